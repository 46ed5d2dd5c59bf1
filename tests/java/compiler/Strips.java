package compiler;

/** Vectorised loops that are long enough to poll between their strips. */
public class Strips {
    private static volatile boolean isDone;
    private static volatile long sink;

    private static long sumBelow(long limit) {
        long sum = 0;
        for (long i = 0; i < limit; i++) sum += i;
        return sum;
    }

    private static int incrementAndSum(byte[] bytes) {
        int sum = 0;
        for (int i = 0; i < bytes.length; i++) sum += ++bytes[i];
        return sum;
    }

    private static void start(Runnable work) {
        Thread thread = new Thread(work);
        thread.setDaemon(true);
        thread.start();
    }

    public static void loopThatWouldRunForYearsLetsCollectionsHappen() {
        for (long limit = 1_000_000; limit < 1_000_100; limit++) {
            if (sumBelow(limit) != limit * (limit - 1) / 2) throw new AssertionError("the sum below " + limit);
        }
        start(() -> sink = sumBelow(Long.MAX_VALUE));
        for (int collection = 0; collection < 20; collection++) System.gc();
    }

    public static void arrayMayMoveBetweenStrips() {
        start(() -> {
            while (!isDone) {
                System.gc();
                Thread.yield();
            }
        });
        for (int round = 0; round < 10; round++) {
            byte[] bytes = new byte[200_000 + round];
            for (int value = 1; value <= 30; value++) {
                if (incrementAndSum(bytes) != value * bytes.length) throw new AssertionError("the sum of " + value + "s");
            }
        }
        isDone = true;
    }
}
