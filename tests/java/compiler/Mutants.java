package compiler;

import java.io.*;
import java.lang.management.ManagementFactory;
import java.lang.reflect.*;
import java.nio.file.*;
import java.util.*;

/**
 * The VM's side of the class-file fuzzer. `write SEED COUNT` puts random programs into numbered folders.
 * `run FILE FIRST` runs the damaged programs in a file from the one with that number on, and prints a line for each.
 */
public class Mutants {
    /** The processor time after which a program counts as endless. The wait for the compiler is no part of it. */
    private static final long PATIENCE_NANOS = 150_000_000;

    private static Object running;

    public static void main(String[] args) throws Exception {
        if (args[0].equals("write")) write(Long.parseLong(args[1]), Integer.parseInt(args[2]));
        else runAll(new DataInputStream(new ByteArrayInputStream(Files.readAllBytes(Path.of(args[1])))), Integer.parseInt(args[2]));
    }

    private static void write(long seed, int count) throws IOException {
        for (int number = 0; number < count; number++) {
            Path folder = Files.createDirectories(Path.of(String.valueOf(number)));
            for (var entry : new ProgramWriter(new Random(seed + number), ProgramWriter.Features.BASIC).write().entrySet()) {
                Files.write(folder.resolve(entry.getKey()), entry.getValue());
            }
        }
    }

    private static byte[] part(DataInputStream file) throws IOException {
        return file.readNBytes(file.readInt());
    }

    /** A mutant is the name of a method, then names and bytes of classes, the damaged one first, then an empty name. */
    private static void runAll(DataInputStream file, int first) throws Exception {
        watch(Thread.currentThread());
        for (int number = 0; file.available() > 0; number++) {
            String method = new String(part(file));
            Map<String, byte[]> classes = new LinkedHashMap<>();
            for (byte[] name; (name = part(file)).length > 0; ) classes.put(new String(name), part(file));
            if (number < first) continue;
            synchronized (Mutants.class) { running = classes; }
            String result = run(classes, method);
            synchronized (Mutants.class) {
                running = null;
                System.out.println(result);
            }
        }
    }

    private static void watch(Thread runner) {
        var threads = ManagementFactory.getThreadMXBean();
        new Timer(true).schedule(new TimerTask() {
            Object watched;
            long start;

            public void run() {
                synchronized (Mutants.class) {
                    long now = threads.getThreadCpuTime(runner.getId());
                    if (running == null || running != watched) start = now;
                    watched = running;
                    if (now - start < PATIENCE_NANOS) return;
                    System.out.println("endless");
                    Runtime.getRuntime().halt(0);
                }
            }
        }, 0, 20);
    }

    private static String run(Map<String, byte[]> classes, String method) throws Exception {
        ClassLoader loader = new ClassLoader() {
            @Override
            protected Class<?> loadClass(String name, boolean resolve) throws ClassNotFoundException {
                if (!classes.containsKey(name)) return super.loadClass(name, resolve);
                Class<?> loaded = findLoadedClass(name);
                return loaded != null ? loaded : defineClass(name, classes.get(name), 0, classes.get(name).length);
            }
        };
        try {
            if (classes.containsKey("Main")) return String.valueOf(RandomPrograms.checksum(loader, 0));
            return call(loader.loadClass(classes.keySet().iterator().next()), method);
        } catch (Throwable thrown) {
            if (thrown instanceof VerifyError && allLink(classes.keySet(), loader)) throw new AssertionError("not translated", thrown);
            return thrown instanceof VirtualMachineError ? "exhausted" : thrown.getClass().getName();
        }
    }

    private static boolean allLink(Set<String> names, ClassLoader loader) throws ClassNotFoundException {
        try {
            for (String name : names) Class.forName(name, true, loader);
            return true;
        } catch (LinkageError refused) {
            return false;
        }
    }

    /** Calls a static method often enough for it to be compiled again with what its first calls have resolved. */
    private static String call(Class<?> type, String name) throws Throwable {
        Class.forName(type.getName(), true, type.getClassLoader());
        StringBuilder results = new StringBuilder("called");
        for (Method method : type.getDeclaredMethods()) {
            if (!method.getName().equals(name) || !Modifier.isStatic(method.getModifiers())) continue;
            method.setAccessible(true);
            for (int round = 0; round < 4; round++) {
                List<Object> arguments = new ArrayList<>();
                for (Class<?> parameter : method.getParameterTypes()) arguments.add(argument(parameter, round));
                try {
                    results.append(' ').append(method.invoke(null, arguments.toArray()) instanceof Number number ? number : "-");
                } catch (InvocationTargetException e) {
                    if (e.getCause() instanceof VirtualMachineError || e.getCause() instanceof VerifyError) throw e.getCause();
                    results.append(' ').append(e.getCause().getClass().getName());
                }
            }
        }
        return results.toString();
    }

    private static Object argument(Class<?> type, int round) {
        if (type.isArray()) return Array.newInstance(type.getComponentType(), round);
        if (type == boolean.class) return round % 2 == 0;
        if (type == char.class) return (char) round;
        if (type.isPrimitive()) return (byte) (round - 1);
        return type.isInstance("") ? "text" : null;
    }
}
