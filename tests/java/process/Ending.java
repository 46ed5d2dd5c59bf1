package process;

import java.util.concurrent.CountDownLatch;
import support.Worker;

/** Ends in the way that its argument names. */
public class Ending {
    public static void main(String[] args) throws Exception {
        Runtime.getRuntime().addShutdownHook(new Thread(() -> System.out.println("hook")));
        Worker.start(() -> { while (true) Thread.onSpinWait(); });
        Thread main = Thread.currentThread();
        switch (args[0]) {
            case "return" -> {}
            case "exit" -> System.exit(42);
            case "halt" -> Runtime.getRuntime().halt(43);
            case "throw" -> throw new IllegalStateException("thrown");
            case "exit-elsewhere" -> Worker.start(() -> System.exit(44)).finish();
            case "outlive" -> new Thread(() -> outlive(main)).start();
            case "exhaust" -> System.out.println(new long[1 << 28].length);
            case "hang" -> hang();
            case "deadlock" -> deadlock(new Object(), new Object());
            default -> throw new IllegalArgumentException(args[0]);
        }
    }

    static void outlive(Thread main) {
        try {
            main.join();
            System.out.println("after main");
        } catch (InterruptedException e) {
            throw new AssertionError(e);
        }
    }

    static synchronized void hang() throws InterruptedException {
        Worker rival = Worker.start(Ending::hang).await(Thread.State.BLOCKED);
        rival.setName("rival");
        System.out.println("ready");
        new CountDownLatch(1).await();
    }

    static void deadlock(Object first, Object second) throws InterruptedException {
        synchronized (first) {
            Worker.start(() -> {
                synchronized (second) {
                    synchronized (first) { throw new AssertionError(); }
                }
            }).await(Thread.State.BLOCKED);
            Thread main = Thread.currentThread();
            Worker.start(() -> {
                support.Check.eventually(() -> main.getState() == Thread.State.BLOCKED);
                System.out.println("ready");
            });
            synchronized (second) { throw new AssertionError(); }
        }
    }
}
