package linking;

import static jdk.internal.org.objectweb.asm.Opcodes.*;
import static support.Check.*;

import java.lang.reflect.Array;
import java.util.*;
import jdk.internal.org.objectweb.asm.AnnotationVisitor;
import support.Assembler;
import support.Loader;

/** Classes at and past the limits. */
public class Limits {
    static Class<?> define(Loader loader, String source) {
        return loader.define(null, new Assembler(source).bytes());
    }

    public static void classOfMoreThan64MegabytesIsRefused() {
        byte[] padded = Arrays.copyOf(new Assembler("class Large").bytes(), (64 << 20) + 1);
        contains("More than 64 MB", raises(ClassFormatError.class, () -> new Loader().define(null, padded)).getMessage());
    }

    public static void classesWithAFullConstantPoolOfMembersOverrideEachOther() throws Exception {
        Loader loader = new Loader();
        for (String head : List.of("class abstract Wide", "class abstract Wider | extends Wide")) {
            Assembler wide = new Assembler(head);
            for (int k = 0; k < 65_000; k++) {
                wide.writer().visitField(0, "m" + k, "I", null, null);
                wide.writer().visitMethod(ACC_ABSTRACT, "m" + k, "()V", null, null);
            }
            loader.add(wide);
        }
        equal(65_000, loader.initialize("Wider").getDeclaredMethods().length);
    }

    public static void classMayHave4096Supertypes() {
        Loader loader = new Loader();
        Class<?> top = define(loader, "class C1"), bottom = top;
        for (int depth = 2; depth <= 4096; depth++) bottom = define(loader, "class C" + depth + " | extends C" + (depth - 1));
        that(top.isAssignableFrom(bottom));
        String refusal = raises(LinkageError.class, () -> define(loader, "class Past | extends C4096")).getMessage();
        equal("class Past has more than 4096 superclasses and superinterfaces", refusal);
    }

    public static void endlessHierarchyOverflowsTheStack() {
        raises(StackOverflowError.class, () -> new Loader() {
            @Override
            protected Class<?> findClass(String name) {
                return define(null, new Assembler("class " + name + " | extends C" + (Integer.parseInt(name.substring(1)) + 1)).bytes());
            }
        }.loadClass("C0"));
    }

    /** There are 2 to the 200th paths to the top. */
    public static void ladderOfInterfacesIsWalkedOnce() throws Throwable {
        Loader loader = new Loader("class interface abstract A0 | method public run ()V | return", "class interface abstract B0");
        for (int rung = 1; rung <= 200; rung++) {
            String above = " | implements A" + (rung - 1) + " | implements B" + (rung - 1);
            for (String side : List.of("A", "B")) loader.add(new Assembler("class interface abstract " + side + rung + above));
        }
        loader.add(new Assembler("""
            class Main | implements A200 | constructor | method static go ()V
            new Main | dup | invokespecial Main.<init> ()V | invokevirtual Main.run ()V | getstatic Main.absent I | return"""));
        raises(NoSuchFieldError.class, () -> loader.call("Main.go"));
    }

    public static void annotationOfAnyDepthLoadsAndOverflowsTheStackOfWhoReadsIt() {
        Assembler annotated = new Assembler("class Annotated");
        Deque<AnnotationVisitor> open = new ArrayDeque<>(List.of(annotated.writer().visitAnnotation("Ljava/lang/Deprecated;", true)));
        for (int depth = 0; depth < 200_000; depth++) open.push(open.peek().visitAnnotation("value", "Ljava/lang/Deprecated;"));
        open.forEach(AnnotationVisitor::visitEnd);
        raises(StackOverflowError.class, new Loader().define(null, annotated.bytes())::getAnnotations);
    }

    public static void arrayMayHave255Dimensions() throws Exception {
        Class<?> deepest = Class.forName("[".repeat(255) + "I");
        raises(IllegalArgumentException.class, () -> Array.newInstance(deepest, 1));
        raises(ClassNotFoundException.class, () -> Class.forName("[".repeat(60_000) + "I"));
        raises(ClassFormatError.class, () -> define(new Loader(), "class Deep | field f " + "[".repeat(256) + "I"));
    }

    /** Any one of the methods would pass. */
    public static void classThatTakesTooManyStepsToVerifyIsRefused() {
        String body = " ()V" + " | catch any start end end".repeat(10_000);
        StringBuilder code = new StringBuilder("class Costly | version 49");
        for (int k = 0; k < 12; k++) code.append(" | method static m" + k + body + " | start:" + " | nop".repeat(10_000) + " | return | end: | athrow");
        Loader loader = new Loader(code.toString());
        contains("too complex", raises(VerifyError.class, () -> loader.initialize("Costly")).getMessage());
    }

    /** Each calls the next twice, so that inlining them would make 2 to the 40th copies. */
    public static void nestedSubroutinesAreRefused() {
        StringBuilder code = new StringBuilder("class Nested | version 49 | method static run ()V | jsr s0 | return");
        for (int k = 0; k < 40; k++) code.append(" | s%d: | astore %1$d | jsr s%d | jsr s%2$d | ret %1$d".formatted(k, k + 1));
        Loader loader = new Loader(code + " | s40: | astore 40 | ret 40");
        contains("nest too deeply", raises(VerifyError.class, () -> loader.initialize("Nested")).getMessage());
    }
}
