import java.io.*;
import java.nio.charset.StandardCharsets;
import java.nio.file.*;
import java.util.*;
import java.util.concurrent.*;
import java.util.function.IntSupplier;
import java.util.jar.*;

/** Programs whose work is proportional to their argument. `pack CLASSES JARS` makes the jars that some of them load. */
public class Scale {
    /** Copies of it differ in their names. */
    public static class Copy000000 implements IntSupplier {
        static final String NAME = "Scale$Copy000000";

        public int getAsInt() { return NAME.length(); }
    }

    record Node(Node left, Node right) {}

    static String nameOf(int number) {
        return "Scale$Copy" + String.valueOf(1_000_000 + number).substring(1);
    }

    static byte[] template() throws IOException {
        try (InputStream file = Scale.class.getResourceAsStream(nameOf(0) + ".class")) { return file.readAllBytes(); }
    }

    static void pack(int classes, int jars) throws IOException {
        String template = new String(template(), StandardCharsets.ISO_8859_1);
        for (int jar = 0; jar < jars; jar++) {
            try (var out = new JarOutputStream(new BufferedOutputStream(new FileOutputStream(jar + ".jar")))) {
                for (int number = 1 + jar; number <= classes; number += jars) {
                    out.putNextEntry(new JarEntry(nameOf(number) + ".class"));
                    out.write(template.replace(nameOf(0), nameOf(number)).getBytes(StandardCharsets.ISO_8859_1));
                }
            }
        }
    }

    static int use(Class<?> type) throws Exception {
        return ((IntSupplier) type.getConstructor().newInstance()).getAsInt();
    }

    static long classes(int count, int step) throws Exception {
        long sum = 0;
        for (int number = 1; number <= count; number++) sum += use(Class.forName(nameOf(number * step)));
        return sum;
    }

    static long loaders(int count) throws Exception {
        byte[] bytes = template();
        List<Class<?>> kept = new ArrayList<>();
        for (int number = 0; number < count; number++) {
            kept.add(new ClassLoader() {
                final Class<?> copy = defineClass(null, bytes, 0, bytes.length);
            }.copy);
            use(kept.get(number));
        }
        return kept.size();
    }

    /** All wait in one monitor, through a collection, and are then woken together. */
    static long threads(int count) throws InterruptedException {
        CountDownLatch arrived = new CountDownLatch(count);
        List<Thread> threads = new ArrayList<>();
        for (int number = 0; number < count; number++) {
            threads.add(new Thread(() -> {
                synchronized (arrived) {
                    arrived.countDown();
                    try { arrived.wait(); } catch (InterruptedException e) { throw new AssertionError(e); }
                }
            }));
            threads.get(number).start();
        }
        arrived.await();
        System.gc();
        synchronized (arrived) { arrived.notifyAll(); }
        for (Thread thread : threads) thread.join();
        return threads.size();
    }

    static long unwound;

    /** Each frame has an object, a lock and a handler. The deepest collects and throws. */
    static void descend(int depth) {
        int[] own = {depth};
        try {
            synchronized (own) {
                if (depth > 0) descend(depth - 1);
                System.gc();
                throw new CancellationException();
            }
        } finally {
            unwound += own[0];
        }
    }

    static long stack(int depth) {
        try { descend(depth); } catch (CancellationException expected) { return unwound; }
        throw new AssertionError();
    }

    static Node tree(int depth) {
        return depth == 0 ? null : new Node(tree(depth - 1), tree(depth - 1));
    }

    /** Builds trees of a megabyte, and replaces each of them twice. */
    static long heap(int megabytes) {
        Node[] live = new Node[megabytes];
        for (int step = 0; step < 3 * megabytes; step++) live[step % megabytes] = tree(16);
        return live.length;
    }

    public static void main(String[] args) throws Exception {
        int n = Integer.parseInt(args[1]);
        switch (args[0]) {
            case "pack" -> pack(n, Integer.parseInt(args[2]));
            case "classes" -> System.out.println(classes(n, 1));
            case "jars" -> System.out.println(classes(100, n / 100));
            case "loaders" -> System.out.println(loaders(n));
            case "threads" -> System.out.println(threads(n));
            case "stack" -> System.out.println(stack(n));
            case "heap" -> System.out.println(heap(n));
            default -> throw new IllegalArgumentException(args[0]);
        }
    }
}
