import java.lang.reflect.Method;
import java.lang.reflect.Modifier;
import java.util.*;

/** Without an argument, lists the kernels. With the name of one, prints its result and its warm time in nanoseconds. */
public class Kernels {
    private static final List<Class<?>> GROUPS = List.of(LoopKernels.class, CallKernels.class, DynamicKernels.class,
        ObjectKernels.class, StringKernels.class, LibraryKernels.class, ThreadKernels.class);
    private static final int SLICES = 25;
    private static final long SLICE_NANOS = 60_000_000;

    /** The method that sets each kernel up, by the kernel's name. */
    private static Map<String, Method> all() {
        Map<String, Method> kernels = new TreeMap<>();
        for (Class<?> group : GROUPS) {
            for (Method method : group.getDeclaredMethods()) {
                if (method.getReturnType() != Kernel.class || Modifier.isPrivate(method.getModifiers())) continue;
                String name = group.getName().replace("Kernels", ".") + method.getName().replaceAll("[A-Z]", "-$0");
                kernels.put(name.toLowerCase(Locale.ROOT), method);
            }
        }
        return kernels;
    }

    /** The mean time of the runs in one slice. */
    private static long timeSlice(Kernel kernel, long result) throws Throwable {
        long start = System.nanoTime();
        long runs = 0;
        do {
            if (kernel.run() != result) throw new AssertionError("the result has changed");
            runs++;
        } while (System.nanoTime() - start < SLICE_NANOS);
        return (System.nanoTime() - start) / runs;
    }

    public static void main(String[] args) throws Throwable {
        Map<String, Method> kernels = all();
        if (args.length == 0) {
            System.out.println(String.join("\n", kernels.keySet()));
            return;
        }
        if (!kernels.containsKey(args[0])) throw new IllegalArgumentException("no kernel is called " + args[0]);
        Kernel kernel = (Kernel) kernels.get(args[0]).invoke(null);
        long result = kernel.run();
        long[] times = new long[SLICES];
        for (int slice = 0; slice < SLICES; slice++) times[slice] = timeSlice(kernel, result);
        Arrays.sort(times);
        System.out.println(result + " " + times[2]);
        // A kernel may have left threads running.
        System.exit(0);
    }
}
