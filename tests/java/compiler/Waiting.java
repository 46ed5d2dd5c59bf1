package compiler;

import static java.lang.invoke.MethodHandles.constant;
import static jdk.internal.org.objectweb.asm.Opcodes.*;

import java.lang.invoke.*;
import java.lang.ref.WeakReference;
import java.util.concurrent.atomic.AtomicBoolean;
import jdk.internal.org.objectweb.asm.*;
import support.*;

/** A compiled loop that waits for another thread sees what that thread does. */
public class Waiting {
    /** It is not volatile, which would by itself make each loop read its condition again. */
    public static int iterations;

    private static final MethodHandle YES = constant(boolean.class, true), NO = constant(boolean.class, false);

    /** Makes the change once the loop has run for long enough to be compiled. */
    static void ends(Check.Action loop, Runnable change) throws Exception {
        iterations = 0;
        Worker worker = Worker.start(loop);
        Check.eventually(() -> iterations > 300_000 || iterations < 0 || !worker.isAlive());
        change.run();
        Check.eventually(() -> !worker.isAlive());
        worker.finish();
    }

    static void retarget(MutableCallSite site) {
        site.setTarget(NO);
        MutableCallSite.syncAll(new MutableCallSite[] {site});
    }

    static final SwitchPoint ASKED = new SwitchPoint(), GUARDING = new SwitchPoint();
    static final MethodHandle GUARDED = GUARDING.guardWithTest(YES, NO);

    public static void switchPointIsSeenToBeInvalidated() throws Exception {
        ends(() -> { while (!ASKED.hasBeenInvalidated()) iterations++; }, () -> SwitchPoint.invalidateAll(new SwitchPoint[] {ASKED}));
        ends(() -> { while ((boolean) GUARDED.invokeExact()) iterations++; }, () -> SwitchPoint.invalidateAll(new SwitchPoint[] {GUARDING}));
    }

    static final MutableCallSite READ = new MutableCallSite(YES), INVOKED = new MutableCallSite(YES), LINKED = new MutableCallSite(YES);
    static final VolatileCallSite VOLATILE = new VolatileCallSite(YES);
    static final MethodHandle INVOKER = INVOKED.dynamicInvoker(), VOLATILE_INVOKER = VOLATILE.dynamicInvoker();

    public static void callSiteIsSeenToChange() throws Exception {
        ends(() -> { while (READ.getTarget() == YES) iterations++; }, () -> retarget(READ));
        ends(() -> { while ((boolean) INVOKER.invokeExact()) iterations++; }, () -> retarget(INVOKED));
        ends(() -> { while (VOLATILE.getTarget() == YES && (boolean) VOLATILE_INVOKER.invokeExact()) iterations++; }, () -> VOLATILE.setTarget(NO));
    }

    public static CallSite bootstrap(MethodHandles.Lookup caller, String name, MethodType type) {
        return LINKED;
    }

    public static void invokedynamicSeesItsSiteChange() throws Exception {
        Assembler assembler = new Assembler("""
            class Spinner
            method static spin ()V
            again: | getstatic compiler/Waiting.iterations I | iconst_1 | iadd | putstatic compiler/Waiting.iterations I
            invokestatic Spinner.goesOn ()Z | ifne again | return
            """);
        String descriptor = MethodType.methodType(CallSite.class, MethodHandles.Lookup.class, String.class, MethodType.class).descriptorString();
        MethodVisitor goesOn = assembler.writer().visitMethod(ACC_STATIC, "goesOn", "()Z", null, null);
        goesOn.visitInvokeDynamicInsn("site", "()Z", new Handle(H_INVOKESTATIC, "compiler/Waiting", "bootstrap", descriptor, false));
        goesOn.visitInsn(IRETURN);
        goesOn.visitMaxs(0, 0);
        Loader loader = new Loader().add(assembler);
        ends(() -> loader.call("Spinner.spin"), () -> retarget(LINKED));
    }

    static boolean done;

    static void endsWhenDone(Check.Action loop) throws Exception {
        done = false;
        ends(loop, () -> done = true);
    }

    public static void hintsAndFencesMakeALoopReadAgain() throws Exception {
        endsWhenDone(() -> { for (; !done; iterations++) Thread.onSpinWait(); });
        endsWhenDone(() -> { for (; !done; iterations += 10) Thread.yield(); });
        endsWhenDone(() -> { for (; !done; iterations++) VarHandle.acquireFence(); });
        endsWhenDone(() -> { for (; !done; iterations++) VarHandle.loadLoadFence(); });
        endsWhenDone(() -> { for (; !done; iterations++) VarHandle.fullFence(); });
    }

    static final AtomicBoolean OPAQUE = new AtomicBoolean();

    public static void opaqueAccessReadsAgain() throws Exception {
        ends(() -> { while (!OPAQUE.getOpaque()) iterations++; }, () -> OPAQUE.setOpaque(true));
    }

    static volatile Thread spinner;

    public static void interruptIsSeen() throws Exception {
        ends(() -> { for (spinner = Thread.currentThread(); !Thread.currentThread().isInterrupted(); ) iterations++; }, () -> spinner.interrupt());
    }

    static Object referent;
    static WeakReference<Object> weak;

    static void endsWhenCleared(Check.Action loop) throws Exception {
        weak = new WeakReference<>(referent = new Object());
        ends(loop, () -> weak.clear());
        weak = new WeakReference<>(referent = new Object());
        ends(loop, () -> {
            referent = null;
            // A collection that stops the loop just after it has read the referent finds that alive.
            for (int attempt = 0; attempt < 100 && !weak.refersTo(null); attempt++) System.gc();
        });
    }

    public static void referenceIsSeenToBeCleared() throws Exception {
        endsWhenCleared(() -> { while (weak.get() != null) iterations++; });
        endsWhenCleared(() -> { while (!weak.refersTo(null)) iterations++; });
    }
}
