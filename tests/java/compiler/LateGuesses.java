package compiler;

import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.lang.reflect.Field;
import java.util.Objects;
import java.util.function.IntSupplier;
import java.util.function.IntUnaryOperator;
import java.util.stream.Stream;
import support.Loader;

/**
 * Proves each kind of the compiler's guesses wrong, late and again and again. A method whose name starts with "late" does
 * something new in each phase. All phases then run a second time, in which no code should be given up any more.
 */
public class LateGuesses {
    /** A phase has more calls than any trap limit. */
    private static final int PHASES = 8, CALLS = 2500;

    interface Kind {
        long run(int phase, int call) throws Throwable;
    }

    static long lateBranches(int phase, int x) {
        if (phase == 1) return x + 1;
        if (phase == 2) return x * 3;
        if (phase == 3) return x ^ 5;
        if (phase == 4) return x - 7;
        if (phase == 5) return x << 2;
        if (phase == 6) return x >> 1;
        if (phase == 7) return -x;
        return x;
    }

    static long lateCases(int phase, int rounds) {
        long sum = 1;
        for (int round = 0; round < rounds; round++) {
            switch (phase) {
                case 0 -> sum += round;
                case 1 -> sum ^= round;
                case 2 -> sum -= round;
                case 3 -> sum = 3 * sum + 1;
                case 4 -> sum = 5 * sum + 2;
                case 5 -> sum = 7 * sum + 3;
                case 6 -> sum = 9 * sum + 4;
                default -> sum = 11 * sum + 5;
            }
        }
        return sum;
    }

    /** It is called once for each pass, so only on-stack replacement can speed it up. */
    static long lateInOneLongLoop(int stepsPerPhase) {
        long sum = 1;
        for (int step = 0; step < PHASES * stepsPerPhase; step++) sum += inlinedCases(step / stepsPerPhase, step);
        return sum;
    }

    static int inlinedCases(int phase, int x) {
        return switch (phase) {
            case 0 -> x;
            case 1 -> x + 1;
            case 2 -> x * 3;
            case 3 -> x ^ 5;
            case 4 -> x - 7;
            case 5 -> x << 2;
            case 6 -> x >> 1;
            default -> -x;
        };
    }

    static long lateInCallee(int phase, int x) {
        return inlinedCases(phase, x);
    }

    static final IntUnaryOperator[] OPERATORS = {x -> x, x -> x + 1, x -> x + 2, x -> x + 3, x -> x + 4, x -> x + 5, x -> x + 6, x -> x + 7};

    /** Each call meets its second class in one phase, and its third in the next. */
    static long lateReceivers(int phase, int x) {
        return OPERATORS[phase].applyAsInt(x) + OPERATORS[Math.max(phase - 2, 0)].applyAsInt(x)
            + OPERATORS[Math.max(phase - 4, 0)].applyAsInt(x) + OPERATORS[Math.max(phase - 6, 0)].applyAsInt(x);
    }

    public static class Base {
        public int m0() { return 0; }
        public int m1() { return 1; }
        public int m2() { return 2; }
        public int m3() { return 3; }
        public int m4() { return 4; }
        public int m5() { return 5; }
        public int m6() { return 6; }
        public int m7() { return 7; }
    }

    static final Base[] BASES = Stream.generate(Base::new).limit(PHASES).toArray(Base[]::new);

    static long lateOverrides(Base[] all) {
        return all[0].m0() + all[1].m1() + all[2].m2() + all[3].m3() + all[4].m4() + all[5].m5() + all[6].m6() + all[7].m7();
    }

    static void loadOverrider(int phase) throws Exception {
        String source = "class Overrider | extends compiler/LateGuesses$Base | method public m" + phase + " ()I | iconst_m1 | ireturn";
        new Loader(source).initialize("Overrider");
    }

    static IntSupplier guest;

    static long lateUnloading(IntSupplier supplier) {
        return supplier.getAsInt();
    }

    static void replaceGuest(int phase) throws Exception {
        guest = null;
        System.gc();
        String source = "class public Guest | implements java/util/function/IntSupplier | constructor"
            + " | method public getAsInt ()I | bipush " + phase + " | ireturn";
        guest = (IntSupplier) new Loader(source).initialize("Guest").getConstructor().newInstance();
    }

    static long lateNullsInCasts(Object[] objects) {
        String a = (String) objects[1], b = (String) objects[2], c = (String) objects[3], d = (String) objects[4];
        String e = (String) objects[5], f = (String) objects[6], g = (String) objects[7];
        return Objects.hash(a, b, c, d, e, f, g);
    }

    static Object[] withNullAt(int index) {
        Object[] objects = {"", "", "", "", "", "", "", ""};
        objects[index] = null;
        return objects;
    }

    /** The argument with the number of the phase makes one of the checks fail. */
    static long lateFailedChecks(Object lock, int[] numbers, int index, int divisor, int length, Object text, Object[] strings) {
        try {
            synchronized (lock) {
                strings[0] = lock;
                return numbers[index] + 100 / divisor + new byte[length].length + ((String) text).length();
            }
        } catch (RuntimeException e) {
            return e.toString().hashCode() + e.getStackTrace()[0].getLineNumber();
        }
    }

    static long failChecks(int phase) {
        return lateFailedChecks(phase == 1 ? null : "lock", phase == 2 ? null : new int[3], phase == 3 ? 3 : 0, phase == 4 ? 0 : 1,
            phase == 5 ? -1 : 1, phase == 6 ? (Object) 1 : "text", phase == 7 ? new Integer[1] : new String[1]);
    }

    /** The hoisted check of each loop fails in its own phase, although the loop ends before it leaves the array. */
    static long lateHoistedChecks(int[] numbers, int phase) {
        long sum = 0;
        int first = phase >= 2 ? 99 : 4, second = phase >= 4 ? 99 : 4, third = phase >= 6 ? 99 : 4;
        for (int i = 0; i < first && numbers[i] != phase / 2; i++) sum += i;
        for (int i = 0; i < second && numbers[i] != phase / 4; i++) sum += i;
        for (int i = 0; i < third && numbers[i] != phase / 6; i++) sum += i;
        return sum;
    }

    static class Lazy1 { static int value = Integer.parseInt("1"); }
    static class Lazy2 { static int twice(int x) { return 2 * x; } }
    static class Lazy3 { static volatile Object last; long wide; boolean flag; volatile Object self; }
    interface Lazy4 { int get(); }
    static class Lazy5 implements Lazy4 { public int get() { return 5; } }
    static class Lazy6 extends Lazy5 { public int get() { return super.get() + 1; } }
    static class Lazy7 { static int value = 1 / Lazy1.value - 1 / (Lazy1.value - 1); }

    /** Its first phases only use up the compilations that trust the profile. */
    static long lateLinking(int phase, int x) throws Throwable {
        if (phase == 1) return Lazy1.value;
        if (phase == 2) return "constant".length();
        if (phase == 3) return Math.abs(-x);
        if (phase == 4) {
            Lazy3 made = new Lazy3();
            made.wide = Lazy2.twice(x);
            made.flag = true;
            made.self = made;
            Lazy3.last = made;
            return ((Lazy3) Lazy3.last).wide + (made.flag && made.self == made ? 1 : 0);
        }
        if (phase == 5) {
            Lazy4[] array = {new Lazy5(), new Lazy6()};
            Object element = array[x & 1];
            return array[x & 1].get() + (element instanceof Lazy6 ? ((Lazy6) element).get() : 0) + new Lazy5[2][3][0].length;
        }
        if (phase == 6) {
            IntSupplier lambda = () -> x;
            return ("text " + lambda.getAsInt() + Lazy6.class.getSimpleName()).hashCode() + (int) ELEMENT.getVolatile(new int[] {x}, 0);
        }
        if (phase == 7) {
            try {
                return Lazy7.value;
            } catch (ExceptionInInitializerError | NoClassDefFoundError e) {
                return e.getClass().getName().hashCode();
            }
        }
        return x;
    }

    static final VarHandle ELEMENT = MethodHandles.arrayElementVarHandle(int[].class);

    static final RuntimeException[] EXCEPTIONS = {
        null, new ArithmeticException(), new ArrayStoreException(), new ClassCastException(), new IllegalStateException(),
        new NullPointerException(), new SecurityException(), new IllegalArgumentException(),
    };

    static int throwFor(int phase) {
        if (EXCEPTIONS[phase] != null) throw EXCEPTIONS[phase];
        return 0;
    }

    static long lateHandlers(int phase) {
        try {
            return throwFor(phase);
        } catch (ArithmeticException e) {
            return 1;
        } catch (ArrayStoreException e) {
            return 2;
        } catch (ClassCastException e) {
            return 3;
        } catch (IllegalStateException e) {
            return 4;
        } catch (NullPointerException e) {
            return 5;
        } catch (SecurityException e) {
            return 6;
        } catch (RuntimeException e) {
            return 7;
        }
    }

    static synchronized long lateThrowsThroughALock(int phase) {
        return throwFor(phase);
    }

    static long catchFromLock(int phase) {
        try {
            return lateThrowsThroughALock(phase);
        } catch (RuntimeException e) {
            return Thread.holdsLock(LateGuesses.class) ? -1 : 1;
        }
    }

    /** The intrinsics decline a huge angle, and a copy that throws. */
    static long lateIntrinsics(double angle, int[] from, int count) {
        try {
            System.arraycopy(from, 0, from, 1, count);
            return Math.round(1000 * Math.sin(angle));
        } catch (IndexOutOfBoundsException e) {
            return e.getStackTrace()[0].getMethodName().length();
        }
    }

    /** An array is guessed to have the class that it is declared with. */
    static long lateArrayClasses(Exception[] array, RuntimeException element) {
        array[0] = element;
        return array.length;
    }

    static final sun.misc.Unsafe UNSAFE;
    static final long STATIC_OFFSET;
    static int staticNumber = 9;

    static {
        try {
            Field instance = sun.misc.Unsafe.class.getDeclaredField("theUnsafe");
            instance.setAccessible(true);
            UNSAFE = (sun.misc.Unsafe) instance.get(null);
            STATIC_OFFSET = UNSAFE.staticFieldOffset(LateGuesses.class.getDeclaredField("staticNumber"));
        } catch (ReflectiveOperationException e) {
            throw new AssertionError(e);
        }
    }

    /** An offset is guessed not to be that of a static field. */
    static long lateOffsets(Object base, long offset) {
        return UNSAFE.getInt(base, offset);
    }

    static final Kind[] KINDS = {
        LateGuesses::lateBranches,
        (phase, call) -> lateCases(phase, 50),
        (phase, call) -> phase + call == 0 ? lateInOneLongLoop(200_000) : 0,
        LateGuesses::lateInCallee,
        LateGuesses::lateReceivers,
        (phase, call) -> {
            for (int more = 0; more < 3; more++) lateOverrides(BASES);
            if (call == CALLS - 1) loadOverrider(phase);
            return lateOverrides(BASES);
        },
        (phase, call) -> {
            if (call == 0) replaceGuest(phase);
            return lateUnloading(guest) + lateUnloading(guest);
        },
        (phase, call) -> lateNullsInCasts(withNullAt(phase)),
        (phase, call) -> failChecks(phase),
        (phase, call) -> lateHoistedChecks(new int[] {9, 9, call & 1, ~call & 1, 2, 3}, phase),
        LateGuesses::lateLinking,
        (phase, call) -> lateHandlers(phase),
        (phase, call) -> catchFromLock(phase),
        (phase, call) -> lateIntrinsics(phase >= 2 ? 1e9 + call : call, new int[4], phase == 4 ? 4 : 3),
        (phase, call) -> lateArrayClasses(phase >= 2 ? new RuntimeException[1] : new Exception[1], EXCEPTIONS[1]),
        (phase, call) -> phase >= 2
            ? lateOffsets(LateGuesses.class, STATIC_OFFSET)
            : lateOffsets(new int[] {call}, sun.misc.Unsafe.ARRAY_INT_BASE_OFFSET),
    };

    public static void main(String[] args) throws Throwable {
        for (int pass = 1; pass <= 2; pass++) {
            System.out.println("pass " + pass);
            for (Kind kind : KINDS) {
                long sum = 0;
                for (int phase = 0; phase < PHASES; phase++) {
                    for (int call = 0; call < CALLS; call++) sum = 31 * sum + kind.run(phase, call);
                }
                System.out.println("sum " + sum);
            }
        }
    }
}
