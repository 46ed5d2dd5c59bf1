package process;

import static support.Check.*;

import java.util.concurrent.CountDownLatch;
import support.Worker;

/** Shares its process with native code. `main` takes an exit handler of process.c, and a way to end. */
public class Host {
    static final int SIGBUS = 7, SIGSEGV = 11, SIGTERM = 15;
    static final CountDownLatch held = new CountDownLatch(1);
    static volatile Object sink;
    static volatile double tiny = Double.MIN_VALUE;
    static String modes;

    static native void prepare();
    static native void step();
    static native void exit(int status);
    static native void atExit(String handler);
    static native void holdNativeLock();
    static native int fork(int signal);
    static native boolean isBlocked(int signal);
    static native boolean visitInOwnModes();

    static {
        System.loadLibrary("natives");
        prepare();
    }

    public static void main(String[] args) throws Exception {
        atExit(args[0]);
        if (args[0].equals("monitor") || args[0].equals("lock")) {
            Worker.start(args[0].equals("lock") ? Host::holdNativeLock : Host::holdMonitor);
            held.await();
        }
        CountDownLatch running = new CountDownLatch(1);
        Worker.start(() -> {
            for (running.countDown(); ; step()) allocate();
        });
        running.await();
        switch (args[1]) {
            case "return" -> {}
            case "exit" -> System.exit(42);
            case "halt" -> Runtime.getRuntime().halt(43);
            case "native" -> exit(44);
            case "exhaust" -> sink = new long[1 << 28];
            case "wait" -> {
                System.out.println("ready");
                new CountDownLatch(1).await();
            }
            default -> throw new IllegalArgumentException(args[1]);
        }
    }

    static void allocate() {
        sink = new Object[100];
    }

    static void collect() {
        System.gc();
    }

    static synchronized void enterMonitor() {}

    static synchronized void holdMonitor() throws InterruptedException {
        held.countDown();
        new CountDownLatch(1).await();
    }

    static void noteModes() {
        modes = isBlocked(SIGBUS) + " " + Double.doubleToRawLongBits(tiny * 2);
    }

    /** The cases for `support.Run`. */
    public static class Cases {
        public static void forkedChildHasItsOwnSignalsAndItsOwnExit() {
            that(fork(SIGTERM) == -SIGTERM);
            that(fork(SIGSEGV) == -SIGSEGV);
            that(fork(0) == 7);
        }

        public static void attachedThreadRunsJavaInJavasModesAndKeepsItsOwn() {
            that(visitInOwnModes());
            contains("false 2", modes);
        }

        public static void libraryCannotChangeTheFloatingPointMode() {
            System.load(new java.io.File("libflush.so").getAbsolutePath());
            that(Double.doubleToRawLongBits(tiny * 2) == 2);
        }
    }
}
