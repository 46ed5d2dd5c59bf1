package bytecode;

import static support.Check.*;

import support.Loader;

/** Legal bytecode that javac does not write. */
public class HandWritten {
    /** Pushes 1, 2 and so on, as ints (I) or longs (J); shuffles; and reads the stack as digits from the top down. */
    static long shuffle(String before, String instruction, String after) throws Throwable {
        long[] results = new long[2];
        for (int variant = 0; variant < 2; variant++) {
            StringBuilder code = new StringBuilder("lconst_0 | lstore 0\n");
            for (int k = 1; k <= before.length(); k++) {
                boolean wide = before.charAt(k - 1) == 'J';
                String type = wide ? "l" : "i";
                code.append("ldc " + k + (wide ? "L\n" : "\n"));
                if (variant == 1) code.append(type + "store " + 2 * k + " | " + type + "load " + 2 * k + "\n");
            }
            code.append(instruction + "\n");
            for (int k = after.length() - 1; k >= 0; k--) {
                code.append((after.charAt(k) == 'I' ? "i2l\n" : "") + "lload 0 | ldc 10L | lmul | ladd | lstore 0\n");
            }
            results[variant] = (Long) Loader.run("()J", code + "lload 0 | lreturn");
        }
        equal(results[0], results[1]);
        return results[0];
    }

    public static void everyFormOfEveryShuffleWorks() throws Throwable {
        equal(1, shuffle("II", "pop | nop", "I"));
        equal(1, shuffle("III", "pop2", "I"));
        equal(1, shuffle("IJ", "pop2", "I"));
        equal(12, shuffle("II", "swap", "II"));
        equal(221, shuffle("II", "dup", "III"));
        equal(212, shuffle("II", "dup_x1", "III"));
        equal(3213, shuffle("III", "dup_x2", "IIII"));
        equal(212, shuffle("JI", "dup_x2", "IJI"));
        equal(2121, shuffle("II", "dup2", "IIII"));
        equal(11, shuffle("J", "dup2", "JJ"));
        equal(32132, shuffle("III", "dup2_x1", "IIIII"));
        equal(212, shuffle("IJ", "dup2_x1", "JIJ"));
        equal(432143, shuffle("IIII", "dup2_x2", "IIIIII"));
        equal(3213, shuffle("IIJ", "dup2_x2", "JIIJ"));
        equal(32132, shuffle("JII", "dup2_x2", "IIJII"));
        equal(212, shuffle("JJ", "dup2_x2", "JJJ"));
    }

    public static void localsSwapThroughTheStack() throws Throwable {
        String setUp = "bipush 7 | istore 0 | iconst_2 | istore 1\n";
        equal(-5, Loader.run("()I", setUp + "iload 0 | iload 1 | istore 0 | istore 1 | iload 0 | iload 1 | isub | ireturn"));
        equal(7 - 107, Loader.run("()I", setUp + "iload 0 | iinc 0 100 | iload 0 | isub | ireturn"));
        equal(9 + 9, Loader.run("()I", setUp + "iload 0 | iload 1 | iadd | dup | istore 0 | iconst_0 | istore 0 | dup | iadd | ireturn"));
        equal(2, Loader.run("()I", setUp + "iload 1 | ldc -1L | lstore 0 | ireturn"));
        equal(1L << 40, Loader.run("()J", "ldc 1099511627776L | lstore 0 | lload 0 | iconst_1 | istore 1 | lreturn"));
    }

    public static void loopCarriesAndSwapsValuesOnTheStack() throws Throwable {
        equal(89, Loader.run("()I", """
            bipush 10 | istore 0 | iconst_0 | iconst_1
            loop: | dup_x1 | iadd | iinc 0 -1 | iload 0 | ifgt loop
            ireturn"""));
        equal(1, Loader.run("()I", """
            iconst_3 | istore 0 | iconst_1 | iconst_2
            loop: | swap | iinc 0 -1 | iload 0 | ifgt loop
            ireturn"""));
    }

    public static void branchMayLandBetweenACompareAndItsTest() throws Throwable {
        equal(-1, Loader.run("()I", "lconst_0 | lconst_1 | lcmp | ireturn"));
        equal(9, Loader.run("()I", "fconst_0 | dup | fdiv | fconst_2 | fcmpg | bipush 10 | imul | dconst_0 | dup2 | ddiv | dconst_1 | dcmpl | iadd | ireturn"));
        equal(2, Loader.run("()I", """
            iconst_0 | istore 0 | lconst_1 | lconst_0 | lcmp
            test: | ifle done | iinc 0 2 | iconst_0 | goto test
            done: | iload 0 | ireturn"""));
    }

    public static void wideInstructionsReachHighLocals() throws Throwable {
        equal(1005L, Loader.run("()J", """
            iconst_4 | istore 300 | lconst_1 | lstore 2000 | iinc 300 1000
            iload 300 | i2l | lload 2000 | ladd | lreturn"""));
    }

    public static void longMethodsJumpFar() throws Throwable {
        String body = "iinc 0 1\n".repeat(12_000);
        equal(24_000, Loader.run("()I", "version 49 | iconst_0 | istore 0 | top:\n" + body + "iload 0 | ldc 20000 | if_icmplt top | iload 0 | ireturn"));
    }

    public static void deepOperandStackIsAllowed() throws Throwable {
        equal(3000, Loader.run("()I", "iconst_1\n".repeat(3000) + "iadd\n".repeat(2999) + "ireturn"));
    }

    public static void narrowTypesAreTruncatedOnStoreAndReturn() throws Throwable {
        String holder = """
            class H | constructor | field z Z | field static b B | field static c C
            method static z ()Z | iconst_2 | ireturn
            method static b ()B | sipush 511 | ireturn
            method static c ()C | iconst_m1 | ireturn""";
        equal(0, Loader.run("()I", "invokestatic H.z ()Z | ireturn", holder));
        equal(-1, Loader.run("()I", "invokestatic H.b ()B | ireturn", holder));
        equal(65535, Loader.run("()I", "invokestatic H.c ()C | ireturn", holder));
        equal(-1, Loader.run("()I", "sipush 511 | putstatic H.b B | getstatic H.b B | ireturn", holder));
        equal(1, Loader.run("()I", "new H | dup | invokespecial H.<init> ()V | dup | iconst_3 | putfield H.z Z | getfield H.z Z | ireturn", holder));
        equal(0, Loader.run("()I", "iconst_1 | newarray boolean | dup | iconst_0 | iconst_2 | bastore | iconst_0 | baload | ireturn"));
    }

    public static void subroutinesNestAndReturnToEachCaller() throws Throwable {
        equal(1122, Loader.run("()I", """
            version 49 | iconst_0 | istore 0
            jsr outer | iinc 0 1000 | jsr outer | iload 0 | ireturn
            outer: | astore 1 | iinc 0 1 | jsr inner | jsr inner | ret 1
            inner: | astore 300 | iinc 0 30 | ret 300"""));
    }

    public static void subroutineMayLeaveByJumpOrException() throws Throwable {
        equal(5, Loader.run("()I", "version 49 | jsr sub | iconst_1 | ireturn | sub: | pop | iconst_5 | ireturn"));
        equal(6, Loader.run("()I", """
            version 49 | catch any from to handler
            jsr from | iconst_1 | ireturn
            from: | astore 0 | aconst_null | athrow | to:
            handler: | pop | bipush 6 | ireturn"""));
    }

    public static void localIsAReferenceForOneCallerOfASubroutineAndAnIntForAnother() throws Throwable {
        equal(42 + 123456, Loader.run("()I", """
            version 49
            bipush 42 | newarray int | astore 0 | jsr collect | aload 0 | arraylength | istore 2
            ldc 123456 | istore 0 | jsr collect | iload 0 | iload 2 | iadd | ireturn
            collect: | astore 1 | invokestatic java/lang/System.gc ()V | ret 1"""));
    }

    public static void unconstructedObjectSurvivesACollection() throws Throwable {
        equal("ab", Loader.run("()Ljava/lang/Object;", """
            new java/lang/String | dup | astore 0 | invokestatic java/lang/System.gc ()V
            ldc 'ab' | invokespecial java/lang/String.<init> (Ljava/lang/String;)V | aload 0 | areturn"""));
    }

    public static void handlerMayBeReachedByFallingIntoIt() throws Throwable {
        equal(3, Loader.run("()I", """
            catch any from to handler | iconst_0 | istore 0 | aconst_null
            handler: | iinc 0 1 | iload 0 | iconst_3 | if_icmpeq to
            from: | iconst_1 | swap | athrow
            to: | iload 0 | ireturn"""));
    }

    public static void monitorsMayBeReleasedInAnyOrder() throws Throwable {
        equal(false, Loader.run("()Z", """
            ldc 'a' | monitorenter | ldc 'b' | monitorenter | ldc 'a' | monitorexit | ldc 'b' | monitorexit
            ldc 'a' | invokestatic java/lang/Thread.holdsLock (Ljava/lang/Object;)Z | ireturn"""));
    }

    public static void unbalancedMonitorsThrow() {
        raises(IllegalMonitorStateException.class, () -> Loader.run("()V", "ldc 'unowned' | monitorexit | return"));
        raises(IllegalMonitorStateException.class, () -> Loader.run("()V", "ldc 'leaked' | monitorenter | return"));
        that(!Thread.holdsLock("leaked"));
    }
}
