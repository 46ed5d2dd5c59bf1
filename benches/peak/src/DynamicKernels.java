import static java.lang.invoke.MethodType.methodType;

import java.io.IOException;
import java.io.InputStream;
import java.lang.invoke.*;
import java.util.function.LongSupplier;
import java.util.function.ToIntFunction;

/** Call sites that can change, and code whose behaviour changes while it is compiled. */
final class DynamicKernels {
    private static final MethodHandles.Lookup LOOKUP = MethodHandles.lookup();
    private static final MutableCallSite SITE = new MutableCallSite(methodType(int.class, Object.class));
    private static final MethodHandle INVOKER = SITE.dynamicInvoker();

    static CallSite link(MethodHandles.Lookup caller, String name, MethodType type) {
        return SITE;
    }

    /** Gives the site the inline cache of a dynamic language: a test of the receiver's class, under a switch point. */
    private static void cacheLength() throws ReflectiveOperationException {
        MethodHandle isString = LOOKUP.findVirtual(Class.class, "isInstance", methodType(boolean.class, Object.class)).bindTo(String.class);
        MethodHandle hit = LOOKUP.findVirtual(CharSequence.class, "length", methodType(int.class)).asType(SITE.type());
        MethodHandle miss = LOOKUP.findVirtual(Object.class, "hashCode", methodType(int.class));
        SITE.setTarget(new SwitchPoint().guardWithTest(MethodHandles.guardWithTest(isString, hit, miss), miss));
    }

    static Kernel inlineCache() throws Exception {
        cacheLength();
        Class<?> caller = LOOKUP.defineHiddenClass(DynamicCaller.write("DynamicKernels", "link"), true).lookupClass();
        @SuppressWarnings("unchecked")
        var length = (ToIntFunction<Object>) caller.getConstructor().newInstance();
        Object[] receivers = {"one", "three"};
        return () -> {
            long sum = 0;
            for (int i = 0; i < 200_000; i++) sum += length.applyAsInt(receivers[i & 1]);
            return sum;
        };
    }

    static Kernel invoker() throws Exception {
        cacheLength();
        Object[] receivers = {"one", "three"};
        return () -> {
            long sum = 0;
            for (int i = 0; i < 200_000; i++) sum += (int) INVOKER.invokeExact(receivers[i & 1]);
            return sum;
        };
    }

    /** Runs a new copy of a class each time, so that the time includes profiling and compiling it. */
    private static Kernel afresh(Class<? extends LongSupplier> original) throws IOException {
        try (InputStream file = original.getResourceAsStream(original.getName() + ".class")) {
            byte[] bytes = file.readAllBytes();
            return () -> {
                Class<?> copy = LOOKUP.defineHiddenClass(bytes, true).lookupClass();
                return ((LongSupplier) copy.getDeclaredConstructor().newInstance()).getAsLong();
            };
        }
    }

    /** A hot loop that calls its own class while that is being initialised. */
    static final class Initialiser implements LongSupplier {
        private static final long STATE = churn();

        private static long next(long state) {
            return state * 6364136223846793005L + 1;
        }

        private static long churn() {
            long state = 1;
            for (int i = 0; i < 30_000_000; i++) state = next(state);
            return state;
        }

        public long getAsLong() {
            return STATE;
        }
    }

    static Kernel initialiser() throws IOException {
        return afresh(Initialiser.class);
    }

    /** The cases of a switch come into use one after another, each when the code has been compiled without it. */
    static final class Phases implements LongSupplier {
        private static long work(int phase, long state) {
            for (int i = 0; i < 1000; i++) {
                state = switch (phase) {
                    case 0 -> state + i;
                    case 1 -> state * 3 - i;
                    case 2 -> state ^ state >>> 7;
                    case 3 -> state << 1 | i & 1;
                    case 4 -> ~state + 2 * i;
                    case 5 -> Long.rotateLeft(state, i);
                    case 6 -> state - (state >> 9);
                    case 7 -> state * state + i;
                    case 8 -> state + Long.bitCount(state);
                    case 9 -> i - state;
                    default -> state * 9 ^ i;
                };
            }
            return state;
        }

        public long getAsLong() {
            long state = 1;
            for (int phase = 0; phase <= 10; phase++) {
                for (int call = 0; call < 3000; call++) state = work(phase, state);
            }
            return state;
        }
    }

    static Kernel lateCases() throws IOException {
        return afresh(Phases.class);
    }
}
