import java.io.ByteArrayOutputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.lang.invoke.CallSite;
import java.lang.invoke.MethodHandleInfo;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.MethodType;

/** Writes the class file of a `ToIntFunction` whose body is one `invokedynamic`, which Java cannot express. */
final class DynamicCaller {
    private static final int UTF8 = 1, CLASS = 7, METHOD = 10, NAME_AND_TYPE = 12, METHOD_HANDLE = 15, INVOKE_DYNAMIC = 18;
    private static final int ALOAD_0 = 42, ALOAD_1 = 43, IRETURN = 172, RETURN = 177, INVOKESPECIAL = 183, INVOKEDYNAMIC = 186;
    private static final int PUBLIC = 1, JAVA_8 = 52;
    private static final String APPLY = "(Ljava/lang/Object;)I";

    private final ByteArrayOutputStream pool = new ByteArrayOutputStream();
    private final ByteArrayOutputStream members = new ByteArrayOutputStream();
    private int constants;

    /** The bootstrap method is the static method `linker` of the class `holder`. */
    static byte[] write(String holder, String linker) throws IOException {
        return new DynamicCaller().classFile(holder, linker);
    }

    private static void shorts(ByteArrayOutputStream out, int... values) {
        for (int value : values) {
            out.write(value >> 8);
            out.write(value);
        }
    }

    private int text(String text) throws IOException {
        pool.write(UTF8);
        new DataOutputStream(pool).writeUTF(text);
        return ++constants;
    }

    private int constant(int tag, int... references) {
        pool.write(tag);
        shorts(pool, references);
        return ++constants;
    }

    private int type(String name) throws IOException {
        return constant(CLASS, text(name));
    }

    private int signature(String name, String descriptor) throws IOException {
        return constant(NAME_AND_TYPE, text(name), text(descriptor));
    }

    private int staticHandle(int method) {
        pool.write(METHOD_HANDLE);
        pool.write(MethodHandleInfo.REF_invokeStatic);
        shorts(pool, method);
        return ++constants;
    }

    /** A method with one operand, two locals, and no handlers. A length of four bytes is written as two shorts. */
    private void method(String name, String descriptor, int... code) throws IOException {
        shorts(members, PUBLIC, text(name), text(descriptor), 1);
        shorts(members, text("Code"), 0, 12 + code.length, 1, 2, 0, code.length);
        for (int part : code) members.write(part);
        shorts(members, 0, 0);
    }

    private byte[] classFile(String holder, String linker) throws IOException {
        int object = type("java/lang/Object");
        int constructor = constant(METHOD, object, signature("<init>", "()V"));
        int site = constant(INVOKE_DYNAMIC, 0, signature("call", APPLY));
        MethodType linkerType = MethodType.methodType(CallSite.class, MethodHandles.Lookup.class, String.class, MethodType.class);
        int bootstrap = staticHandle(constant(METHOD, type(holder), signature(linker, linkerType.toMethodDescriptorString())));

        // One interface, no fields, two methods, and one attribute with one bootstrap method.
        shorts(members, PUBLIC, type("Caller"), object, 1, type("java/util/function/ToIntFunction"), 0, 2);
        method("<init>", "()V", ALOAD_0, INVOKESPECIAL, 0, constructor, RETURN);
        method("applyAsInt", APPLY, ALOAD_1, INVOKEDYNAMIC, 0, site, 0, 0, IRETURN);
        shorts(members, 1, text("BootstrapMethods"), 0, 6, 1, bootstrap, 0);

        ByteArrayOutputStream file = new ByteArrayOutputStream();
        shorts(file, 0xCAFE, 0xBABE, 0, JAVA_8, constants + 1);
        pool.writeTo(file);
        members.writeTo(file);
        return file.toByteArray();
    }
}
