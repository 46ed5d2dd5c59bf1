package threads;

import static support.Check.*;

import java.lang.invoke.*;
import java.util.concurrent.atomic.*;
import java.util.function.*;
import support.Worker;

/** Outcomes that the memory model forbids. Two threads race over the same fresh cells, meeting every few. */
public class Litmus {
    static final int CELLS = 50_000, STRIDE = 50;
    static final VarHandle X = handle("x"), Y = handle("y");

    static class Cell {
        int x, y, first, second;
        volatile int vx, vy;
        volatile long wide;
        Frozen published;
    }

    record Frozen(int value, int[] array) {}

    static VarHandle handle(String field) {
        try {
            return MethodHandles.lookup().findVarHandle(Cell.class, field, int.class);
        } catch (ReflectiveOperationException e) {
            throw new AssertionError(e);
        }
    }

    static void never(Consumer<Cell> one, Consumer<Cell> two, Predicate<Cell> forbidden) throws InterruptedException {
        Cell[] cells = new Cell[CELLS];
        for (int k = 0; k < CELLS; k++) cells[k] = new Cell();
        AtomicInteger arrivals = new AtomicInteger();
        // On a busy machine a meeting costs a time slice, so a thread waits for the other only briefly.
        Worker.inParallel(2, index -> () -> {
            for (int k = 0; k < CELLS; k++) {
                if (k % STRIDE == 0) {
                    arrivals.incrementAndGet();
                    for (int spins = 0; spins < 300 && arrivals.get() < 2 * (k / STRIDE + 1); spins++) Thread.onSpinWait();
                }
                (index == 0 ? one : two).accept(cells[k]);
            }
        });
        for (Cell cell : cells) that(!forbidden.test(cell));
    }

    static boolean bothMissed(Cell c) { return c.first == 0 && c.second == 0; }

    public static void volatileStoresAreNotBuffered() throws Exception {
        never(c -> { c.vx = 1; c.first = c.vy; }, c -> { c.vy = 1; c.second = c.vx; }, Litmus::bothMissed);
    }

    public static void volatileModeStoresAreNotBuffered() throws Exception {
        never(c -> { X.setVolatile(c, 1); c.first = (int) Y.getVolatile(c); }, c -> { Y.setVolatile(c, 1); c.second = (int) X.getVolatile(c); }, Litmus::bothMissed);
    }

    public static void fullFenceOrdersAStoreBeforeALoad() throws Exception {
        never(c -> { c.x = 1; VarHandle.fullFence(); c.first = c.y; }, c -> { c.y = 1; VarHandle.fullFence(); c.second = c.x; }, Litmus::bothMissed);
    }

    public static void releasePublishesEarlierStores() throws Exception {
        never(c -> { c.x = 1; Y.setRelease(c, 1); }, c -> { c.first = (int) Y.getAcquire(c); c.second = c.x; }, c -> c.first > c.second);
    }

    public static void finalFieldsAreSeenThroughARace() throws Exception {
        never(c -> c.published = new Frozen(1, new int[] {1}), c -> { Frozen f = c.published; c.first = f == null ? 2 : f.value + f.array[0]; }, c -> c.first != 2);
    }

    public static void volatileLongsDoNotTear() throws Exception {
        never(c -> c.wide = -1, c -> { long seen = c.wide; c.first = (int) seen ^ (int) (seen >> 32); }, c -> c.first != 0);
    }

    public static void atomicUpdatesAndLocksLoseNothing() throws Exception {
        Consumer<Cell> update = c -> {
            X.getAndAdd(c, 1);
            synchronized (c) { c.y++; }
        };
        never(update, update, c -> c.x != 2 || c.y != 2);
    }

    public static void neighbouringBytesDoNotInterfere() throws Exception {
        byte[] bytes = new byte[2];
        Worker.inParallel(2, index -> () -> { for (int k = 0; k < 256_001; k++) bytes[index]++; });
        equal(new byte[] {1, 1}, bytes);
    }
}
