package compiler;

import static compiler.CodeWriter.computational;
import static compiler.CodeWriter.opcode;
import static jdk.internal.org.objectweb.asm.Opcodes.*;

import java.util.Random;
import jdk.internal.org.objectweb.asm.ClassWriter;
import jdk.internal.org.objectweb.asm.Label;
import jdk.internal.org.objectweb.asm.MethodVisitor;

/**
 * Writes a {@link RandomLoops.Loop}: one counted loop over three arrays, of the kinds that are vectorised, unrolled and
 * unswitched, and of kinds that only look so. A type is its letter in a descriptor.
 */
final class LoopWriter {
    static final String ELEMENT_TYPES = "BSCIJFDZ";
    /** The slots of the parameters, and then of the locals. */
    private static final int ARRAYS = 1, FROM = 4, TO = 5, OFFSET = 6, BIAS = 7, SCALAR = 9;
    private static final int COUNTER = 11, LIMIT = 13, SECOND_COUNTER = 15, TEMPORARY = 16, TOTALS = 18;
    private static final int TOTAL_COUNT = 2;

    /** The types of the arrays' elements. */
    final char[] elements = new char[3];
    /** Whether the counter runs `bias` above the index, so that it can be near an overflow. */
    final boolean isBiased;
    final char counterType;

    private final Random random;
    private final ClassWriter writer = new ClassWriter(ClassWriter.COMPUTE_MAXS);
    private final MethodVisitor code;
    private final int stride;
    /** The types in which the body mostly computes. */
    private final String types;
    private final char[] totalTypes = new char[TOTAL_COUNT];
    private final Label exit = new Label();
    private int totalsUsed;

    LoopWriter(Random random) {
        this.random = random;
        elements[0] = pick(ELEMENT_TYPES + "BII");
        for (int array = 1; array < elements.length; array++) elements[array] = oneIn(4) ? pick(ELEMENT_TYPES) : elements[0];
        types = "" + computational(elements[0]) + computational(elements[1]) + computational(elements[2]);
        for (int total = 0; total < TOTAL_COUNT; total++) totalTypes[total] = oneIn(3) ? pick("IJ") : pick(types);
        isBiased = oneIn(5);
        counterType = oneIn(8) ? 'J' : 'I';
        stride = (oneIn(6) ? 2 + random.nextInt(6) : 1) * (oneIn(4) ? -1 : 1);
        writer.visit(V1_5, ACC_PUBLIC, "Loop", null, "java/lang/Object", new String[] {"compiler/RandomLoops$Loop"});
        code = writer.visitMethod(ACC_PUBLIC, "run", "(Ljava/lang/Object;Ljava/lang/Object;Ljava/lang/Object;IIIJJ)J", null, null);
    }

    private boolean oneIn(int chances) {
        return random.nextInt(chances) == 0;
    }

    private char pick(String choices) {
        return choices.charAt(random.nextInt(choices.length()));
    }

    private int pick(int... choices) {
        return choices[random.nextInt(choices.length)];
    }

    private static boolean isInteger(char type) {
        return type == 'I' || type == 'J';
    }

    private void load(char type, int slot) {
        code.visitVarInsn(opcode(type, ILOAD), slot);
    }

    private void store(char type, int slot) {
        code.visitVarInsn(opcode(type, ISTORE), slot);
    }

    private void convert(char from, char to) {
        if (from != to) code.visitInsn(I2L + 3 * "IJFD".indexOf(from) + "IJFD".replace("" + from, "").indexOf(to));
    }

    byte[] write() {
        MethodVisitor constructor = writer.visitMethod(ACC_PUBLIC, "<init>", "()V", null, null);
        constructor.visitVarInsn(ALOAD, 0);
        constructor.visitMethodInsn(INVOKESPECIAL, "java/lang/Object", "<init>", "()V", false);
        constructor.visitInsn(RETURN);
        constructor.visitMaxs(0, 0);

        initialiseLocals();
        Label start = new Label(), handler = new Label();
        code.visitLabel(start);
        loop();
        code.visitLabel(exit);
        returnChecksum();
        if (oneIn(3)) {
            code.visitTryCatchBlock(start, exit, handler, "java/lang/RuntimeException");
            code.visitLabel(handler);
            code.visitInsn(POP);
            returnChecksum();
        }
        code.visitMaxs(0, 0);
        return writer.toByteArray();
    }

    private void initialiseLocals() {
        for (int array = 0; array < elements.length; array++) {
            code.visitVarInsn(ALOAD, ARRAYS + array);
            code.visitTypeInsn(CHECKCAST, "[" + elements[array]);
            code.visitVarInsn(ASTORE, ARRAYS + array);
        }
        for (int total = 0; total < TOTAL_COUNT; total++) {
            invariant(totalTypes[total]);
            store(totalTypes[total], TOTALS + 2 * total);
        }
        load('I', stride > 0 ? FROM : TO);
        store('I', SECOND_COUNTER);
        bound(stride > 0 ? FROM : TO, COUNTER);
        bound(stride > 0 ? TO : FROM, LIMIT);
    }

    private void bound(int parameter, int slot) {
        load('I', parameter);
        convert('I', counterType);
        if (isBiased) {
            load('J', BIAS);
            convert('J', counterType);
            code.visitInsn(opcode(counterType, IADD));
        }
        store(counterType, slot);
    }

    private void returnChecksum() {
        load(counterType, COUNTER);
        convert(counterType, 'J');
        for (int total = 0; total < TOTAL_COUNT; total++) {
            char type = totalTypes[total];
            code.visitLdcInsn(31L);
            code.visitInsn(LMUL);
            load(type, TOTALS + 2 * total);
            convert(type, isInteger(type) ? 'J' : 'D');
            if (!isInteger(type)) code.visitMethodInsn(INVOKESTATIC, "java/lang/Double", "doubleToLongBits", "(D)J", false);
            code.visitInsn(LADD);
        }
        load('I', SECOND_COUNTER);
        code.visitInsn(I2L);
        code.visitInsn(LXOR);
        code.visitInsn(LRETURN);
    }

    /** A counter that overflows misses its limit. The loop then ends at an index that is out of bounds. */
    private void loop() {
        Label top = new Label();
        boolean testsAtBottom = oneIn(10);
        boolean hasUnitStride = Math.abs(stride) == 1;
        int leaves = hasUnitStride && oneIn(10) ? IFEQ : stride > 0 ? pick(IFGE, IFGE, IFGT) : pick(IFLE, IFLT);
        code.visitLabel(top);
        if (!testsAtBottom) testLimit(leaves);
        if (isBiased || leaves == IFEQ) {
            code.visitVarInsn(ALOAD, ARRAYS);
            position();
            code.visitInsn(opcode(elements[0], IALOAD));
            store(computational(elements[0]), TEMPORARY);
        }
        if (oneIn(8)) condition(1, exit);
        for (int count = pick(1, 1, 1, 2, 2, 3); count > 0; count--) statement(2);
        if (oneIn(24)) condition(1, exit);
        code.visitIincInsn(SECOND_COUNTER, oneIn(8) ? random.nextInt(5) - 2 : Integer.signum(stride));
        if (counterType == 'I') code.visitIincInsn(COUNTER, stride);
        else {
            load('J', COUNTER);
            code.visitLdcInsn((long) stride);
            code.visitInsn(LADD);
            store('J', COUNTER);
        }
        if (testsAtBottom) testLimit(leaves);
        code.visitJumpInsn(GOTO, top);
    }

    private void testLimit(int leaves) {
        load(counterType, COUNTER);
        if (stride > 0 && !isBiased && oneIn(6)) {
            code.visitVarInsn(ALOAD, ARRAYS + random.nextInt(elements.length));
            code.visitInsn(ARRAYLENGTH);
            convert('I', counterType);
        } else load(counterType, LIMIT);
        jumpIf(counterType, leaves, exit);
    }

    /** Compares two values as the instruction `test` compares one with zero. */
    private void jumpIf(char type, int test, Label target) {
        if (type != 'I') code.visitInsn(type == 'J' ? LCMP : (type == 'F' ? FCMPL : DCMPL) + random.nextInt(2));
        code.visitJumpInsn(type == 'I' ? test - IFEQ + IF_ICMPEQ : test, target);
    }

    private void condition(int depth, Label target) {
        char type = oneIn(6) ? pick("IJFD") : pick(types);
        switch (random.nextInt(8)) {
            case 0 -> {
                load('I', OFFSET);
                code.visitJumpInsn(IFEQ + random.nextInt(6), target);
            }
            case 1 -> {
                position();
                code.visitLdcInsn(random.nextInt(200));
                jumpIf('I', IFEQ + random.nextInt(6), target);
            }
            default -> {
                expression(type, depth);
                expression(type, 0);
                jumpIf(type, target == exit && !oneIn(4) ? IFEQ : IFEQ + random.nextInt(6), target);
            }
        }
    }

    private void statement(int depth) {
        int kind = random.nextInt(8);
        if (kind == 0 && depth > 0) {
            Label otherwise = new Label(), end = new Label();
            condition(1, otherwise);
            statement(depth - 1);
            code.visitJumpInsn(GOTO, end);
            code.visitLabel(otherwise);
            if (oneIn(2)) statement(depth - 1);
            code.visitLabel(end);
        } else if (kind <= 3) {
            reduction(totalsUsed++ % TOTAL_COUNT);
        } else {
            char type = element(random.nextInt(elements.length));
            expression(computational(type), random.nextInt(4));
            if (type != 'Z' && type != computational(type) && oneIn(2)) code.visitInsn(I2B + "BCS".indexOf(type));
            code.visitInsn(opcode(type, IASTORE));
        }
    }

    private void reduction(int total) {
        char type = totalTypes[total];
        int slot = TOTALS + 2 * total;
        if (oneIn(8)) {
            Label kept = new Label();
            expression(type, 1);
            store(type, TEMPORARY);
            load(type, TEMPORARY);
            load(type, slot);
            jumpIf(type, IFEQ + random.nextInt(6), kept);
            load(type, TEMPORARY);
            store(type, slot);
            code.visitLabel(kept);
            return;
        }
        if (isInteger(type) && oneIn(8)) {
            load(type, slot);
            invariant(type);
            code.visitInsn(opcode(type, IMUL));
            expression(type, random.nextInt(2));
            code.visitInsn(opcode(type, IADD));
            store(type, slot);
            return;
        }
        boolean totalComesFirst = !oneIn(4);
        if (totalComesFirst) load(type, slot);
        expression(type, random.nextInt(3));
        if (!totalComesFirst) load(type, slot);
        if (oneIn(4) || !isInteger(type) && !oneIn(4)) call("Math", oneIn(2) ? "min" : "max", "" + type + type, type);
        else code.visitInsn(opcode(type, isInteger(type) ? pick(IADD, IADD, IADD, ISUB, IMUL, IAND, IOR, IXOR) : IADD));
        if (type == 'I' && oneIn(8)) code.visitInsn(I2B + random.nextInt(3));
        store(type, slot);
    }

    /** The counter without its bias, as an `int`. */
    private void position() {
        load(counterType, COUNTER);
        if (isBiased) {
            load('J', BIAS);
            convert('J', counterType);
            code.visitInsn(opcode(counterType, ISUB));
        }
        convert(counterType, 'I');
    }

    /** Pushes an array and an index, and returns the type of the element. */
    private char element(int array) {
        code.visitVarInsn(ALOAD, ARRAYS + array);
        switch (random.nextInt(40)) {
            case 0, 1 -> load('I', oneIn(2) ? FROM : TO);
            case 2, 3, 4 -> load('I', SECOND_COUNTER);
            case 5 -> {
                load('I', TO);
                position();
                code.visitInsn(ISUB);
            }
            case 6, 7, 8, 9, 10 -> {
                position();
                load('I', OFFSET);
                code.visitInsn(pick(IADD, IADD, ISUB));
            }
            case 11, 12, 13, 14, 15 -> {
                position();
                code.visitLdcInsn(pick(-1, 1, -2, 2, 3, -4, 4, -8, 8));
                code.visitInsn(IADD);
            }
            default -> position();
        }
        return elements[array];
    }

    private void invariant(char type) {
        if (oneIn(2)) {
            load('J', SCALAR);
            convert('J', type);
        } else if (type == 'I') code.visitLdcInsn((int) CodeWriter.anyLong(random));
        else if (type == 'J') code.visitLdcInsn(CodeWriter.anyLong(random));
        else if (type == 'F') code.visitLdcInsn((float) CodeWriter.anyDouble(random));
        else code.visitLdcInsn(CodeWriter.anyDouble(random));
    }

    private void leaf(char type) {
        int kind = random.nextInt(48);
        if (kind == 0) {
            int total = random.nextInt(TOTAL_COUNT);
            load(totalTypes[total], TOTALS + 2 * total);
            convert(totalTypes[total], type);
        } else if (kind < 5) {
            load(counterType, COUNTER);
            convert(counterType, type);
        } else if (kind < 14) {
            invariant(type);
        } else {
            char element = element(random.nextInt(elements.length));
            code.visitInsn(opcode(element, IALOAD));
            if (element == 'B' && oneIn(3)) {
                code.visitLdcInsn(0xFF);
                code.visitInsn(IAND);
            }
            convert(computational(element), type);
        }
    }

    private void expression(char type, int depth) {
        if (depth <= 0) {
            leaf(type);
            return;
        }
        switch (random.nextInt(12)) {
            case 0 -> {
                char from = pick("IJFD");
                expression(from, depth - 1);
                convert(from, type);
            }
            case 1 -> {
                Label otherwise = new Label(), end = new Label();
                condition(depth - 1, otherwise);
                expression(type, depth - 1);
                code.visitJumpInsn(GOTO, end);
                code.visitLabel(otherwise);
                expression(type, depth - 1);
                code.visitLabel(end);
            }
            case 2 -> {
                expression(type, depth - 1);
                code.visitInsn(type == 'I' && !oneIn(4) ? I2B + random.nextInt(3) : opcode(type, INEG));
            }
            case 3, 4 -> library(type, depth);
            default -> operation(type, depth);
        }
    }

    private void operation(char type, int depth) {
        int operator = isInteger(type)
            ? pick(IADD, IADD, ISUB, IMUL, IAND, IOR, IXOR, ISHL, ISHR, IUSHR, oneIn(2) ? IDIV : IREM)
            : pick(IADD, ISUB, IMUL, IDIV);
        expression(type, depth - 1);
        if (operator >= ISHL && operator <= IUSHR) {
            if (oneIn(3)) leaf('I');
            else code.visitLdcInsn(oneIn(2) ? random.nextInt(9) : random.nextInt(70));
        } else if (isInteger(type) && (operator == IDIV || operator == IREM) && !oneIn(8)) {
            code.visitLdcInsn(pick(2, 3, 7, 8, 10, 255, 1 << 30, Integer.MAX_VALUE, -1, -5));
            convert('I', type);
        } else {
            expression(type, random.nextInt(depth));
        }
        code.visitInsn(opcode(type, operator));
    }

    private void call(String holder, String name, String parameters, char result) {
        code.visitMethodInsn(INVOKESTATIC, "java/lang/" + holder, name, "(" + parameters + ")" + result, false);
    }

    private void library(char type, int depth) {
        // Each is a class, a method, and the types of its parameters and result, where T is `type`.
        String[] methods = switch (type) {
            case 'I', 'J' -> new String[] {"Math min TTT", "Math max TTT", "Math abs TT", "Box bitCount TI", "Box numberOfLeadingZeros TI",
                "Box numberOfTrailingZeros TI", "Box rotateLeft TIT", "Box rotateRight TIT", "Box reverseBytes TT"};
            default -> new String[] {"Math min TTT", "Math max TTT", "Math abs TT", "Math fma TTTT", "Math sqrt DD", "Math floor DD",
                "Math ceil DD", "Math rint DD"};
        };
        String[] parts = methods[random.nextInt(methods.length)].split(" ");
        String signature = parts[2].replace('T', type);
        String parameters = signature.substring(0, signature.length() - 1);
        char result = signature.charAt(parameters.length());
        for (char parameter : parameters.toCharArray()) expression(parameter, depth - 1);
        call(parts[0].replace("Box", type == 'I' ? "Integer" : "Long"), parts[1], parameters, result);
        convert(result, type);
    }
}
