package memory;

import java.lang.ref.WeakReference;
import support.Garbage;

/** Keeps making structures that only a weak reference, or only a pending finalization, leads to. */
public class Finalizable {
    private static volatile Object weakly;

    private final Object[] parts = {new int[] {1, 2, 3}, new long[] {4, 5}};

    @Override
    @SuppressWarnings({"deprecation", "removal"})
    protected void finalize() {
        weakly = parts.length;
    }

    public static void main(String[] args) {
        for (int round = 0; round < 5_000; round++) {
            new Finalizable();
            weakly = new WeakReference<>(new Object[] {new int[] {6, 7, 8}, new long[] {9}});
            Garbage.make(20);
        }
    }
}
