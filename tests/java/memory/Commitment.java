package memory;

import static support.Check.*;

import java.lang.invoke.MethodHandles;
import java.lang.invoke.MethodHandles.Lookup.ClassOption;
import java.lang.reflect.Field;
import java.nio.file.*;
import java.util.*;
import sun.misc.Unsafe;

/** Needs a limit on the process's data, as `ulimit -d` sets it, that is far below -Xmx. */
public class Commitment {
    /** Leaves all the memory to `malloc`, and defines classes until the metaspace cannot grow. Needs a fixed heap. */
    public static void main(String[] args) throws Exception {
        Field field = Unsafe.class.getDeclaredField("theUnsafe");
        field.setAccessible(true);
        Unsafe unsafe = (Unsafe) field.get(null);
        byte[] bytes = Commitment.class.getResourceAsStream("Commitment.class").readAllBytes();
        MethodHandles.lookup().defineHiddenClass(bytes, false, ClassOption.STRONG);
        // Printing needs classes too.
        System.out.println("defining");
        long[] blocks = new long[4000];
        int count = 0;
        try {
            for (; ; count++) blocks[count] = unsafe.allocateMemory(100_000);
        } catch (OutOfMemoryError expected) {
            // Small blocks that are freed between others stay with `malloc`.
            for (int i = 0; i < count; i += 2) unsafe.freeMemory(blocks[i]);
        }
        try {
            while (true) MethodHandles.lookup().defineHiddenClass(bytes, false, ClassOption.STRONG);
        } catch (OutOfMemoryError expected) {
            System.out.println(expected.getMessage());
        }
    }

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
