package compiler;

import com.sun.management.ThreadMXBean;
import java.lang.management.ManagementFactory;
import java.util.ArrayList;
import java.util.List;
import java.util.function.IntUnaryOperator;
import support.Check;

/** Counts the bytes that hot code allocates. It needs `-Xbatch`, so that the code is compiled by the time it is counted. */
public class Unallocated {
    private static final int CALLS = 64_000;
    /** What counting itself may allocate. */
    private static final int SLACK = 2_000;
    static Object escaped;

    record Point(int x, int y) implements Cloneable {
        Point plus(Point other) {
            return new Point(x + other.x, y + other.y);
        }

        Point copy() {
            try {
                return (Point) clone();
            } catch (CloneNotSupportedException impossible) {
                throw new AssertionError(impossible);
            }
        }
    }

    private static long bytesOf(IntUnaryOperator body) {
        ThreadMXBean threads = (ThreadMXBean) ManagementFactory.getThreadMXBean();
        long before = threads.getCurrentThreadAllocatedBytes();
        for (int step = 0; step < CALLS; step++) body.applyAsInt(step);
        return threads.getCurrentThreadAllocatedBytes() - before;
    }

    private static void allocatesAtMost(long bytes, IntUnaryOperator body) {
        bytesOf(body);
        bytesOf(body);
        long allocated = bytesOf(body);
        if (allocated > bytes + SLACK) throw new AssertionError(allocated + " bytes were allocated, and not " + bytes);
    }

    public static void objectsThatMeetAtAMerge() {
        allocatesAtMost(0, step -> ((step & 1) == 0 ? new Point(step, 1) : new Point(2, step)).x());
    }

    public static void objectThatALoopReplaces() {
        allocatesAtMost(0, step -> {
            Point sum = new Point(0, 0);
            for (int term = 0; term < 5; term++) sum = sum.plus(new Point(term, step));
            return sum.y();
        });
    }

    public static void objectThatEscapesOnceInSixteenTimes() {
        allocatesAtMost(CALLS / 16 * 16, step -> {
            Point point = new Point(step, 1);
            if (step % 16 != 0) return point.x();
            escaped = point;
            return 0;
        });
    }

    public static void boxesThatALoopCarries() {
        allocatesAtMost(0, step -> {
            Long sum = 1000L;
            for (Integer term = 500; term < 505; term++) sum += term + step;
            return sum.intValue();
        });
    }

    public static void iterator() {
        List<Point> points = new ArrayList<>(List.of(new Point(1, 2), new Point(3, 4), new Point(5, 6)));
        allocatesAtMost(0, step -> {
            for (Point point : points) step += point.x();
            return step;
        });
    }

    public static void lockedObject() {
        allocatesAtMost(0, step -> {
            Escapes.Node node = new Escapes.Node(step);
            node.add(2);
            return node.value;
        });
    }

    public static void clonesAndSmallMatrices() {
        allocatesAtMost(0, step -> {
            int[][] matrix = new int[2][2];
            matrix[1][0] = new Point(step, 1).copy().x();
            return matrix[1].clone()[0];
        });
    }
}
