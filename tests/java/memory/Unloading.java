package memory;

import static support.Check.*;

import java.lang.invoke.MethodHandles;
import java.lang.management.ManagementFactory;
import java.lang.ref.WeakReference;
import java.nio.file.*;
import support.*;

/** With `main`: defines, runs and drops 100,000 classes, and checks that the process does not grow. */
public class Unloading {
    static final String GUEST = """
        class public memory/Guest | implements java/lang/Runnable | constructor | field static self Ljava/lang/Object;
        method public run ()V | aload 0 | putstatic memory/Guest.self Ljava/lang/Object; | ldc 'constant' | pop | return""";

    static Runnable start(Class<?> guest) throws Exception {
        Runnable instance = (Runnable) guest.getConstructor().newInstance();
        instance.run();
        return instance;
    }

    static Class<?> define() throws Exception {
        return new Loader(GUEST).loadClass("memory.Guest");
    }

    public static void instanceArrayOrClassKeepsItsLoaderUntilDropped() throws Exception {
        for (int kind = 0; kind < 3; kind++) {
            Object[] holder = {start(define())};
            WeakReference<Class<?>> guest = new WeakReference<>(holder[0].getClass());
            if (kind == 1) holder[0] = java.lang.reflect.Array.newInstance(guest.get(), 0, 0);
            if (kind == 2) holder[0] = guest.get().getClassLoader();
            Garbage.make(3000);
            System.gc();
            start(guest.get());
            that(holder[0] != null);
            holder[0] = null;
            afterCollections(() -> guest.get() == null);
        }
    }

    public static void runningMethodKeepsItsClass() throws Throwable {
        equal("kept", Loader.run("()Ljava/lang/Object;", "invokestatic java/lang/System.gc ()V | ldc 'kept' | areturn"));
    }

    static WeakReference<Class<?>> hidden(MethodHandles.Lookup.ClassOption... options) throws Exception {
        return new WeakReference<>(start(MethodHandles.lookup().defineHiddenClass(new Assembler(GUEST).bytes(), true, options).lookupClass()).getClass());
    }

    public static void hiddenClassGoesBeforeItsLoaderUnlessStrong() throws Exception {
        WeakReference<Class<?>> weak = hidden(), strong = hidden(MethodHandles.Lookup.ClassOption.STRONG);
        afterCollections(() -> weak.get() == null);
        start(strong.get());
    }

    public static void callSitesForgetUnloadedReceivers() throws Exception {
        for (int k = 0; k < 20; k++) {
            String body = "class public G | implements java/util/function/IntSupplier | constructor | method public getAsInt ()I | bipush " + k + " | ireturn";
            Object guest = new Loader(k % 2 == 0 ? body : "class public G | constructor").loadClass("G").getConstructor().newInstance();
            equal(k % 2 == 0 ? k : -1, guest instanceof java.util.function.IntSupplier supplier ? supplier.getAsInt() : -1);
            guest = null;
            System.gc();
        }
    }

    static long residentMegabytes() throws Exception {
        return Long.parseLong(Files.readAllLines(Path.of("/proc/self/statm")).get(0).split(" ")[1]) / 256;
    }

    public static void main(String[] args) throws Exception {
        byte[] bytes = new Assembler(GUEST + "\nmethod ballast ()V\n" + "lconst_0 | lstore 1\n".repeat(500) + "return").bytes();
        long halfway = 0;
        for (int k = 0; k < 100_000; k++) {
            start(new Loader().define(null, bytes));
            if (k <= 50_000 && k % 1000 == 0) halfway = Math.max(halfway, residentMegabytes());
        }
        long growth = residentMegabytes() - halfway;
        if (growth > 25) throw new AssertionError("the second half took " + growth + " MB more than the first");
        System.gc();
        that(ManagementFactory.getClassLoadingMXBean().getUnloadedClassCount() >= 99_000);
        System.out.println("flat");
    }
}
