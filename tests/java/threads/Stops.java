package threads;

import java.lang.management.ManagementFactory;
import java.util.concurrent.CountDownLatch;

/** Stops the world in several ways, for the tests of what is recorded. */
public class Stops {
    public static void main(String[] args) throws Exception {
        CountDownLatch done = new CountDownLatch(1);
        Thread waiter = new Thread(() -> {
            try {
                done.await();
            } catch (InterruptedException e) {
                throw new AssertionError(e);
            }
        });
        waiter.start();
        waiter.getStackTrace();
        Thread.getAllStackTraces();
        ManagementFactory.getThreadMXBean().dumpAllThreads(false, false);
        System.gc();
        done.countDown();
    }
}
