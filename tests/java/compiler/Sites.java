package compiler;

import java.lang.invoke.*;

/** Call sites that change while a random program runs. Each program that uses them loads a copy of this class. */
public final class Sites {
    private static final int MOST_CHANGES = 8;
    private static final MethodType TYPE = MethodType.methodType(long.class, long.class);
    private static final MethodHandle[] TARGETS = {find("twice"), find("inverted"), find("quotient"), find("advancing")};

    private static final MutableCallSite SITE = new MutableCallSite(TARGETS[0]);
    private static final MethodHandle INVOKER = SITE.dynamicInvoker();
    private static final SwitchPoint SWITCH_POINT = new SwitchPoint();
    private static final MethodHandle GUARDED = SWITCH_POINT.guardWithTest(TARGETS[1], INVOKER);

    private static int steps, changes;

    private static MethodHandle find(String name) {
        try {
            return MethodHandles.lookup().findStatic(Sites.class, name, TYPE);
        } catch (ReflectiveOperationException missing) {
            throw new AssertionError(missing);
        }
    }

    private static long twice(long value) {
        return 2 * value + 1;
    }

    private static long inverted(long value) {
        return ~value;
    }

    private static long quotient(long value) {
        return 1000 / (value & 15);
    }

    /** A target that may replace itself while it runs. */
    private static long advancing(long value) {
        return value + advance(40);
    }

    /** Changes a call site at every `period`th call, and returns how many changes there have been. */
    public static int advance(int period) {
        if (++steps % period == 0 && changes < MOST_CHANGES) {
            changes++;
            if (changes == 1 + period % 4) SwitchPoint.invalidateAll(new SwitchPoint[] {SWITCH_POINT});
            else SITE.setTarget(TARGETS[(changes + period) % TARGETS.length]);
        }
        return changes;
    }

    public static CallSite link(MethodHandles.Lookup caller, String name, MethodType type) {
        return SITE;
    }

    public static long throughInvoker(long value) throws Throwable {
        return (long) INVOKER.invokeExact(value);
    }

    public static long throughTarget(long value) throws Throwable {
        return (long) SITE.getTarget().invokeExact(value);
    }

    public static long throughSwitchPoint(long value) throws Throwable {
        return (long) GUARDED.invokeExact(value);
    }
}
