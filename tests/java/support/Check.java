package support;

import java.util.Arrays;
import java.util.Objects;
import java.util.function.BooleanSupplier;

/** Assertions. Floating-point values are equal if their bits are, and all NaNs are equal. */
public final class Check {
    private static final long PATIENCE_NANOS = 60_000_000_000L;

    public interface Action {
        void run() throws Throwable;
    }

    public static void that(boolean condition) {
        if (!condition) throw new AssertionError("the condition is false");
    }

    public static void equal(long expected, long actual) {
        if (expected != actual) throw mismatch(expected, actual);
    }

    public static void equal(double expected, double actual) {
        if (Double.doubleToLongBits(expected) != Double.doubleToLongBits(actual)) throw mismatch(expected, actual);
    }

    public static void equal(Object expected, Object actual) {
        if (!Objects.deepEquals(expected, actual)) throw mismatch(expected, actual);
    }

    public static void same(Object expected, Object actual) {
        if (expected != actual) throw mismatch(expected, actual);
    }

    public static void contains(String part, String whole) {
        if (whole == null || !whole.contains(part)) throw mismatch("..." + part + "...", whole);
    }

    /** The action must throw exactly this class, and no subclass. */
    public static <T extends Throwable> T raises(Class<T> type, Action action) {
        try {
            action.run();
        } catch (Throwable thrown) {
            if (thrown.getClass() == type) return type.cast(thrown);
            throw new AssertionError("expected " + type.getName(), thrown);
        }
        throw mismatch(type.getName(), "no exception");
    }

    public static void raises(Class<? extends Throwable> type, String message, Action action) {
        equal(message, raises(type, action).getMessage());
    }

    /** Waits for another thread to make the condition true. */
    public static void eventually(BooleanSupplier condition) throws InterruptedException {
        long start = System.nanoTime();
        while (!condition.getAsBoolean()) {
            if (System.nanoTime() - start > PATIENCE_NANOS) throw new AssertionError("the condition stays false");
            Thread.sleep(1);
        }
    }

    /** Collects until the condition is true. */
    public static void afterCollections(BooleanSupplier condition) throws InterruptedException {
        for (int round = 0; round < 20; round++) {
            System.gc();
            if (condition.getAsBoolean()) return;
            Thread.sleep(round * round);
        }
        that(condition.getAsBoolean());
    }

    private static AssertionError mismatch(Object expected, Object actual) {
        return new AssertionError("expected, then actual: " + Arrays.deepToString(new Object[] {expected, actual}));
    }
}
