import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.MethodType;
import java.lang.reflect.Method;
import java.util.*;

/** Calls, type checks and exceptions. */
final class CallKernels {
    interface Shape { int area(); }
    record Line(int size) implements Shape { public int area() { return size; } }
    record Strip(int size) implements Shape { public int area() { return size * 2; } }
    record Hook(int size) implements Shape { public int area() { return size + 3; } }
    record Blot(int size) implements Shape { public int area() { return size ^ 4; } }
    record Ring(int size) implements Shape { public int area() { return size - 5; } }

    static final class Stop extends RuntimeException {
        Stop(boolean hasTrace) {
            super(null, null, false, hasTrace);
        }
    }

    private static int fibonacci(int n) {
        return n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2);
    }

    static int twice(int value) {
        return 2 * value;
    }

    static Kernel recursive() {
        return () -> fibonacci(26);
    }

    static Kernel megamorphic() {
        Shape[] shapes = new Shape[1000];
        Arrays.setAll(shapes, i -> switch (i % 5) {
            case 0 -> new Line(i);
            case 1 -> new Strip(i);
            case 2 -> new Hook(i);
            case 3 -> new Blot(i);
            default -> new Ring(i);
        });
        return Kernel.times(200, () -> {
            long sum = 0;
            for (Shape shape : shapes) sum += shape.area();
            return sum;
        });
    }

    static Kernel typeChecks() {
        Object[] objects = {"a", 1, 2.0, List.of(), new HashMap<>(), new int[0], new Line(1), new StringBuilder()};
        return Kernel.times(20_000, () -> {
            long sum = 0;
            for (Object object : objects) {
                sum += object instanceof Comparable ? 1 : object instanceof Collection ? 2 : object instanceof Shape ? 3 : 4;
            }
            return sum;
        });
    }

    static Kernel reflection() throws Exception {
        Method twice = CallKernels.class.getDeclaredMethod("twice", int.class);
        return Kernel.times(50_000, () -> (Integer) twice.invoke(null, 21));
    }

    static Kernel methodHandle() throws Exception {
        MethodHandle twice = MethodHandles.lookup().findStatic(CallKernels.class, "twice", MethodType.methodType(int.class, int.class));
        return Kernel.times(100_000, () -> (int) twice.invokeExact(21));
    }

    static Kernel nativeMethods() {
        return Kernel.times(20_000, () -> StrictMath.sin(0.5) > 0 && System.nanoTime() != 0 ? 1 : 0);
    }

    private static int dive(int depth, boolean hasTrace) {
        if (depth == 0) throw new Stop(hasTrace);
        return dive(depth - 1, hasTrace) + 1;
    }

    private static Kernel throwingFromDepth(boolean hasTrace) {
        return Kernel.times(500, () -> {
            try {
                return dive(8, hasTrace);
            } catch (Stop stop) {
                return 1;
            }
        });
    }

    static Kernel throwBare() {
        return throwingFromDepth(false);
    }

    static Kernel throwTrace() {
        return throwingFromDepth(true);
    }

    static Kernel caughtNull() {
        String[] words = {"a", null, "bc", "def"};
        return Kernel.times(500, () -> {
            long sum = 0;
            for (String word : words) {
                try {
                    sum += word.length();
                } catch (NullPointerException missing) {
                    sum--;
                }
            }
            return sum;
        });
    }

    /** Each of the first three steps fails its check in another way. */
    static Kernel caughtChecks() {
        Object[] cells = {"text", 0, 5};
        return Kernel.times(500, () -> {
            long sum = 0;
            for (int index = -1; index < cells.length; index++) {
                try {
                    sum += 100 / (Integer) cells[index];
                } catch (IndexOutOfBoundsException | ClassCastException | ArithmeticException failed) {
                    sum--;
                }
            }
            return sum;
        });
    }
}
