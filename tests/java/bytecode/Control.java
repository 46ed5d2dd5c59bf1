package bytecode;

import static bytecode.Integers.i;
import static support.Check.*;

public class Control {
    static int dense(int key) {
        switch (key) {
            case -2: return 10;
            case -1: key += 5;
            case 0: return key;
            case 2: return 12;
            default: return -1;
        }
    }

    static int atTheTop(int key) {
        return switch (key) {
            case Integer.MAX_VALUE - 2 -> 1;
            case Integer.MAX_VALUE - 1 -> 2;
            case Integer.MAX_VALUE -> 3;
            default -> 0;
        };
    }

    static int sparse(int key) {
        return switch (key) {
            case Integer.MIN_VALUE -> 1;
            case -1000 -> 2;
            case 7 -> 3;
            case Integer.MAX_VALUE -> 4;
            default -> 0;
        };
    }

    public static void tableSwitchCoversGapsAndBothEnds() {
        int[] expected = {-1, 10, 4, 0, -1, 12, -1};
        for (int key = -3; key <= 3; key++) equal(expected[key + 3], dense(key));
        equal(-2, dense(Integer.MIN_VALUE) + dense(Integer.MAX_VALUE));
        equal(3, atTheTop(Integer.MAX_VALUE));
        equal(0, atTheTop(Integer.MIN_VALUE));
    }

    public static void lookupSwitchFindsEachKey() {
        int[] keys = {8, Integer.MIN_VALUE, -1000, 7, Integer.MAX_VALUE};
        for (int k = 0; k < keys.length; k++) equal(k, sparse(keys[k]));
        equal(2, switch (new String("BB")) { case "Aa" -> 1; case "BB" -> 2; default -> 0; });
    }

    public static void operandsStayOnTheStackAcrossBranches() {
        for (int k = 0; k < 3; k++) {
            equal(new long[] {115, 126, 136}[k], 100L + switch (k) { case 0 -> 10; case 1 -> 20; default -> 30; } + (k > 0 ? 6 : 5));
            equal(k == 1 ? "one" : "other", new String(k == 1 ? "one" : "other"));
        }
    }

    public static void nestedLoopsBreakAndContinue() {
        int sum = 0;
        outer:
        for (int a = 0; ; a++) {
            int b = 0;
            do {
                if (a == 5) break outer;
                if (b > a) continue outer;
                sum += b;
            } while (++b < 100);
        }
        equal(20, sum);
    }

    public static void firstMatchingHandlerWins() {
        StringBuilder log = new StringBuilder();
        try {
            try {
                throw new NumberFormatException();
            } catch (IllegalStateException | ArithmeticException e) {
                log.append("wrong ");
            } catch (IllegalArgumentException e) {
                log.append("inner ");
                throw new Error(e);
            } catch (Throwable e) {
                log.append("sibling ");
            } finally {
                log.append("finally ");
            }
        } catch (Error e) {
            log.append("outer");
        }
        equal("inner finally outer", log.toString());
    }

    public static void handlerSeesLocalsAsTheyWereAtTheThrow() {
        int before = 1, target = 2;
        long wide = 3;
        try {
            before = 10;
            wide = 30;
            target = before / i(0);
            before = 100;
        } catch (ArithmeticException e) {
            equal(42, before + target + wide);
        }
        equal(10, before);
    }

    @SuppressWarnings("finally")
    static int overridden(boolean returns) {
        int value = 1;
        try {
            if (returns) return value;
            throw new Error();
        } finally {
            value = 2;
            if (!returns) return value;
        }
    }

    public static void finallyRunsAfterTheResultIsTaken() {
        equal(1, overridden(true));
        equal(2, overridden(false));
    }

    static synchronized void throwThrough(int frames, Object lock) {
        synchronized (lock) {
            if (frames == 0) throw new IllegalStateException("deep");
            throwThrough(frames - 1, lock);
        }
    }

    public static void unwindingReleasesMonitors() {
        Object lock = new Object();
        raises(IllegalStateException.class, "deep", () -> throwThrough(300, lock));
        that(!Thread.holdsLock(lock) && !Thread.holdsLock(Control.class));
    }

    public static void failedCastNamesBothClasses() {
        Object text = "text", nothing = null;
        that((Integer) nothing == null && !(nothing instanceof Object));
        raises(ClassCastException.class,
            "class java.lang.String cannot be cast to class java.lang.Integer (java.lang.String and java.lang.Integer are in module java.base of loader 'bootstrap')",
            () -> i((Integer) text));
        raises(ClassCastException.class,
            "class java.lang.String cannot be cast to class bytecode.Control (java.lang.String is in module java.base of loader 'bootstrap'; bytecode.Control is in unnamed module of loader 'app')",
            () -> ((Control) text).hashCode());
    }
}
