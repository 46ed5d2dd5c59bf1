package compiler;

import static jdk.internal.org.objectweb.asm.Opcodes.*;

import java.util.Random;
import jdk.internal.org.objectweb.asm.ClassWriter;
import jdk.internal.org.objectweb.asm.Label;
import jdk.internal.org.objectweb.asm.MethodVisitor;

/**
 * Writes the statements that an optimisation looks for, and that {@link CodeWriter} would seldom hit upon. Each has
 * ordinary random statements inside it, and adds what it computes to a local.
 */
final class IdiomWriter {
    private static final String[] NODES = {"Base", "Left", "Right"};

    private final Random random;
    private final MethodVisitor code;
    private final CodeWriter writer;
    private final boolean changesSites;

    IdiomWriter(Random random, MethodVisitor code, CodeWriter writer, boolean changesSites) {
        this.random = random;
        this.code = code;
        this.writer = writer;
        this.changesSites = changesSites;
    }

    /** Writes `Base.digest`, which sums up an object that may be null, and the one after it. */
    static void writeDigest(ClassWriter base) {
        MethodVisitor code = base.visitMethod(ACC_STATIC, "digest", "(LBase;)J", null, null);
        Label end = new Label();
        code.visitInsn(LCONST_1);
        for (int link = 0; link < 2; link++) {
            code.visitVarInsn(ALOAD, 0);
            code.visitJumpInsn(IFNULL, end);
            code.visitVarInsn(ALOAD, 0);
            code.visitFieldInsn(GETFIELD, "Base", "fJ", "J");
            code.visitInsn(LADD);
            code.visitLdcInsn(31L);
            code.visitInsn(LMUL);
            code.visitVarInsn(ALOAD, 0);
            code.visitFieldInsn(GETFIELD, "Base", "fI", "I");
            code.visitInsn(I2L);
            code.visitInsn(LADD);
            code.visitVarInsn(ALOAD, 0);
            code.visitFieldInsn(GETFIELD, "Base", "next", "LBase;");
            code.visitVarInsn(ASTORE, 0);
        }
        code.visitLabel(end);
        code.visitInsn(LRETURN);
        code.visitMaxs(0, 0);
    }

    /** Replaces the object on the stack with its digest. */
    static void digest(MethodVisitor code) {
        code.visitMethodInsn(INVOKESTATIC, "Base", "digest", "(LBase;)J", false);
    }

    void statement(int depth) {
        if (changesSites && oneIn(2)) {
            changingCalls(depth);
            return;
        }
        switch (random.nextInt(7)) {
            case 0 -> escapeOnOnePath(depth);
            case 1 -> mergeOfObjects(depth);
            case 2 -> objectCarriedByLoop(depth);
            case 3 -> boxes(depth);
            case 4 -> locks(depth);
            case 5 -> smallArray(depth);
            default -> caughtException(depth);
        }
    }

    private boolean oneIn(int chances) {
        return random.nextInt(chances) == 0;
    }

    /** Adds the `long` on the stack to a local. */
    private void record() {
        int sum = writer.local('J');
        code.visitVarInsn(LLOAD, sum);
        code.visitLdcInsn(31L);
        code.visitInsn(LMUL);
        code.visitInsn(LADD);
        code.visitVarInsn(LSTORE, sum);
    }

    private void recordInt() {
        code.visitInsn(I2L);
        record();
    }

    private void recordObject(int object) {
        code.visitVarInsn(ALOAD, object);
        digest(code);
        record();
    }

    /** Records whether the two references on the stack are the same. */
    private void recordIdentity() {
        Label different = new Label();
        code.visitJumpInsn(IF_ACMPNE, different);
        code.visitInsn(LCONST_1);
        record();
        code.visitLabel(different);
    }

    private void maybeStatement(int depth) {
        if (oneIn(2)) writer.statement(depth - 1);
    }

    private void either(Runnable then, Runnable otherwise) {
        Label other = new Label(), end = new Label();
        writer.condition(1, other);
        then.run();
        code.visitJumpInsn(GOTO, end);
        code.visitLabel(other);
        otherwise.run();
        code.visitLabel(end);
    }

    private void sometimes(Runnable then) {
        either(then, () -> {});
    }

    private void repeat(Runnable body) {
        Label test = new Label(), end = new Label();
        int counter = writer.newLocal();
        maskedInt(3);
        code.visitVarInsn(ISTORE, counter);
        code.visitLabel(test);
        code.visitVarInsn(ILOAD, counter);
        code.visitJumpInsn(IFLT, end);
        body.run();
        code.visitIincInsn(counter, -1);
        code.visitJumpInsn(GOTO, test);
        code.visitLabel(end);
    }

    private void maskedInt(int mask) {
        writer.expression('I', 1);
        code.visitLdcInsn(mask);
        code.visitInsn(IAND);
    }

    private void change(int object) {
        char type = "IIJL".charAt(random.nextInt(4));
        code.visitVarInsn(ALOAD, object);
        if (type == 'L' && oneIn(3)) code.visitVarInsn(ALOAD, object);
        else writer.expression(type, 1);
        writer.field(PUTFIELD, type);
    }

    private void allocateInto(int object, String node) {
        CodeWriter.construct(code, node);
        code.visitVarInsn(ASTORE, object);
        change(object);
    }

    private int allocate() {
        int object = writer.newLocal();
        allocateInto(object, NODES[random.nextInt(NODES.length)]);
        return object;
    }

    private void escape(int object) {
        int way = random.nextInt(3);
        if (way == 0) writer.holder(1);
        code.visitVarInsn(ALOAD, object);
        if (way == 2) code.visitVarInsn(ASTORE, writer.local('L'));
        else writer.field(way == 0 ? PUTFIELD : PUTSTATIC, 'L');
    }

    private void escapeOnOnePath(int depth) {
        int object = allocate();
        int outer = oneIn(3) ? allocate() : object;
        if (outer != object) {
            code.visitVarInsn(ALOAD, outer);
            code.visitVarInsn(ALOAD, object);
            writer.field(PUTFIELD, 'L');
        }
        Runnable path = () -> either(() -> escape(oneIn(2) ? outer : object), () -> change(object));
        switch (random.nextInt(4)) {
            case 0 -> repeat(path);
            case 1 -> lock(object, path);
            default -> path.run();
        }
        maybeStatement(depth);
        change(object);
        recordObject(outer);
        code.visitVarInsn(ALOAD, object);
        writer.field(GETSTATIC, 'L');
        recordIdentity();
    }

    private void mergeOfObjects(int depth) {
        int first = allocate();
        int merged = writer.newLocal();
        String node = NODES[random.nextInt(NODES.length)];
        either(() -> allocateInto(merged, node), () -> {
            switch (random.nextInt(5)) {
                case 0, 1 -> allocateInto(merged, oneIn(3) ? "Base" : node);
                case 2 -> {
                    code.visitInsn(ACONST_NULL);
                    code.visitVarInsn(ASTORE, merged);
                }
                default -> {
                    code.visitVarInsn(ALOAD, oneIn(3) ? writer.local('L') : first);
                    code.visitVarInsn(ASTORE, merged);
                }
            }
        });
        maybeStatement(depth);
        if (oneIn(2)) change(oneIn(2) ? first : merged);
        if (oneIn(4)) sometimes(() -> escape(merged));
        recordObject(merged);
        if (oneIn(2)) recordObject(first);
        if (oneIn(3)) {
            code.visitVarInsn(ALOAD, first);
            code.visitVarInsn(ALOAD, merged);
            recordIdentity();
        }
    }

    private void objectCarriedByLoop(int depth) {
        int current = writer.newLocal();
        int previous = writer.newLocal();
        allocateInto(current, "Base");
        allocateInto(previous, "Base");
        Runnable replace = () -> {
            code.visitVarInsn(ALOAD, current);
            code.visitVarInsn(ASTORE, previous);
            allocateInto(current, "Base");
            code.visitVarInsn(ALOAD, current);
            code.visitVarInsn(ALOAD, previous);
            boolean links = oneIn(4);
            if (!links) digest(code);
            writer.field(PUTFIELD, links ? 'L' : 'J');
        };
        repeat(() -> {
            if (oneIn(3)) either(replace, () -> change(current));
            else replace.run();
            maybeStatement(depth);
            if (oneIn(5)) sometimes(() -> escape(current));
        });
        recordObject(current);
        if (oneIn(2)) recordObject(previous);
    }

    /** The identity of a box is recorded only for the small values that the specification says are cached. */
    private void boxes(int depth) {
        int kind = random.nextInt(4);
        char type = "IJCD".charAt(kind);
        String box = "java/lang/" + new String[] {"Integer", "Long", "Character", "Double"}[kind];
        String getter = new String[] {"intValue", "longValue", "charValue", "doubleValue"}[kind];
        Runnable wrap = () -> code.visitMethodInsn(INVOKESTATIC, box, "valueOf", "(" + type + ")L" + box + ";", false);
        int boxed = writer.newLocal();
        Runnable unwrap = () -> {
            code.visitVarInsn(ALOAD, boxed);
            code.visitMethodInsn(INVOKEVIRTUAL, box, getter, "()" + type, false);
        };
        Runnable assign = () -> {
            if (type == 'C') maskedInt(0xFFFF);
            else writer.expression(type, 2);
            wrap.run();
            code.visitVarInsn(ASTORE, boxed);
        };
        either(assign, assign);
        repeat(() -> {
            unwrap.run();
            writer.expression(CodeWriter.computational(type), 1);
            code.visitInsn(CodeWriter.opcode(type, IADD));
            if (type == 'C') code.visitInsn(I2C);
            wrap.run();
            code.visitVarInsn(ASTORE, boxed);
            maybeStatement(depth);
        });
        if (type == 'I' && oneIn(2)) {
            code.visitVarInsn(ALOAD, boxed);
            maskedInt(3);
            wrap.run();
            recordIdentity();
        }
        unwrap.run();
        if (type != 'J') code.visitInsn(type == 'D' ? D2L : I2L);
        record();
    }

    private void lock(int object, Runnable contents) {
        code.visitVarInsn(ALOAD, object);
        writer.synchronizedBlock(contents);
    }

    private void recordWhetherLocked(int object) {
        code.visitVarInsn(ALOAD, object);
        code.visitMethodInsn(INVOKESTATIC, "java/lang/Thread", "holdsLock", "(Ljava/lang/Object;)Z", false);
        recordInt();
    }

    /** Adjacent locks with others inside them, on new objects and on old ones, which may have an identity hash. */
    private void locks(int depth) {
        int object = oneIn(2) ? allocate() : writer.local('L');
        int other = oneIn(2) ? object : oneIn(2) ? allocate() : writer.local('L');
        Runnable section = () -> lock(object, () -> {
            change(object);
            if (oneIn(2)) lock(other, () -> writer.statement(depth - 2));
            if (oneIn(6)) recordWhetherLocked(other);
            if (oneIn(6)) {
                code.visitVarInsn(ALOAD, object);
                code.visitMethodInsn(INVOKEVIRTUAL, "java/lang/Object", "hashCode", "()I", false);
                code.visitInsn(POP);
            }
        });
        section.run();
        if (oneIn(3)) writer.statement(0);
        if (oneIn(3)) repeat(section);
        else section.run();
        if (oneIn(3)) recordWhetherLocked(object);
        recordObject(object);
    }

    /** A row of a new matrix whose sizes are small, and seldom negative. */
    private void smallArray(int depth) {
        int row = writer.newLocal();
        if (oneIn(2)) {
            code.visitLdcInsn(2 + random.nextInt(3));
            code.visitIntInsn(NEWARRAY, T_INT);
        } else {
            code.visitLdcInsn(2);
            if (oneIn(4)) maskedInt(Integer.MIN_VALUE | 7);
            else code.visitLdcInsn(4);
            code.visitMultiANewArrayInsn("[[I", 2);
            maskedInt(1);
            code.visitInsn(AALOAD);
        }
        code.visitVarInsn(ASTORE, row);
        Runnable element = () -> {
            code.visitVarInsn(ALOAD, row);
            if (oneIn(4)) maskedInt(3);
            else code.visitLdcInsn(random.nextInt(2));
        };
        Runnable store = () -> {
            element.run();
            writer.expression('I', 1);
            code.visitInsn(IASTORE);
        };
        store.run();
        sometimes(store);
        maybeStatement(depth);
        element.run();
        code.visitInsn(IALOAD);
        recordInt();
    }

    /** An instruction that often throws, with a handler that ignores the exception, reads it, or throws it on. */
    private void caughtException(int depth) {
        Label body = new Label(), handler = new Label(), end = new Label();
        code.visitLabel(body);
        maybeStatement(depth);
        String thrown = failingInstruction();
        recordInt();
        code.visitJumpInsn(GOTO, end);
        code.visitLabel(handler);
        code.visitTryCatchBlock(body, handler, handler, "java/lang/" + (oneIn(4) ? "RuntimeException" : thrown));
        int exception = writer.newLocal();
        code.visitVarInsn(ASTORE, exception);
        writer.statement(0);
        switch (random.nextInt(6)) {
            case 0 -> sometimes(() -> {
                code.visitVarInsn(ALOAD, exception);
                code.visitInsn(ATHROW);
            });
            case 1 -> sometimes(() -> {
                code.visitVarInsn(ALOAD, exception);
                code.visitMethodInsn(INVOKEVIRTUAL, "java/lang/Throwable", "getStackTrace", "()[Ljava/lang/StackTraceElement;", false);
                code.visitInsn(ICONST_0);
                code.visitInsn(AALOAD);
                code.visitMethodInsn(INVOKEVIRTUAL, "java/lang/StackTraceElement", "getLineNumber", "()I", false);
                recordInt();
            });
            default -> {}
        }
        code.visitLabel(end);
        code.visitInsn(NOP);
    }

    /** Leaves an `int` on the stack, or throws the exception whose name it returns. */
    private String failingInstruction() {
        switch (random.nextInt(4)) {
            case 0 -> {
                writer.holder(1);
                writer.field(GETFIELD, 'L');
                writer.field(GETFIELD, 'I');
                return "NullPointerException";
            }
            case 1 -> {
                writer.expression('I', 1);
                maskedInt(3);
                code.visitInsn(IDIV);
                return "ArithmeticException";
            }
            case 2 -> {
                code.visitLdcInsn(3);
                code.visitIntInsn(NEWARRAY, T_INT);
                maskedInt(3);
                code.visitInsn(IALOAD);
                return "ArrayIndexOutOfBoundsException";
            }
            default -> {
                writer.expression('L', 2);
                code.visitTypeInsn(CHECKCAST, "Left");
                writer.field(GETFIELD, 'I');
                return "ClassCastException";
            }
        }
    }

    private void advanceSites() {
        code.visitLdcInsn(60 + random.nextInt(300));
        code.visitMethodInsn(INVOKESTATIC, "compiler/Sites", "advance", "(I)I", false);
    }

    private void callThroughSite() {
        writer.expression('J', 1);
        String[] ways = {"throughInvoker", "throughTarget", "throughSwitchPoint"};
        if (oneIn(2)) code.visitMethodInsn(INVOKESTATIC, "Dynamic", "call", "(J)J", false);
        else code.visitMethodInsn(INVOKESTATIC, "compiler/Sites", ways[random.nextInt(ways.length)], "(J)J", false);
        record();
    }

    /** A call whose receiver gets another class with each change of the sites. */
    private void callChangingReceiver() {
        Label[] cases = {new Label(), new Label(), new Label()};
        Label late = new Label(), call = new Label();
        advanceSites();
        code.visitTableSwitchInsn(0, cases.length - 1, late, cases);
        for (int index = 0; index < cases.length; index++) {
            code.visitLabel(cases[index]);
            CodeWriter.construct(code, NODES[index]);
            code.visitJumpInsn(GOTO, call);
        }
        code.visitLabel(late);
        code.visitMethodInsn(INVOKESTATIC, "Late", "make", "()LBase;", false);
        code.visitLabel(call);
        for (char parameter : "IJDL".toCharArray()) writer.expression(parameter, 0);
        code.visitMethodInsn(INVOKEINTERFACE, "Shape", "visit", CodeWriter.SIGNATURE, true);
        record();
    }

    /** A site changes between two calls through it, under the frame that makes them. */
    private void changingCalls(int depth) {
        repeat(() -> {
            callThroughSite();
            if (oneIn(3)) callChangingReceiver();
            else {
                advanceSites();
                recordInt();
            }
            maybeStatement(depth);
            callThroughSite();
        });
    }
}
