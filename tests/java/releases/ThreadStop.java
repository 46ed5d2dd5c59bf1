package releases;

import static java.lang.Thread.State.*;
import static support.Check.*;

import support.Worker;

/** Up to JDK 17. */
public class ThreadStop {
    public static void stopThrowsInTheOtherThread() throws Exception {
        Worker victim = Worker.start(() -> raises(ThreadDeath.class, () -> Thread.sleep(Long.MAX_VALUE))).await(TIMED_WAITING);
        victim.stop();
        victim.finish();
    }
}
