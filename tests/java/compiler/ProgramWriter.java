package compiler;

import static jdk.internal.org.objectweb.asm.Opcodes.*;

import java.util.HashMap;
import java.util.Map;
import java.util.Random;
import jdk.internal.org.objectweb.asm.ClassWriter;
import jdk.internal.org.objectweb.asm.Handle;
import jdk.internal.org.objectweb.asm.MethodVisitor;

/** The classes of one random program: an interface, a small hierarchy below it, and `Main`. */
final class ProgramWriter {
    /** What a program may contain. Each includes those before it. */
    enum Features {
        /** Needs no class but its own and the JDK's. */
        BASIC,
        /** The statements of {@link IdiomWriter}. */
        IDIOMS,
        /** Calls through {@link Sites}. */
        CHANGING_SITES
    }

    private final Random random;
    private final Features features;
    private final Map<String, byte[]> classes = new HashMap<>();

    ProgramWriter(Random random, Features features) {
        this.random = random;
        this.features = features;
    }

    Map<String, byte[]> write() {
        ClassWriter shape = begin(ACC_INTERFACE | ACC_ABSTRACT, "Shape", "java/lang/Object");
        shape.visitMethod(ACC_PUBLIC | ACC_ABSTRACT, "visit", CodeWriter.SIGNATURE, null, null).visitEnd();
        classes.put("Shape", shape.toByteArray());
        writeNode("Base", "java/lang/Object");
        writeNode("Left", "Base");
        writeNode("Right", random.nextBoolean() ? "Base" : "Left");
        writeLate();
        writeMain();
        if (features == Features.CHANGING_SITES) writeDynamic();
        return classes;
    }

    private static ClassWriter begin(int flags, String name, String superclass, String... interfaces) {
        ClassWriter writer = new ClassWriter(ClassWriter.COMPUTE_MAXS);
        writer.visit(V1_5, ACC_PUBLIC | flags, name, null, superclass, interfaces);
        writer.visitSource(name, null);
        if ((flags & ACC_INTERFACE) == 0) {
            MethodVisitor constructor = writer.visitMethod(ACC_PUBLIC, "<init>", "()V", null, null);
            constructor.visitVarInsn(ALOAD, 0);
            constructor.visitMethodInsn(INVOKESPECIAL, superclass, "<init>", "()V", false);
            end(constructor, RETURN);
        }
        return writer;
    }

    private static void end(MethodVisitor method, int opcode) {
        method.visitInsn(opcode);
        method.visitMaxs(0, 0);
    }

    private void writeMethod(ClassWriter writer, int flags, String name, int callable, int statements) {
        int lock = random.nextInt(8) == 0 ? ACC_SYNCHRONIZED : 0;
        MethodVisitor method = writer.visitMethod(ACC_PUBLIC | flags | lock, name, CodeWriter.SIGNATURE, null, null);
        new CodeWriter(random, method, (flags & ACC_STATIC) != 0, callable, features).writeBody(statements);
    }

    private void writeNode(String name, String superclass) {
        boolean isBase = name.equals("Base");
        ClassWriter writer = isBase ? begin(0, name, superclass, "Shape") : begin(0, name, superclass);
        if (isBase) {
            for (char type : CodeWriter.FIELD_TYPES.toCharArray()) {
                writer.visitField(random.nextInt(10) == 0 ? ACC_VOLATILE : 0, "f" + type, "" + type, null, null);
                writer.visitField(ACC_STATIC, "s" + type, "" + type, null, null);
            }
            writer.visitField(0, "next", "LBase;", null, null);
            writer.visitField(ACC_STATIC, "kept", "LBase;", null, null);
            if (features != Features.BASIC) IdiomWriter.writeDigest(writer);
        }
        if (isBase || random.nextInt(3) == 0) writeMethod(writer, 0, "visit", -1, random.nextInt(2));
        classes.put(name, writer.toByteArray());
    }

    /** Only its own code names it, so it is loaded, and overrides `visit`, when `make` is first called. */
    private void writeLate() {
        ClassWriter late = begin(0, "Late", "Base");
        writeMethod(late, 0, "visit", -1, 1);
        MethodVisitor make = late.visitMethod(ACC_STATIC, "make", "()LBase;", null, null);
        CodeWriter.construct(make, "Late");
        end(make, ARETURN);
        classes.put("Late", late.toByteArray());
    }

    /** The one class that is new enough for `invokedynamic`. It has no branch, and so needs no stack map. */
    private void writeDynamic() {
        ClassWriter dynamic = new ClassWriter(ClassWriter.COMPUTE_MAXS);
        dynamic.visit(V1_7, ACC_PUBLIC, "Dynamic", null, "java/lang/Object", null);
        MethodVisitor call = dynamic.visitMethod(ACC_STATIC, "call", "(J)J", null, null);
        String linker = "(Ljava/lang/invoke/MethodHandles$Lookup;Ljava/lang/String;Ljava/lang/invoke/MethodType;)Ljava/lang/invoke/CallSite;";
        call.visitVarInsn(LLOAD, 0);
        call.visitInvokeDynamicInsn("call", "(J)J", new Handle(H_INVOKESTATIC, "compiler/Sites", "link", linker, false));
        end(call, LRETURN);
        classes.put("Dynamic", dynamic.toByteArray());
    }

    private void writeMain() {
        ClassWriter main = begin(0, "Main", "java/lang/Object", "java/util/function/LongUnaryOperator");
        int methods = 1 + random.nextInt(3);
        for (int index = 0; index < methods; index++) writeMethod(main, ACC_STATIC, "m" + index, index, 1 + random.nextInt(2 + 3 * index));
        MethodVisitor apply = main.visitMethod(ACC_PUBLIC, "applyAsLong", "(J)J", null, null);
        apply.visitVarInsn(LLOAD, 1);
        apply.visitInsn(L2I);
        apply.visitVarInsn(LLOAD, 1);
        apply.visitVarInsn(LLOAD, 1);
        apply.visitInsn(L2D);
        CodeWriter.construct(apply, "Left");
        apply.visitMethodInsn(INVOKESTATIC, "Main", "m" + (methods - 1), CodeWriter.SIGNATURE, false);
        if (features != Features.BASIC) {
            apply.visitFieldInsn(GETSTATIC, "Base", "kept", "LBase;");
            IdiomWriter.digest(apply);
            apply.visitInsn(LADD);
        }
        end(apply, LRETURN);
        classes.put("Main", main.toByteArray());
    }
}
