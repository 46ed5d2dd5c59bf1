package threads;

import static java.lang.Thread.State.*;
import static support.Check.*;

import java.util.*;
import support.*;

public class Monitors {
    int count;

    synchronized void increment() { count++; }

    public static void contendedLockExcludes() throws Exception {
        Monitors counter = new Monitors();
        Worker.inParallel(4, index -> () -> {
            for (int k = 0; k < 20_000; k++) {
                counter.increment();
                synchronized (counter) {
                    int before = counter.count;
                    if (k % 500 == 0) Garbage.make(10);
                    if (k % 1000 == 0) Thread.yield();
                    counter.count = before + 1;
                }
            }
        });
        equal(160_000, counter.count);
    }

    static void nested(Object lock, int depth, Action innermost) throws Throwable {
        synchronized (lock) {
            if (depth == 1) innermost.run();
            else nested(lock, depth - 1, innermost);
            that(Thread.holdsLock(lock));
        }
    }

    public static void waitReleasesAndRestoresEveryLevel() throws Throwable {
        for (int depth : new int[] {1, 2, 1000}) {
            boolean[] lock = {false};
            nested(lock, depth, () -> {
                Worker.start(() -> nested(lock, 1, () -> { lock[0] = true; lock.notify(); }));
                while (!lock[0]) lock.wait();
            });
            that(!Thread.holdsLock(lock));
        }
    }

    public static void onlyTheOwnerMayWaitOrNotify() throws Throwable {
        Object lock = new Object();
        Action stranger = () -> {
            for (Action use : new Action[] {lock::wait, lock::notify, lock::notifyAll}) {
                raises(IllegalMonitorStateException.class, "current thread is not owner", use);
            }
        };
        stranger.run();
        nested(lock, 1, () -> Worker.start(stranger).finish());
        nested(lock, 1, () -> raises(IllegalArgumentException.class, () -> lock.wait(-1)));
        nested(lock, 1, () -> lock.wait(1));
        raises(NullPointerException.class, () -> Thread.holdsLock(null));
    }

    public static void notifiedThreadIsBlockedUntilTheLockIsFree() throws Exception {
        Object lock = new Object();
        List<Worker> waiters = new ArrayList<>();
        for (int k = 0; k < 3; k++) waiters.add(Worker.start(() -> nested(lock, 1, lock::wait)).await(WAITING));
        System.gc();
        synchronized (lock) {
            lock.notify();
            eventually(() -> waiters.stream().filter(waiter -> waiter.getState() == BLOCKED).count() == 1);
            lock.notifyAll();
            for (Worker waiter : waiters) waiter.await(BLOCKED);
        }
        for (Worker waiter : waiters) waiter.finish();
    }

    public static void lockAndHashSurviveInflationAndMoves() throws Exception {
        for (boolean hashFirst : new boolean[] {true, false}) {
            Object lock = new Object();
            int early = hashFirst ? lock.hashCode() : 0;
            int[] seen = new int[1];
            Worker rival;
            synchronized (lock) {
                Worker.start(() -> seen[0] = lock.hashCode()).finish();
                Garbage.make(3000);
                rival = Worker.start(() -> nested(lock, 1, () -> equal(seen[0], lock.hashCode()))).await(BLOCKED);
                System.gc();
                that(Thread.holdsLock(lock));
            }
            rival.finish();
            System.gc();
            that(seen[0] == lock.hashCode() && (!hashFirst || early == seen[0]));
        }
    }

    public static void producersAndConsumersMeet() throws Exception {
        Deque<Integer> buffer = new ArrayDeque<>();
        long[] sum = {0};
        Worker.inParallel(4, index -> () -> {
            for (int k = 1; k <= 2000; k++) {
                synchronized (buffer) {
                    while (buffer.size() == (index < 2 ? 3 : 0)) buffer.wait();
                    if (index < 2) buffer.add(k);
                    else sum[0] += buffer.remove();
                    buffer.notifyAll();
                }
            }
        });
        equal(2000 * 2001, sum[0]);
    }
}
