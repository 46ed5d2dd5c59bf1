package reflection;

import static java.lang.invoke.MethodHandles.*;
import static java.lang.invoke.MethodType.methodType;
import static support.Check.*;

import java.lang.invoke.*;
import java.lang.invoke.MethodHandles.Lookup;
import java.nio.*;
import java.util.*;

/** Method handles and variable handles. */
public class Handles {
    static final Lookup LOOKUP = lookup();

    static class Base { String name() { return "base"; } }

    static class Box extends Base {
        static long total;
        byte small; char letter; int count; float ratio; double wide; boolean flag; Object item;

        Box(int count) { this.count = count; }
        String name() { return "box"; }
        private int secret() { return count; }
        static MethodHandle superName() throws Exception { return lookup().findSpecial(Base.class, "name", methodType(String.class), Box.class); }
    }

    static MethodHandle sum() throws Exception {
        return LOOKUP.findStatic(Long.class, "sum", methodType(long.class, long.class, long.class));
    }

    public static void everyKindOfDirectHandleWorks() throws Throwable {
        Box box = (Box) LOOKUP.findConstructor(Box.class, methodType(void.class, int.class)).invokeExact(4);
        equal(3, (long) sum().invokeExact(1L, 2L));
        equal("box", (String) LOOKUP.findVirtual(Base.class, "name", methodType(String.class)).invokeExact((Base) box));
        equal("base", (String) Box.superName().invokeExact(box));
        equal(4, (int) LOOKUP.findVirtual(Box.class, "secret", methodType(int.class)).invokeExact(box));
        equal(2, (int) LOOKUP.findVirtual(CharSequence.class, "length", methodType(int.class)).invoke("ab"));
        equal("[]", (String) LOOKUP.findVirtual(List.class, "toString", methodType(String.class)).invoke(List.of()));
        equal(new int[] {1}, (int[]) publicLookup().findVirtual(int[].class, "clone", methodType(Object.class)).invoke(new int[] {1}));
        LOOKUP.findSetter(Box.class, "wide", double.class).invokeExact(box, 2.5);
        equal(2.5, (double) LOOKUP.findGetter(Box.class, "wide", double.class).invokeExact(box));
        LOOKUP.findStaticSetter(Box.class, "total", long.class).invoke(7);
        equal(7, (long) LOOKUP.unreflectGetter(Box.class.getDeclaredField("total")).invokeExact());
    }

    public static void mismatchesAreReported() throws Exception {
        raises(WrongMethodTypeException.class, () -> { long unused = (long) sum().invokeExact(1, 2); });
        raises(ClassCastException.class, () -> sum().invoke((Object) "one", 2));
        raises(NoSuchMethodException.class, () -> LOOKUP.findStatic(Box.class, "absent", methodType(void.class)));
        raises(NoSuchFieldException.class, () -> LOOKUP.findGetter(Box.class, "count", long.class));
        raises(IllegalAccessException.class, () -> LOOKUP.findStatic(Box.class, "name", methodType(String.class)));
        raises(IllegalAccessException.class, () -> publicLookup().findVirtual(Box.class, "secret", methodType(int.class)));
        raises(NullPointerException.class, () -> LOOKUP.findVirtual(Box.class, "secret", methodType(int.class)).invoke(null));
        raises(NullPointerException.class, () -> ((MethodHandle) null).invokeExact());
    }

    public static void directHandlesRevealTheirMember() throws Exception {
        MethodHandleInfo info = LOOKUP.revealDirect(LOOKUP.unreflect(List.class.getMethod("size")));
        equal("invokeInterface java.util.List.size:()int", info.toString());
    }

    /** The JDK recompiles a handle after 127 calls. */
    public static void combinatorsSurviveCustomization() throws Throwable {
        MethodHandle divide = LOOKUP.findStatic(Math.class, "floorDiv", methodType(long.class, long.class, long.class));
        MethodHandle safe = catchException(divide, ArithmeticException.class, dropArguments(constant(long.class, -1L), 0, ArithmeticException.class));
        MethodHandle flipped = permuteArguments(safe, safe.type(), 1, 0);
        MethodHandle chosen = guardWithTest(identity(boolean.class), dropArguments(flipped, 0, boolean.class), dropArguments(sum(), 0, boolean.class));
        MethodHandle whole = filterReturnValue(insertArguments(chosen, 2, 100L), sum().asType(methodType(long.class, Long.class, long.class)).bindTo(1000L));
        for (long k = 0; k < 300; k++) {
            equal(k == 0 ? 999 : 1000 + 100 / k, (long) whole.invokeExact(true, k));
            equal(1100 + k, (long) whole.invokeExact(false, k));
        }
        MethodHandle step = sum().asType(methodType(long.class, long.class, int.class));
        equal(45, (long) countedLoop(constant(int.class, 10), constant(long.class, 0L), step).invokeExact());
    }

    public static void manyArgumentsAreCollectedAndSpread() throws Throwable {
        MethodHandle asList = LOOKUP.findStatic(Arrays.class, "asList", methodType(List.class, Object[].class));
        equal(List.of(1, 2.0, 'c'), (List<?>) asList.invoke(1, 2.0, 'c'));
        List<Object> many = new ArrayList<>(Collections.nCopies(250, "x"));
        equal(many, asList.invokeWithArguments(many));
    }

    public static void callerSensitiveMethodSeesTheLookupClass() throws Throwable {
        same(Box.class, (Class<?>) LOOKUP.findStatic(Class.class, "forName", methodType(Class.class, String.class)).invokeExact(Box.class.getName()));
    }

    public static void variableHandlesUpdateEveryWidthAtomically() throws Exception {
        Box box = new Box(1);
        VarHandle small = LOOKUP.findVarHandle(Box.class, "small", byte.class), count = LOOKUP.findVarHandle(Box.class, "count", int.class);
        equal(0, (byte) small.getAndAdd(box, (byte) -1));
        that(LOOKUP.findVarHandle(Box.class, "letter", char.class).compareAndSet(box, '\0', '\uFFFF'));
        that(!(boolean) LOOKUP.findVarHandle(Box.class, "flag", boolean.class).getAndBitwiseOr(box, true));
        that(!count.compareAndSet(box, 0, 5));
        equal(1, (int) count.compareAndExchange(box, 1, 6));
        equal(6, (int) count.getAndBitwiseXorRelease(box, 3));
        that(!LOOKUP.findVarHandle(Box.class, "ratio", float.class).compareAndSet(box, -0.0f, 1f));
        LOOKUP.findVarHandle(Box.class, "wide", double.class).getAndAdd(box, 0.5);
        same(null, LOOKUP.findVarHandle(Box.class, "item", Object.class).getAndSet(box, "item"));
        equal("-1 65535 5 0.0 0.5 true item", box.small + " " + (int) box.letter + " " + box.count + " " + box.ratio + " " + box.wide + " " + box.flag + " " + box.item);
        VarHandle total = LOOKUP.findStaticVarHandle(Box.class, "total", long.class);
        total.setOpaque(1L << 40);
        equal(Long.valueOf(1L << 40), (Object) total.getAcquire());
        raises(NullPointerException.class, () -> count.getVolatile((Box) null));
        raises(WrongMethodTypeException.class, () -> count.set(box, "text"));
    }

    public static void handleStandsInForAnInterface() {
        equal("c", MethodHandleProxies.asInterfaceInstance(java.util.function.Supplier.class, constant(Object.class, "c")).get());
    }

    public static void reflectionCannotInvokeAHandle() {
        Throwable refusal = raises(java.lang.reflect.InvocationTargetException.class,
                () -> MethodHandle.class.getMethod("invoke", Object[].class).invoke(constant(int.class, 1), (Object) new Object[0]));
        equal("java.lang.UnsupportedOperationException: MethodHandle.invoke cannot be invoked reflectively", refusal.getCause().toString());
    }

    public static void variableHandlesCheckArraysAndAlignment() {
        VarHandle element = arrayElementVarHandle(Object[].class), longs = byteArrayViewVarHandle(long[].class, ByteOrder.BIG_ENDIAN);
        raises(ArrayStoreException.class, () -> element.setVolatile(new String[1], 0, 1));
        raises(ArrayIndexOutOfBoundsException.class, () -> element.getVolatile(new String[1], 1));
        byte[] bytes = new byte[9];
        longs.set(bytes, 1, 0x0102030405060708L);
        equal(new byte[] {0, 1, 2, 3, 4, 5, 6, 7, 8}, bytes);
        ByteBuffer direct = ByteBuffer.allocateDirect(8);
        raises(IllegalStateException.class, () -> byteBufferViewVarHandle(int[].class, ByteOrder.BIG_ENDIAN).getVolatile(direct, 1));
        that(byteBufferViewVarHandle(int[].class, ByteOrder.LITTLE_ENDIAN).compareAndSet(direct, 4, 0, 0x7F));
        equal(0x7F, direct.get(4));
    }

    public static void unsafeReachesFieldsArraysAndRawMemory() throws Exception {
        java.lang.reflect.Field instance = sun.misc.Unsafe.class.getDeclaredField("theUnsafe");
        instance.setAccessible(true);
        sun.misc.Unsafe unsafe = (sun.misc.Unsafe) instance.get(null);
        Box box = (Box) unsafe.allocateInstance(Box.class);
        that(unsafe.compareAndSwapObject(box, unsafe.objectFieldOffset(Box.class.getDeclaredField("item")), null, "set"));
        equal("set", box.item);
        java.lang.reflect.Field total = Box.class.getDeclaredField("total");
        unsafe.putLong(unsafe.staticFieldBase(total), unsafe.staticFieldOffset(total), 11);
        equal(11, Box.total);
        equal("b", unsafe.getObject(new String[] {"a", "b"}, (long) unsafe.arrayBaseOffset(String[].class) + unsafe.arrayIndexScale(String[].class)));
        long memory = unsafe.allocateMemory(8);
        unsafe.setMemory(memory, 8, (byte) 1);
        unsafe.putShort(memory + 1, (short) 0x0302);
        int[] ints = new int[2];
        unsafe.copyMemory(null, memory, ints, unsafe.arrayBaseOffset(int[].class), 8);
        unsafe.freeMemory(memory);
        equal(new int[] {0x01030201, 0x01010101}, ints);
        raises(InstantiationException.class, () -> unsafe.allocateInstance(Number.class));
    }

    public static class Open {}

    public static void publicLookupReachesTheClassPath() throws Throwable {
        that(publicLookup().findConstructor(Open.class, methodType(void.class)).invoke() instanceof Open);
    }
}
