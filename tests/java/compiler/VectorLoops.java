package compiler;

import java.lang.reflect.Method;
import java.lang.reflect.Modifier;
import java.util.Arrays;
import java.util.Comparator;
import java.util.Random;

/**
 * One loop for each thing that the vectoriser does. It prints a checksum for each public method, over many bounds,
 * offsets and overlaps. A name that ends in `Scalar` is of a loop that must not be vectorised, and one that ends in
 * `Avx512` of a loop that AVX2 lacks an instruction for.
 */
public class VectorLoops {
    private static final int LENGTH = 1200, WARM_CALLS = 40, CHECKED_CALLS = 70;
    private static final VectorLoops ORIGINAL = new VectorLoops(new Random(1));

    private byte[] b = new byte[LENGTH], b2 = new byte[LENGTH];
    private short[] s = new short[LENGTH];
    private char[] c = new char[LENGTH];
    private int[] n = new int[LENGTH], n2 = new int[LENGTH];
    private long[] l = new long[LENGTH], l2 = new long[LENGTH];
    private float[] f = new float[LENGTH], f2 = new float[LENGTH];
    private double[] d = new double[LENGTH], d2 = new double[LENGTH];
    private boolean[] z = new boolean[LENGTH];
    private int from, to, k;
    private long result;

    public void fill() { for (int i = from; i < to; i++) s[i] = (short) k; }
    public void copyUp() { for (int i = from; i < to; i++) n2[i + k] = n[i]; }
    public void copyDown() { for (int i = to - 1; i >= from; i--) b2[i + k] = b[i]; }
    public void mirroredIndex() { for (int i = from; i < to; i++) l2[LENGTH - 1 - i] = l[LENGTH - 1 - i] + i; }
    public void secondCounter() { for (int i = from, j = from + k; i < to; i++) d2[j++] = d[i]; }
    public void longCounter() { for (long i = from; i <= to; i++) l[(int) i] += i; }
    public void distantRecurrence() { for (int i = from + 11; i < to; i++) b[i] += b[i - 11]; }
    public void uniformElement() { for (int i = from; i < to; i++) n2[i] = Math.min(n2[i], n[to / 2] + i); }
    public void manyStreams() { for (int i = from; i < to; i++) n2[i] = n[i + k] + b[i] + b2[i] + s[i] + c[i] + (int) f[i]; }

    public void byteArithmetic() { for (int i = from; i < to; i++) b2[i] = (byte) ((b[i] + i ^ k) - (b2[i] & 90 | -b[i])); }
    public void byteProducts() { for (int i = from; i < to; i++) b2[i] = (byte) (b[i] * b2[i] + (b[i] << 3) + (b[i] >>> 2)); }
    public void byteAverage() { for (int i = from; i < to; i++) b2[i] = (byte) ((b[i] & 255) + (b2[i] & 255) + 1 >> 1); }
    public void byteSaturation() { for (int i = from; i < to; i++) b2[i] = (byte) Math.max(-128, Math.min(127, b[i] + b2[i])); }
    public void shortArithmetic() { for (int i = from; i < to; i++) s[i] = (short) ((s[i] >> 3) * 5 + Math.abs(s[i]) + (s[i] >>> 9)); }
    public void charArithmetic() { for (int i = from; i < to; i++) c[i] = (char) ((c[i] >> 3) + Math.min(c[i], 40000)); }
    public void booleans() { for (int i = from; i < to; i++) z[i] ^= n[i] > n2[i]; }
    public void intArithmetic() { for (int i = from; i < to; i++) n2[i] = n[i] * n2[i] - Math.abs(n[i]) + Math.max(n[i], k); }
    public void intShifts() { for (int i = from; i < to; i++) n2[i] = n[i] << n2[i] ^ n[i] >> k ^ n[i] >>> n2[i] ^ n[i] >> 35; }
    public void intDivision() { for (int i = from; i < to; i++) n2[i] = n[i] / 7 + n[i] % 10 + n[i] / 16; }
    public void longArithmetic() { for (int i = from; i < to; i++) l2[i] = l[i] * l2[i] + Math.abs(l[i]) - Math.min(l[i], l2[i]) / 4; }
    public void longShifts() { for (int i = from; i < to; i++) l2[i] = l[i] << n[i] ^ l[i] >> n[i] ^ l[i] >>> k ^ l[i] >> 13; }
    public void intBitCounts() { for (int i = from; i < to; i++) n2[i] = Integer.bitCount(n[i]) + (Integer.numberOfLeadingZeros(n[i]) << 8); }
    public void longBitCounts() { for (int i = from; i < to; i++) n2[i] = Long.numberOfTrailingZeros(l[i]) + (Long.numberOfLeadingZeros(l[i]) << 8); }
    public void intRotations() { for (int i = from; i < to; i++) n2[i] = Integer.rotateLeft(n[i], n2[i]) + Integer.reverseBytes(n[i]); }
    public void longRotations() { for (int i = from; i < to; i++) l2[i] = Long.rotateRight(l[i], k) + Long.reverseBytes(l[i]); }
    public void floatArithmetic() { for (int i = from; i < to; i++) f2[i] = -f[i] * 1.5f + Math.abs(f2[i]) / (f[i] - k); }
    public void doubleArithmetic() { for (int i = from; i < to; i++) d2[i] = Math.sqrt(d[i] * d[i] + 1) / -d2[i] - Math.abs(d[i]); }
    public void floatExtremes() { for (int i = from; i < to; i++) f2[i] = Math.min(f[i], Math.max(f2[i], -f[i])); }
    public void doubleExtremes() { for (int i = from; i < to; i++) d2[i] = Math.max(d[i], Math.min(d2[i], -d[i])); }
    public void rounding() { for (int i = from; i < to; i++) d2[i] = Math.floor(d[i]) + 3 * Math.ceil(d[i]) + 7 * Math.rint(d[i]); }
    public void fusedProducts() { for (int i = from; i < to; i++) { d2[i] = Math.fma(d[i], 0.1, d2[i]); f2[i] = Math.fma(f[i], f[i], f2[i]); } }
    public void rawBits() { for (int i = from; i < to; i++) n[i] = Float.floatToRawIntBits(f[i]) >>> 23; }

    public void widening() { for (int i = from; i < to; i++) { l2[i] = (long) c[i] + n[i]; n2[i] = s[i] + b[i]; } }
    public void narrowing() { for (int i = from; i < to; i++) { s[i] = (short) (l[i] >> 30); b[i] = (byte) (n[i] >> 12); } }
    public void toFloatingPoint() { for (int i = from; i < to; i++) { d2[i] = (double) n[i] + f[i]; f2[i] = (float) d[i] + n[i]; } }
    public void toInts() { for (int i = from; i < to; i++) n[i] = (int) f[i] + 3 * (int) d[i]; }
    public void longConversionsAvx512() { for (int i = from; i < to; i++) { d2[i] = l[i] + (double) (float) l[i]; l2[i] = (long) d[i] + 3 * (long) f[i]; } }

    public void intChoice() { for (int i = from; i < to; i++) n2[i] = n[i] > 0 ? n[i] >> 3 : n[i] == -1 ? i : 7; }
    public void byteChoice() { for (int i = from; i < to; i++) b2[i] = b[i] >= 'a' && b[i] <= 'z' ? (byte) (b[i] - 32) : b[i]; }
    public void unorderedChoice() { for (int i = from; i < to; i++) d2[i] = !(d[i] < d2[i]) ? 1 : f[i] != f2[i] ? d[i] : 2; }
    public void conditionalStore() { for (int i = from; i < to; i++) if (n[i] < 0) l2[i] = l[i + k]; }
    public void conditionalByteStoreAvx512() { for (int i = from; i < to; i++) if (b[i] < 0) b2[i] = 0; }

    public void sum() { int t = k; for (int i = from; i < to; i++) t += n[i] * 3; result = t; }
    public void difference() { long t = k; for (int i = to - 1; i >= from; i--) t = t - n[i] + l[i]; result = t; }
    public void product() { long t = 1; for (int i = from; i < to; i++) t *= l[i] | 1; result = t; }
    public void logic() { int x = 0, o = 0, a = -1; for (int i = from; i < to; i++) { x ^= n[i]; o |= i; a &= ~i; } result = x + 31L * o + 961L * a; }
    public void extremes() { long x = 0; int y = k; for (int i = from; i < to; i++) { x = Math.min(x, l[i] + i); y = Math.max(y, c[i] + i); } result = x + y; }
    public void extremeByBranch() { int x = 0; for (int i = from; i < to; i++) { int y = b[i] + i; if (y > x) x = y; } result = x; }
    public void doubleMaximum() { double x = -1; for (int i = from; i < to; i++) x = Math.max(x, d2[i]); result = Double.doubleToLongBits(x); }
    public void byteChecksum() { byte t = 0; for (int i = from; i < to; i++) t += b[i]; result = t; }
    public void count() { int t = 0; for (int i = from; i < to; i++) if (c[i] == 65535 || f[i] > 1) t++; result = t; }
    public void hash() { int h = k; for (int i = from; i < to; i++) h = 31 * h + c[i]; result = h; }
    public void hashByShifts() { long h = k; for (int i = to - 1; i >= from; i--) h = n[i] + ((h << 5) + h); result = h; }
    public void sumOfSquares() { long t = 0; for (int i = from; i < to; i++) t += (long) i * i; result = t; }

    public void search() { int i = from; while (i < to && b[i] != 77) i++; result = i; }
    public void searchDownwards() { int i = to - 1; while (i >= from && n[i] % 256 != 77) i--; result = i; }
    public void copyUntilMatch() { for (int i = from; i < to; i++) { if (b[i] == 77) break; b2[i] = b[i]; } }

    public void recurrenceScalar() { for (int i = from + 1; i < to; i++) n[i] += n[i - 1]; }
    public void doubleSumScalar() { double t = 0; for (int i = from; i < to; i++) t += n[i] * 0.1; result = Double.doubleToLongBits(t); }
    public void prefixSumScalar() { int t = 0; for (int i = from; i < to; i++) n2[i] = t += n[i]; }
    public void stridedScalar() { for (int i = from; i < to; i += 2) n2[i] = n[i]; }
    public void gatherScalar() { for (int i = from; i < to; i++) n2[i] = n[b[i] & 255]; }

    private VectorLoops(Random random) {
        for (int i = 0; i < LENGTH; i++) {
            l[i] = CodeWriter.anyLong(random);
            l2[i] = CodeWriter.anyLong(random);
            d[i] = CodeWriter.anyDouble(random);
            d2[i] = i > LENGTH / 2 ? CodeWriter.anyDouble(random) : random.nextGaussian();
            b[i] = (byte) random.nextInt();
            b2[i] = (byte) l2[i];
            s[i] = (short) l[i];
            c[i] = (char) l2[i];
            n[i] = (int) l[i];
            n2[i] = (int) l2[i];
            f[i] = (float) d[i];
            f2[i] = (float) d2[i];
            z[i] = random.nextBoolean();
        }
    }

    /** A copy in which, if it `overlaps`, the two arrays of each type are one. */
    private VectorLoops(VectorLoops original, boolean overlaps) {
        b = original.b.clone();
        s = original.s.clone();
        c = original.c.clone();
        n = original.n.clone();
        l = original.l.clone();
        f = original.f.clone();
        d = original.d.clone();
        z = original.z.clone();
        b2 = overlaps ? b : original.b2.clone();
        n2 = overlaps ? n : original.n2.clone();
        l2 = overlaps ? l : original.l2.clone();
        f2 = overlaps ? f : original.f2.clone();
        d2 = overlaps ? d : original.d2.clone();
    }

    private long digest() {
        return result * 31 + Arrays.deepHashCode(new Object[] {b, b2, s, c, n, n2, l, l2, f, f2, d, d2, z});
    }

    private static long checksum(Method loop) throws Exception {
        Random random = new Random(2);
        long sum = 0;
        for (int call = 0; call < WARM_CALLS; call++) {
            VectorLoops data = new VectorLoops(ORIGINAL, false);
            data.from = call;
            data.to = LENGTH - 1;
            loop.invoke(data);
        }
        VectorLoops[] both = {null, null};
        for (int call = 0; call < CHECKED_CALLS; call++) {
            // A digest takes longer than a loop, so several loops work on the same arrays.
            if (call % 10 < 2) both[call % 2] = new VectorLoops(ORIGINAL, call % 2 == 1);
            VectorLoops data = both[call % 2];
            boolean isLong = call % 10 < 2;
            data.k = random.nextInt(2) == 0 ? random.nextInt(7) - 3 : random.nextInt(141) - 70;
            data.from = 70 + random.nextInt(isLong ? 16 : 900);
            data.to = isLong ? LENGTH - 71 - random.nextInt(16) : data.from + random.nextInt(150);
            loop.invoke(data);
            sum = sum * 31 + (call % 10 >= 8 ? data.digest() : data.result);
        }
        return sum;
    }

    public static void main(String[] args) throws Exception {
        Method[] methods = VectorLoops.class.getDeclaredMethods();
        Arrays.sort(methods, Comparator.comparing(Method::getName));
        for (Method method : methods) {
            if (method.getModifiers() == Modifier.PUBLIC) System.out.println("loop " + method.getName() + " " + checksum(method));
        }
    }
}
