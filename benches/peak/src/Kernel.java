/** A piece of work that is timed. Each run must give the same result. */
interface Kernel {
    long run() throws Throwable;

    static Kernel times(int count, Kernel kernel) {
        return () -> {
            long sum = 0;
            for (int i = 0; i < count; i++) sum += kernel.run();
            return sum;
        };
    }
}
