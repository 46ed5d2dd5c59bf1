package linking;

import static support.Check.*;

import java.util.Arrays;
import support.Assembler;
import support.Loader;

/** JVMS 4.8 and 4.10, as a program sees them. */
public class Verification {
    /** Both verifiers must reject it: by inference for version 49, by type checking for 61. */
    static void rejected(String method) {
        for (String version : new String[] {"49", "61"}) {
            raises(VerifyError.class, () -> new Loader("class A | noframes | version " + version + " | method " + method).initialize("A"));
        }
    }

    static void malformed(String source) {
        raises(ClassFormatError.class, () -> new Loader(source).initialize("A"));
    }

    public static void operandsMustHaveTheRightTypes() {
        rejected("static m ()Ljava/lang/Object; | iconst_1 | areturn");
        rejected("static m ()I | fconst_1 | iconst_1 | iadd | ireturn");
        rejected("static m ()V | lconst_1 | pop | return");
        rejected("static m (Ljava/lang/Object;)V | aload 0 | athrow");
        rejected("static m ([I)V | aload 0 | iconst_0 | aaload | return");
        rejected("static m (Ljava/lang/Object;)I | aload 0 | invokevirtual java/lang/String.length ()I | ireturn");
        rejected("static m ()I | return");
    }

    public static void localsMustBeSetAndWhole() {
        rejected("static m ()I | iload 0 | ireturn");
        rejected("static m (J)J | iconst_0 | istore 1 | lload 0 | lreturn");
    }

    public static void controlAndStackMustStayInBounds() {
        rejected("static m ()V | nop");
        rejected("static m ()V | pop | return");
        rejected("static m (I)V | iload 0 | ifeq join | iconst_1 | join: | return");
    }

    public static void objectsMustBeConstructedBeforeUse() {
        rejected("static m ()Ljava/lang/Object; | new java/lang/Object | areturn");
        rejected("static m ()V | new java/lang/String | invokespecial java/lang/Object.<init> ()V | return");
        rejected("<init> ()V | return");
    }

    public static void protectedMembersNeedTheCallersOwnClass() {
        rejected("static m (Ljava/lang/Object;)V | aload 0 | invokevirtual java/lang/Object.finalize ()V | return");
    }

    public static void onlyVersion50FallsBackToInference() throws Exception {
        String branching = "class A | noframes | method static m (I)V | iload 0 | ifeq end | nop | end: | return | version ";
        new Loader(branching + 50).initialize("A");
        contains("Expecting a stackmap frame at branch target", raises(VerifyError.class, () -> new Loader(branching + 51).initialize("A")).getMessage());
    }

    public static void subroutinesAreForOldClassesOnly() {
        raises(VerifyError.class, () -> Loader.run("()V", "noframes | jsr sub | return | sub: | astore 0 | ret 0"));
        raises(VerifyError.class, () -> Loader.run("()V", "version 49 | iconst_0 | istore 0 | ret 0"));
    }

    public static void verificationWaitsForLinkingAndFailsEachTime() throws Exception {
        Loader loader = new Loader("class A | noframes | method static m ()V | nop");
        loader.loadClass("A");
        raises(VerifyError.class, () -> loader.initialize("A"));
        raises(VerifyError.class, () -> loader.initialize("A"));
    }

    public static void namesFlagsAndDescriptorsAreChecked() {
        malformed("class final abstract A");
        malformed("class interface A");
        malformed("class A | field x I | field x I");
        malformed("class A | field public private x I");
        malformed("class A | field a;b I");
        malformed("class A | field x V");
        malformed("class A | method m ()V");
        malformed("class A | method native <init> ()V");
        malformed("class A | method static native m (" + "J".repeat(128) + ")V");
    }

    public static void everyTruncationAndAnyExcessIsAFormatError() {
        byte[] whole = new Assembler("class A | constructor | field x I").bytes();
        for (int length = 0; length < whole.length; length++) {
            byte[] part = Arrays.copyOf(whole, length);
            raises(ClassFormatError.class, () -> new Loader().define("A", part));
        }
        raises(ClassFormatError.class, "Extra bytes at the end of class file A", () -> new Loader().define("A", Arrays.copyOf(whole, whole.length + 1)));
    }

    public static void everyFlippedByteLinksOrIsALinkageError() throws Exception {
        byte[] whole = new Assembler("""
            class A | constructor | field x I
            method m (I)I | catch any a b c | a: | iload 1 | ifeq b | aload 0 | getfield A.x I | ireturn | b: | aconst_null | c: | athrow""").bytes();
        int rejected = 0;
        for (int k = 0; k < 2 * whole.length; k++) {
            byte[] damaged = whole.clone();
            damaged[k / 2] ^= k % 2 == 0 ? 1 : 0x80;
            try {
                new Loader().define(null, damaged).getDeclaredFields();
            } catch (LinkageError e) {
                rejected++;
            }
        }
        that(rejected > whole.length);
    }

    public static void futureAndPreviewVersionsAreRefused() throws Throwable {
        int newest = 44 + Runtime.version().feature(), preview = 0xFFFF0000;
        new Loader("class A | noframes | version " + newest).initialize("A");
        contains("versions up to " + newest + ".0", versionRefusal(newest + 1));
        contains("--enable-preview", versionRefusal(newest | preview));
        contains("preview features that are unsupported", versionRefusal(newest - 1 | preview));
    }

    static String versionRefusal(int version) {
        return raises(UnsupportedClassVersionError.class, () -> new Loader("class A | noframes | version " + version).initialize("A")).getMessage();
    }
}
