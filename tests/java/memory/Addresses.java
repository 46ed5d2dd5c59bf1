package memory;

import static support.Check.*;

import java.lang.reflect.Field;
import java.util.*;
import java.util.concurrent.Semaphore;
import sun.misc.Unsafe;

/** Needs a limit on the address space or on data, of at most a few gigabytes. */
public class Addresses {
    public static void threadThatCannotStartIsAnOutOfMemoryError() throws Exception {
        for (long stackSize : new long[] {64 << 20, 0, 200 << 10}) {
            Semaphore end = new Semaphore(0);
            List<Thread> started = new ArrayList<>();
            contains("unable to create native thread", raises(OutOfMemoryError.class, () -> {
                while (true) {
                    Thread thread = new Thread(null, end::acquireUninterruptibly, "waiter", stackSize);
                    thread.start();
                    started.add(thread);
                }
            }).getMessage());
            System.gc();
            end.release(started.size());
            for (Thread thread : started) thread.join();
            that(!started.isEmpty());
        }
    }

    public static void nativeMemoryThatCannotBeHadIsAnOutOfMemoryError() throws Exception {
        Field unsafe = Unsafe.class.getDeclaredField("theUnsafe");
        unsafe.setAccessible(true);
        raises(OutOfMemoryError.class, () -> ((Unsafe) unsafe.get(null)).allocateMemory(16L << 30));
    }
}
