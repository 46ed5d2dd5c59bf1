package memory;

import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.lang.ref.WeakReference;
import java.util.Arrays;
import support.Check;
import support.Garbage;
import support.Worker;

/** JNI critical regions, and large arrays, which are pinned while they are zeroed. */
public class Pinning {
    private static final VarHandle ELEMENT = MethodHandles.arrayElementVarHandle(int[].class);

    static {
        System.loadLibrary("natives");
    }

    private static native long enter(byte[] array);

    private static native void leave(byte[] array, long elements);

    private static native void fill(long elements, int from, int to, byte value);

    private static native void countUntilTold(int[] array);

    private static void collectInEveryWay() {
        Garbage.make(6_000);
        System.gc();
        Garbage.make(3_000);
    }

    public static void otherThreadsCollectDuringACriticalRegion() throws Exception {
        int[] shared = new int[3];
        Worker worker = Worker.start(() -> countUntilTold(shared));
        Check.eventually(() -> (int) ELEMENT.getVolatile(shared, 1) != 0);
        collectInEveryWay();
        Check.that(worker.getStackTrace().length > 0);
        ELEMENT.setVolatile(shared, 0, 1);
        worker.finish();
        Check.equal(1, shared[2]);
    }

    public static void memoryStaysValidUntilItsLastReleaseOnAnyThread() throws Exception {
        for (int length : new int[] {16, 5_000, 300_000}) {
            byte[] array = new byte[length];
            long first = enter(array);
            long second = enter(array);
            leave(array, first);
            collectInEveryWay();
            fill(second, 0, length / 2, (byte) 7);
            Arrays.fill(array, length / 2, length, (byte) 9);
            Worker.start(() -> leave(array, second)).finish();
            collectInEveryWay();
            Check.equal(7, array[length / 2 - 1]);
            Check.equal(9, array[length / 2]);
        }
    }

    public static void releasedArrayIsCollected() throws Exception {
        byte[] array = new byte[100];
        WeakReference<byte[]> reference = new WeakReference<>(array);
        long elements = enter(array);
        array = null;
        collectInEveryWay();
        leave(reference.get(), elements);
        Check.afterCollections(() -> reference.refersTo(null));
    }

    public static void largeArraysAreZeroAndUsableAlthoughOthersCollectMeanwhile() throws Exception {
        Worker.inParallel(2, index -> () -> {
            for (int round = 0; round < 12; round++) {
                long[] numbers = new long[200_000];
                for (long number : numbers) Check.equal(0, number);
                Arrays.fill(numbers, -1);
                String[] texts = new String[400_000];
                for (String text : texts) Check.same(null, text);
                texts[texts.length - 1] = "round " + round;
                texts = texts.clone();
                Garbage.make(500);
                Check.equal("round " + round, texts[texts.length - 1]);
                Check.same(String[].class, texts.getClass());
            }
        });
    }
}
