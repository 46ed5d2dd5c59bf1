import java.io.OutputStream;
import java.io.PrintStream;
import java.lang.reflect.Method;
import java.util.Arrays;

/** `Warm SECONDS CLASS ARGS` calls a main method again and again, and prints the nanoseconds of the fastest call. */
public class Warm {
    public static void main(String[] args) throws Exception {
        PrintStream out = System.out;
        System.setOut(new PrintStream(OutputStream.nullOutputStream()));
        Method main = Class.forName(args[1]).getMethod("main", String[].class);
        long end = System.nanoTime() + Long.parseLong(args[0]) * 1_000_000_000;
        long fastest = Long.MAX_VALUE;
        do {
            long start = System.nanoTime();
            main.invoke(null, (Object) Arrays.copyOfRange(args, 2, args.length));
            fastest = Math.min(fastest, System.nanoTime() - start);
        } while (System.nanoTime() < end);
        out.println(fastest);
        // A workload may have left threads running.
        System.exit(0);
    }
}
