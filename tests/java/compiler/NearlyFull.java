package compiler;

import support.Check;

/** Compiled code whose collections free next to nothing is out of memory, as interpreted code is. */
public class NearlyFull {
    record Link(Link next, long[] payload) {}

    static Link kept;
    static Object garbage;

    /** Returns whether memory has run out. */
    static boolean churn(int count) {
        try {
            for (int i = 0; i < count; i++) garbage = new long[8];
            return false;
        } catch (OutOfMemoryError error) {
            return true;
        }
    }

    public static void overheadLimitEndsACompiledLoop() {
        for (int round = 0; round < 5000; round++) Check.that(!churn(100));
        try {
            while (true) kept = new Link(kept, new long[100]);
        } catch (OutOfMemoryError error) {
            for (int i = 0; i < 200; i++) kept = kept.next;
        }
        boolean hasRunOut = churn(500_000);
        kept = null;
        Check.that(hasRunOut);
    }
}
