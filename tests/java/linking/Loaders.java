package linking;

import static support.Check.*;

import java.lang.invoke.MethodHandles;
import java.lang.invoke.MethodHandles.Lookup;
import java.lang.invoke.MethodHandles.Lookup.ClassOption;
import java.lang.invoke.MethodType;
import java.util.*;
import java.util.concurrent.*;
import support.*;

/** JVMS 5.3, and hidden classes. */
public class Loaders {
    static final String COUNTER = """
        class public Counter | field static n I
        method public static next ()I | getstatic Counter.n I | iconst_1 | iadd | dup | putstatic Counter.n I | ireturn""";

    public static void builtInLoadersHaveTheirClasses() throws Exception {
        same(null, String[].class.getClassLoader());
        same(ClassLoader.getPlatformClassLoader(), java.sql.Date.class.getClassLoader());
        same(ClassLoader.getSystemClassLoader(), Loaders[][].class.getClassLoader());
        raises(ClassNotFoundException.class, () -> Class.forName("linking.Loaders", false, null));
        for (String name : List.of("", "java/lang/String", "int", "[V", "[Lno.Such;", "[Ljava.lang.String", "[".repeat(256) + "I")) {
            raises(ClassNotFoundException.class, () -> Class.forName(name));
        }
    }

    public static void eachLoaderHasItsOwnClassOfAName() throws Throwable {
        Loader one = new Loader(COUNTER), two = new Loader(COUNTER), child = new Loader(one);
        equal(List.of(1, 1, 2), List.of(one.call("Counter.next"), two.call("Counter.next"), child.call("Counter.next")));
        that(Class.forName("[LCounter;", false, one) != Class.forName("[LCounter;", false, two));
    }

    public static void badDefinitionsAreRefused() {
        byte[] bytes = new Assembler("class A").bytes();
        Loader loader = new Loader();
        contains("wrong name", raises(NoClassDefFoundError.class, () -> loader.define("B", bytes)).getMessage());
        equal("A", loader.define(null, bytes).getName());
        contains("attempted duplicate class definition for A", raises(LinkageError.class, () -> loader.define("A", bytes)).getMessage());
        raises(SecurityException.class, () -> loader.define(null, new Assembler("class java/lang/Intruder").bytes()));
    }

    public static void loaderGainsNoPrivilegeByItsName() {
        byte[] bytes = new Assembler("class Forged | extends jdk/internal/reflect/MagicAccessorImpl").bytes();
        // JDK 25 no longer has the class.
        Class<? extends Throwable> refusal = Runtime.version().feature() < 25 ? IllegalAccessError.class : NoClassDefFoundError.class;
        new ClassLoader("jdk.internal.reflect.DelegatingClassLoader @1", null) {
            {
                raises(refusal, () -> defineClass("Forged", bytes, 0, bytes.length));
            }
        };
    }

    public static void vmAsksALoaderOnceAndChecksTheAnswer() throws Exception {
        List<String> asked = new ArrayList<>();
        ClassLoader loader = new ClassLoader() {
            @Override
            public Class<?> loadClass(String name) {
                asked.add(name);
                if (name.equals("Throws")) throw new IllegalStateException();
                return name.equals("Null") ? null : String.class;
            }
        };
        Class.forName("java.lang.String", false, loader);
        Class.forName("[Ljava.lang.String;", false, loader);
        equal(List.of("java.lang.String"), asked);
        raises(ClassNotFoundException.class, () -> Class.forName("Other", false, loader));
        raises(ClassNotFoundException.class, () -> Class.forName("Null", false, loader));
        raises(IllegalStateException.class, () -> Class.forName("Throws", false, loader));
    }

    public static void loadersMustAgreeOnTheClassesInADescriptor() throws Throwable {
        String api = "class public Api | method public static take (LCounter;)V | return";
        String user = "class User | method static run ()V | aconst_null | invokestatic Api.take (LCounter;)V | return";
        Loader parent = new Loader(api, COUNTER), eager = new Loader(parent, user, COUNTER), lazy = new Loader(parent, user, COUNTER);
        parent.loadClass("Counter");
        eager.loadClass("Counter");
        contains("loader constraint violation", raises(LinkageError.class, () -> eager.call("User.run")).getMessage());
        lazy.call("User.run");
        contains("loader constraint violation", raises(LinkageError.class, () -> lazy.loadClass("Counter")).getMessage());
    }

    /** Lets no class be defined until two threads are loading at once. */
    static class Parallel extends ClassLoader {
        static { registerAsParallelCapable(); }
        final CyclicBarrier both = new CyclicBarrier(2);

        @Override
        protected Class<?> findClass(String name) throws ClassNotFoundException {
            try {
                both.await(60, TimeUnit.SECONDS);
            } catch (Exception e) {
                throw new ClassNotFoundException(name, e);
            }
            byte[] bytes = new Assembler("class " + name).bytes();
            return defineClass(name, bytes, 0, bytes.length);
        }
    }

    public static void parallelCapableLoaderIsEnteredByTwoThreadsAtOnce() throws Exception {
        Parallel loader = new Parallel();
        Worker.inParallel(2, index -> () -> same(loader, Class.forName("P" + index, true, loader).getClassLoader()));
    }

    public static void racingThreadsGetOneClassInitializedOnce() throws Exception {
        for (int round = 0; round < 30; round++) {
            Loader loader = new Loader(COUNTER, "class B | method static <clinit> ()V | invokestatic Counter.next ()I | pop | return",
                "class C | extends B | method static get ()I | getstatic Counter.n I | ireturn");
            CyclicBarrier start = new CyclicBarrier(4);
            Worker.inParallel(4, index -> () -> {
                start.await();
                equal(1, loader.call("C.get"));
            });
        }
    }

    private static int secret() { return 17; }

    static final String SPY = """
        class linking/Spy
        method static own ()I | invokestatic linking/Spy.peek ()I | ireturn
        method static peek ()I | invokestatic linking/Loaders.secret ()I | ireturn""";

    static int spy(Lookup hidden) throws Throwable {
        return (int) hidden.findStatic(hidden.lookupClass(), "own", MethodType.methodType(int.class)).invokeExact();
    }

    public static void hiddenClassHasNoUsableName() throws Exception {
        byte[] bytes = new Assembler(SPY).bytes();
        Class<?> first = MethodHandles.lookup().defineHiddenClass(bytes, false).lookupClass();
        Class<?> second = MethodHandles.lookup().defineHiddenClass(bytes, true, ClassOption.STRONG).lookupClass();
        that(first.isHidden() && first.getName().startsWith("linking.Spy/") && !first.getName().equals(second.getName()));
        same(null, first.getCanonicalName());
        equal("[L" + first.getName() + ";", first.arrayType().getName());
        raises(ClassNotFoundException.class, () -> Class.forName("linking.Spy"));
        raises(ClassNotFoundException.class, () -> Class.forName(first.getName()));
    }

    public static void hiddenClassJoinsTheNestOnRequest() throws Throwable {
        byte[] bytes = new Assembler(SPY).bytes();
        Lookup mate = MethodHandles.lookup().defineHiddenClassWithClassData(bytes, "data", true, ClassOption.NESTMATE);
        equal(17, spy(mate));
        same(Loaders.class, mate.lookupClass().getNestHost());
        equal("data", MethodHandles.classData(mate, "_", String.class));
        raises(IllegalAccessError.class, () -> spy(MethodHandles.lookup().defineHiddenClass(bytes, true)));
    }

    public static void lookupDefinesInItsOwnLoader() throws Exception {
        same(MethodHandles.lookup().defineClass(new Assembler("class linking/Added").bytes()), Class.forName("linking.Added"));
    }

    public static void refusedDefinitionIsNotCounted() {
        var classes = java.lang.management.ManagementFactory.getClassLoadingMXBean();
        byte[] bytes = new Assembler("class A").bytes();
        Loader loader = new Loader();
        loader.define("A", bytes);
        contains(", parent loader 'app')", raises(LinkageError.class, () -> loader.define("A", bytes)).getMessage());
        long before = classes.getTotalLoadedClassCount();
        for (int round = 0; round < 500; round++) raises(LinkageError.class, () -> loader.define("A", bytes));
        System.gc();
        that(classes.getTotalLoadedClassCount() < before + 100);
    }

    public static void hiddenClassIsNotTheClassThatItsDescriptorsName() {
        byte[] bytes = new Assembler("class linking/Loaders | method self ()Llinking/Loaders; | aload 0 | areturn").bytes();
        raises(VerifyError.class, () -> MethodHandles.lookup().defineHiddenClass(bytes, false));
    }

    public static void inheritedDefaultMethodConstrainsItsLoader() throws Exception {
        Loader parent = new Loader(COUNTER, "class public abstract interface J | method public m ()LCounter; | aconst_null | areturn");
        Loader child = new Loader(parent, COUNTER, "class public abstract interface I | method public abstract m ()LCounter;",
            "class C | implements I | implements J");
        parent.loadClass("Counter");
        child.loadClass("Counter");
        contains("loader constraint violation", raises(LinkageError.class, () -> child.initialize("C")).getMessage());
    }

    public static void classesThatEncloseEachOtherHaveNoEnclosingClass() throws Exception {
        Loader loader = new Loader();
        for (String name : List.of("A", "B")) {
            Assembler assembled = new Assembler("class " + name);
            assembled.writer().visitInnerClass("A", "B", "A", 0);
            assembled.writer().visitInnerClass("B", "A", "B", 0);
            loader.add(assembled);
        }
        same(null, loader.loadClass("A").getDeclaringClass());
    }
}
