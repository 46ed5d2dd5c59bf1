package jni;

import java.lang.ref.Reference;
import java.lang.ref.WeakReference;
import support.Check;

/** Asking whether a weak global reference has been cleared must not keep its object alive. */
public class WeakPolling {
    static { System.loadLibrary("natives"); }

    static native long newWeak(Object object);
    static native boolean isCleared(long weak);

    /** Both objects are old when they die, so only a marking of the whole heap finds that out. */
    public static void polledObjectDiesWithAnUnpolledOne() {
        Object[][] cycles = {new Object[1], new Object[1]};
        for (Object[] cycle : cycles) cycle[0] = cycle;
        long polled = newWeak(cycles[0]);
        WeakReference<Object> unpolled = new WeakReference<>(cycles[1]);
        System.gc();
        Reference.reachabilityFence(cycles);
        cycles = null;

        // Cyclic garbage that lives for a while fills the old space, and so brings on markings.
        Object[] ring = new Object[8000];
        for (int step = 0; step < 5_000_000 && !unpolled.refersTo(null); step++) {
            isCleared(polled);
            Object[] garbage = new Object[250];
            garbage[0] = garbage;
            ring[step % ring.length] = garbage;
        }
        Check.that(unpolled.refersTo(null) && isCleared(polled));
    }
}
