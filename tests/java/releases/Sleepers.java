package releases;

import java.util.concurrent.*;
import support.Newer;

/** Runs a thousand tasks that sleep, on virtual threads if the release has them and otherwise on twenty threads. */
public class Sleepers {
    public static void main(String[] args) throws Exception {
        ExecutorService executor = Newer.RELEASE < 21 ? Executors.newFixedThreadPool(20) : Newer.call(Executors.class, "newVirtualThreadPerTaskExecutor");
        Callable<Integer> task = () -> {
            Thread.sleep(20);
            return 1;
        };
        int done = 0;
        for (Future<Integer> result : executor.invokeAll(java.util.Collections.nCopies(1000, task))) done += result.get();
        executor.shutdown();
        System.out.println(done);
    }
}
