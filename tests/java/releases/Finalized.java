package releases;

import java.util.concurrent.*;

/** Prints whether a finalizer runs within the milliseconds given. */
public class Finalized {
    static final CountDownLatch RAN = new CountDownLatch(1);

    @Override
    protected void finalize() {
        RAN.countDown();
    }

    public static void main(String[] args) throws Exception {
        new Finalized();
        System.gc();
        System.out.println(RAN.await(Long.parseLong(args[0]), TimeUnit.MILLISECONDS));
    }
}
