package traces;

import static java.lang.StackWalker.Option.*;
import static support.Check.*;

import java.lang.invoke.*;
import java.util.*;
import java.util.function.Supplier;
import support.*;

public class StackTraces {
    static int line() { return new Throwable().getStackTrace()[1].getLineNumber(); }

    static List<String> methods(StackTraceElement[] trace, int count) {
        return Arrays.stream(trace).limit(count).map(StackTraceElement::getMethodName).toList();
    }

    static <T> T below(int frames, Supplier<T> action) { return frames == 0 ? action.get() : below(frames - 1, action); }

    static class Custom extends RuntimeException {
        @Override
        public Throwable fillInStackTrace() { return super.fillInStackTrace(); }
    }

    public static void traceStartsWhereTheThrowableWasMade() {
        equal("traces.StackTraces.traceStartsWhereTheThrowableWasMade(StackTraces.java:26)", new Custom().getStackTrace()[0].toString());
    }

    public static void implicitExceptionHasTheLineOfItsInstruction() {
        int[] array = new int[1];
        int first = line();
        try {
            array[0] = 1;
            array[1] = 2;
            throw new AssertionError();
        } catch (ArrayIndexOutOfBoundsException e) {
            equal(first + 3, e.getStackTrace()[0].getLineNumber());
        }
    }

    public static void framesNameModuleNativeAndUnknownSource() throws Throwable {
        StackTraceElement jdk = raises(NumberFormatException.class, () -> Integer.parseInt("x")).getStackTrace()[1];
        that(jdk.toString().startsWith("java.base/java.lang.Integer.parseInt(" + (jdk.getFileName() == null ? "Unknown Source" : "Integer.java:")));
        StackTraceElement copy = raises(NullPointerException.class, () -> System.arraycopy(null, 0, null, 0, 0)).getStackTrace()[0];
        equal("java.base/java.lang.System.arraycopy(Native Method)", copy.toString());
        equal("Main.run(Unknown Source)", raises(NullPointerException.class, () -> Loader.run("()V", "aconst_null | athrow")).getStackTrace()[0].toString());
    }

    static Throwable make() { return new Throwable(); }

    public static void lambdaAndHandleFramesAreHidden() throws Throwable {
        equal(List.of("make", "below", "lambdaAndHandleFramesAreHidden"), methods(below(0, StackTraces::make).getStackTrace(), 3));
        MethodHandle make = MethodHandles.lookup().findStatic(StackTraces.class, "make", MethodType.methodType(Throwable.class));
        equal(List.of("make", "lambdaAndHandleFramesAreHidden"), methods(((Throwable) make.invoke()).getStackTrace(), 2));
    }

    static class Initialized { static final Throwable MADE = new Throwable(); }

    public static void traceCrossesAnInitializer() {
        equal(List.of("<clinit>", "traceCrossesAnInitializer"), methods(Initialized.MADE.getStackTrace(), 2));
    }

    public static void traceIsCappedButAWalkIsNot() {
        equal(1024, below(2000, StackTraces::make).getStackTrace().length);
        equal(2001, (long) below(2000, () -> StackWalker.getInstance().walk(frames -> frames.filter(f -> f.getMethodName().equals("below")).count())));
    }

    public static void traceKeepsItsClassesAlive() throws Throwable {
        Throwable thrown = raises(NullPointerException.class, () -> Loader.run("()V", "aconst_null | athrow"));
        System.gc();
        System.gc();
        equal("Main", thrown.getStackTrace()[0].getClassName());
    }

    public static void otherThreadsTraceShowsWhereItWaits() throws Exception {
        Worker sleeper = Worker.start(() -> raises(InterruptedException.class, () -> Thread.sleep(1_000_000))).await(Thread.State.TIMED_WAITING);
        that(sleeper.getStackTrace()[0].toString().replaceAll("@[^/]*", "").matches("java.base/java.lang.Thread.sleep\\w*\\(Native Method\\)"));
        contains("sleep", Thread.getAllStackTraces().get(sleeper)[0].getMethodName());
        sleeper.interrupt();
        sleeper.finish();
        equal(0, sleeper.getStackTrace().length);
    }

    static StackWalker.StackFrame top(long unused, String[] too) {
        return StackWalker.getInstance(RETAIN_CLASS_REFERENCE).walk(frames -> frames.findFirst().orElseThrow());
    }

    public static void walkedFrameKnowsItsMethod() {
        StackWalker.StackFrame frame = top(0, null);
        same(StackTraces.class, frame.getDeclaringClass());
        equal("(J[Ljava/lang/String;)Ljava/lang/StackWalker$StackFrame;", frame.getDescriptor());
        equal("StackTraces.java", frame.getFileName());
        equal(11, frame.getByteCodeIndex());
        equal(line() - 9, frame.getLineNumber());
    }

    static class Callee { static Class<?> caller() { return StackWalker.getInstance(RETAIN_CLASS_REFERENCE).getCallerClass(); } }

    public static void callerIsFoundThroughReflection() throws Exception {
        same(StackTraces.class, Callee.caller());
        same(StackTraces.class, Callee.class.getDeclaredMethod("caller").invoke(null));
    }

    static boolean shows(String classPart, StackWalker.Option... options) {
        return below(0, () -> StackWalker.getInstance(Set.of(options)).walk(frames -> frames.anyMatch(f -> f.getClassName().contains(classPart))));
    }

    public static void optionsShowReflectiveAndHiddenFrames() {
        that(!shows("reflect.Method") && shows("reflect.Method", SHOW_REFLECT_FRAMES));
        that(!shows("$$Lambda", SHOW_REFLECT_FRAMES) && shows("$$Lambda", SHOW_HIDDEN_FRAMES));
    }
}
