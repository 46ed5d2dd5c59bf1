package compiler;

import java.util.*;
import support.*;

/** The exceptions of failed checks in hot code are whole wherever the program can see them. The methods {@code hot...} are the subjects. */
public class FailedChecks {
    private static final int WARM = 20_000, KINDS = 6;
    private static final int[] ONE = new int[1];
    private static final Object[] TEXTS = new String[1];

    static int[] none;
    static int zero;
    static Object text = "text";

    static int fail(int kind) {
        switch (kind) {
            case 0: return none[0];
            case 1: return ONE[kind];
            case 2: return kind / zero;
            case 3: return (Integer) text;
            case 4: TEXTS[0] = ONE; return 0;
            default: return new int[-kind].length;
        }
    }

    static int hotIgnoring(int kind) {
        try {
            return fail(kind);
        } catch (NullPointerException e) {
            return 1;
        } catch (IndexOutOfBoundsException | ArithmeticException e) {
            return 2;
        } catch (RuntimeException e) {
            return 3;
        }
    }

    public static void ignoredExceptionReachesItsOwnHandler() {
        int[] handlers = {1, 2, 2, 3, 3, 3};
        for (int i = 0; i < WARM; i++) Check.equal(handlers[i % KINDS], hotIgnoring(i % KINDS));
    }

    static RuntimeException hotKeeping(int kind) {
        try {
            fail(kind);
            return null;
        } catch (ArithmeticException ignored) {
            return null;
        } catch (RuntimeException e) {
            return e;
        }
    }

    public static void exceptionThatIsKeptIsLikeTheFirst() {
        RuntimeException[] first = new RuntimeException[KINDS], previous = new RuntimeException[KINDS];
        for (int i = 0; i < WARM; i++) {
            int kind = i % KINDS;
            RuntimeException exception = hotKeeping(kind);
            Check.equal(kind == 2, exception == null);
            if (exception == null) continue;
            if (first[kind] == null) first[kind] = exception;
            Check.that(exception != previous[kind]);
            previous[kind] = exception;
            if (i % 1000 >= KINDS) continue;
            Check.that(exception.getMessage() != null && exception.getCause() == null);
            Check.equal(first[kind].toString(), exception.toString());
            Check.equal("fail", exception.getStackTrace()[0].getMethodName());
            Check.equal(List.of(first[kind].getStackTrace()), List.of(exception.getStackTrace()));
            Check.equal(0, exception.getSuppressed().length);
            exception.addSuppressed(new Error());
            exception.initCause(new Error());
        }
    }

    static RuntimeException passed;

    static void hotPassingOn() {
        try {
            try {
                zero = none.length;
            } catch (NullPointerException e) {
                passed = e;
                throw e;
            }
        } catch (RuntimeException ignored) {
            // The inner handler has seen it.
        }
    }

    static void hotReadingRarely(boolean reads) {
        try {
            zero = none.length;
        } catch (NullPointerException e) {
            if (reads) passed = e;
        }
    }

    public static void exceptionThatAnyPathReadsHasItsTrace() {
        for (int i = 0; i < WARM; i++) hotPassingOn();
        Check.equal("hotPassingOn", passed.getStackTrace()[0].getMethodName());
        for (int i = 0; i <= WARM; i++) hotReadingRarely(i == WARM);
        Check.equal("hotReadingRarely", passed.getStackTrace()[0].getMethodName());
    }

    static int cleanups;

    static int lengthWithCleanup(Object lock) {
        try {
            synchronized (lock) {
                return none.length;
            }
        } finally {
            cleanups++;
        }
    }

    static int hotThroughFinally(Object lock) {
        try {
            return lengthWithCleanup(lock);
        } catch (NullPointerException e) {
            return -1;
        }
    }

    static RuntimeException hotKeepingAfterFinally(Object lock) {
        try {
            lengthWithCleanup(lock);
            return null;
        } catch (NullPointerException e) {
            return e;
        }
    }

    public static void exceptionPassesThroughFinallyBlocks() {
        Object lock = new Object();
        cleanups = 0;
        for (int i = 0; i < WARM; i++) Check.equal(-1, hotThroughFinally(lock));
        for (int i = 0; i < WARM; i++) passed = hotKeepingAfterFinally(lock);
        Check.equal("lengthWithCleanup", passed.getStackTrace()[0].getMethodName());
        Check.equal(2 * WARM, cleanups);
        Check.that(!Thread.holdsLock(lock));
    }

    static synchronized int lockedLength() {
        return none.length;
    }

    static boolean hotLeavingLock() {
        try {
            return lockedLength() > 0;
        } catch (NullPointerException e) {
            return Thread.holdsLock(FailedChecks.class);
        }
    }

    public static void ignoredExceptionReleasesLocks() {
        for (int i = 0; i < WARM; i++) Check.that(!hotLeavingLock());
    }
}
