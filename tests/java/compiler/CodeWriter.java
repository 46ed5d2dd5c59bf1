package compiler;

import static jdk.internal.org.objectweb.asm.Opcodes.*;

import java.util.Random;
import jdk.internal.org.objectweb.asm.Label;
import jdk.internal.org.objectweb.asm.MethodVisitor;
import jdk.internal.org.objectweb.asm.Type;

/** Writes one random method. A type is its letter in a descriptor, and `L` stands for `Base`. */
final class CodeWriter {
    static final String SIGNATURE = "(IJDLBase;)J", FIELD_TYPES = "IJFDBCSZ";
    private static final long[] CORNERS = {0, 1, -1, 2, 3, 7, 8, 10, 31, 32, 33, 63, 64, 127, 128, 255, -128, 32767, 65535, 65536,
        Integer.MAX_VALUE, Integer.MIN_VALUE, 1L << 32, Long.MAX_VALUE, Long.MIN_VALUE};
    private static final double[] REAL_CORNERS = {0.0, -0.0, 1, -1.5, 0.1, 1e300, 3e9, -1e19, Double.MIN_VALUE, Double.NaN, Double.POSITIVE_INFINITY};
    /** The locals' types. The first four are the parameters. */
    private static final String LOCALS = "IJDLIIJFL";
    private static final String[] EXCEPTIONS = {"ArithmeticException", "NullPointerException", "IndexOutOfBoundsException", "IllegalStateException", "RuntimeException"};

    private final Random random;
    private final MethodVisitor code;
    private final boolean isStatic;
    /** How many of `Main`'s methods this one may call; -1 if it may not call `visit` either. */
    private final int callable;
    private final int[] slots = new int[LOCALS.length()];
    private final char elementType;
    /** Null in a program without idioms. */
    private final IdiomWriter idioms;
    private int array, nextSlot, counter = -1, line, loops;

    CodeWriter(Random random, MethodVisitor code, boolean isStatic, int callable, ProgramWriter.Features features) {
        this.random = random;
        this.code = code;
        this.isStatic = isStatic;
        this.callable = callable;
        elementType = (FIELD_TYPES + "LI").charAt(random.nextInt(10));
        boolean changesSites = features == ProgramWriter.Features.CHANGING_SITES && callable >= 0;
        idioms = features == ProgramWriter.Features.BASIC ? null : new IdiomWriter(random, code, this, changesSites);
    }

    static long anyLong(Random random) {
        return random.nextInt(3) == 0 ? random.nextLong() >> random.nextInt(64) : CORNERS[random.nextInt(CORNERS.length)];
    }

    static double anyDouble(Random random) {
        return random.nextInt(3) == 0 ? random.nextGaussian() * 100 : REAL_CORNERS[random.nextInt(REAL_CORNERS.length)];
    }

    static void construct(MethodVisitor code, String name) {
        code.visitTypeInsn(NEW, name);
        code.visitInsn(DUP);
        code.visitMethodInsn(INVOKESPECIAL, name, "<init>", "()V", false);
    }

    private static String descriptor(char type) {
        return type == 'L' ? "LBase;" : "" + type;
    }

    static int opcode(char type, int intOpcode) {
        return Type.getType(descriptor(type)).getOpcode(intOpcode);
    }

    static char computational(char type) {
        return "BCSZ".indexOf(type) >= 0 ? 'I' : type;
    }

    private static boolean isWide(char type) {
        return type == 'J' || type == 'D';
    }

    private boolean oneIn(int chances) {
        return random.nextInt(chances) == 0;
    }

    private char pick(String types) {
        return types.charAt(random.nextInt(types.length()));
    }

    int local(char type) {
        int index;
        do index = random.nextInt(slots.length); while (LOCALS.charAt(index) != type);
        return slots[index];
    }

    /** A slot that nothing else uses. */
    int newLocal() {
        return nextSlot++;
    }

    void writeBody(int statements) {
        nextSlot = isStatic ? 0 : 1;
        for (int index = 0; index < slots.length; index++) {
            char type = LOCALS.charAt(index);
            slots[index] = nextSlot;
            nextSlot += isWide(type) ? 2 : 1;
            if (index < 4) continue;
            if (type != 'L') constant(type);
            else if (isStatic) construct(code, "Base");
            else code.visitVarInsn(ALOAD, 0);
            code.visitVarInsn(opcode(type, ISTORE), slots[index]);
        }
        code.visitLdcInsn(oneIn(2) ? 8 : 24);
        if (elementType == 'L') code.visitTypeInsn(ANEWARRAY, oneIn(3) ? "Left" : "Base");
        else code.visitIntInsn(NEWARRAY, 4 + "ZCFDBSIJ".indexOf(elementType));
        code.visitVarInsn(ASTORE, array = nextSlot++);
        for (int index = 0; index < statements; index++) statement(callable < 0 ? 1 : 3);
        returnChecksum();
        code.visitMaxs(0, 0);
    }

    private void returnChecksum() {
        expression('J', 2);
        for (int terms = random.nextInt(callable < 0 ? 2 : 7); terms > 0; terms--) {
            code.visitLdcInsn(31L);
            code.visitInsn(LMUL);
            char type = pick("IIJFD");
            expression(type, 1);
            if (type == 'F') code.visitInsn(F2D);
            if (type == 'I') code.visitInsn(I2L);
            else if (type != 'J') code.visitMethodInsn(INVOKESTATIC, "java/lang/Double", "doubleToLongBits", "(D)J", false);
            code.visitInsn(LADD);
        }
        code.visitInsn(LRETURN);
    }

    private void block(int depth) {
        for (int count = 1 + random.nextInt(3); count > 0; count--) statement(depth - 1);
    }

    void statement(int depth) {
        Label start = new Label(), end = new Label(), other = new Label();
        code.visitLabel(start);
        code.visitLineNumber(++line, start);
        if (idioms != null && depth > 0 && oneIn(4)) {
            idioms.statement(depth);
            return;
        }
        switch (random.nextInt(depth > 0 ? 14 : 6)) {
            case 0, 1 -> {
                char type = pick("IIJFDL");
                expression(type, 3);
                code.visitVarInsn(opcode(type, ISTORE), local(type));
            }
            case 2 -> code.visitIincInsn(local('I'), random.nextInt(9) - 4);
            case 3, 4 -> {
                char type = pick(FIELD_TYPES + "L");
                boolean inObject = !oneIn(4);
                if (inObject) holder(2);
                expression(computational(type), 2);
                field(inObject ? PUTFIELD : PUTSTATIC, type);
            }
            case 5 -> {
                element(2);
                expression(computational(elementType), 2);
                code.visitInsn(opcode(elementType, IASTORE));
            }
            case 6, 7 -> {
                condition(2, other);
                block(depth);
                code.visitJumpInsn(GOTO, end);
                code.visitLabel(other);
                if (oneIn(2)) block(depth);
            }
            case 8, 9 -> loop(depth);
            case 10 -> switchOn(depth, end);
            case 11 -> {
                Label body = new Label();
                code.visitLabel(body);
                block(depth);
                code.visitJumpInsn(GOTO, end);
                code.visitLabel(other);
                // An inner block's entry is in the table by now, and so comes first.
                code.visitTryCatchBlock(body, other, other, "java/lang/" + EXCEPTIONS[random.nextInt(EXCEPTIONS.length)]);
                code.visitInsn(POP);
                statement(0);
            }
            case 12 -> {
                holder(1);
                synchronizedBlock(() -> block(depth));
            }
            default -> {
                code.visitVarInsn(ILOAD, local('I'));
                code.visitLdcInsn(7);
                code.visitInsn(IAND);
                code.visitLdcInsn(random.nextInt(8));
                code.visitJumpInsn(IF_ICMPNE, end);
                construct(code, "java/lang/IllegalStateException");
                code.visitInsn(ATHROW);
            }
        }
        code.visitLabel(end);
        code.visitInsn(NOP);
    }

    /** A counted loop that may start below 0 and run past the array, and may be left or entered in the middle. */
    private void loop(int depth) {
        Label test = new Label(), middle = new Label(), exit = new Label();
        int outer = counter, own = nextSlot++, limit = nextSlot++;
        expression('I', 1);
        code.visitLdcInsn(loops > 0 ? 3 : oneIn(4) ? 31 : 7);
        code.visitInsn(IAND);
        code.visitVarInsn(ISTORE, limit);
        code.visitLdcInsn(oneIn(8) ? -1 : random.nextInt(2));
        code.visitVarInsn(ISTORE, own);
        if (oneIn(10)) condition(1, middle);
        code.visitLabel(test);
        code.visitVarInsn(ILOAD, own);
        code.visitVarInsn(ILOAD, limit);
        code.visitJumpInsn(IF_ICMPGE, exit);
        counter = own;
        loops++;
        block(depth);
        if (oneIn(4)) condition(1, exit);
        code.visitLabel(middle);
        statement(0);
        loops--;
        counter = outer;
        code.visitIincInsn(own, 1);
        code.visitJumpInsn(GOTO, test);
        code.visitLabel(exit);
    }

    private void switchOn(int depth, Label end) {
        int[] keys = random.ints(2 + random.nextInt(5), -2, oneIn(2) ? 9 : 300).distinct().sorted().toArray();
        Label[] cases = new Label[keys.length];
        java.util.Arrays.setAll(cases, index -> new Label());
        expression('I', 1);
        code.visitLookupSwitchInsn(end, keys, cases);
        for (Label label : cases) {
            code.visitLabel(label);
            statement(depth - 2);
            if (!oneIn(3)) code.visitJumpInsn(GOTO, end);
        }
    }

    /** Writes `contents` under the lock of the object on the stack. */
    void synchronizedBlock(Runnable contents) {
        Label body = new Label(), after = new Label(), handler = new Label(), end = new Label();
        int lock = newLocal();
        code.visitInsn(DUP);
        code.visitVarInsn(ASTORE, lock);
        code.visitInsn(MONITORENTER);
        code.visitLabel(body);
        contents.run();
        code.visitLabel(after);
        code.visitTryCatchBlock(body, after, handler, null);
        code.visitVarInsn(ALOAD, lock);
        code.visitInsn(MONITOREXIT);
        code.visitJumpInsn(GOTO, end);
        code.visitLabel(handler);
        code.visitVarInsn(ALOAD, lock);
        code.visitInsn(MONITOREXIT);
        code.visitInsn(ATHROW);
        code.visitLabel(end);
    }

    /** Jumps to `target` on some condition. */
    void condition(int depth, Label target) {
        char type = pick("IIIJFDL");
        expression(type, depth);
        if (oneIn(3) && (type == 'I' || type == 'L')) {
            code.visitJumpInsn(type == 'I' ? IFEQ + random.nextInt(6) : IFNULL + random.nextInt(2), target);
            return;
        }
        expression(type, depth - 1);
        if (type == 'I') code.visitJumpInsn(IF_ICMPEQ + random.nextInt(6), target);
        else if (type == 'L') code.visitJumpInsn(IF_ACMPEQ + random.nextInt(2), target);
        else {
            compare(type);
            code.visitJumpInsn(IFEQ + random.nextInt(6), target);
        }
    }

    private void compare(char type) {
        code.visitInsn(type == 'J' ? LCMP : (type == 'F' ? FCMPL : DCMPL) + random.nextInt(2));
    }

    void field(int opcode, char type) {
        boolean inObject = opcode == GETFIELD || opcode == PUTFIELD;
        String name = type == 'L' ? (inObject ? "next" : "kept") : (inObject ? "f" : "s") + type;
        code.visitFieldInsn(opcode, "Base", name, descriptor(type));
    }

    /** An object that is seldom null. */
    void holder(int depth) {
        if (oneIn(6)) expression('L', depth);
        else code.visitVarInsn(ALOAD, local('L'));
    }

    /** The array and an index that is seldom outside it. */
    private void element(int depth) {
        code.visitVarInsn(ALOAD, array);
        if (counter >= 0 && !oneIn(3)) {
            code.visitVarInsn(ILOAD, counter);
            code.visitLdcInsn(oneIn(3) ? random.nextInt(3) - 1 : 0);
            code.visitInsn(IADD);
        } else if (oneIn(2)) {
            code.visitLdcInsn(random.nextInt(8));
        } else {
            expression('I', depth - 1);
            code.visitLdcInsn(oneIn(8) ? 15 : 7);
            code.visitInsn(IAND);
        }
    }

    private void constant(char type) {
        double real = anyDouble(random);
        switch (type) {
            case 'I' -> code.visitLdcInsn((int) anyLong(random));
            case 'J' -> code.visitLdcInsn(anyLong(random));
            case 'F' -> code.visitLdcInsn((float) real);
            case 'D' -> code.visitLdcInsn(real);
            default -> construct(code, new String[] {"Base", "Left", "Right"}[random.nextInt(3)]);
        }
    }

    void expression(char type, int depth) {
        switch (random.nextInt(depth > 0 ? 14 : 3)) {
            case 0 -> constant(type);
            case 1, 2 -> code.visitVarInsn(opcode(type, ILOAD), local(type));
            case 3 -> {
                char stored = type == 'I' ? pick("IIBCSZ") : type;
                boolean inObject = !oneIn(4);
                if (inObject) holder(depth - 1);
                field(inObject ? GETFIELD : GETSTATIC, stored);
            }
            case 4 -> {
                Label otherwise = new Label(), end = new Label();
                boolean isBoolean = type == 'I' && oneIn(2);
                condition(depth - 1, otherwise);
                if (isBoolean) code.visitInsn(ICONST_1);
                else expression(type, depth - 1);
                code.visitJumpInsn(GOTO, end);
                code.visitLabel(otherwise);
                if (isBoolean) code.visitInsn(ICONST_0);
                else if (type == 'L' && oneIn(2)) code.visitMethodInsn(INVOKESTATIC, "Late", "make", "()LBase;", false);
                else expression(type, depth - 1);
                code.visitLabel(end);
            }
            case 5 -> assignment(type, depth);
            case 6, 7 -> {
                if (computational(elementType) != type) {
                    expression(type, depth);
                    return;
                }
                element(depth);
                code.visitInsn(opcode(elementType, IALOAD));
            }
            default -> {
                if (type != 'L') operation(type, depth);
                else {
                    holder(depth - 1);
                    code.visitTypeInsn(CHECKCAST, oneIn(8) ? "Left" : "Base");
                }
            }
        }
    }

    /** An assignment as a value, which moves things about on the stack. */
    private void assignment(char type, int depth) {
        boolean toField = oneIn(2);
        if (toField) holder(depth - 1);
        expression(type, depth - 1);
        code.visitInsn((isWide(type) ? DUP2 : DUP) + (toField ? 1 : 0));
        if (toField) field(PUTFIELD, type);
        else code.visitVarInsn(opcode(type, ISTORE), local(type));
    }

    private void operation(char type, int depth) {
        boolean isInteger = type == 'I' || type == 'J';
        int kind = random.nextInt(9);
        if (kind == 0) {
            char from = pick("IJFD".replace("" + type, ""));
            expression(from, depth - 1);
            code.visitInsn(I2L + 3 * "IJFD".indexOf(from) + "IJFD".replace("" + from, "").indexOf(type));
        } else if (kind == 1 && type == 'I') {
            char operand = pick("IJFDL");
            expression(operand, depth - 1);
            if (operand == 'I') code.visitInsn(I2B + random.nextInt(3));
            else if (operand == 'L') code.visitTypeInsn(INSTANCEOF, new String[] {"Left", "Right", "Shape", "java/lang/Runnable"}[random.nextInt(4)]);
            else {
                expression(operand, depth - 1);
                compare(operand);
            }
        } else if (kind <= 3 && type == 'J' && callable >= 0) {
            call(depth);
        } else if (kind == 2) {
            library(type, depth);
        } else {
            int operator = new int[] {IADD, ISUB, IMUL, IDIV, IREM, INEG, ISHL, ISHR, IUSHR, IAND, IOR, IXOR}[random.nextInt(isInteger ? 12 : 6)];
            expression(type, depth - 1);
            if (operator != INEG) expression(operator >= ISHL && operator <= IUSHR ? 'I' : type, depth - 1);
            if (isInteger && (operator == IDIV || operator == IREM) && !oneIn(4)) {
                code.visitInsn(type == 'I' ? ICONST_1 : LCONST_1);
                code.visitInsn(opcode(type, IOR));
            }
            code.visitInsn(opcode(type, operator));
        }
    }

    private void call(int depth) {
        boolean isVirtual = callable == 0 || oneIn(2), byInterface = oneIn(2);
        if (isVirtual) holder(depth - 1);
        for (char parameter : "IJDL".toCharArray()) expression(parameter, depth - 2);
        if (!isVirtual) code.visitMethodInsn(INVOKESTATIC, "Main", "m" + random.nextInt(callable), SIGNATURE, false);
        else code.visitMethodInsn(byInterface ? INVOKEINTERFACE : INVOKEVIRTUAL, byInterface ? "Shape" : "Base", "visit", SIGNATURE, byInterface);
    }

    /** A method that the compiler turns into instructions. */
    private void library(char type, int depth) {
        String[] names = switch (type) {
            case 'I' -> new String[] {"Integer.bitCount", "Integer.numberOfLeadingZeros", "Integer.reverseBytes", "Integer.rotateLeft2", "Math.min2", "Math.abs"};
            case 'J' -> new String[] {"Long.reverseBytes", "Math.multiplyHigh2", "Math.max2", "Math.abs"};
            case 'F' -> new String[] {"Math.min2", "Math.max2", "Math.abs"};
            default -> new String[] {"Math.sqrt", "Math.floor", "Math.ceil", "Math.rint", "Math.min2", "Math.max2"};
        };
        String name = names[random.nextInt(names.length)], parameters = ("" + type).repeat(name.endsWith("2") ? 2 : 1);
        for (char parameter : parameters.toCharArray()) expression(parameter, depth - 1);
        String[] parts = name.replace("2", "").split("\\.");
        code.visitMethodInsn(INVOKESTATIC, "java/lang/" + parts[0], parts[1], "(" + parameters + ")" + type, false);
    }
}
