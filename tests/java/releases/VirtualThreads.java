package releases;

import static support.Check.*;
import static support.Newer.*;

import java.lang.management.ManagementFactory;
import java.lang.management.ThreadMXBean;
import java.util.*;
import java.util.concurrent.*;
import java.util.concurrent.locks.LockSupport;

/** From JDK 21 on. */
public class VirtualThreads {
    static <T> T onVirtualThread(Callable<T> task) throws Exception {
        FutureTask<T> future = new FutureTask<>(task);
        call(Thread.class, "startVirtualThread", future);
        return future.get();
    }

    public static void executorRunsEachTaskOnANewVirtualThread() throws Exception {
        ExecutorService executor = call(Executors.class, "newVirtualThreadPerTaskExecutor");
        Set<Long> ids = new HashSet<>();
        for (Future<Thread> result : executor.invokeAll(Collections.<Callable<Thread>>nCopies(200, Thread::currentThread))) {
            that(call(result.get(), "isVirtual"));
            that(result.get().isDaemon() && ids.add(result.get().getId()));
        }
        call(executor, "close");
        that(executor.isTerminated() && !ids.contains(Thread.currentThread().getId()));
    }

    public static void parkedThreadShowsItsStackAndWakesOnInterrupt() throws Exception {
        Thread thread = call(Thread.class, "startVirtualThread", (Runnable) () -> {
            while (!Thread.interrupted()) LockSupport.park();
        });
        eventually(() -> thread.getState() == Thread.State.WAITING);
        contains("LockSupport.park", Arrays.toString(thread.getStackTrace()));
        thread.interrupt();
        thread.join();
        equal(Thread.State.TERMINATED, thread.getState());
    }

    public static void listsOfThreadsLeaveThemOut() throws Exception {
        ThreadMXBean threads = ManagementFactory.getThreadMXBean();
        that(onVirtualThread(() -> !Thread.getAllStackTraces().containsKey(Thread.currentThread())));
        same(null, onVirtualThread(() -> threads.getThreadInfo(Thread.currentThread().getId())));
        that(onVirtualThread(() -> Arrays.stream(threads.getAllThreadIds()).noneMatch(id -> id == Thread.currentThread().getId())));
    }

    public static void theirStacksCanBeWalked() throws Exception {
        equal(VirtualThreads.class.getName(), onVirtualThread(() -> StackWalker.getInstance().walk(frames -> frames.toList()).get(0).getClassName()));
    }

    public static void sleepLastsAsLongAsAsked() throws Exception {
        long start = System.nanoTime();
        onVirtualThread(() -> call(Thread.class, "sleep", java.time.Duration.ofMillis(20)));
        that(System.nanoTime() - start >= 20_000_000);
    }
}
