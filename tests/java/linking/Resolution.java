package linking;

import static support.Check.*;

import support.Loader;

/** JVMS 5.4.3 and 5.4.4, and the linking errors of the instructions. */
public class Resolution {
    static final String TARGET = """
        class public p/T | constructor
        field public i I | field public static s I | field public static final k I | field public final f I
        field private static secret I | field static local I | field protected static guarded I
        method public m ()V | return
        method public static sm ()V | return
        method private static hidden ()V | return""";
    static final String FACE = "class public interface abstract I | method public abstract m ()V | method public static sm ()V | return";
    static final String NEW_TARGET = "new p/T | dup | invokespecial p/T.<init> ()V\n";

    static String fails(Class<? extends Throwable> error, String code, String... others) {
        String[] classes = java.util.Arrays.copyOf(others, others.length + 2);
        classes[others.length] = TARGET;
        classes[others.length + 1] = FACE;
        return raises(error, () -> Loader.run("()V", code + " | return", classes)).getMessage();
    }

    public static void missingClassFailsOnlyWhenReached() throws Throwable {
        equal("no/Such", fails(NoClassDefFoundError.class, "new no/Such"));
        fails(NoClassDefFoundError.class, "ldc class:[Lno/Such;");
        fails(NoClassDefFoundError.class, "ldc 'x' | instanceof no/Such");
        equal(0, Loader.run("()I", "aconst_null | checkcast no/Such | instanceof no/Such | ireturn"));
        equal(1, Loader.run("()I", "iconst_0 | ifeq skip | invokestatic no/Such.m ()V | skip: | iconst_1 | ireturn"));
        same(ClassNotFoundException.class, raises(NoClassDefFoundError.class, () -> Loader.run("()V", "new Gone | return")).getCause().getClass());
    }

    public static void failedResolutionStaysFailed() throws Throwable {
        Loader loader = new Loader("class A | method static run ()V | ldc class:Later | return");
        raises(NoClassDefFoundError.class, "Later", () -> loader.call("A.run"));
        loader.add(new support.Assembler("class Later")).loadClass("Later");
        raises(NoClassDefFoundError.class, "Later", () -> loader.call("A.run"));
    }

    public static void missingMembersAreNamed() {
        equal("absent", fails(NoSuchFieldError.class, "getstatic p/T.absent I"));
        fails(NoSuchFieldError.class, "getstatic p/T.s J");
        equal("'int p.T.sm(long[], java.lang.String)'", fails(NoSuchMethodError.class, "aconst_null | dup | invokestatic p/T.sm ([JLjava/lang/String;)I"));
        fails(NoSuchMethodError.class, "invokestatic C.sm ()V", "class C | implements I");
        fails(NoSuchMethodError.class, "new C | invokespecial C.<init> ()V", "class C");
    }

    public static void staticAndInstanceMembersDoNotMix() {
        equal("Expected static field p.T.i", fails(IncompatibleClassChangeError.class, "getstatic p/T.i I"));
        equal("Expected non-static field p.T.s", fails(IncompatibleClassChangeError.class, NEW_TARGET + "getfield p/T.s I"));
        fails(IncompatibleClassChangeError.class, "invokestatic p/T.m ()V");
        fails(IncompatibleClassChangeError.class, NEW_TARGET + "invokevirtual p/T.sm ()V");
    }

    public static void classesAndInterfacesDoNotMix() {
        equal("Found interface I, but class was expected", fails(IncompatibleClassChangeError.class, "aconst_null | invokevirtual I.m ()V"));
        equal("Found class p.T, but interface was expected", fails(IncompatibleClassChangeError.class, NEW_TARGET + "invokeinterface p/T.m ()V"));
        equal("Class p.T does not implement the requested interface I", fails(IncompatibleClassChangeError.class, NEW_TARGET + "invokeinterface I.m ()V"));
        fails(IncompatibleClassChangeError.class, "invokestatic I.sm ()V");
        fails(IncompatibleClassChangeError.class, "new C", "class C | extends I");
        fails(IncompatibleClassChangeError.class, "new C", "class C | implements p/T");
    }

    public static void abstractTypesCannotBeInstantiated() {
        equal("I", fails(InstantiationError.class, "new I"));
        equal("q.C", fails(InstantiationError.class, "new q/C", "class public abstract q/C"));
    }

    public static void accessIsChecked() throws Throwable {
        contains("class Main tried to access private field p.T.secret", fails(IllegalAccessError.class, "getstatic p/T.secret I"));
        contains("class Main tried to access private method 'void p.T.hidden()'", fails(IllegalAccessError.class, "invokestatic p/T.hidden ()V"));
        fails(IllegalAccessError.class, "getstatic p/T.local I");
        fails(IllegalAccessError.class, "getstatic p/T.guarded I");
        contains("failed to access class q.C from class Main", fails(IllegalAccessError.class, "iconst_1 | anewarray [Lq/C;", "class q/C"));
        fails(IllegalAccessError.class, "new D", "class q/C", "class D | extends q/C");
        contains("does not export jdk.internal.vm", fails(IllegalAccessError.class, "ldc class:jdk/internal/vm/VMSupport"));
        equal(0, Loader.run("()I", "extends p/T | getstatic p/T.guarded I | ireturn", TARGET));
    }

    public static void samePackageInAnotherLoaderIsAnotherPackage() throws Throwable {
        String user = "class p/User | method static run ()I | getstatic p/T.local I | ireturn";
        equal(0, new Loader(TARGET, user).call("p.User.run"));
        raises(IllegalAccessError.class, () -> new Loader(new Loader(TARGET), user).call("p.User.run"));
    }

    public static void finalFieldsAreWrittenOnlyByTheirInitializers() throws Throwable {
        fails(IllegalAccessError.class, "iconst_1 | putstatic p/T.k I");
        fails(IllegalAccessError.class, NEW_TARGET + "dup | getfield p/T.f I | putfield p/T.f I");
        String own = "class A | field static final k I | method static run ()I | iconst_1 | putstatic A.k I | getstatic A.k I | ireturn";
        raises(IllegalAccessError.class, () -> new Loader(own).call("A.run"));
        equal(1, new Loader(own + " | version 52").call("A.run"));
    }

    public static void interfaceFieldHidesTheSuperclassField() throws Throwable {
        equal(2, Loader.run("()I", "getstatic C.s I | ireturn", TARGET, "class C | extends p/T | implements J", """
            class interface abstract J | field public static final s I
            method static <clinit> ()V | iconst_2 | putstatic J.s I | return"""));
    }

    public static void supertypesMustAllowTheSubclass() throws Throwable {
        fails(IncompatibleClassChangeError.class, "new C", "class C | extends java/lang/String");
        fails(IncompatibleClassChangeError.class, "new C", "class B | method final m ()V | return", "class C | extends B | method m ()V | return");
        fails(ClassCircularityError.class, "new C", "class C | extends B", "class B | extends C");
        contains("sealed", fails(IncompatibleClassChangeError.class, "new C", "class S | permits D", "class C | extends S"));
        equal("D", new Loader("class S | permits D", "class D | extends S").initialize("S").getPermittedSubclasses()[0].getName());
    }

    public static void nestmatesShareOnlyWithTheHostsConsent() throws Throwable {
        String secrets = " | constructor | method private m ()I | iconst_4 | ireturn";
        String guest = "class G | host H | method static run ()I | new H | dup | invokespecial H.<init> ()V | invokevirtual H.m ()I | ireturn";
        Loader nest = new Loader("class H | member G" + secrets, guest), strangers = new Loader("class H" + secrets, guest);
        equal(4, nest.call("G.run"));
        same(nest.loadClass("H"), nest.loadClass("G").getNestHost());
        equal(2, nest.loadClass("G").getNestMembers().length);
        raises(IllegalAccessError.class, () -> strangers.call("G.run"));
        same(strangers.loadClass("G"), strangers.loadClass("G").getNestHost());
    }
}
