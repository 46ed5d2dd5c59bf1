package support;

/** Provokes young collections, which `System.gc()` does not. */
public final class Garbage {
    private static volatile Object sink;

    public static void make(int kilobytes) {
        for (int i = 0; i < kilobytes; i++) sink = new byte[1000];
    }
}
