package memory;

import static support.Check.*;

import java.nio.file.*;
import java.util.*;

/** Needs a limit on the process's data, as `ulimit -d` sets it, that is far below -Xmx. */
public class Commitment {
    /** Strict overcommit charges for shared anonymous memory, which `ulimit -d` does not count. */
    public static void codeCacheIsNotChargedWhole() throws Exception {
        for (String line : Files.readAllLines(Path.of("/proc/self/maps"))) {
            String[] fields = line.split("[- ]", 3);
            long size = Long.parseUnsignedLong(fields[1], 16) - Long.parseUnsignedLong(fields[0], 16);
            if (line.contains("/dev/zero") && size > 4 << 20) throw new AssertionError(line);
        }
    }

    public static void heapThatCannotGrowIsAnOutOfMemoryError() {
        int[] count = {0};
        contains("Java heap space", raises(OutOfMemoryError.class, () -> {
            List<Object> kept = new LinkedList<>();
            for (; ; count[0]++) kept.add(new byte[count[0] % 100 == 0 ? 100_000 : 1000]);
        }).getMessage());
        that(count[0] > 10_000);
    }
}
