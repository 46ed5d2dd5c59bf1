package compiler;

import java.util.concurrent.CountDownLatch;
import support.Check;
import support.Worker;

/**
 * Compiled code goes on after a collection at a poll, at an allocation and at a contended lock, with the objects that have
 * moved. The program prints "warm" once every path of the methods named "hot" has run and been compiled.
 */
public class Resumption {
    record Cell(long value, Cell next) {}

    record Point(long x, double y) {}

    static final Object LOCK = new Object();
    static volatile boolean isDone;
    static long count;

    /** Keeps references, an array's address, numbers and an object that is never allocated across its polls. */
    static long hotPolls(Cell first, Cell second, long[] values, int rounds) {
        Point sum = new Point(0, 0);
        for (int round = rounds; round != 0; round = Integer.max(round - 1, 0)) {
            sum = new Point(sum.x + first.value + values[round & 7], sum.y + 0.5);
            Cell swapped = first;
            first = second;
            second = swapped;
        }
        return sum.x + (long) sum.y;
    }

    static long hotAllocations(int length) {
        Cell list = null;
        double half = 0;
        for (int i = 0; i < length; i++) {
            list = new Cell(i, list);
            half += 0.5;
        }
        long sum = (long) half;
        for (; list != null; list = list.next) sum += list.value;
        return sum;
    }

    static long hotLock(Cell before) {
        synchronized (LOCK) {
            count += before.value;
        }
        return before.next.value;
    }

    static void runAll(int rounds) {
        long[] threes = {3, 3, 3, 3, 3, 3, 3, 3};
        Check.equal(5L * rounds + rounds / 2, hotPolls(new Cell(1, null), new Cell(3, null), threes, rounds));
        Check.equal(50 + 99 * 50, hotAllocations(100));
        Check.equal(7, hotLock(new Cell(1, new Cell(7, null))));
    }

    public static void main(String[] args) throws Exception {
        for (int i = 0; i < 20_000; i++) runAll(2 * (i % 50));
        System.out.println("warm");
        CountDownLatch started = new CountDownLatch(1);
        Worker worker = Worker.start(() -> {
            started.countDown();
            while (!isDone) runAll(20_000);
        });
        started.await();
        for (int i = 0; i < 20; i++) {
            System.gc();
            synchronized (LOCK) {
                Check.eventually(() -> worker.getState() == Thread.State.BLOCKED || !worker.isAlive());
                Check.equal("hotLock", worker.getStackTrace()[0].getMethodName());
                System.gc();
            }
            for (int list = 0; list < 5000; list++) Check.equal(50 + 99 * 50, hotAllocations(100));
        }
        isDone = true;
        worker.finish();
    }
}
