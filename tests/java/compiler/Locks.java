package compiler;

import java.lang.management.ManagementFactory;
import java.util.function.IntConsumer;
import support.Check;

/** Thin, hashed, recursive and inflated locks in hot code, under contention. */
public class Locks {
    private static final int THREADS = 4, STEPS = 100_000;

    static final class Counter {
        int count;

        synchronized void add(int depth) {
            if (depth == 0) count++;
            else add(depth - 1);
        }
    }

    private static void onThreads(IntConsumer step) throws InterruptedException {
        Thread[] threads = new Thread[THREADS];
        for (int index = 0; index < THREADS; index++) {
            threads[index] = new Thread(() -> {
                for (int number = 0; number < STEPS; number++) step.accept(number);
            });
            threads[index].start();
        }
        for (Thread thread : threads) thread.join();
    }

    public static void recursiveLocksExcludeOtherThreads() throws Exception {
        Counter outer = new Counter(), inner = new Counter();
        onThreads(step -> {
            synchronized (outer) {
                synchronized (inner) {
                    outer.add(step % 4);
                    if (step % 5_000 == 0) Thread.yield();
                }
            }
            inner.add(step % 3);
        });
        Check.equal(THREADS * STEPS, outer.count);
        Check.equal(THREADS * STEPS, inner.count);
    }

    public static void hashStaysWhileOthersLockItsObject() throws Exception {
        Counter[] counters = new Counter[STEPS / 100];
        for (int index = 0; index < counters.length; index++) counters[index] = new Counter();
        int[] hashes = new int[counters.length];
        onThreads(step -> {
            Counter counter = counters[step / 100];
            int hash = counter.hashCode();
            synchronized (counter) {
                if (counter.count == 0) hashes[step / 100] = hash;
                if (hashes[step / 100] == hash && counter.hashCode() == hash) counter.count++;
            }
        });
        for (Counter counter : counters) Check.equal(THREADS * 100, counter.count);
    }

    public static void ownerOfAThinLockIsKnownAfterAnotherThreadInflatesIt() throws Exception {
        Counter counter = new Counter();
        Thread contender = new Thread(() -> counter.add(2));
        synchronized (counter) {
            contender.start();
            Check.eventually(() -> contender.getState() == Thread.State.BLOCKED);
            long owner = ManagementFactory.getThreadMXBean().getThreadInfo(contender.getId()).getLockOwnerId();
            Check.equal(Thread.currentThread().getId(), owner);
            synchronized (new Object()) {
                counter.add(1);
            }
            Check.that(Thread.holdsLock(counter) && counter.count == 1);
        }
        contender.join();
        Check.that(!Thread.holdsLock(counter) && counter.count == 2);
    }
}
