package compiler;

import java.lang.reflect.Array;
import java.util.Arrays;
import java.util.Map;
import java.util.Random;

/**
 * Runs the loops from {@link LoopWriter}. The first calls stay within their arrays, so that the loop is compiled on that
 * profile. The later ones also pass the same array twice, null, bounds outside the arrays, and limits near an overflow.
 * Its arguments are those of {@link RandomPrograms}.
 */
public final class RandomLoops {
    public interface Loop {
        long run(Object a, Object b, Object c, int from, int to, int offset, long bias, long scalar);
    }

    private static final int TAME_CALLS = 24, WILD_CALLS = 24;
    /** How far from the ends of the arrays a tame call stays. */
    private static final int MARGIN = 9;
    private static final int POOL_LENGTH = 2048;
    /** For each type of element, the values from which arrays are cut. */
    private static final Object[] POOLS = pools();

    public static void main(String[] args) throws Exception {
        long first = Long.parseLong(args[0]);
        for (long seed = first; seed < first + Long.parseLong(args[1]); seed++) System.out.println(seed + " " + run(seed));
    }

    private static Object[] pools() {
        Random random = new Random(0);
        byte[] bytes = new byte[POOL_LENGTH];
        short[] shorts = new short[POOL_LENGTH];
        char[] chars = new char[POOL_LENGTH];
        int[] ints = new int[POOL_LENGTH];
        long[] longs = new long[POOL_LENGTH];
        float[] floats = new float[POOL_LENGTH];
        double[] doubles = new double[POOL_LENGTH];
        boolean[] booleans = new boolean[POOL_LENGTH];
        for (int index = 0; index < POOL_LENGTH; index++) {
            // One zero or NaN decides many reductions, so half of each pool has no corner cases.
            boolean hasCorners = index < POOL_LENGTH / 2;
            longs[index] = hasCorners ? CodeWriter.anyLong(random) : random.nextLong() | 1;
            doubles[index] = hasCorners ? CodeWriter.anyDouble(random) : random.nextGaussian() * 1000;
            bytes[index] = (byte) longs[index];
            shorts[index] = (short) longs[index];
            chars[index] = (char) longs[index];
            ints[index] = (int) longs[index];
            floats[index] = (float) doubles[index];
            booleans[index] = random.nextBoolean();
        }
        return new Object[] {bytes, shorts, chars, ints, longs, floats, doubles, booleans};
    }

    private static Object newArray(char type, int length, Random random) {
        Object pool = POOLS[LoopWriter.ELEMENT_TYPES.indexOf(type)];
        Object array = Array.newInstance(pool.getClass().getComponentType(), length);
        System.arraycopy(pool, random.nextInt(POOL_LENGTH - length), array, 0, length);
        return array;
    }

    static long run(long seed) throws Exception {
        // The first numbers from neighbouring seeds are much alike, unless the seeds are spread.
        Random random = new Random(seed * 0x9E3779B97F4A7C15L);
        LoopWriter writer = new LoopWriter(random);
        ClassLoader loader = RandomPrograms.loaderOf(Map.of("Loop", writer.write()));
        Loop loop = (Loop) loader.loadClass("Loop").getConstructor().newInstance();
        long sum = 0;
        for (int call = 0; call < TAME_CALLS + WILD_CALLS; call++) sum = sum * 31 + call(loop, writer, random, call >= TAME_CALLS);
        return sum;
    }

    private static long call(Loop loop, LoopWriter writer, Random random, boolean isWild) {
        int length = 2 * MARGIN + 1 + random.nextInt(random.nextInt(6) == 0 ? 600 : 120);
        Object[] arrays = new Object[writer.elements.length];
        for (int index = 0; index < arrays.length; index++) {
            int other = random.nextInt(index + 1);
            boolean overlaps = isWild && other < index && writer.elements[other] == writer.elements[index];
            boolean isShort = isWild && random.nextInt(16) == 0;
            if (overlaps) arrays[index] = arrays[other];
            else arrays[index] = newArray(writer.elements[index], isShort ? random.nextInt(length) : length, random);
        }
        if (isWild && random.nextInt(40) == 0) arrays[random.nextInt(arrays.length)] = null;

        int from = MARGIN, to = length - MARGIN - 1, offset = random.nextInt(2 * MARGIN) - MARGIN;
        long bias = random.nextInt();
        if (isWild) {
            long highest = writer.counterType == 'I' ? Integer.MAX_VALUE : Long.MAX_VALUE;
            switch (random.nextInt(10)) {
                case 0 -> from = random.nextInt(4) - 2;
                case 1 -> to = length + random.nextInt(4) - 2;
                case 2 -> to = from + random.nextInt(20) - 2;
                case 3 -> offset = (int) CodeWriter.anyLong(random);
                case 4 -> {
                    offset = random.nextInt(length) / 2;
                    to -= offset;
                }
                default -> {}
            }
            bias = (random.nextBoolean() ? highest - to : highest + 1 - from) + random.nextInt(5) - 2;
        }

        long sum;
        try {
            sum = loop.run(arrays[0], arrays[1], arrays[2], from, to, offset, bias, CodeWriter.anyLong(random));
        } catch (RuntimeException thrown) {
            sum = thrown.getClass().getName().hashCode();
        }
        return sum * 31 + Arrays.deepHashCode(arrays);
    }
}
