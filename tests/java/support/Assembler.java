package support;

import java.util.*;
import jdk.internal.org.objectweb.asm.*;

/**
 * Makes class files that javac would not, from text. Line ends and " | " separate statements:
 *
 * <pre>
 * class FLAGS NAME     then: extends NAME, implements NAME, host NAME, member NAME, permits NAME,
 *                            version N (61 otherwise), noframes (leave the StackMapTable out)
 * field FLAGS NAME DESCRIPTOR
 * method FLAGS NAME DESCRIPTOR     then instructions, LABEL: and `catch CLASS|any FROM TO HANDLER`
 * constructor                      a public one that calls the superclass's
 * </pre>
 *
 * Members are written `OWNER.NAME DESCRIPTOR`; a further `itf` says that the owner is an interface.
 */
public final class Assembler implements Opcodes {
    private static final Set<String> HEADER = Set.of("class", "extends", "implements", "version", "noframes");

    private final Map<String, Label> labels = new HashMap<>();
    private final ClassWriter writer;
    private final String name;
    private String superclass = "java/lang/Object";
    private MethodVisitor method;

    public Assembler(String source) {
        List<String[]> statements = new ArrayList<>();
        for (String line : source.replace(" | ", "\n").split("\n")) {
            if (!line.isBlank()) statements.add(line.trim().split(" "));
        }
        int version = V17;
        boolean frames = true;
        List<String> interfaces = new ArrayList<>();
        for (String[] words : statements) {
            switch (words[0]) {
                case "extends" -> superclass = words[1];
                case "implements" -> interfaces.add(words[1]);
                case "version" -> version = Integer.parseInt(words[1]);
                case "noframes" -> frames = false;
                default -> {}
            }
        }
        String[] head = statements.get(0);
        name = head[head.length - 1];
        writer = new ClassWriter(frames && version > V1_5 ? ClassWriter.COMPUTE_FRAMES : ClassWriter.COMPUTE_MAXS);
        writer.visit(version, flags(head, 1), name, null, superclass, interfaces.toArray(new String[0]));
        for (String[] words : statements) {
            if (!HEADER.contains(words[0])) statement(words);
        }
        endMethod();
    }

    /** The binary name, with dots. */
    public String name() {
        return name.replace('/', '.');
    }

    /** For what the text cannot say. */
    public ClassWriter writer() {
        return writer;
    }

    public byte[] bytes() {
        return writer.toByteArray();
    }

    private void statement(String[] words) {
        int last = words.length - 1;
        switch (words[0]) {
            case "host" -> writer.visitNestHost(words[1]);
            case "member" -> writer.visitNestMember(words[1]);
            case "permits" -> permit(words[1]);
            case "field" -> writer.visitField(flags(words, 2), words[last - 1], words[last], null, null);
            case "method" -> beginMethod(flags(words, 2), words[last - 1], words[last]);
            case "constructor" -> {
                beginMethod(ACC_PUBLIC, "<init>", "()V");
                method.visitVarInsn(ALOAD, 0);
                method.visitMethodInsn(INVOKESPECIAL, superclass, "<init>", "()V", false);
                method.visitInsn(RETURN);
            }
            case "catch" -> {
                String type = words[1].equals("any") ? null : words[1];
                method.visitTryCatchBlock(label(words[2]), label(words[3]), label(words[4]), type);
            }
            default -> {
                if (words[0].endsWith(":")) method.visitLabel(label(words[0].replace(":", "")));
                else instruction(constant(words[0]), words);
            }
        }
    }

    private void instruction(int opcode, String[] words) {
        if (words.length == 1) {
            method.visitInsn(opcode);
        } else if (opcode == LDC) {
            method.visitLdcInsn(literal(words[1]));
        } else if (opcode == BIPUSH || opcode == SIPUSH || opcode == NEWARRAY) {
            method.visitIntInsn(opcode, opcode == NEWARRAY ? constant("t_" + words[1]) : Integer.parseInt(words[1]));
        } else if (opcode == IINC) {
            method.visitIincInsn(Integer.parseInt(words[1]), Integer.parseInt(words[2]));
        } else if (opcode <= ASTORE || opcode == RET) {
            method.visitVarInsn(opcode, Integer.parseInt(words[1]));
        } else if (opcode <= JSR || opcode == IFNULL || opcode == IFNONNULL) {
            method.visitJumpInsn(opcode, label(words[1]));
        } else if (opcode <= PUTFIELD) {
            String[] member = words[1].split("\\.");
            method.visitFieldInsn(opcode, member[0], member[1], words[2]);
        } else if (opcode <= INVOKEINTERFACE) {
            String[] member = words[1].split("\\.");
            method.visitMethodInsn(opcode, member[0], member[1], words[2], opcode == INVOKEINTERFACE || words.length > 3);
        } else {
            method.visitTypeInsn(opcode, words[1]);
        }
    }

    /** The name of ASM's method for this differs between updates of JDK 17. */
    private void permit(String subclass) {
        try {
            for (java.lang.reflect.Method visit : ClassWriter.class.getDeclaredMethods()) {
                if (visit.getName().startsWith("visitPermittedSubclass")) visit.invoke(writer, subclass);
            }
        } catch (ReflectiveOperationException e) {
            throw new AssertionError(e);
        }
    }

    private void beginMethod(int flags, String name, String descriptor) {
        endMethod();
        method = writer.visitMethod(flags, name, descriptor, null, null);
    }

    private void endMethod() {
        if (method != null) method.visitMaxs(0, 0);
        labels.clear();
    }

    private Label label(String name) {
        return labels.computeIfAbsent(name, key -> new Label());
    }

    /** 1, 1L, 'text' or class:NAME. */
    private static Object literal(String text) {
        if (text.startsWith("'")) return text.substring(1, text.length() - 1);
        if (text.startsWith("class:")) return Type.getObjectType(text.substring("class:".length()));
        if (text.endsWith("L")) return Long.valueOf(text.substring(0, text.length() - 1));
        return Integer.valueOf(text);
    }

    /** The flags between a statement's keyword and its last `operands` words. */
    private static int flags(String[] words, int operands) {
        int flags = 0;
        for (int i = 1; i < words.length - operands; i++) flags |= constant("acc_" + words[i]);
        return flags;
    }

    private static int constant(String name) {
        try {
            return Opcodes.class.getField(name.toUpperCase(Locale.ROOT)).getInt(null);
        } catch (ReflectiveOperationException e) {
            throw new IllegalArgumentException(name, e);
        }
    }
}
