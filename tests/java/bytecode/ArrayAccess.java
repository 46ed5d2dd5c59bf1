package bytecode;

import static bytecode.Integers.i;
import static support.Check.*;

import java.io.Serializable;
import java.util.Arrays;

public class ArrayAccess {
    public static void elementsKeepTheirSignAndSpareTheirNeighbours() {
        boolean[] z = new boolean[3];
        byte[] b = new byte[3];
        char[] c = new char[3];
        short[] s = new short[3];
        int[] n = new int[3];
        long[] l = new long[3];
        float[] f = new float[3];
        double[] d = new double[3];
        z[1] = true;
        d[1] = f[1] = l[1] = n[1] = s[1] = b[1] = -1;
        c[1] = 0xFFFF;
        that(!z[0] && z[1] && !z[2]);
        equal(65535 - 6.0, c[1] + b[1] + s[1] + n[1] + l[1] + f[1] + d[1]);
        for (int k = 0; k < 3; k += 2) equal(0.0, c[k] + b[k] + s[k] + n[k] + l[k] + f[k] + d[k]);
    }

    public static void indicesOutsideTheBoundsThrow() {
        for (int index : new int[] {-1, 2, Integer.MIN_VALUE, Integer.MAX_VALUE}) {
            String message = "Index " + index + " out of bounds for length 2";
            for (Action access : new Action[] {
                () -> i((new byte[2])[index]), () -> i((new char[2])[index]), () -> i((new short[2])[index]),
                () -> i((new int[2])[index]), () -> i((int) (new long[2])[index]), () -> i((int) (new float[2])[index]),
                () -> i((int) (new double[2])[index]), () -> (new Object[2])[index].hashCode(),
                () -> (new boolean[2])[index] = true, () -> (new char[2])[index] = 1, () -> (new int[2])[index] = 1,
                () -> (new long[2])[index] = 1, () -> (new Object[2])[index] = null,
                () -> ((Object[]) new String[2])[index] = 1,
            }) raises(ArrayIndexOutOfBoundsException.class, message, access);
        }
    }

    public static void storesCheckTheElementClass() {
        Object[] numbers = new Number[1], matrix = new Runnable[1][];
        numbers[0] = 1;
        numbers[0] = null;
        matrix[0] = new Thread[0];
        raises(ArrayStoreException.class, "java.lang.String", () -> numbers[0] = "");
        raises(ArrayStoreException.class, "[I", () -> matrix[0] = new int[0]);
    }

    public static void negativeSizesThrowInAnyDimension() {
        raises(NegativeArraySizeException.class, "-1", () -> i(new int[i(-1)].length));
        raises(NegativeArraySizeException.class, "-2", () -> i(new String[i(-2)].length));
        raises(NegativeArraySizeException.class, "-3", () -> i(new long[0][i(-3)].length));
    }

    public static void multidimensionalArraysFillOnlyTheGivenDimensions() {
        long[][][] cube = new long[2][3][];
        that(cube[0] != cube[1] && cube[1].length == 3 && cube[1][2] == null);
        equal("[[J", cube[0].getClass().getName());
        equal(4, (new byte[2][3][4])[1][2].length);
        equal(0, new String[0][5].length);
    }

    public static void arrayTypesAreCovariant() {
        Object strings = new String[0][], ints = new int[0];
        that(strings instanceof Object[] && strings instanceof CharSequence[][] && strings instanceof Cloneable[]);
        that(!(strings instanceof String[]) && !(strings instanceof Object[][][]));
        that(ints instanceof Serializable && ints instanceof Cloneable && !(ints instanceof Object[]) && !(ints instanceof long[]));
        that((Object) new Runnable[0] instanceof Object[] && !((Object) new byte[0] instanceof boolean[]));
    }

    public static void cloneIsShallowAndDistinct() {
        int[][] original = {{1}, {2}}, copy = original.clone();
        that(copy != original && copy[1] == original[1] && copy.getClass() == int[][].class);
        equal(new byte[] {1, 2, 3}, new byte[] {1, 2, 3}.clone());
    }

    public static void copiesMayOverlap() {
        long[] forward = {1, 2, 3, 4};
        System.arraycopy(forward, 0, forward, 1, 3);
        equal(new long[] {1, 1, 2, 3}, forward);
        String[] backward = {"a", "b", "c"};
        System.arraycopy(backward, 1, backward, 0, 2);
        System.arraycopy(backward, 3, backward, 3, 0);
        equal(new String[] {"b", "c", "c"}, backward);
    }

    public static void copyStopsAtTheFirstElementThatDoesNotFit() {
        String[] target = new String[3];
        raises(ArrayStoreException.class, () -> System.arraycopy(new Object[] {"a", 1, "c"}, 0, target, 0, 3));
        equal(new String[] {"a", null, null}, target);
        raises(ArrayStoreException.class, () -> Arrays.copyOf(new Object[] {1}, 1, String[].class));
    }

    public static void badCopiesSayWhatIsWrong() {
        int[] ints = new int[2];
        Class<? extends Throwable> bounds = ArrayIndexOutOfBoundsException.class, store = ArrayStoreException.class;
        raises(NullPointerException.class, () -> System.arraycopy(null, 0, ints, 0, 0));
        raises(store, "arraycopy: source type java.lang.String is not an array", () -> System.arraycopy("", 0, ints, 0, 0));
        raises(store, "arraycopy: type mismatch: can not copy int[] into long[]", () -> System.arraycopy(ints, 0, new long[2], 0, 0));
        raises(bounds, "arraycopy: length -1 is negative", () -> System.arraycopy(ints, 0, ints, 0, -1));
        raises(bounds, "arraycopy: last source index 3 out of bounds for int[2]", () -> System.arraycopy(ints, 1, ints, 0, 2));
        raises(bounds, () -> System.arraycopy(ints, 1, ints, 1, Integer.MAX_VALUE));
    }

    public static void stringLoopsAgreeWithPlainOnesAtEveryLength() {
        for (char mark : new char[] {'z', '\u00E9', '\u20AC'}) {
            for (int length = 0; length < 70; length++) {
                String plain = "a".repeat(length), marked = plain + mark + "b";
                equal(length, marked.indexOf(mark));
                equal(length, marked.indexOf(mark + "b"));
                equal(-1, marked.indexOf(mark + "c"));
                equal(mark - 'a', marked.compareTo(plain + "ab"));
                equal(marked, new String(marked.toCharArray()));
                equal(marked, new String(marked.getBytes(java.nio.charset.StandardCharsets.UTF_8), java.nio.charset.StandardCharsets.UTF_8));
                equal(length, Arrays.mismatch(marked.toCharArray(), (plain + "ab").toCharArray()));
                int hash = 0;
                for (char c : marked.toCharArray()) hash = 31 * hash + c;
                equal(hash, marked.hashCode());
            }
        }
    }
}
