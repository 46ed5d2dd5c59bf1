package reflection;

import static java.lang.invoke.MethodType.methodType;
import static support.Check.*;

import java.lang.invoke.*;
import java.lang.invoke.MethodHandles.Lookup;
import java.util.*;
import java.util.concurrent.*;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.*;
import jdk.internal.org.objectweb.asm.*;
import support.*;

/** `invokedynamic` and dynamic constants. */
public class Dynamic {
    static final AtomicInteger bootstraps = new AtomicInteger();
    static final MutableCallSite SITE = new MutableCallSite(MethodHandles.constant(Object.class, "first"));
    static final CyclicBarrier BOTH = new CyclicBarrier(2);

    public static Object describe(Lookup caller, String name, Object type, Object... arguments) throws Exception {
        bootstraps.incrementAndGet();
        Object value = switch (name) {
            case "throws" -> throw new IllegalStateException();
            case "error" -> throw new InternalError();
            case "mutable" -> SITE;
            case "race" -> List.of(BOTH.await(60, TimeUnit.SECONDS));
            case "nothing" -> null;
            case "first" -> arguments[0];
            default -> caller.lookupClass().getName() + " " + name + " " + type + " " + Arrays.toString(arguments);
        };
        boolean wantsSite = type instanceof MethodType && value != null && !(value instanceof CallSite);
        return wantsSite ? new ConstantCallSite(MethodHandles.constant(Object.class, value)) : value;
    }

    static final Handle DESCRIBE = new Handle(Opcodes.H_INVOKESTATIC, "reflection/Dynamic", "describe",
        "(Ljava/lang/invoke/MethodHandles$Lookup;Ljava/lang/String;Ljava/lang/Object;[Ljava/lang/Object;)Ljava/lang/Object;", false);

    /** A class whose methods `A.one` and `A.two` each return what `code` pushes. */
    static Loader returning(String descriptor, Consumer<MethodVisitor> code) {
        Assembler assembler = new Assembler("class A");
        for (String name : List.of("one", "two")) {
            MethodVisitor method = assembler.writer().visitMethod(Opcodes.ACC_STATIC, name, "()" + descriptor, null, null);
            code.accept(method);
            method.visitInsn(Type.getType(descriptor).getOpcode(Opcodes.IRETURN));
            method.visitMaxs(0, 0);
        }
        bootstraps.set(0);
        return new Loader().add(assembler);
    }

    static Loader site(String name, Object... arguments) {
        return returning("Ljava/lang/Object;", method -> method.visitInvokeDynamicInsn(name, "()Ljava/lang/Object;", DESCRIBE, arguments));
    }

    static Loader constant(String name, String descriptor, Object... arguments) {
        return returning(descriptor, method -> method.visitLdcInsn(new ConstantDynamic(name, descriptor, DESCRIBE, arguments)));
    }

    public static void eachInstructionIsLinkedOnceWithItsArguments() throws Throwable {
        Handle field = new Handle(Opcodes.H_GETSTATIC, "java/lang/Integer", "MAX_VALUE", "I", false);
        Loader loader = site("name", 1, 2L, 3f, 4.0, "five", Type.getType("[I"), Type.getMethodType("(J)V"), field);
        for (String method : List.of("A.one", "A.one", "A.two")) {
            equal("A name ()Object [1, 2, 3.0, 4.0, five, class [I, (long)void, MethodHandle()int]", loader.call(method));
        }
        equal(2, bootstraps.get());
    }

    public static void failedLinkageIsRemembered() {
        Loader loader = site("throws");
        same(IllegalStateException.class, raises(BootstrapMethodError.class, () -> loader.call("A.one")).getCause().getClass());
        raises(BootstrapMethodError.class, () -> loader.call("A.one"));
        equal(1, bootstraps.get());
        raises(InternalError.class, () -> site("error").call("A.one"));
        raises(BootstrapMethodError.class, () -> site("nothing").call("A.one"));
        raises(NoClassDefFoundError.class, () -> site("name", Type.getObjectType("no/Such")).call("A.one"));
    }

    public static void mutableSiteFollowsItsTarget() throws Throwable {
        Loader loader = site("mutable");
        for (int k = 0; k < 200; k++) equal("first", loader.call("A.one"));
        SITE.setTarget(MethodHandles.constant(Object.class, "second"));
        equal("second", loader.call("A.one"));
    }

    public static void racingThreadsAgreeOnOneResult() throws Exception {
        for (Loader loader : List.of(site("race"), constant("race", "Ljava/util/List;"))) {
            Object[] results = new Object[2];
            Worker.inParallel(2, index -> () -> results[index] = loader.call("A.one"));
            same(results[0], results[1]);
        }
    }

    public static void constantIsResolvedOnceForItsClass() throws Throwable {
        Loader loader = constant("outer", "Ljava/lang/String;", new ConstantDynamic("first", "J", DESCRIBE, 5L));
        equal("A outer class java.lang.String [5]", loader.call("A.one"));
        System.gc();
        same(loader.call("A.one"), loader.call("A.two"));
        equal(2, bootstraps.get());
    }

    public static void constantsMayBePrimitiveOrNull() throws Throwable {
        equal(1L << 40, constant("first", "J", 1L << 40).call("A.one"));
        equal(2.5, constant("first", "D", 2.5).call("A.one"));
        equal(-3, constant("first", "I", -3).call("A.one"));
        Loader loader = constant("nothing", "Ljava/lang/String;");
        that(loader.call("A.one") == null && loader.call("A.two") == null && bootstraps.get() == 1);
        raises(BootstrapMethodError.class, () -> constant("first", "Ljava/lang/String;", 1).call("A.one"));
    }

    public static void handleAndTypeConstantsLoad() throws Throwable {
        same(methodType(int.class, String.class), returning("Ljava/lang/Object;", method -> method.visitLdcInsn(Type.getMethodType("(Ljava/lang/String;)I"))).call("A.one"));
        Handle absent = new Handle(Opcodes.H_INVOKESTATIC, "java/lang/Math", "absent", "()V", false);
        raises(NoSuchMethodError.class, () -> returning("Ljava/lang/Object;", method -> method.visitLdcInsn(absent)).call("A.one"));
    }

    record Pair(long left, String right) {}

    public static void javacsOwnBootstrapsWork() {
        long wide = 1L << 33;
        double half = 0.5;
        DoubleUnaryOperator capturing = x -> x + wide * half;
        equal(0x1p32 + 1, capturing.applyAsDouble(1));
        BiFunction<Long, String, Pair> make = Pair::new;
        IntFunction<int[]> array = int[]::new;
        equal(3, array.apply(3).length);
        equal("Pair[left=1, right=null]", make.apply(1L, null).toString());
        that(new Pair(1, "a").equals(new Pair(1, "a")) && new Pair(1, "a").hashCode() == new Pair(1, "a").hashCode());
        Object nothing = null;
        equal("8589934592|0.5|null|\u20AC\u0001true", wide + "|" + half + "|" + nothing + "|\u20AC\u0001" + (half > 0));
    }

    public static void handleConstantResolvesItsMemberBeforeItsType() {
        Handle absent = new Handle(Opcodes.H_INVOKESTATIC, "java/lang/Math", "abs", "(LAbsent;)V", false);
        raises(NoSuchMethodError.class, () -> returning("Ljava/lang/Object;", method -> method.visitLdcInsn(absent)).call("A.one"));
    }
}
