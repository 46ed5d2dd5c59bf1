package bytecode;

import static support.Check.*;

/** Arithmetic on int and long. `i` and `l` keep javac from folding it; what javac does fold is the expected value. */
public class Integers {
    static int i(int value) { return value; }
    static long l(long value) { return value; }

    public static void constantsOfEveryEncodingLoad() {
        int[] values = {-1, 0, 1, 2, 3, 4, 5, 6, -128, 127, 128, -129, 32767, -32768, 32768, Integer.MIN_VALUE};
        equal("[-1, 0, 1, 2, 3, 4, 5, 6, -128, 127, 128, -129, 32767, -32768, 32768, -2147483648]", java.util.Arrays.toString(values));
        equal("[0, 1, -1, 4294967296]", java.util.Arrays.toString(new long[] {0, 1, -1, 1L << 32}));
    }

    public static void arithmeticWrapsAround() {
        equal(Integer.MIN_VALUE, i(Integer.MAX_VALUE) + 1);
        equal(Integer.MAX_VALUE, i(Integer.MIN_VALUE) - i(1));
        equal(123456789 * 987654321, i(123456789) * i(987654321));
        equal(Integer.MIN_VALUE, -i(Integer.MIN_VALUE));
        equal(Long.MIN_VALUE, l(Long.MAX_VALUE) + 1);
        equal(Long.MAX_VALUE, l(Long.MIN_VALUE) - l(1));
        equal(0x123456789ABCDL * 0xFEDCBA987L, l(0x123456789ABCDL) * l(0xFEDCBA987L));
        equal(Long.MIN_VALUE, -l(Long.MIN_VALUE));
    }

    public static void constantOperandsKeepTheirSide() {
        equal(7, 10 - i(3));
        equal(-7, i(3) - 10);
        equal(3, 10 / i(3));
        equal(1, 10 % i(3));
        equal(8, 1 << i(3));
        equal(Integer.MIN_VALUE + 1, i(1) - Integer.MIN_VALUE);
        equal(7, 10L - l(3));
        equal(0x100000003L, l(3) + 0x100000000L);
        equal(0xFFFFFFFFL, l(-1) & 0xFFFFFFFFL);
    }

    public static void divisionRoundsTowardsZero() {
        int[][] table = {{7, 2, 3, 1}, {-7, 2, -3, -1}, {7, -2, -3, 1}, {-7, -2, 3, -1}, {0, 5, 0, 0}};
        for (int[] row : table) {
            equal(row[2], row[0] / row[1]);
            equal(row[3], row[0] % row[1]);
            equal(row[2], (long) row[0] / row[1]);
            equal(row[3], (long) row[0] % row[1]);
        }
        equal(-1, i(-7) / 4);
        equal(-3, i(-7) % 4);
    }

    public static void smallestValueOverMinusOneOverflowsQuietly() {
        equal(Integer.MIN_VALUE, i(Integer.MIN_VALUE) / i(-1));
        equal(Integer.MIN_VALUE, i(Integer.MIN_VALUE) / -1);
        equal(0, i(Integer.MIN_VALUE) % i(-1));
        equal(0, i(Integer.MIN_VALUE) % -1);
        equal(Long.MIN_VALUE, l(Long.MIN_VALUE) / l(-1));
        equal(0, l(Long.MIN_VALUE) % l(-1));
    }

    @SuppressWarnings("divzero")
    public static void divisionByZeroThrows() {
        raises(ArithmeticException.class, "/ by zero", () -> i(i(1) / i(0)));
        raises(ArithmeticException.class, "/ by zero", () -> i(i(1) % 0));
        raises(ArithmeticException.class, "/ by zero", () -> l(l(1) / 0));
        raises(ArithmeticException.class, "/ by zero", () -> l(l(1) % l(0)));
        equal(2, l(1L << 33) / l(1L << 32));
    }

    public static void shiftsUseTheLowBitsOfTheDistance() {
        equal(2, i(1) << i(33));
        equal(2, i(1) << 33);
        equal(Integer.MIN_VALUE, i(1) << i(-1));
        equal(-4, i(-8) >> i(33));
        equal(15, i(-1) >>> i(28));
        equal(-1, i(-1) >>> 32);
        equal(1L << 33, l(1) << i(97));
        equal(-1, l(Long.MIN_VALUE) >> i(-1));
        equal(15, l(-1) >>> i(60));
    }

    public static void bitwiseOperatorsCoverAllBits() {
        equal(0x80000008, i(0x8000000C) & i(0x8000000A));
        equal(0x8000000E, i(0x8000000C) | i(0xA));
        equal(6, i(0x8000000C) ^ i(0x8000000A));
        equal(8L << 40, l(12L << 40) & l(10L << 40));
        equal(14L << 40, l(12L << 40) | l(10L << 40));
        equal(~(5L << 40), ~l(5L << 40));
    }

    public static void narrowingTruncatesAndWideningExtends() {
        equal(-128, (byte) i(0x180));
        equal(-32768, (short) i(0x18000));
        equal(0xFFFF, (char) i(-1));
        equal(-2, (int) l(0x1FFFFFFFEL));
        equal(-2, (long) (int) l(0x1FFFFFFFEL));
        equal(0x7FFFFFFFL, (long) (i(-1) >>> 1));
        that((int) l(1L << 32) == 0);
    }

    public static void incrementsOfEveryWidthWrap() {
        int n = i(Integer.MAX_VALUE);
        n++;
        equal(Integer.MIN_VALUE, n);
        n -= 128;
        n += 32767;
        n -= 32768;
        equal(Integer.MAX_VALUE - 128, n);
    }

    public static void comparisonsAreSignedAndDoNotOverflow() {
        int[] ascending = {Integer.MIN_VALUE, -1, 0, 1, Integer.MAX_VALUE};
        String[] relations = {"<l!", "lg=", ">g!"};
        for (int x = 0; x < ascending.length; x++) {
            int n = ascending[x];
            equal(relations[Integer.signum(x - 2) + 1], describe(n < 0, n > 0, n <= 0, n >= 0, n == 0, n != 0));
            for (int y = 0; y < ascending.length; y++) {
                int m = ascending[y];
                long a = (long) n << 32, b = (long) m << 32;
                equal(relations[Integer.signum(x - y) + 1], describe(n < m, n > m, n <= m, n >= m, n == m, n != m));
                equal(relations[Integer.signum(x - y) + 1], describe(a < b, a > b, a <= b, a >= b, a == b, a != b));
            }
        }
    }

    static String describe(boolean... holds) {
        StringBuilder text = new StringBuilder();
        for (int k = 0; k < holds.length; k++) if (holds[k]) text.append("<>lg=!".charAt(k));
        return text.toString();
    }

    public static void valueOnTheStackSurvivesAStoreToItsLocal() {
        int a = i(3);
        equal(3 + 10, a + (a = 10));
        equal(10 * 11 - 12, a++ * a++ - a);
        a = a++;
        equal(12, a);
        a += a += 1;
        equal(25, a);
        equal(25 + 1, a + (i(0) == 0 ? a = 1 : 2));
        long b = l(1L << 40);
        equal((1L << 40) - 5, b - (b = 5));
        int[] array = {0, 0, 0}, first = array;
        int k = 0;
        array[k++] = k++ + (array = new int[7]).length;
        equal(new int[] {8, 0, 0}, first);
        int x = i(1), y = i(2);
        x = y + 0 * (y = x);
        equal(21, x * 10 + y);
    }

    public static void libraryArithmeticHandlesItsEdges() {
        equal(32, Integer.numberOfLeadingZeros(i(0)));
        equal(64, Long.numberOfTrailingZeros(l(0)));
        equal(32, Integer.bitCount(i(-1)));
        equal(0x0807060504030201L, Long.reverseBytes(l(0x0102030405060708L)));
        equal(-1, Math.multiplyHigh(l(-1), l(1)));
        equal(Integer.MIN_VALUE, Math.abs(i(Integer.MIN_VALUE)));
        raises(ArithmeticException.class, "integer overflow", () -> Math.addExact(i(Integer.MAX_VALUE), 1));
        raises(ArithmeticException.class, "long overflow", () -> Math.multiplyExact(l(1L << 32), 1L << 31));
    }
}
