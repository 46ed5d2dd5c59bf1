package memory;

import static support.Check.*;

import java.lang.invoke.*;
import java.lang.reflect.InvocationTargetException;
import java.util.*;
import support.Worker;

/** With `main`: prints how many frames fit on the main thread's stack. */
public class Stacks {
    static int depth;

    static void dive() {
        depth++;
        dive();
    }

    static int frames() {
        depth = 0;
        raises(StackOverflowError.class, Stacks::dive);
        return depth;
    }

    public static void main(String[] args) {
        System.out.println(frames());
    }

    public static void defaultStackIsAsDeepAsHotSpots() {
        for (int k = 0; k < 5; k++) that(frames() > 9000);
        equal(1024, raises(StackOverflowError.class, Stacks::dive).getStackTrace().length);
    }

    static int count(int frames) { return frames == 0 ? 0 : 1 + count(frames - 1); }

    public static void threadGetsTheStackThatItAsksFor() throws Exception {
        Worker.start(256 << 20, () -> equal(1_000_000, count(1_000_000))).finish();
        int[] small = new int[1];
        Worker.start(1, () -> small[0] = frames()).finish();
        that(small[0] > 100 && small[0] < frames());
    }

    static void diveLocked(Object lock, int[] unwound) {
        depth++;
        try {
            synchronized (lock) { diveLocked(lock, unwound); }
        } finally {
            unwound[0]++;
        }
    }

    public static void overflowUnwindsThroughLocksAndFinally() {
        Object lock = new Object();
        int[] unwound = {0};
        depth = 0;
        raises(StackOverflowError.class, () -> diveLocked(lock, unwound));
        that(!Thread.holdsLock(lock) && unwound[0] == depth);
    }

    static int collectAtTheBottom(int[] mine) {
        try {
            return collectAtTheBottom(new int[] {mine[0] + 1});
        } catch (StackOverflowError e) {
            System.gc();
            return mine[0];
        }
    }

    public static void collectionWorksOnAFullStack() {
        that(collectAtTheBottom(new int[1]) > 1000);
    }

    static void throughReflection() throws Throwable {
        try {
            Stacks.class.getDeclaredMethod("throughReflection").invoke(null);
        } catch (InvocationTargetException e) {
            throw e.getCause();
        }
    }

    static void throughHandle(MethodHandle self) throws Throwable { self.invokeExact(self); }

    public static void overflowIsCaughtAcrossTheVmsOwnFrames() throws Exception {
        raises(StackOverflowError.class, Stacks::throughReflection);
        MethodHandle handle = MethodHandles.lookup().findStatic(Stacks.class, "throughHandle", MethodType.methodType(void.class, MethodHandle.class));
        raises(StackOverflowError.class, () -> throughHandle(handle));
        ClassLoader endless = new ClassLoader() {
            @Override
            public Class<?> loadClass(String name) throws ClassNotFoundException {
                return Class.forName(String.valueOf(++depth), false, this);
            }
        };
        raises(StackOverflowError.class, () -> endless.loadClass(""));
    }
}
