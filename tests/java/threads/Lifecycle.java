package threads;

import static java.lang.Thread.State.*;
import static support.Check.*;

import java.nio.ByteBuffer;
import java.nio.channels.*;
import java.util.*;
import java.util.concurrent.*;
import java.util.concurrent.locks.LockSupport;
import java.util.stream.LongStream;
import support.Worker;

/** Starting, ending, sleeping, parking and interrupting. */
public class Lifecycle {
    public static void mainThreadIsSetUp() {
        Thread main = Thread.currentThread();
        equal("Thread[main,5,main]", main.toString().replaceFirst("#\\d+,", ""));
        equal("system", main.getThreadGroup().getParent().getName());
        that(main.isAlive() && !main.isDaemon() && main.getState() == RUNNABLE);
        same(ClassLoader.getSystemClassLoader(), main.getContextClassLoader());
    }

    public static void threadRunsOnceAndLeavesItsGroup() throws Exception {
        ThreadGroup group = new ThreadGroup("group");
        Thread[] seen = new Thread[1];
        Thread thread = new Thread(group, () -> seen[0] = Thread.currentThread(), "n\u00E4me \uD83D\uDE00 longer than sixteen bytes");
        that(thread.getState() == NEW && !thread.isAlive());
        thread.start();
        thread.join();
        that(seen[0] == thread && thread.getState() == TERMINATED && !thread.isAlive() && group.activeCount() == 0);
        raises(IllegalThreadStateException.class, thread::start);
    }

    public static void uncaughtExceptionReachesTheHandler() throws Exception {
        List<String> caught = new ArrayList<>();
        Thread thread = new Thread(() -> { throw new IllegalStateException("lost"); });
        thread.setUncaughtExceptionHandler((from, thrown) -> caught.add(thrown.getMessage()));
        thread.start();
        thread.join();
        equal(List.of("lost"), caught);
    }

    public static void manyThreadsComeAndGo() throws Exception {
        for (int round = 0; round < 10; round++) {
            CyclicBarrier all = new CyclicBarrier(100);
            Worker.inParallel(100, index -> all::await);
        }
    }

    public static void sleepLastsAtLeastAsLongAsAsked() throws Exception {
        LockSupport.unpark(Thread.currentThread());
        long start = System.nanoTime();
        Thread.sleep(30);
        that(System.nanoTime() - start >= 30_000_000);
        LockSupport.park();
        raises(IllegalArgumentException.class, "timeout value is negative", () -> Thread.sleep(-1));
    }

    public static void interruptEndsEveryKindOfWait() throws Exception {
        Object lock = new Object();
        Thread main = Thread.currentThread();
        Action[] waits = {() -> Thread.sleep(Long.MAX_VALUE), () -> { synchronized (lock) { lock.wait(); } }, main::join, new Semaphore(0)::acquire};
        for (Action wait : waits) {
            Worker worker = Worker.start(() -> {
                Thread.currentThread().interrupt();
                raises(InterruptedException.class, wait);
                that(!Thread.interrupted());
            });
            worker.finish();
            Worker waiter = Worker.start(() -> raises(InterruptedException.class, wait));
            eventually(() -> waiter.getState() == WAITING || waiter.getState() == TIMED_WAITING);
            waiter.interrupt();
            waiter.finish();
        }
    }

    public static void interruptClosesABlockedChannel() throws Exception {
        Pipe pipe = Pipe.open();
        Worker reader = Worker.start(() -> raises(ClosedByInterruptException.class, () -> pipe.source().read(ByteBuffer.allocate(1))));
        eventually(() -> Arrays.toString(reader.getStackTrace()).contains("read0"));
        System.gc();
        reader.interrupt();
        reader.finish();
    }

    public static void parkReturnsOnPermitInterruptOrTime() throws Exception {
        LockSupport.unpark(Thread.currentThread());
        LockSupport.park();
        LockSupport.parkNanos(1000);
        LockSupport.parkUntil(System.currentTimeMillis() + 2);
        LockSupport.parkUntil(0);
        Worker parker = Worker.start(() -> {
            while (!Thread.currentThread().isInterrupted()) LockSupport.park("blocker");
            LockSupport.park();
        }).await(WAITING);
        equal("blocker", LockSupport.getBlocker(parker));
        parker.interrupt();
        parker.finish();
        LockSupport.unpark(parker);
        LockSupport.unpark(new Thread());
    }

    public static void noWakeUpIsLost() throws Exception {
        SynchronousQueue<Integer> queue = new SynchronousQueue<>();
        Worker.inParallel(2, index -> () -> {
            for (int k = 0; k < 5000; k++) {
                if (index == 0) queue.put(k);
                else equal(k, queue.take().intValue());
            }
        });
    }

    static volatile boolean spinning;

    public static void loopWithoutCallsStopsForACollection() throws Exception {
        Worker spinner = Worker.start(() -> {
            int[] turns = {0};
            for (spinning = true; spinning; ) turns[0]++;
        });
        eventually(() -> spinning);
        System.gc();
        spinning = false;
        spinner.finish();
    }

    public static void poolsShareWork() throws Exception {
        equal(4_999_950_000L, LongStream.range(0, 100_000).parallel().boxed().reduce(0L, Long::sum).longValue());
        equal("ab", CompletableFuture.supplyAsync(() -> "a").thenCombine(CompletableFuture.supplyAsync(() -> "b"), String::concat).get());
    }

    public static void mainThreadIsInItsGroupOnce() {
        Thread[] members = new Thread[100];
        Thread.currentThread().getThreadGroup().enumerate(members);
        equal(1, java.util.Collections.frequency(java.util.Arrays.asList(members), Thread.currentThread()));
    }
}
