package process;

import java.lang.reflect.Field;
import sun.misc.Unsafe;

/** Collects twice, and then crashes in the method that its argument names. */
public class Crash {
    static final Unsafe UNSAFE = unsafe();

    static native void wildStore();
    static native void wildStoreElsewhere();
    static native void abort();
    static native void overflow();
    static native void brokenContract();

    static Unsafe unsafe() {
        try {
            Field field = Unsafe.class.getDeclaredField("theUnsafe");
            field.setAccessible(true);
            return (Unsafe) field.get(null);
        } catch (ReflectiveOperationException e) {
            throw new AssertionError(e);
        }
    }

    static int load(long address) { return UNSAFE.getInt(address); }

    static void wildLoad() {
        long good = UNSAFE.allocateMemory(4);
        for (int k = 0; k < 5000; k++) load(good);
        System.out.println(load(8));
    }

    public static void main(String[] args) throws Exception {
        System.loadLibrary("natives");
        System.gc();
        System.gc();
        Crash.class.getDeclaredMethod(args[0]).invoke(null);
    }
}
