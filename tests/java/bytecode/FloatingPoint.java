package bytecode;

import static bytecode.Integers.*;
import static support.Check.*;

public class FloatingPoint {
    static float f(float value) { return value; }
    static double d(double value) { return value; }

    public static void arithmeticRoundsToItsOwnPrecision() {
        equal(16777216f, f(16777216f) + f(1f));
        equal(0.1f * 3f, f(0.1f) * f(3f));
        equal(2f - 0.1f, 2f - f(0.1f));
        equal(1f / 3f, f(1f) / f(3f));
        equal(0.30000000000000004, d(0.1) + d(0.2));
        equal(1.0 - 0.9, 1.0 - d(0.9));
        equal(0.0, d(0.1) * d(10) - d(1));
        equal(Double.MIN_VALUE, d(2 * Double.MIN_VALUE) / d(2));
    }

    public static void zerosInfinitiesAndNaNPropagate() {
        equal(-0.0, -d(0.0));
        equal(-0.0f, -f(0.0f));
        equal(0.0, d(-0.0) + 0.0);
        equal(Double.NEGATIVE_INFINITY, d(1) / d(-0.0));
        equal(Float.POSITIVE_INFINITY, f(Float.MAX_VALUE) * 2f);
        equal(Double.NaN, d(0) / d(0));
        equal(Float.NaN, f(Float.POSITIVE_INFINITY) - f(Float.POSITIVE_INFINITY));
    }

    public static void remainderHasTheSignOfTheDividend() {
        equal(-1.5, d(-5.5) % d(2));
        equal(1.5f, f(5.5f) % f(-2));
        equal(-0.0, d(-4) % d(2));
        equal(3.0, d(3) % Double.POSITIVE_INFINITY);
        equal(Double.NaN, d(3) % d(0));
        equal(Float.NaN, f(Float.POSITIVE_INFINITY) % f(2));
        equal(1e300 % 7, d(1e300) % d(7));
    }

    public static void everyComparisonWithNaNIsFalse() {
        double a = d(Double.NaN), b = d(0.0), c = d(-0.0);
        equal("!", describe(a < b, a > b, a <= b, a >= b, a == b, a != b));
        equal("<>lg=", describe(!(b < a), !(b > a), !(b <= a), !(b >= a), !(a == a), !(a != a)));
        equal("lg=", describe(c < b, c > b, c <= b, c >= b, c == b, c != b));
        float x = f(Float.NaN), y = f(1), z = f(2);
        equal("!", describe(x < y, x > y, x <= y, x >= y, x == y, x != y));
        equal("<>lg=", describe(!(y < x), !(y > x), !(y <= x), !(y >= x), !(x == x), !(x != x)));
        equal("<l!", describe(y < z, y > z, y <= z, y >= z, y == z, y != z));
    }

    public static void conversionToIntegersSaturates() {
        double[] values = {Double.NaN, 1e30, -1e30, Double.POSITIVE_INFINITY, -2.9, 2.9, 0x1p31, -0x1p31, 0x1p63};
        int max = Integer.MAX_VALUE, min = Integer.MIN_VALUE;
        int[] ints = {0, max, min, max, -2, 2, max, min, max};
        long[] longs = {0, Long.MAX_VALUE, Long.MIN_VALUE, Long.MAX_VALUE, -2, 2, 1L << 31, min, Long.MAX_VALUE};
        for (int k = 0; k < values.length; k++) {
            equal(ints[k], (int) values[k]);
            equal(ints[k], (int) (float) values[k]);
            equal(longs[k], (long) values[k]);
            equal(longs[k], (long) (float) values[k]);
        }
    }

    public static void conversionFromIntegersRoundsOnce() {
        equal(16777216f, (float) i(16777217));
        equal(-2147483648.0, (double) i(Integer.MIN_VALUE));
        equal(0x1.000002p60f, (float) l((1L << 60) + (1L << 36) + 1));
        equal(0x1p63, (double) l(Long.MAX_VALUE));
        equal(Float.POSITIVE_INFINITY, (float) d(1e40));
        equal(-0.0f, (float) d(-1e-60));
        equal(0.10000000149011612, (double) f(0.1f));
    }

    public static void rawBitsSurviveMoves() {
        equal(0x7FC01234, Float.floatToRawIntBits(f(Float.intBitsToFloat(0x7FC01234))));
        equal(0xFFF8000000001234L, Double.doubleToRawLongBits(d(Double.longBitsToDouble(0xFFF8000000001234L))));
        equal(0x7FC00000, Float.floatToIntBits(Float.intBitsToFloat(0x7FC01234)));
    }

    public static void mathFunctionsHandleTheirEdges() {
        equal(-0.0, Math.min(d(0.0), d(-0.0)));
        equal(Double.NaN, Math.max(d(1), d(Double.NaN)));
        equal(0.0, Math.abs(d(-0.0)));
        equal(-0.0, Math.sqrt(d(-0.0)));
        equal(Double.NaN, Math.pow(d(1), d(Double.NaN)));
        equal(Double.NaN, Math.pow(d(-1), Double.POSITIVE_INFINITY));
        equal(1024.0, Math.pow(d(2), d(10)));
        equal(2.0, Math.rint(d(2.5)));
        equal(-0.0, Math.ceil(d(-0.5)));
        equal(-2, Math.round(d(-2.5)));
        equal(0x1p-54, Math.fma(d(0.1), d(10), d(-1)));
        equal(3.0, Math.log10(d(1000)));
        equal(0.8414709848078965, StrictMath.sin(d(1)));
    }

    public static void hugeAnglesAreReducedExactly() {
        that(Math.abs(Math.sin(0x1.81ae0dffa3b33p959) - StrictMath.sin(0x1.81ae0dffa3b33p959)) <= 2 * Math.ulp(0x1p-52));
        that(Math.abs(Math.tan(0x1.604759040fb6fp68) - StrictMath.tan(0x1.604759040fb6fp68)) <= 2 * Math.ulp(0x1p50));
    }
}
