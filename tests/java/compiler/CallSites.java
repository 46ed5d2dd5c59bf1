package compiler;

import static java.lang.invoke.MethodHandles.*;
import static java.lang.invoke.MethodType.methodType;

import java.io.File;
import java.lang.invoke.*;
import support.*;

/** Compiled code that has folded the target of a call site sees every change of it. The methods {@code hot...} are the subjects. */
public class CallSites {
    private static final int WARM = 20_000;

    static MethodHandle number(int value) {
        return constant(int.class, value);
    }

    static MethodHandle find(String name, Class<?> result, Class<?>... parameters) {
        try {
            return lookup().findStatic(CallSites.class, name, methodType(result, parameters));
        } catch (ReflectiveOperationException e) {
            throw new AssertionError(e);
        }
    }

    static final MutableCallSite STEADY = new MutableCallSite(number(1)), BYSTANDER = new MutableCallSite(number(7));
    static final MethodHandle STEADY_INVOKER = STEADY.dynamicInvoker(), BYSTANDER_INVOKER = BYSTANDER.dynamicInvoker();

    static int hotSteady() throws Throwable {
        return (int) STEADY_INVOKER.invokeExact();
    }

    static int hotBystander() throws Throwable {
        return (int) BYSTANDER_INVOKER.invokeExact();
    }

    public static void callsSeeEachNewTarget() throws Throwable {
        for (int value = 1; value <= 3; value++) {
            MethodHandle target = number(value);
            STEADY.setTarget(target);
            for (int i = 0; i < WARM; i++) Check.equal(value + 7, hotSteady() + hotBystander());
            STEADY.setTarget(target);
        }
    }

    static final VolatileCallSite OWN = new VolatileCallSite(number(1));
    static final MethodHandle OWN_INVOKER = OWN.dynamicInvoker(), ONE = number(1), TEN = number(10);

    static void retargetIf(boolean changes) {
        OWN.setTarget(changes ? TEN : ONE);
    }

    static int hotAroundChange(boolean changes) throws Throwable {
        int before = (int) OWN_INVOKER.invokeExact();
        retargetIf(changes);
        return before + (int) OWN_INVOKER.invokeExact();
    }

    public static void frameSeesTheChangeThatItsCalleeMakes() throws Throwable {
        for (int i = 0; i < WARM; i++) Check.equal(2, hotAroundChange(false));
        Check.equal(11, hotAroundChange(true));
    }

    static final MutableCallSite RESTLESS = new MutableCallSite(number(0));
    static final MethodHandle RESTLESS_INVOKER = RESTLESS.dynamicInvoker();

    static int hotRestless() throws Throwable {
        return (int) RESTLESS_INVOKER.invokeExact();
    }

    public static void siteMayKeepChanging() throws Throwable {
        for (int value = 1; value <= 200; value++) {
            RESTLESS.setTarget(number(value));
            for (int i = 0; i < WARM / 2; i++) Check.equal(value, hotRestless());
        }
    }

    static final MutableCallSite SETTLING = new MutableCallSite(number(0));
    static final MethodHandle SETTLING_INVOKER = SETTLING.dynamicInvoker();

    static int hotSettling() throws Throwable {
        return (int) SETTLING_INVOKER.invokeExact();
    }

    /** Changes a site many times, and then leaves it alone until a file {@code continue} exists. */
    public static class Settling {
        public static void main(String[] args) throws Throwable {
            MethodHandle[] targets = {number(0), number(1)};
            for (int i = 0; i < WARM; i++) {
                SETTLING.setTarget(targets[i % 2]);
                Check.equal(i % 2, hotSettling());
            }
            Check.eventually(new File("continue")::exists);
            Check.equal(1, hotSettling());
            SETTLING.setTarget(TEN);
            Check.equal(10, hotSettling());
        }
    }

    static boolean isText(Object object) {
        return object instanceof String;
    }

    static int usual(Object object) {
        return 1;
    }

    static int unusual(Object object) {
        return 2;
    }

    static final SwitchPoint VALID = new SwitchPoint();
    static final MethodHandle USUAL = find("usual", int.class, Object.class), UNUSUAL = find("unusual", int.class, Object.class);
    static final MethodHandle IS_TEXT = find("isText", boolean.class, Object.class);
    static final MethodHandle CACHE =
        new MutableCallSite(VALID.guardWithTest(guardWithTest(IS_TEXT, USUAL, UNUSUAL), dropArguments(number(3), 0, Object.class)))
            .dynamicInvoker();

    static int hotCache(Object object) throws Throwable {
        return (int) CACHE.invokeExact(object);
    }

    public static void inlineCacheTakesEachOfItsPaths() throws Throwable {
        // This handle shares its code with the cache's, and takes both ways.
        MethodHandle other = guardWithTest(IS_TEXT, USUAL, UNUSUAL);
        for (int i = 0; i < 100; i++) Check.equal(3, (int) other.invokeExact((Object) "text") + (int) other.invokeExact((Object) 0));
        for (int i = 0; i < WARM; i++) Check.equal(1, hotCache("text"));
        for (int i = 0; i < WARM; i++) Check.equal(3, hotCache("text") + hotCache(i));
        SwitchPoint.invalidateAll(new SwitchPoint[] {VALID});
        for (int i = 0; i < WARM; i++) Check.equal(3, hotCache("text"));
    }

    static final VolatileCallSite RISING = new VolatileCallSite(number(0));
    static final MethodHandle RISING_INVOKER = RISING.dynamicInvoker();
    static volatile int published, reads;

    static int hotRising() throws Throwable {
        return (int) RISING_INVOKER.invokeExact();
    }

    public static void otherThreadNeverRunsAnOlderTargetThanItHasSeen() throws Throwable {
        int last = 8;
        Worker reader = Worker.start(() -> {
            for (int seen = 0; seen < last; reads++) {
                int least = Math.max(published, (int) RISING.getTarget().invokeExact());
                seen = hotRising();
                Check.that(seen >= least);
            }
        });
        for (int value = 1; value <= last; value++) {
            int start = reads;
            Check.eventually(() -> reads - start > WARM || !reader.isAlive());
            RISING.setTarget(number(value));
            published = value;
        }
        reader.finish();
    }
}
