package jni;

import static support.Check.*;

import java.lang.ref.WeakReference;
import java.lang.reflect.*;
import java.nio.ByteBuffer;
import java.util.*;
import support.*;

/** JNI, with the C side in `tests/native`. A failed check there throws `AssertionError` with its line. */
public class Natives {
    static { System.loadLibrary("natives"); }

    /** One member of each type, for the C side to call, read and write. */
    static class Base {
        boolean z; byte b; char c; short s; int i; long j; float f; double d; Object l;
        static boolean sz; static byte sb; static char sc; static short ss; static int si; static long sj; static float sf; static double sd; static Object sl;

        Base() {}
        Base(int i, double d) { this.i = i; this.d = d; }

        boolean id(boolean x) { return x; } byte id(byte x) { return x; } char id(char x) { return x; } short id(short x) { return x; }
        int id(int x) { return x; } long id(long x) { return x; } float id(float x) { return x; } double id(double x) { return x; }
        Object id(Object x) { return x; }
        static boolean sid(boolean x) { return x; } static byte sid(byte x) { return x; } static char sid(char x) { return x; }
        static short sid(short x) { return x; } static int sid(int x) { return x; } static long sid(long x) { return x; }
        static float sid(float x) { return x; } static double sid(double x) { return x; } static Object sid(Object x) { return x; }

        void mark() { i = 1; }
    }

    static class Derived extends Base implements Runnable {
        void mark() { i = 2; }
        public void run() { i = 3; }
    }

    static class Lazy { static int value = Integer.parseInt("8"); }

    static void collect() {
        Garbage.make(2500);
        System.gc();
    }

    // linkage.c
    static native int over(int x);
    static native int over(String[] x, long y);
    static native int under_score\u00E9();
    static native int registered();
    static native int absent();
    static native void unregister();
    static native boolean dirtyBoolean();
    static native byte dirtyByte();
    static native char dirtyChar();
    static native short dirtyShort();
    static native float half(float x);
    native synchronized Object self();
    static native String spill(byte a, float b, long c, double d, Object e, char f, float g, short h, double i, boolean j, float k, int l, double m, float n, double o, float p, long q, double r);
    static native int pingPong(int depth);

    public static void namesAreMangled() {
        equal(List.of(1, 2, 3), List.of(over(0), over(null, 0), under_score\u00E9()));
        raises(UnsatisfiedLinkError.class, "'int jni.Natives.absent()'", Natives::absent);
        raises(UnsatisfiedLinkError.class, () -> System.loadLibrary("absent"));
    }

    public static void onLoadRegistersAndUnregisteringUndoesIt() {
        equal(4, registered());
        unregister();
        raises(UnsatisfiedLinkError.class, Natives::registered);
    }

    public static void resultsAreNarrowed() {
        that(!dirtyBoolean());
        equal(-128, dirtyByte());
        equal(0x8000, dirtyChar());
        equal(-32768, dirtyShort());
        equal(1.25f, half(2.5f));
        Natives instance = new Natives();
        same(instance, instance.self());
    }

    static String spilled(byte a, float b, long c, double d, Object e, char f, float g, short h, double i, boolean j, float k, int l, double m, float n, double o, float p, long q, double r) {
        return List.of(a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, q, r).toString();
    }

    public static void argumentsBeyondTheRegistersPassBothWays() {
        equal("[-1, 2.0, 3, 4.0, five, 6, 7.0, -8, 9.0, true, 11.0, 12, 13.0, 14.0, 15.0, 16.0, 1099511627776, 18.0]",
            spill((byte) -1, 2, 3, 4, "five", '6', 7, (short) -8, 9, true, 11, 12, 13, 14, 15, 16, 1L << 40, 18));
    }

    static int pong(int depth) {
        int[] mine = {1};
        if (depth == 0) collect();
        return depth == 0 ? 0 : pingPong(depth - 1) + mine[0];
    }

    public static void javaAndNativeFramesAlternate() {
        equal(100, pingPong(100));
        raises(StackOverflowError.class, () -> pingPong(Integer.MAX_VALUE));
    }

    // members.c
    static native void calls(Base receiver, Class<?> base);
    static native void fields(Base holder, Class<?> base);
    static native void dispatch(Derived receiver, Class<?> base);
    static native void classes(Class<?> base, Class<?> derived);
    static native Class<?> define(ClassLoader loader, byte[] bytes);
    static native Object roundTrip(Member member, Class<?> owner);
    static native void exceptions(Throwable given);

    public static void everyTypeIsCalledInEveryStyle() {
        calls(new Base(), Base.class);
        dispatch(new Derived(), Base.class);
    }

    public static void everyTypeOfFieldIsReadAndWritten() {
        Base x = new Base();
        fields(x, Base.class);
        List<Object> expected = List.of(true, (byte) -2, '\uFFFD', (short) -4, -5, -(6L << 40), 7.5f, -8.5, x);
        equal(expected, List.of(x.z, x.b, x.c, x.s, x.i, x.j, x.f, x.d, x.l));
        equal(expected, List.of(Base.sz, Base.sb, Base.sc, Base.ss, Base.si, Base.sj, Base.sf, Base.sd, Base.sl));
    }

    public static void classesAreFoundAndDefined() throws Exception {
        classes(Base.class, Derived.class);
        Loader loader = new Loader();
        same(define(loader, new Assembler("class p/Defined").bytes()), Class.forName("p.Defined", false, loader));
        raises(ClassFormatError.class, () -> define(new Loader(), new byte[9]));
        for (Member member : List.of(Base.class.getDeclaredField("j"), Base.class.getDeclaredMethod("mark"), Base.class.getDeclaredConstructor())) {
            equal(member, roundTrip(member, Base.class));
        }
    }

    public static void exceptionsPassBothWays() {
        IllegalStateException given = new IllegalStateException();
        same(given, raises(IllegalStateException.class, () -> exceptions(given)));
    }

    // data.c
    static native void arrays();
    static native void strings(String latin, String wide);
    static native void references();
    static native void keep(Object object);
    static native Object release();
    static native void incrementCritically(int[] numbers, int[] more, String text);
    static native ByteBuffer buffers(ByteBuffer direct, ByteBuffer onHeap);

    public static void arraysAreCopiedInAndOut() { arrays(); }

    public static void stringsUseModifiedUtf8() { strings("caf\u00E9", "a\0\u20AC\uD83D\uDE00"); }

    public static void referencesFollowTheirObjects() throws Exception {
        references();
        Object[] holder = {new int[] {5}};
        WeakReference<Object> weak = new WeakReference<>(holder[0]);
        keep(holder[0]);
        holder[0] = null;
        collect();
        Worker.start(() -> equal(new int[] {5}, release())).finish();
        afterCollections(() -> weak.get() == null);
    }

    public static void criticalSectionsHoldWhileOthersCollect() throws Exception {
        Worker.inParallel(3, index -> () -> {
            for (int round = 0; round < (index == 0 ? 3 : 150); round++) {
                if (index == 0) collect();
                int[] numbers = new int[1000], more = new int[1], expected = new int[1000];
                incrementCritically(numbers, more, String.valueOf('\u20AC'));
                Arrays.fill(expected, 1);
                equal(expected, numbers);
                equal(0x20AC, more[0]);
            }
        });
    }

    public static void directBuffersShareMemory() {
        ByteBuffer direct = ByteBuffer.allocateDirect(16).put(3, (byte) 9), made = buffers(direct, ByteBuffer.allocate(1));
        that(made.isDirect() && made.capacity() == 4 && made.get(0) == 9);
    }

    // references.c
    static native void replaceReferences(Throwable object);
    static native void replaceReferencesAcrossFrames();
    static native void deleteInStrides(int type, int stride);

    public static void deletedReferencesAreReusedInAnyOrder() {
        replaceReferences(new Error());
        replaceReferencesAcrossFrames();
        int local = 1, global = 2, weak = 3;
        for (int type : new int[] {local, global, weak}) {
            for (int stride : new int[] {1, 387, 999}) deleteInStrides(type, stride);
        }
    }

    // threads.c
    static native void attach(boolean daemon);
    static native void monitors(Object lock);
    static native void abort();
    static volatile Thread visitor;

    static void visit() {
        visitor = Thread.currentThread();
        collect();
    }

    public static void nativeThreadsAttachAndDetach() throws Exception {
        for (boolean daemon : new boolean[] {false, true}) {
            attach(daemon);
            that(visitor.getName().equals("visitor") && visitor.isDaemon() == daemon && !visitor.isAlive());
            synchronized (Natives.class) { visitor.join(); }
        }
    }

    public static void monitorsAreEnteredFromC() {
        Object lock = new Object();
        monitors(lock);
        that(!Thread.holdsLock(lock));
    }

    /** Calls `FatalError`. */
    public static void main(String[] args) { abort(); }
}
