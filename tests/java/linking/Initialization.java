package linking;

import static support.Check.*;

import java.util.*;
import java.util.concurrent.CountDownLatch;
import support.Worker;

/** JVMS 5.5. */
public class Initialization {
    static final List<String> log = new ArrayList<>();

    static int note(String event) {
        log.add(event);
        return 1;
    }

    static void logged(String... events) {
        equal(List.of(events), log);
        log.clear();
    }

    interface WithDefault { int X = note("default"); default void m() {} }
    interface Bare extends WithDefault { int Y = note("bare"); }
    static class Top { static { note("top"); } }
    static class Bottom extends Top implements Bare { static { note("bottom"); } }

    public static void superclassesAndInterfacesWithDefaultsComeFirst() {
        new Bottom();
        logged("top", "default", "bottom");
        equal(1, Bottom.Y);
        logged("bare");
    }

    static class Owner { static int field = note("owner"); static void method() {} }
    static class Heir extends Owner { static final int CONSTANT = 4; static { note("heir"); } }

    public static void onlyActiveUseOfTheDeclaringClassInitializes() throws Exception {
        Object array = new Heir[1][1];
        that(!(array instanceof Heir) && Heir.CONSTANT == 4 && Heir.class.getDeclaredFields().length == 1);
        Class.forName(Heir.class.getName(), false, Heir.class.getClassLoader());
        Class.forName(Heir[].class.getName());
        logged();
        Heir.method();
        Heir.field++;
        logged("owner");
        Class.forName(Heir.class.getName());
        logged("heir");
    }

    static class Ping { static int value = Pong.value + 1; }
    static class Pong { static int value = Ping.value + 10; }

    public static void cycleSeesDefaultValues() {
        equal(11, Ping.value);
        equal(10, Pong.value);
    }

    static class Broken { static int value = 1 / Integer.parseInt("0"); }
    static class BrokenHeir extends Broken {}
    static class Fatal { static { if (true) throw new InternalError("as is"); } }

    public static void failureIsWrappedOnceAndThenRemembered() {
        same(ArithmeticException.class, raises(ExceptionInInitializerError.class, () -> Broken.value++).getCause().getClass());
        raises(NoClassDefFoundError.class, "Could not initialize class linking.Initialization$Broken", () -> Broken.value++);
        raises(NoClassDefFoundError.class, BrokenHeir::new);
        raises(InternalError.class, "as is", Fatal::new);
    }

    static int readDoomed() { return Doomed.value; }
    static class Doomed { static int value = 5; static { readDoomed(); readDoomed(); if (true) throw new IllegalStateException(); } }

    public static void accessThatWorkedDuringAFailedInitializationFailsAfterIt() {
        raises(ExceptionInInitializerError.class, Initialization::readDoomed);
        raises(NoClassDefFoundError.class, Initialization::readDoomed);
    }

    static final CountDownLatch entered = new CountDownLatch(1);
    static int readSlow() { return Slow.get(); }

    static class Slow {
        static int value;
        static int get() { return value; }

        static {
            readSlow();
            readSlow();
            entered.countDown();
            try {
                Thread.sleep(200);
            } catch (InterruptedException e) {
                throw new AssertionError(e);
            }
            value += 7;
        }
    }

    public static void otherThreadsWaitEvenAtSitesThatTheInitializerHasUsed() throws Exception {
        Worker first = Worker.start(() -> readSlow());
        entered.await();
        Worker.inParallel(3, index -> () -> {
            Thread.currentThread().interrupt();
            equal(7, readSlow());
            that(Thread.interrupted());
        });
        first.finish();
    }

    static class Constants { static final String TEXT = "text"; static final long WIDE = 1L << 40; static final char LETTER = '\uFFFF'; static final float HALF = 0.5f; }

    public static void constantValuesAreSetWithoutCode() throws Exception {
        same("text", Constants.class.getDeclaredField("TEXT").get(null));
        equal(1L << 40, Constants.class.getDeclaredField("WIDE").getLong(null));
        equal(0xFFFF, Constants.class.getDeclaredField("LETTER").getInt(null));
        equal(0.5f, Constants.class.getDeclaredField("HALF").getFloat(null));
    }
}
