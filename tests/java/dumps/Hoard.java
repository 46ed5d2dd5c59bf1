package dumps;

import java.util.ArrayList;
import java.util.List;

/** Holds known values of every type, and runs out of memory twice. With an argument, it only makes garbage. */
public class Hoard {
    static class Base {
        long inherited = -5_000_000_000L;
    }

    static class Sample extends Base {
        boolean flag = true;
        byte small = -7;
        char letter = '\u20ac';
        short medium = -300;
        int number = 123_456_789;
        float single = 1.5f;
        double wide = -2.25;
        Object self = this;
        Object nothing;
    }

    static final class Local {}

    static final class Lock {}

    static long counter = 42;
    static Sample sample = new Sample();
    static int[] large = new int[400_001];
    static Object[] mixed = {sample, null, Hoard.class};
    static Object garbage;

    public static void main(String[] arguments) {
        large[400_000] = 0x01020304;
        if (arguments.length > 0) {
            churn();
            return;
        }
        for (int round = 0; round < 2; round++) {
            try {
                fill(new Local());
            } catch (OutOfMemoryError error) {
                System.out.println("caught");
            }
        }
    }

    static void fill(Local local) {
        List<Object> kept = new ArrayList<>();
        synchronized (new Lock()) {
            while (true) {
                kept.add(new long[100_000]);
                kept.add(local);
            }
        }
    }

    static void churn() {
        Object[] kept = new Object[400_000];
        for (int i = 0; i < 400_000; i++) {
            garbage = new Object[] {new Sample(), new byte[100]};
            if (i % 500 == 0) kept[i] = garbage;
        }
    }
}
