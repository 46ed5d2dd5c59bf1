package linking;

import static support.Check.*;

import support.Loader;

/** JVMS 5.4.5 and 5.4.6: which method a call runs. */
public class Selection {
    static String m(String flags, int result) {
        return " | method " + flags + "m ()I | bipush " + result + " | ireturn";
    }

    static String face(String name) {
        return "class public interface abstract " + name;
    }

    static String type(String name, String superclass) {
        return "class public " + name + " | extends " + superclass + " | constructor";
    }

    static Object onNewC(String call, String... classes) throws Throwable {
        return Loader.run("()I", "new C | dup | invokespecial C.<init> ()V | " + call + " ()I | ireturn", classes);
    }

    static final String OBJECT = "java/lang/Object", ABSTRACT_M = " | method public abstract m ()I";

    public static void superclassMethodBeatsADefault() throws Throwable {
        equal(2, onNewC("invokeinterface I.m", face("I") + m("public ", 1), type("B", OBJECT) + m("public ", 2), type("C", "B") + " | implements I"));
    }

    public static void mostSpecificDefaultWins() throws Throwable {
        String[] classes = {
            face("I") + m("public ", 1), face("J") + " | implements I" + m("public ", 2), face("K") + ABSTRACT_M,
            type("B", OBJECT) + " | implements I", type("C", "B") + " | implements K | implements J",
        };
        for (String call : new String[] {"invokeinterface I.m", "invokeinterface K.m", "invokevirtual B.m", "invokevirtual C.m"}) {
            equal(2, onNewC(call, classes));
        }
    }

    public static void conflictingDefaultsFailAtTheCall() {
        String[] classes = {face("I") + m("public ", 1), face("J") + m("public ", 2), type("C", OBJECT) + " | implements I | implements J"};
        contains("Conflicting default methods", raises(IncompatibleClassChangeError.class, () -> onNewC("invokevirtual C.m", classes)).getMessage());
    }

    public static void abstractSelectionFailsAtTheCall() {
        raises(AbstractMethodError.class, () -> onNewC("invokeinterface I.m", face("I") + ABSTRACT_M, type("C", OBJECT) + " | implements I"));
        raises(AbstractMethodError.class, () -> onNewC("invokevirtual B.m", "class abstract B | constructor" + ABSTRACT_M, type("C", "B")));
        raises(AbstractMethodError.class, () -> onNewC("invokeinterface I.m",
            face("I") + m("public ", 1), face("J") + " | implements I" + ABSTRACT_M, type("C", OBJECT) + " | implements J"));
    }

    public static void interfaceCallNeedsAPublicMethod() {
        raises(IllegalAccessError.class, () -> onNewC("invokeinterface I.m", face("I") + ABSTRACT_M, type("C", OBJECT) + " | implements I" + m("", 1)));
    }

    public static void privateAndStaticMethodsOverrideNothing() throws Throwable {
        equal(1, onNewC("invokevirtual B.m", type("B", OBJECT) + m("public ", 1), type("C", "B") + m("private ", 2)));
        equal(1, onNewC("invokevirtual B.m", type("B", OBJECT) + m("public ", 1), type("C", "B") + m("public static ", 2)));
    }

    public static void packagePrivateMethodIsOverriddenOnlyThroughItsPackage() throws Throwable {
        String a = type("A", OBJECT) + m("", 1);
        equal(1, onNewC("invokevirtual A.m", a, type("q/B", "A") + m("public ", 2), type("C", "q/B")));
        equal(3, onNewC("invokevirtual A.m", a, type("q/B", "A") + m("", 2), type("C", "q/B") + m("", 3)));
        equal(3, onNewC("invokevirtual A.m", a, type("Opens", "A") + m("public ", 2), type("q/B", "Opens") + m("public ", 3), type("C", "q/B")));
    }

    public static void superCallStartsAtTheDirectSuperclass() throws Throwable {
        equal(2, onNewC("invokevirtual C.up", type("A", OBJECT) + m("public ", 1), type("B", "A") + m("public ", 2),
            type("C", "B") + m("public ", 3) + " | method public up ()I | aload 0 | invokespecial A.m ()I | ireturn"));
    }

    public static void interfaceCallReachesTheMethodsOfObject() throws Throwable {
        equal(9, onNewC("invokeinterface I.hashCode", face("I"), type("C", OBJECT) + " | implements I | method public hashCode ()I | bipush 9 | ireturn"));
    }

    public static void subclassLoadedLaterTakesOverAWarmCallSite() throws Throwable {
        Loader loader = new Loader(type("B", OBJECT) + m("public ", 1), type("C", "B") + m("public ", 2),
            "class Site | method static call (LB;)I | aload 0 | invokevirtual B.m ()I | ireturn");
        Object base = loader.loadClass("B").getConstructor().newInstance();
        for (int k = 0; k < 2000; k++) equal(1, loader.call("Site.call", base));
        equal(2, loader.call("Site.call", loader.loadClass("C").getConstructor().newInstance()));
    }

    public static void nativeMethodWithoutCodeFailsAtTheCall() {
        raises(UnsatisfiedLinkError.class, "'int C.m()'", () -> onNewC("invokevirtual C.m", type("C", OBJECT) + " | method native m ()I"));
    }
}
