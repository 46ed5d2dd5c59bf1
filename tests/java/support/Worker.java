package support;

import java.util.function.IntFunction;

/** A daemon thread whose failure reaches the thread that waits for it. */
public final class Worker extends Thread {
    private final Check.Action action;
    private Throwable failure;

    private Worker(long stackSize, Check.Action action) {
        super(null, null, "worker", stackSize);
        this.action = action;
        setDaemon(true);
    }

    public static Worker start(Check.Action action) {
        return start(0, action);
    }

    public static Worker start(long stackSize, Check.Action action) {
        Worker worker = new Worker(stackSize, action);
        worker.start();
        return worker;
    }

    /** Runs an action for each index at once, and waits for all. */
    public static void inParallel(int count, IntFunction<Check.Action> actions) throws InterruptedException {
        Worker[] workers = new Worker[count];
        for (int i = 0; i < count; i++) workers[i] = start(actions.apply(i));
        for (Worker worker : workers) worker.finish();
    }

    @Override
    public void run() {
        try {
            action.run();
        } catch (Throwable thrown) {
            failure = thrown;
        }
    }

    public Worker await(State state) throws InterruptedException {
        Check.eventually(() -> getState() == state);
        return this;
    }

    public void finish() throws InterruptedException {
        join();
        if (failure != null) throw new AssertionError("a worker failed", failure);
    }
}
