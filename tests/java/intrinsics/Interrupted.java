package intrinsics;

import java.security.MessageDigest;
import java.util.Arrays;
import java.util.Random;
import support.Check;

/** Digests a huge array until the thread has been stopped inside the intrinsic, while collections move its arguments. */
public class Interrupted {
    private static volatile boolean wasStoppedInside;

    public static void main(String[] arguments) throws Exception {
        byte[] input = new byte[8 << 20];
        new Random(1).nextBytes(input);
        byte[] expected = MessageDigest.getInstance("SHA-512").digest(input);
        Thread digesting = Thread.currentThread();
        Thread collecting = new Thread(() -> {
            for (int seen = 0; seen < 5; ) {
                System.gc();
                if (digesting.getStackTrace()[0].getMethodName().equals("implCompressMultiBlock0")) seen++;
            }
            wasStoppedInside = true;
        });
        collecting.setDaemon(true);
        collecting.start();
        for (int round = 0; !wasStoppedInside; round++) {
            Check.that(round < 2000);
            Check.that(Arrays.equals(expected, MessageDigest.getInstance("SHA-512").digest(input)));
        }
    }
}
