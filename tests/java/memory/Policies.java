package memory;

import java.lang.ref.Reference;
import java.lang.ref.SoftReference;
import java.nio.ByteBuffer;
import support.Check;
import support.Garbage;

/** When soft references and direct buffers go. Each case needs flags of its own. */
public class Policies {
    /** In a heap of 32 MB. */
    public static void softReferenceInUseOutlastsAnUnusedOneInACrowdedHeap() {
        byte[][] live = new byte[26 * 64][16_000];
        SoftReference<byte[]> used = new SoftReference<>(new byte[1_000]);
        SoftReference<byte[]> unused = new SoftReference<>(new byte[1_000]);
        for (int round = 0; round < 3_000; round++) {
            Garbage.make(20);
            Check.that(used.get() != null);
            if (round % 1_000 == 999) System.gc();
        }
        Check.that(unused.refersTo(null));
        Reference.reachabilityFence(live);
    }

    /** With explicit collections off, and room for 16 of the buffers. */
    public static void deadDirectBuffersMakeRoomForNewOnes() {
        ByteBuffer[] recent = new ByteBuffer[4];
        for (int i = 0; i < 100; i++) {
            recent[i % recent.length] = ByteBuffer.allocateDirect(1 << 20);
        }
    }

    /** Prints how many of a series of soft references were cleared by each step. */
    public static void main(String[] args) {
        SoftReference<?>[] series = new SoftReference<?>[60];
        for (int i = 0; i < series.length; i++) {
            series[i] = new SoftReference<>(new byte[100]);
            Garbage.make(1_000);
            System.gc();
            int cleared = 0;
            while (series[cleared].refersTo(null)) cleared++;
            System.out.println(cleared);
        }
    }
}
