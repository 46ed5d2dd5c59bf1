package memory;

import java.lang.ref.ReferenceQueue;
import java.lang.ref.WeakReference;
import support.Check;

/** For a collector that collects by the clock, on a thread of its own. */
public class CollectorThreads {
    /** While this thread waits it allocates nothing, so only the collector's thread can clear the reference. */
    public static void idleProgramIsCollected() throws InterruptedException {
        for (int round = 0; round < 3; round++) {
            ReferenceQueue<Object> queue = new ReferenceQueue<>();
            WeakReference<Object> reference = new WeakReference<>(new Object(), queue);
            Check.same(reference, queue.remove(60_000));
        }
    }

    public static void programDoesNotSeeTheThread() {
        for (Thread thread : Thread.getAllStackTraces().keySet()) Check.that(!thread.getName().equals("Periodic GC"));
    }
}
