package compiler;

import support.*;

/** Code that is compiled while its class is being initialised. The methods {@code hot...} are the subjects. */
public class HotInitializers {
    private static final int WARM = 20_000;

    static class Table {
        static final int FACTOR;
        static final long EARLY_SUM;

        static {
            long sum = 0;
            for (int i = 0; i < WARM; i++) sum += hotScale(1);
            EARLY_SUM = sum;
            FACTOR = Integer.parseInt("3");
        }

        static int hotScale(int value) {
            return value * FACTOR + 1;
        }
    }

    public static void finalFieldIsSeenBeforeAndAfterItsAssignment() {
        Check.equal(WARM, Table.EARLY_SUM);
        for (int i = 0; i < WARM; i++) Check.equal(4, Table.hotScale(1));
    }

    static Worker latecomer;
    static volatile boolean isAboutToRead;

    static class Slow {
        static int value = 1;

        static {
            for (int i = 0; i < WARM; i++) Check.equal(1, hotRead());
            latecomer = Worker.start(HotInitializers::readLate);
            try {
                while (!isAboutToRead) Thread.sleep(1);
                // This gives a thread that wrongly does not wait the time to read.
                Thread.sleep(50);
            } catch (InterruptedException e) {
                throw new AssertionError(e);
            }
            value = 2;
        }
    }

    static int hotRead() {
        return Slow.value;
    }

    static void readLate() {
        isAboutToRead = true;
        Check.equal(2, hotRead());
    }

    public static void otherThreadWaitsForTheInitializer() throws Exception {
        Check.equal(2, Slow.value);
        latecomer.finish();
    }

    static class Doomed {
        static int value = 1;

        static {
            for (int i = 0; i < WARM; i++) value += hotReadDoomed() & 1;
            if (value > 0) throw new IllegalStateException();
        }
    }

    static int hotReadDoomed() {
        return Doomed.value;
    }

    public static void failedClassIsOfNoUseToItsCompiledCode() {
        Check.raises(ExceptionInInitializerError.class, HotInitializers::hotReadDoomed);
        Check.raises(NoClassDefFoundError.class, HotInitializers::hotReadDoomed);
    }
}
