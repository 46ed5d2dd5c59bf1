import java.util.Random;
import java.util.StringJoiner;

/** Random inputs, which are the same in each process. */
final class Inputs {
    static final Random RANDOM = new Random(7);

    static int[] ints(int length) {
        return RANDOM.ints(length).toArray();
    }

    static double[] doubles(int length) {
        return RANDOM.doubles(length).toArray();
    }

    static byte[] bytes(int length) {
        byte[] bytes = new byte[length];
        RANDOM.nextBytes(bytes);
        return bytes;
    }

    static String text(int words) {
        StringJoiner text = new StringJoiner(" ");
        for (int i = 0; i < words; i++) text.add(Integer.toString(RANDOM.nextInt(1 << 22), 36));
        return text.toString();
    }
}
