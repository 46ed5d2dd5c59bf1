package compiler;

import java.util.Map;
import java.util.Random;
import java.util.function.LongUnaryOperator;

/**
 * Runs the programs with the seeds from the first argument on, as many as the second says, and prints a checksum for
 * each. Every correct JVM prints the same.
 */
public class RandomPrograms {
    /** Enough for `-XX:CompileThreshold=1` to compile, on a profile that the later calls then contradict. */
    private static final int TAME_CALLS = 300, WILD_CALLS = 300;

    public static void main(String[] args) throws Exception {
        long first = Long.parseLong(args[0]);
        for (long seed = first; seed < first + Long.parseLong(args[1]); seed++) System.out.println(seed + " " + run(seed));
    }

    private static long run(long seed) throws Exception {
        Map<String, byte[]> classes = new ProgramWriter(new Random(seed)).write();
        ClassLoader loader = new ClassLoader() {
            @Override
            protected Class<?> findClass(String name) {
                return defineClass(name, classes.get(name), 0, classes.get(name).length);
            }
        };
        return checksum(loader, seed);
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
