package memory;

import static support.Check.*;

import java.lang.ref.*;
import java.util.*;
import java.util.concurrent.atomic.AtomicInteger;
import support.Garbage;

public class References {
    public static void weakReferenceFollowsAMoveAndIsClearedAfterTheLastUse() throws Exception {
        ReferenceQueue<Object> queue = new ReferenceQueue<>();
        Object[] holder = {new Object()};
        WeakReference<Object> weak = new WeakReference<>(holder[0], queue);
        Garbage.make(3000);
        System.gc();
        that(weak.refersTo(holder[0]) && weak.get() == holder[0] && queue.poll() == null);
        holder[0] = null;
        System.gc();
        that(weak.refersTo(null));
        same(weak, queue.remove());
    }

    public static void reachabilityFenceKeepsALocalAlive() {
        Object local = new Object();
        WeakReference<Object> weak = new WeakReference<>(local);
        System.gc();
        that(weak.get() != null);
        Reference.reachabilityFence(local);
    }

    public static void softlyReachableObjectsStayWhileThereIsRoom() {
        SoftReference<Object[]> soft = new SoftReference<>(new Object[] {new Object()});
        WeakReference<Object> weak = new WeakReference<>(soft.get()[0]);
        System.gc();
        same(soft.get()[0], weak.get());
    }

    public static void clearedOrUnreachableReferencesAreNotEnqueued() throws Exception {
        ReferenceQueue<Object> queue = new ReferenceQueue<>();
        Object[] holder = {new Object()};
        WeakReference<Object> cleared = new WeakReference<>(holder[0], queue), kept = new WeakReference<>(holder[0], queue);
        new WeakReference<>(holder[0], queue);
        cleared.clear();
        System.gc();
        holder[0] = null;
        System.gc();
        same(kept, queue.remove());
        same(null, queue.remove(20));
        Reference.reachabilityFence(cleared);
    }

    static class Phoenix {
        static volatile Phoenix risen;
        static final AtomicInteger finalized = new AtomicInteger();
        final int[] payload = {42};

        @Override
        protected void finalize() {
            finalized.incrementAndGet();
            risen = this;
            throw new IllegalStateException("ignored");
        }
    }

    public static void finalizerRunsOnceBetweenWeakAndPhantom() throws Exception {
        ReferenceQueue<Object> queue = new ReferenceQueue<>();
        WeakReference<Phoenix> weak = new WeakReference<>(Phoenix.risen = new Phoenix());
        PhantomReference<Phoenix> phantom = new PhantomReference<>(Phoenix.risen, queue);
        Phoenix.risen = null;
        afterCollections(() -> Phoenix.risen != null);
        System.gc();
        that(weak.get() == null && phantom.refersTo(Phoenix.risen) && phantom.get() == null && Phoenix.risen.payload[0] == 42);
        Phoenix.risen = null;
        afterCollections(() -> queue.poll() == phantom);
        equal(1, Phoenix.finalized.get());
    }

    static class Counted implements Cloneable {
        static final AtomicInteger finalized = new AtomicInteger();
        Object copy() throws Exception { return clone(); }
        @Override protected void finalize() { finalized.incrementAndGet(); }
    }

    public static void clonesAndSubclassesAreFinalized() throws Exception {
        for (int k = 0; k < 100; k++) new Counted() {}.copy();
        afterCollections(() -> Counted.finalized.get() == 200);
    }

    public static void cleanersRun() throws Exception {
        AtomicInteger cleaned = new AtomicInteger();
        Cleaner cleaner = Cleaner.create();
        for (int k = 0; k < 1000; k++) cleaner.register(new Object(), cleaned::incrementAndGet);
        afterCollections(() -> cleaned.get() == 1000);
    }

    public static void weakMapKeepsExactlyItsLiveKeys() throws Exception {
        Map<Object, Integer> map = new WeakHashMap<>();
        List<Object> live = new ArrayList<>();
        for (int k = 0; k < 5000; k++) {
            Object key = new int[50];
            map.put(key, k);
            if (k % 10 == 0) live.add(key);
        }
        afterCollections(() -> map.size() == 500);
        for (int k = 0; k < 500; k++) equal(10 * k, map.get(live.get(k)).intValue());
    }

    static WeakReference<Object> waitedOn() throws InterruptedException {
        Object lock = new Object();
        synchronized (lock) { lock.wait(1); }
        return new WeakReference<>(lock);
    }

    public static void internTableAndMonitorsKeepNothingAlive() throws Exception {
        WeakReference<Object> string = new WeakReference<>(String.valueOf(System.nanoTime()).intern()), lock = waitedOn();
        afterCollections(() -> string.get() == null && lock.get() == null);
    }
}
