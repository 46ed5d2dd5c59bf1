package reflection;

import static support.Check.*;

import java.io.*;
import java.lang.annotation.*;
import java.lang.invoke.MethodHandles;
import java.lang.reflect.*;
import java.util.*;

/** `java.lang.reflect`, and the other services that rest on the VM's knowledge of classes. */
public class Core {
    @Retention(RetentionPolicy.RUNTIME) @interface Tag { String value(); int[] numbers() default {1, 2}; long wide() default 1L << 40; }
    @Retention(RetentionPolicy.RUNTIME) @Target(ElementType.TYPE_USE) @interface Use {}

    @Tag("type")
    protected static class Sample<T extends Comparable<T>> extends @Use ArrayList<T> implements Runnable {
        @Tag("field") private volatile @Use short small = 3;
        static final Object CONSTANT = new Object();

        Sample() {}
        private Sample(int capacity) { super(capacity); }

        @Tag("method") public synchronized @Use List<T> pick(@Tag("parameter") T first, int... rest) throws IOException { return null; }
        public void run() { throw new IllegalStateException("ran"); }
        static double sum(byte a, long b, double c) { return a + b + c; }
        static char letter() { return '\uFFFE'; }
    }

    sealed interface Shape permits Point {}
    record Point(@Tag("x") int x, List<String> names) implements Shape, Serializable {}

    public static void classesDescribeThemselves() {
        equal("protected static class reflection.Core$Sample<T extends java.lang.Comparable<T>>", Sample.class.toGenericString());
        equal("java.util.ArrayList<T>", Sample.class.getGenericSuperclass().toString());
        equal(new Class<?>[] {Runnable.class}, Sample.class.getInterfaces());
        same(Core.class, Sample.class.getDeclaringClass());
        equal(5, Core.class.getDeclaredClasses().length);
        same(null, Runnable.class.getSuperclass());
        equal("protected abstract final", Modifier.toString(Sample[].class.getModifiers()));
        equal(new Class<?>[] {Cloneable.class, Serializable.class}, int[].class.getInterfaces());
        equal("public abstract final", Modifier.toString(void.class.getModifiers()));
        that(int.class.isAssignableFrom(int.class) && !Object.class.isAssignableFrom(int.class) && !int.class.isInstance(1));
        that(Object.class.isAssignableFrom(Runnable.class) && int[].class.getDeclaredMethods().length == 0);
    }

    public static void localClassesKnowTheirMethod() {
        class Local {}
        equal("localClassesKnowTheirMethod", Local.class.getEnclosingMethod().getName());
        equal("Local", Local.class.getSimpleName());
        Class<?> anonymous = new Object() {}.getClass();
        that(anonymous.isAnonymousClass() && anonymous.getDeclaringClass() == null && anonymous.getEnclosingClass() == Core.class);
    }

    public static void recordsAndSealedTypesAreVisible() {
        equal("[int x, java.util.List names]", Arrays.toString(Point.class.getRecordComponents()));
        equal("java.util.List<java.lang.String>", Point.class.getRecordComponents()[1].getGenericType().toString());
        equal("x", Point.class.getRecordComponents()[0].getAnnotation(Tag.class).value());
        equal("names", Point.class.getDeclaredConstructors()[0].getParameters()[1].getName());
        equal(new Class<?>[] {Point.class}, Shape.class.getPermittedSubclasses());
        that(Sample.class.getRecordComponents() == null && !Sample.class.isSealed());
    }

    public static void membersCarrySignaturesAndAnnotations() throws Exception {
        Method pick = Sample.class.getMethod("pick", Comparable.class, int[].class);
        equal("public synchronized java.util.List<T> reflection.Core$Sample.pick(T,int...) throws java.io.IOException", pick.toGenericString());
        equal("method", pick.getAnnotation(Tag.class).value());
        equal("parameter", ((Tag) pick.getParameterAnnotations()[0][0]).value());
        equal(new int[] {1, 2}, Sample.class.getAnnotation(Tag.class).numbers());
        equal(1L << 40, Sample.class.getAnnotation(Tag.class).wide());
        Field small = Sample.class.getDeclaredField("small");
        equal("field", small.getAnnotation(Tag.class).value());
        for (AnnotatedType type : List.of(small.getAnnotatedType(), pick.getAnnotatedReturnType(), Sample.class.getAnnotatedSuperclass())) {
            that(type.isAnnotationPresent(Use.class));
        }
    }

    /** After 15 calls the JDK replaces the VM's way of calling with a generated class. */
    public static void callsWidenBoxAndWrapBeforeAndAfterInflation() throws Exception {
        Method sum = Sample.class.getDeclaredMethod("sum", byte.class, long.class, double.class);
        Method run = Runnable.class.getMethod("run"), letter = Sample.class.getDeclaredMethod("letter");
        Constructor<?> constructor = Sample.class.getDeclaredConstructor(int.class);
        constructor.setAccessible(true);
        for (int k = 0; k < 20; k++) {
            equal(Double.valueOf(65.5), sum.invoke(null, (byte) -1, 'A', 1.5f));
            equal(Character.valueOf('\uFFFE'), letter.invoke(null));
            raises(IllegalArgumentException.class, () -> sum.invoke(null, 1, 1L, 1.0));
            raises(IllegalArgumentException.class, () -> sum.invoke(null, null, 1L, 1.0));
            raises(IllegalArgumentException.class, () -> sum.invoke(null));
            raises(IllegalArgumentException.class, () -> run.invoke("not runnable"));
            raises(NullPointerException.class, () -> run.invoke(null));
            equal("ran", raises(InvocationTargetException.class, () -> run.invoke(constructor.newInstance(1))).getCause().getMessage());
            raises(InvocationTargetException.class, () -> constructor.newInstance(-1));
        }
        raises(InstantiationException.class, () -> Number.class.getConstructor().newInstance());
    }

    public static void fieldsAreReadAndWritten() throws Exception {
        Sample<String> sample = new Sample<>();
        Field small = Sample.class.getDeclaredField("small"), constant = Sample.class.getDeclaredField("CONSTANT");
        small.setByte(sample, (byte) -2);
        equal(-2, sample.small);
        equal(-2.0, small.getDouble(sample));
        same(Sample.CONSTANT, constant.get(null));
        constant.setAccessible(true);
        raises(IllegalAccessException.class, () -> constant.set(null, ""));
        Field component = Point.class.getDeclaredField("x");
        component.setAccessible(true);
        raises(IllegalAccessException.class, () -> component.setInt(new Point(1, null), 2));
    }

    public static void arraysAreMadeAndAccessed() {
        Object longs = Array.newInstance(long.class, 2);
        Array.setChar(longs, 1, 'A');
        Array.set(longs, 0, (byte) -1);
        equal(new long[] {-1, 65}, longs);
        equal(65.0f, Array.getFloat(longs, 1));
        equal(Long.valueOf(-1), Array.get(longs, 0));
        equal(new String[2][1][], Array.newInstance(String[].class, 2, 1));
        raises(IllegalArgumentException.class, () -> Array.getInt(longs, 0));
        raises(IllegalArgumentException.class, () -> Array.set(new String[1], 0, 1));
        raises(IllegalArgumentException.class, () -> Array.getLength("text"));
        raises(IllegalArgumentException.class, () -> Array.newInstance(void.class, 1));
        raises(IllegalArgumentException.class, () -> Array.newInstance(int.class, new int[256]));
        raises(ArrayIndexOutOfBoundsException.class, () -> Array.get(longs, 2));
        raises(NegativeArraySizeException.class, () -> Array.newInstance(int.class, -1));
    }

    public static void proxiesDispatchToTheirHandler() {
        Object proxy = Proxy.newProxyInstance(Core.class.getClassLoader(), new Class<?>[] {CharSequence.class, Runnable.class}, (self, method, arguments) -> switch (method.getName()) {
            case "charAt" -> (char) ('a' + (int) arguments[0]);
            case "length" -> 0;
            case "isEmpty" -> InvocationHandler.invokeDefault(self, method);
            default -> throw new IOException();
        });
        that(((CharSequence) proxy).charAt(2) == 'c' && ((CharSequence) proxy).isEmpty());
        raises(UndeclaredThrowableException.class, ((Runnable) proxy)::run);
    }

    public static void serializationRoundTrips() throws Exception {
        Sample<String> sample = new Sample<>();
        sample.add("element");
        List<Object> graph = List.of(sample, new Point(1, List.of("a")), (Comparable<String> & Serializable) String::length);
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        new ObjectOutputStream(bytes).writeObject(graph);
        List<?> copy = (List<?>) new ObjectInputStream(new ByteArrayInputStream(bytes.toByteArray())).readObject();
        equal(graph.subList(0, 2), copy.subList(0, 2));
        equal(3, ((Comparable<String>) copy.get(2)).compareTo("abc"));
    }

    public static void arrayClassHasNoCodeSource() {
        that(Core.class.getProtectionDomain().getCodeSource() != null);
        same(null, Core[].class.getProtectionDomain().getCodeSource());
    }

    public static void hotCodeKeepsItsCaller() throws Exception {
        class Asker {
            static Class<?> direct() { return MethodHandles.lookup().lookupClass(); }
            static Class<?> reflective(Method lookup) throws Exception { return ((MethodHandles.Lookup) lookup.invoke(null)).lookupClass(); }
        }
        Method lookup = MethodHandles.class.getMethod("lookup");
        for (int i = 0; i < 30_000; i++) {
            same(Asker.class, Asker.direct());
            same(Asker.class, Asker.reflective(lookup));
        }
    }

    public static void cloneNeedsTheMarker() {
        class Plain { Object copy() throws Exception { return clone(); } }
        raises(CloneNotSupportedException.class, Plain.class.getName(), new Plain()::copy);
    }
}
