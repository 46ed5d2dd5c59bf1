import java.util.Collections;
import java.util.concurrent.*;
import java.util.concurrent.atomic.LongAdder;
import java.util.concurrent.locks.ReentrantLock;

/** Locks, and what else threads use. */
final class ThreadKernels {
    private static Kernel incrementsUnder(Object lock, int count) {
        int[] counter = new int[1];
        return Kernel.times(count, () -> {
            synchronized (lock) {
                counter[0]++;
            }
            return 1;
        });
    }

    private static Kernel onThreads(int threads, Kernel kernel) {
        ExecutorService pool = Executors.newFixedThreadPool(threads);
        Callable<Long> task = () -> {
            try {
                return kernel.run();
            } catch (Throwable failure) {
                throw new AssertionError(failure);
            }
        };
        return () -> {
            long sum = 0;
            for (Future<Long> result : pool.invokeAll(Collections.nCopies(threads, task))) sum += result.get();
            return sum;
        };
    }

    static Kernel synchronizedMethod() {
        StringBuffer buffer = new StringBuffer("x");
        return Kernel.times(50_000, buffer::length);
    }

    static Kernel hashedLock() {
        Object lock = new Object();
        lock.hashCode();
        return incrementsUnder(lock, 50_000);
    }

    /** Waiting inflates a lock. */
    static Kernel inflatedLock() throws InterruptedException {
        Object lock = new Object();
        synchronized (lock) {
            lock.wait(1);
        }
        return incrementsUnder(lock, 50_000);
    }

    static Kernel contended() {
        return onThreads(4, incrementsUnder(new Object(), 20_000));
    }

    static Kernel reentrantLock() {
        ReentrantLock lock = new ReentrantLock();
        return Kernel.times(50_000, () -> {
            lock.lock();
            lock.unlock();
            return 1;
        });
    }

    static Kernel concurrentMap() {
        ConcurrentMap<Integer, LongAdder> counts = new ConcurrentHashMap<>();
        return () -> {
            for (int i = 0; i < 50_000; i++) counts.computeIfAbsent(i & 1023, key -> new LongAdder()).increment();
            return counts.size();
        };
    }

    static Kernel local() {
        ThreadLocal<int[]> local = ThreadLocal.withInitial(() -> new int[1]);
        return Kernel.times(200_000, () -> local.get().length);
    }

    static Kernel start() {
        return Kernel.times(20, () -> {
            Thread thread = new Thread(() -> {});
            thread.start();
            thread.join();
            return 1;
        });
    }
}
