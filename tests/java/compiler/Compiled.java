package compiler;

import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.MethodType;
import java.lang.invoke.MutableCallSite;
import java.lang.invoke.VarHandle;
import java.lang.invoke.WrongMethodTypeException;
import java.lang.management.ManagementFactory;
import java.lang.ref.WeakReference;
import java.util.Arrays;
import java.util.function.IntSupplier;
import java.util.function.IntUnaryOperator;
import support.Check;
import support.Loader;

/** What must stay true once code is hot. Each case warms its code up, and then does what the compiler has not seen. */
public class Compiled {
    private static final int HOT = 20_000;
    private static volatile boolean stop;
    private static Object escaped;

    static class Original {
        int value() {
            return 1;
        }
    }

    static class Overrider extends Original {
        @Override
        int value() {
            return 2;
        }

        static Original make() {
            return new Overrider();
        }
    }

    static Original current = new Original();

    static void perhapsReplace(int step) throws Exception {
        if (step == HOT) current = (Original) Class.forName(Compiled.class.getName() + "$Overrider").getDeclaredMethod("make").invoke(null);
    }

    static int replaceAndRead(IntSupplier opaque) {
        return opaque.getAsInt() + current.value();
    }

    public static void frameThatInlinedAMethodSeesAnOverrideLoadedUnderIt() throws Exception {
        for (int step = 0; step <= HOT; step++) {
            int now = step;
            IntSupplier replace = () -> {
                try {
                    perhapsReplace(now);
                    return 0;
                } catch (Exception e) {
                    throw new AssertionError(e);
                }
            };
            IntSupplier[] suppliers = {replace, () -> 0, () -> 0, () -> 0};
            Check.equal(step == HOT ? 2 : 1, replaceAndRead(suppliers[step % 4]));
        }
    }

    record Pair(Object first, long second) {}

    static long sumOfParts(int step) {
        int[] cells = {step, 7};
        Pair pair = new Pair(cells, step * 3L);
        Pair outer = new Pair(pair, 5);
        cells[1]++;
        if (step == HOT) escaped = outer;
        return cells[0] + cells[1] + pair.second();
    }

    public static void objectsThatWereNeverAllocatedAppearWhenNeeded() {
        for (int step = 0; step <= HOT; step++) Check.equal(4L * step + 8, sumOfParts(step));
        Pair pair = (Pair) ((Pair) escaped).first();
        Check.equal(3L * HOT, pair.second());
        Check.equal(new int[] {HOT, 8}, pair.first());
    }

    static String[] innermost(boolean looks) {
        if (!looks) return null;
        String[] traced = Arrays.stream(new Throwable().getStackTrace()).limit(3).map(StackTraceElement::getMethodName).toArray(String[]::new);
        Check.equal(traced, StackWalker.getInstance().walk(frames -> frames.limit(3).map(StackWalker.StackFrame::getMethodName).toArray()));
        return traced;
    }

    static String[] middle(boolean looks) {
        return innermost(looks);
    }

    static String[] outermost(boolean looks) {
        return middle(looks);
    }

    public static void tracesShowInlinedMethods() {
        for (int step = 0; step < HOT; step++) {
            String[] names = outermost(step % 20 == 0);
            if (names != null) Check.equal(new String[] {"innermost", "middle", "outermost"}, names);
        }
    }

    static int lockedTwice(Object outer, Object inner, int step) {
        synchronized (outer) {
            synchronized (inner) {
                if (step % 50 == 49) {
                    var self = ManagementFactory.getThreadMXBean().getThreadInfo(new long[] {Thread.currentThread().getId()}, true, false)[0];
                    for (var monitor : self.getLockedMonitors()) Check.equal("lockedTwice", monitor.getLockedStackFrame().getMethodName());
                    Check.equal(2, self.getLockedMonitors().length);
                }
                return 100 / (HOT - step);
            }
        }
    }

    public static void locksBelongToTheirFrameAndGoWithAnException() {
        Object outer = new Object(), inner = new Object();
        for (int step = 0; step < HOT; step++) lockedTwice(outer, inner, step);
        Check.raises(ArithmeticException.class, () -> lockedTwice(outer, inner, HOT));
        Check.that(!Thread.holdsLock(outer) && !Thread.holdsLock(inner));
    }

    static int sumBelow(int[] values, int limit) {
        int sum = 0;
        for (int index = 0; index < limit; index++) {
            sum += values[index];
            values[index] = -1;
        }
        return sum;
    }

    public static void loopThatRunsOffItsArrayFailsAtTheRightElement() {
        for (int step = 0; step < HOT; step++) Check.equal(6, sumBelow(new int[] {1, 2, 3}, 3));
        int[] values = {1, 2, 3};
        Check.raises(ArrayIndexOutOfBoundsException.class, "Index 3 out of bounds for length 3", () -> sumBelow(values, 5));
        Check.equal(new int[] {-1, -1, -1}, values);
        Check.equal(0, sumBelow(null, 0));
    }

    public static void loopWithoutCallsLetsACollectionHappen() throws InterruptedException {
        Thread spinner = new Thread(() -> {
            while (!stop) {}
        });
        spinner.start();
        for (int round = 0; round < 5; round++) {
            Thread.sleep(20);
            System.gc();
        }
        stop = true;
        spinner.join();
    }

    static final MutableCallSite SITE = new MutableCallSite(MethodType.methodType(int.class));
    static final MethodHandle INVOKER = SITE.dynamicInvoker();

    public static void mutableCallSiteCanChangeUnderHotCode() throws Throwable {
        for (int step = 0; step < 3 * HOT; step++) {
            if (step % HOT == 0) SITE.setTarget(MethodHandles.constant(int.class, step));
            Check.equal(step - step % HOT, (int) INVOKER.invokeExact());
        }
    }

    public static class Guest implements IntSupplier {
        @Override
        public int getAsInt() {
            return 3;
        }
    }

    static int ask(IntSupplier supplier) {
        return supplier.getAsInt();
    }

    static WeakReference<Class<?>> useAGuest() throws Exception {
        byte[] bytes = Compiled.class.getResourceAsStream("Compiled$Guest.class").readAllBytes();
        Class<?> guest = MethodHandles.lookup().defineHiddenClass(bytes, true).lookupClass();
        var supplier = (IntSupplier) guest.getConstructor().newInstance();
        for (int step = 0; step < HOT; step++) Check.equal(3, ask(supplier));
        return new WeakReference<>(guest);
    }

    public static void codeThatInlinedAClassDoesNotKeepItLoaded() throws Exception {
        WeakReference<Class<?>> guest = useAGuest();
        Check.afterCollections(() -> guest.get() == null);
        Check.equal(4, ask(() -> 4));
    }

    private static byte first, second, third;
    private static final VarHandle SECOND;
    private static final MethodHandle NEGATE;

    static {
        try {
            SECOND = MethodHandles.lookup().findStaticVarHandle(Compiled.class, "second", byte.class);
            NEGATE = MethodHandles.lookup().findStatic(Math.class, "negateExact", MethodType.methodType(int.class, int.class));
        } catch (ReflectiveOperationException e) {
            throw new AssertionError(e);
        }
    }

    public static void atomicUpdatesOfAStaticByteSpareItsNeighbours() {
        for (int step = 0; step < HOT; step++) Check.equal((byte) step, (byte) SECOND.getAndAdd((byte) 1));
        Check.equal((byte) HOT, second);
        Check.equal(0, first | third);
    }

    public static void constantHandlesOfTheWrongTypeAreRefused() throws Throwable {
        int refusals = 0;
        for (int step = 0; step < HOT; step++) {
            try {
                refusals -= (int) (float) NEGATE.invokeExact((float) step);
            } catch (WrongMethodTypeException e) {
                refusals++;
            }
        }
        Check.equal(HOT, refusals);
    }

    public static void squaresAndRootsAreRoundedCorrectly() {
        for (int step = 1; step < HOT; step++) Check.equal(Math.sqrt(1.0 / step), Math.pow(1.0 / step, 0.5));
        for (int step = 1; step < HOT; step++) Check.equal((1.0 / step) * (1.0 / step), Math.pow(1.0 / step, 2));
    }

    static long nested(int size) {
        long sum = 0;
        for (int row = 0; row < size; row++) for (int column = 0; column < size; column++) sum += column;
        return sum;
    }

    public static void nestedLoopsCountRight() {
        for (int call = 0; call < 3; call++) Check.equal(300L * 299 * 150, nested(300));
    }

    /** A loop that is entered at either of its two halves, within another loop that is too. */
    private static final String TWO_ENTRIES = """
        class public Twisted | implements java/util/function/IntUnaryOperator | constructor
        method public applyAsInt (I)I
        iconst_0 | istore 2 | iload 1 | iconst_2 | iand | ifne odd
        outer: | iinc 2 100 | iload 1 | iconst_1 | iand | ifne odd
        even: | iinc 2 10 | iinc 1 -1
        odd: | iinc 2 1 | iinc 1 -1 | iload 1 | iconst_4 | iand | ifne even
        iload 1 | ifgt outer
        iload 2 | ireturn
        """;

    static int untwisted(int count) {
        int sum = 0;
        for (boolean isAtOdd = (count & 2) != 0; ; isAtOdd = false) {
            if (!isAtOdd) sum += 100;
            isAtOdd |= (count & 1) != 0;
            do {
                sum += isAtOdd ? 1 : 11;
                count -= isAtOdd ? 1 : 2;
                isAtOdd = false;
            } while ((count & 4) != 0);
            if (count <= 0) return sum;
        }
    }

    public static void loopsWithSeveralEntriesCountRight() throws Exception {
        var twisted = (IntUnaryOperator) new Loader(TWO_ENTRIES).initialize("Twisted").getConstructor().newInstance();
        for (int step = 0; step < HOT; step++) Check.equal(untwisted(step % 37), twisted.applyAsInt(step % 37));
    }

    static long many(int a, long b, double c, Object d, float e, int f, long g, int h) {
        return h == 0 ? a + b + (long) c + d.hashCode() + (long) e + f + g : many(a, b, c, d, e, f, g, h - 1) + 1;
    }

    public static void argumentsBeyondTheRegistersArrive() {
        for (int step = 0; step < HOT; step++) Check.equal((1L << 40) + (1L << 50) + 118 + step, many(step, 1L << 40, 3.5, "a", 4.5f, 5, 1L << 50, 9));
    }
}
