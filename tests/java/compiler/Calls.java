package compiler;

import java.util.function.IntSupplier;
import support.Check;

/** Arguments and results arrive whole, whichever of caller and callee is compiled. */
public class Calls {
    static final int ROUNDS = 20_000;

    /** Its wide arguments start at even and at odd slots, and one lies across the last slot that has a register. */
    static double mixed(int a, long b, float c, double d, Object e, long f, double g, float h, int i, Object j, long k) {
        Check.same(e, j);
        return a + (b >> 32) + c + d + (f >> 33) + (int) f + g + h + i + (k >> 34);
    }

    static float narrow(double a, double b, double c, float d, double e) {
        return (float) (a + b + c + d + e);
    }

    public static void argumentsOfEveryTypeArrive() {
        for (int n = 0; n < ROUNDS; n++) {
            Object object = new Object();
            long wide = (long) n << 34;
            Check.equal(9.0 * n + 15.75, mixed(n, wide, 0.25f, 1.5, object, wide + 2, n, 4f, 8, object, wide));
            Check.equal(n + 7.5, narrow(n, 1, 2, 0.5f, 4));
        }
    }

    static class Base {
        int value() { return 1; }
    }

    static int callee(Base base) {
        return base.value();
    }

    static int caller(Base base) {
        return callee(base);
    }

    static class Late implements IntSupplier {
        public int getAsInt() {
            return caller(new Base() {
                int value() { return 2; }
            });
        }
    }

    public static void callerLeavesCodeThatHasBeenInvalidated() {
        for (int n = 0; n < ROUNDS; n++) Check.equal(1, caller(new Base()));
        for (int n = 0; n < ROUNDS; n++) {
            Check.equal(2, new Late().getAsInt());
            if (n % 5000 == 0) System.gc();
        }
    }

    static class Pipeline {
        IntSupplier stage;
        int run() { return stage.getAsInt(); }
    }

    static int runStage(int number) {
        Pipeline pipeline = new Pipeline();
        pipeline.stage = () -> number;
        int sum = 0;
        for (int i = 0; i < 10; i++) sum += pipeline.run();
        return sum;
    }

    /** The profile of the call in `run` is of no use, and the builder forgets the field at the loop. */
    public static void receiverThatEscapeAnalysisFindsIsCalled() {
        Pipeline other = new Pipeline();
        for (IntSupplier stage : new IntSupplier[] {() -> 1, () -> 2, () -> 3, () -> 4}) {
            other.stage = stage;
            for (int n = 0; n < ROUNDS; n++) other.run();
        }
        for (int n = 0; n < ROUNDS; n++) Check.equal(10 * n, runStage(n));
    }

    static class Holder {
        int before, after;
        Holder next;
    }

    static int follow(Holder holder) {
        holder.before++;
        holder.next.after++;
        return holder.next.next.after;
    }

    public static void accessThroughNullThrowsAfterTheEarlierEffects() {
        Holder ring = new Holder();
        ring.next = ring;
        for (int n = 0; n < ROUNDS; n++) Check.equal(n + 1, follow(ring));
        Holder chain = new Holder();
        chain.next = new Holder();
        NullPointerException thrown = Check.raises(NullPointerException.class, () -> follow(chain));
        Check.contains("\"holder.next.next\" is null", thrown.getMessage());
        Check.equal(1, chain.before);
        Check.equal(1, chain.next.after);
        Check.raises(NullPointerException.class, () -> follow(null));
    }
}
