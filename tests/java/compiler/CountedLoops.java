package compiler;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Objects;
import java.util.function.IntSupplier;
import support.Check;

/** Loops that the optimiser transforms. Each case makes one hot, and then takes it to its limits. */
public class CountedLoops {
    private static final int[] DATA = new int[1000];
    private static volatile boolean hasStarted;
    private static volatile int sink;

    static {
        Arrays.setAll(DATA, index -> index * 0x9E3779B9);
    }

    /** Each step needs the one before, so no loop here is vectorised. */
    static int mix(int hash, int value) {
        return (hash ^ value) * 33;
    }

    /** Calls a loop until it is compiled. Each result must be the first, which is the interpreter's. */
    private static void warmUp(IntSupplier loop) {
        int expected = loop.getAsInt();
        for (int round = 0; round < 2000; round++) Check.equal(expected, loop.getAsInt());
    }

    private static void failsAt(int index, Check.Action action) {
        Check.contains("Index " + index + " out", Check.raises(ArrayIndexOutOfBoundsException.class, action).getMessage());
    }

    static int downwards(int[] array, int first, int last) {
        int hash = 0;
        for (int i = first; i >= last; i -= 3) hash = mix(hash, array[i]);
        return hash;
    }

    public static void descendingLoopFailsAtTheRightIndex() {
        warmUp(() -> downwards(DATA, 999, 0));
        Check.equal(0, downwards(DATA, -5, 0));
        failsAt(-3, () -> downwards(DATA, 999, -3));
        failsAt(-2, () -> downwards(DATA, 1, Integer.MIN_VALUE));
    }

    static int column(int[] array, int rows, int width, int offset) {
        int hash = 0;
        for (int row = 0; row < rows; row++) hash = mix(hash, array[row * width + offset + 1]);
        return hash;
    }

    public static void indexThatWrapsBackIntoTheArrayFails() {
        warmUp(() -> column(DATA, 200, 5, 3));
        // The first index and the last are both 1.
        failsAt((1 << 30) + 1, () -> column(DATA, 5, 1 << 30, 0));
    }

    static int longCounter(int[] array, long limit) {
        int hash = 0;
        for (long i = 0; i < limit; i++) hash = mix(hash, array[Objects.checkIndex((int) i, array.length)]);
        return hash;
    }

    public static void longLimitIsNotTruncated() {
        warmUp(() -> longCounter(DATA, 1000));
        Check.raises(IndexOutOfBoundsException.class, "Index 1000 out of bounds for length 1000", () -> longCounter(DATA, (1L << 32) + 10));
    }

    static int characters(String text) {
        int hash = 0;
        for (int i = 0; i < text.length(); i++) hash = mix(hash, text.charAt(i));
        return hash;
    }

    public static void stringOfAnotherCodingIsScannedRight() {
        String text = "loop".repeat(250);
        warmUp(() -> characters(text));
        Check.equal(mix(characters(text), '\u20ac'), characters(text + '\u20ac'));
    }

    static int iterate(ArrayList<Object> list) {
        int count = 0;
        for (Object element : list) count = mix(count, 1);
        return count;
    }

    public static void listIsIteratedToItsEnd() {
        ArrayList<Object> list = new ArrayList<>();
        for (int i = 0; i < 1000; i++) list.add(null);
        warmUp(() -> iterate(list));
        Check.equal(0, iterate(new ArrayList<>()));
    }

    static int count(int first, int limit) {
        int trips = 0;
        for (int i = first; i < limit; i += 7) {
            if (++trips == 100_000) break;
        }
        return trips;
    }

    public static void counterThatStepsOverItsLimitWrapsAround() {
        warmUp(() -> count(0, 7000));
        Check.equal(99_999, count(Integer.MIN_VALUE, Integer.MIN_VALUE + 7 * 99_999));
        Check.equal(100, count(Integer.MAX_VALUE - 700, Integer.MAX_VALUE));
        Check.equal(100_000, count(Integer.MAX_VALUE - 701, Integer.MAX_VALUE));
    }

    static final class Source {
        int[] buffer = DATA;
        int refills;

        synchronized void refill() {
            buffer = ++refills % 2 == 0 ? DATA : new int[DATA.length];
        }
    }

    static int drain(Source source, int limit) {
        int hash = 0;
        for (int i = 0; i < limit; i++) {
            if (i % 400 == 399) source.refill();
            hash = mix(hash, source.buffer[i]);
        }
        return hash;
    }

    public static void fieldIsReadAgainAfterARareCall() {
        warmUp(() -> drain(new Source(), 1000));
        failsAt(1000, () -> drain(new Source(), 1001));
    }

    static int spin(long trips) {
        int hash = 0;
        for (long i = 0; i < trips; i++) hash = mix(hash, (int) i);
        return hash;
    }

    public static void collectionStopsALoopThatNeverEnds() throws InterruptedException {
        warmUp(() -> spin(1000));
        Thread spinner = new Thread(() -> {
            hasStarted = true;
            sink = spin(Long.MAX_VALUE);
        });
        spinner.setDaemon(true);
        spinner.start();
        Check.eventually(() -> hasStarted);
        Check.eventually(() -> Arrays.stream(spinner.getStackTrace()).anyMatch(frame -> frame.getMethodName().equals("spin")));
        System.gc();
        Check.that(spinner.isAlive());
    }

    static int guarded;

    static void locking(Object lock, int count) {
        for (int i = 0; i < count; i++) {
            synchronized (lock) {
                guarded++;
            }
        }
    }

    public static void lockThatSpansIterationsStillExcludes() throws Exception {
        Object lock = new Object();
        for (int call = 0; call < 2000; call++) locking(lock, 101);
        guarded = 0;
        support.Worker other = support.Worker.start(() -> locking(lock, 1_000_001));
        locking(lock, 1_000_002);
        other.finish();
        support.Check.equal(2_000_003, guarded);
    }
}
