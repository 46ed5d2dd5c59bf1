package memory;

import static support.Check.*;

import support.Worker;

/** Stacks so deep that work for each frame which grows with the depth would take minutes. */
public class DeepStacks {
    static final int DEPTH = 400_000;

    static class Step {
        int size() { return 1; }
    }

    static class LateStep extends Step {
        static Step make() { return new LateStep(); }

        @Override
        int size() { return 2; }
    }

    static void descendLocked(int depth) {
        synchronized (new Object()) {
            if (depth == 0) {
                System.gc();
                throw new IllegalStateException();
            }
            descendLocked(depth - 1);
        }
    }

    public static void exceptionReleasesALockInEveryFrame() throws Exception {
        Worker.start(64 << 20, () -> raises(IllegalStateException.class, () -> descendLocked(DEPTH))).finish();
    }

    static int sum(Step step, int depth, boolean overrides) {
        if (depth > 0) return sum(step, depth - 1, overrides) + step.size();
        if (overrides) {
            LateStep.make();
            System.gc();
        }
        return 0;
    }

    public static void everyFrameLeavesCodeThatHasBecomeInvalid() throws Exception {
        for (int k = 0; k < 1000; k++) sum(new Step(), 10, false);
        Worker.start(64 << 20, () -> equal(DEPTH, sum(new Step(), DEPTH, true))).finish();
    }
}
