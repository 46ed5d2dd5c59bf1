package memory;

import static support.Check.*;

import java.lang.ref.SoftReference;
import java.nio.ByteBuffer;
import java.util.*;
import support.Worker;

/** Needs -Xmx16m. */
public class Exhaustion {
    record Link(Link next, Object payload) {}

    /** Returns how many bytes of payload fitted. */
    static long fill(int payloadBytes) {
        Link chain = null;
        long total = 0;
        try {
            for (; ; total += payloadBytes) chain = new Link(chain, new byte[payloadBytes]);
        } catch (OutOfMemoryError e) {
            chain = null;
            equal("Java heap space", e.getMessage());
            return total;
        }
    }

    public static void heapIsWholeAgainAfterEachExhaustion() {
        for (int payloadBytes : new int[] {100, 5000, 1 << 20, 100, 100_000, 100}) {
            long total = fill(payloadBytes);
            that(total > 4 << 20 && total < 16 << 20);
        }
    }

    public static void impossibleArraysFail() {
        raises(OutOfMemoryError.class, "Requested array size exceeds VM limit", () -> new long[Integer.MAX_VALUE].clone());
        raises(OutOfMemoryError.class, "Java heap space", () -> new long[1 << 30].clone());
        raises(OutOfMemoryError.class, () -> new int[1 << 12][1 << 12].clone());
    }

    public static void softReferencesGiveWayToImpossibleArrays() {
        SoftReference<byte[]> entry = new SoftReference<>(new byte[100]);
        raises(OutOfMemoryError.class, () -> new long[1 << 30].clone());
        same(null, entry.get());
    }

    public static void softReferencesGiveWayFirst() {
        List<SoftReference<byte[]>> cache = new ArrayList<>();
        for (int k = 0; k < 400; k++) cache.add(new SoftReference<>(new byte[100_000]));
        fill(1000);
        for (SoftReference<byte[]> entry : cache) same(null, entry.get());
    }

    public static void severalThreadsCanRunOutAtOnce() throws Exception {
        fill(1000);
        java.util.concurrent.Phaser all = new java.util.concurrent.Phaser(3);
        Worker.inParallel(3, index -> () -> {
            all.arriveAndAwaitAdvance();
            Link chain = null;
            try {
                while (true) chain = new Link(chain, new byte[50_000]);
            } catch (OutOfMemoryError expected) {
                chain = null;
            }
        });
        that(fill(1000) > 4 << 20);
    }

    public static void directMemoryIsBoundedAndReclaimed() {
        for (int k = 0; k < 20; k++) equal(0, ByteBuffer.allocateDirect(4 << 20).get(k));
        raises(OutOfMemoryError.class, () -> ByteBuffer.allocateDirect(64 << 20));
    }

    public static void runtimeReportsTheHeap() {
        Runtime runtime = Runtime.getRuntime();
        that(runtime.maxMemory() > 12 << 20 && runtime.maxMemory() <= 16 << 20);
        that(0 <= runtime.freeMemory() && runtime.freeMemory() <= runtime.totalMemory() && runtime.totalMemory() <= runtime.maxMemory());
    }
}
