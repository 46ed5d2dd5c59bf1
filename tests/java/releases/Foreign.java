package releases;

import static support.Check.*;
import static support.Newer.*;

import java.lang.reflect.Array;
import java.nio.ByteBuffer;
import java.util.Optional;
import support.Worker;

/** From JDK 21 on. */
public class Foreign {
    static Class<?> foreign(String name) {
        return type("java.lang.foreign." + name);
    }

    static volatile int reads;

    public static void closingASharedArenaStopsItsReaders() throws Exception {
        Object arena = call(foreign("Arena"), "ofShared");
        ByteBuffer memory = call(call(arena, "allocate", 64L << 20), "asByteBuffer");
        memory.put(1 << 20, (byte) 1);
        Worker reader = Worker.start(() -> raises(IllegalStateException.class, () -> {
            for (;;) reads += memory.get(1 << 20);
        }));
        eventually(() -> reads > 100_000);
        call(arena, "close");
        reader.finish();
    }

    public static void foreignCallsAreRefusedByName() {
        Object linker = call(foreign("Linker"), "nativeLinker");
        Optional<?> function = call(call(linker, "defaultLookup"), "find", "getpid");
        Object descriptor = call(foreign("FunctionDescriptor"), "ofVoid", Array.newInstance(foreign("MemoryLayout"), 0));
        Object options = Array.newInstance(foreign("Linker$Option"), 0);
        contains("no foreign function API", raises(UnsupportedOperationException.class,
                () -> call(linker, "downcallHandle", function.orElseThrow(), descriptor, options)).getMessage());
    }
}
