package compiler;

import compiler.ProgramWriter.Features;
import java.util.Map;
import java.util.Random;
import java.util.function.LongUnaryOperator;

/**
 * Runs the programs with the seeds from the first argument on, as many as the second says, and prints two checksums for
 * each: of the classes from {@link ProgramWriter}, and of the loop from {@link RandomLoops}. Every correct JVM prints
 * the same.
 */
public class RandomPrograms {
    /** Enough for `-XX:CompileThreshold=1` to compile, on a profile that the later calls then contradict. */
    private static final int TAME_CALLS = 300, WILD_CALLS = 300;

    public static void main(String[] args) throws Exception {
        long first = Long.parseLong(args[0]);
        for (long seed = first; seed < first + Long.parseLong(args[1]); seed++) {
            System.out.println(seed + " " + run(seed) + " " + RandomLoops.run(seed));
        }
    }

    private static long run(long seed) throws Exception {
        // Method handles are slow to set up, so few programs have them.
        Features features = seed % 8 == 7 ? Features.CHANGING_SITES : seed % 8 == 0 ? Features.BASIC : Features.IDIOMS;
        Map<String, byte[]> classes = new ProgramWriter(new Random(seed), features).write();
        if (features == Features.CHANGING_SITES) {
            try (var sites = RandomPrograms.class.getResourceAsStream("Sites.class")) {
                classes.put("compiler.Sites", sites.readAllBytes());
            }
        }
        return checksum(loaderOf(classes), seed);
    }

    /** A loader that prefers these classes to its parent's. */
    static ClassLoader loaderOf(Map<String, byte[]> classes) {
        return new ClassLoader() {
            @Override
            protected Class<?> loadClass(String name, boolean resolves) throws ClassNotFoundException {
                byte[] bytes = classes.get(name);
                if (bytes == null) return super.loadClass(name, resolves);
                Class<?> loaded = findLoadedClass(name);
                return loaded != null ? loaded : defineClass(name, bytes, 0, bytes.length);
            }
        };
    }

    /** Runs the `Main` of a loader on inputs made from the seed. */
    static long checksum(ClassLoader loader, long seed) throws Exception {
        var program = (LongUnaryOperator) loader.loadClass("Main").getConstructor().newInstance();
        Random inputs = new Random(seed);
        long sum = 0;
        for (int call = 0; call < TAME_CALLS + WILD_CALLS; call++) {
            long input = call < TAME_CALLS ? inputs.nextInt(4) : CodeWriter.anyLong(inputs);
            try {
                sum = sum * 31 + program.applyAsLong(input);
            } catch (RuntimeException thrown) {
                sum = sum * 31 + thrown.getClass().getName().hashCode();
                // The lines are numbered by statements, so this checks where the exception came from.
                if (call % 8 == 0) for (var frame : thrown.getStackTrace()) sum = sum * 31 + frame.getLineNumber();
            }
        }
        return sum;
    }
}
