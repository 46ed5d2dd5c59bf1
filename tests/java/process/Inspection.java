package process;

import static support.Check.*;

import java.lang.invoke.*;
import java.lang.management.ManagementFactory;
import java.nio.*;
import java.util.concurrent.CountDownLatch;
import support.Worker;

/** What a program can learn of stacks and of the layout of arrays. */
public class Inspection {
    static void descend(int depth, CountDownLatch end) throws InterruptedException {
        if (depth == 0) end.await();
        else descend(depth - 1, end);
    }

    public static void dumpsOfAllThreadsHaveWholeStacks() throws Exception {
        CountDownLatch end = new CountDownLatch(1);
        Worker deep = Worker.start(() -> descend(3000, end)).await(Thread.State.WAITING);
        that(Thread.getAllStackTraces().get(deep).length > 3000);
        that(ManagementFactory.getThreadMXBean().getThreadInfo(deep.getId(), Integer.MAX_VALUE).getStackTrace().length > 3000);
        end.countDown();
        deep.finish();
    }

    /** From JDK 22 on, the JDK refuses all atomic access to a view of an array. */
    public static void atomicAccessToAByteArrayWorksWhereAlignmentOffsetSaysSo() {
        VarHandle longs = MethodHandles.byteArrayViewVarHandle(long[].class, ByteOrder.nativeOrder());
        byte[] bytes = new byte[32];
        if (Runtime.version().feature() >= 22) {
            raises(UnsupportedOperationException.class, () -> longs.compareAndSet(bytes, 0, 0L, 1L));
            return;
        }
        for (int i = 0; i < 16; i++) {
            int index = i;
            if (ByteBuffer.wrap(bytes).alignmentOffset(index, 8) == 0) that(longs.compareAndSet(bytes, index, 0L, 1L));
            else raises(IllegalStateException.class, () -> longs.compareAndSet(bytes, index, 0L, 1L));
        }
    }
}
