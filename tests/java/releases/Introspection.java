package releases;

import static support.Check.*;
import static support.Newer.*;

import com.sun.management.HotSpotDiagnosticMXBean;
import java.lang.management.ManagementFactory;
import java.nio.file.*;
import java.util.*;
import support.Worker;

/** From JDK 25 on. */
public class Introspection {
    static List<StackWalker.StackFrame> walkFrom(int depth, StackWalker walker) {
        return depth > 0 ? walkFrom(depth - 1, walker) : walker.walk(frames -> frames.toList());
    }

    public static void walkWithoutMethodsFindsEveryFrame() {
        StackWalker walker = StackWalker.getInstance(StackWalker.Option.valueOf("DROP_METHOD_INFO"));
        for (int depth = 0; depth < 80; depth++) {
            equal(depth + 2, walkFrom(depth, walker).stream().filter(frame -> frame.getClassName().endsWith("Introspection")).count());
        }
        raises(UnsupportedOperationException.class, () -> walkFrom(0, walker).get(0).getMethodName());
    }

    public static void threadDumpNamesMonitorsAndWhoWaitsForThem() throws Exception {
        Object lock = new Object(), format = type(HotSpotDiagnosticMXBean.class.getName() + "$ThreadDumpFormat").getField("TEXT_PLAIN").get(null);
        Path file = Path.of("threads.txt").toAbsolutePath();
        Worker blocked;
        synchronized (lock) {
            blocked = Worker.start(() -> { synchronized (lock) {} }).await(Thread.State.BLOCKED);
            call(ManagementFactory.getPlatformMXBean(HotSpotDiagnosticMXBean.class), "dumpThreads", file.toString(), format);
        }
        blocked.finish();
        String dump = Files.readString(file);
        Files.delete(file);
        contains("\"" + blocked.getName() + "\" BLOCKED", dump);
        contains("- locked <" + lock + ">", dump);
        contains("- waiting to lock <" + lock + ">", dump);
    }
}
