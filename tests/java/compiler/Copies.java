package compiler;

import java.lang.reflect.Array;
import java.util.Arrays;
import support.Check;

/** Copies, clones, multi-dimensional arrays and concatenation in hot code, each held against a plain loop. */
public class Copies {
    private static final int ROUNDS = 60;
    private static final int LENGTH = 48;

    interface Copier {
        void copy(Object array, int from, int to, int count);
    }

    /** Copies within one array, by each count and in both directions. Element `i` starts as `i`. */
    private static void checkCopies(Class<?> element, int fewest, int most, int rounds, Copier copier) {
        Object array = Array.newInstance(element, 2 * LENGTH);
        for (int round = 0; round < rounds; round++) {
            for (int count = fewest; count <= most; count++) {
                int from = round % 7, to = round % 11;
                for (int index = 0; index < 2 * LENGTH; index++) Array.setByte(array, index, (byte) index);
                copier.copy(array, from, to, count);
                for (int index = 0; index < 2 * LENGTH; index++) {
                    Check.equal(index >= to && index < to + count ? index - to + from : index, Array.getLong(array, index));
                }
            }
        }
    }

    public static void overlappingCopiesOfEachShortLength() {
        checkCopies(byte.class, 0, LENGTH, ROUNDS, (array, from, to, count) -> System.arraycopy((byte[]) array, from, array, to, count));
        checkCopies(short.class, 0, LENGTH, ROUNDS, (array, from, to, count) -> System.arraycopy((short[]) array, from, array, to, count));
        checkCopies(int.class, 0, LENGTH, ROUNDS, (array, from, to, count) -> System.arraycopy((int[]) array, from, array, to, count));
        checkCopies(long.class, 0, LENGTH, ROUNDS, (array, from, to, count) -> System.arraycopy((long[]) array, from, array, to, count));
    }

    public static void overlappingCopiesOfConstantLengths() {
        int rounds = ROUNDS * LENGTH;
        checkCopies(byte.class, 3, 3, rounds, (array, from, to, count) -> System.arraycopy((byte[]) array, from, array, to, 3));
        checkCopies(byte.class, 21, 21, rounds, (array, from, to, count) -> System.arraycopy((byte[]) array, from, array, to, 21));
        checkCopies(int.class, 5, 5, rounds, (array, from, to, count) -> System.arraycopy((int[]) array, from, array, to, 5));
    }

    static Object[] rotate(Object a, Object b, Object c) {
        Object[] array = {a, b, c, null};
        System.arraycopy(array, 0, array, 1, 3);
        array[0] = array[3];
        return Arrays.copyOf(array, 3);
    }

    static Object[] range(Object[] array, int from, int to) {
        return Arrays.copyOfRange(array, from, to);
    }

    static Object[] resized(Object[] array, int length) {
        return Arrays.copyOf(array.clone(), length);
    }

    public static void copiesOfReferencesKeepTheirClassAndThrow() {
        Object[][] sources = {new String[] {"a", "b", "c"}, new Integer[] {1, 2, 3, 4, 5, 6, 7, 8, 9, 10}, new int[0][]};
        for (int step = 0; step < 20_000; step++) {
            Check.equal(new Object[] {step, "a", "b"}, rotate("a", "b", step));
            Object[] source = sources[step % 3];
            int from = step % 4 % (source.length + 1), length = step % 13;
            Object[] part = range(source, from, from + length), start = resized(source, length);
            Check.that(part.getClass() == source.getClass() && start.getClass() == source.getClass());
            Check.that(part.length == length && start.length == length);
            for (int index = 0; index < length; index++) {
                Check.same(from + index < source.length ? source[from + index] : null, part[index]);
                Check.same(index < source.length ? source[index] : null, start[index]);
            }
        }
        Check.raises(ArrayIndexOutOfBoundsException.class, () -> range(sources[0], 4, 5));
        Check.raises(ArrayIndexOutOfBoundsException.class, () -> range(sources[0], -1, 2));
        Check.raises(IllegalArgumentException.class, () -> range(sources[0], 2, 1));
        Check.raises(NegativeArraySizeException.class, () -> resized(sources[0], -1));
        Check.raises(NullPointerException.class, () -> range(null, 0, 0));
    }

    static class Parent implements Cloneable {
        boolean flag;
        Object reference;
    }

    static final class Child extends Parent {
        volatile long wide;

        Child copy() throws CloneNotSupportedException {
            return (Child) clone();
        }
    }

    static final class Uncloneable {
        Object copy() throws CloneNotSupportedException {
            return clone();
        }
    }

    public static void cloneCopiesInheritedFieldsAndNeedsTheInterface() throws Exception {
        Child original = new Child();
        for (int step = 0; step < 20_000; step++) {
            original.flag = (step & 1) == 0;
            original.reference = new int[] {step};
            original.wide = -step;
            Child copy = original.copy();
            Check.that(copy != original && copy.flag == original.flag && copy.reference == original.reference && copy.wide == -step);
            Check.raises(CloneNotSupportedException.class, new Uncloneable()::copy);
        }
    }

    static int[][] threeRows(int columns) {
        return new int[3][columns];
    }

    static long[][][] noRows(int columns) {
        return new long[0][columns][];
    }

    static String[][] matrix(int rows, int columns) {
        return new String[rows][columns];
    }

    public static void matricesHaveRowsOfTheirOwnAndNoNegativeLength() {
        for (int step = 0; step < 20_000; step++) {
            int columns = step % 5;
            int[][] three = threeRows(columns);
            Check.equal(new int[][] {new int[columns], new int[columns], new int[columns]}, three);
            Check.that(three[0] != three[1] && three[1] != three[2]);
            Check.equal(0, noRows(columns).length);
            String[][] matrix = matrix(step % 70, columns);
            Check.equal(step % 70, matrix.length);
            for (String[] row : matrix) Check.that(row.length == columns && row.getClass() == String[].class);
        }
        for (int step = 0; step < 3_000; step++) {
            Check.raises(NegativeArraySizeException.class, "-1", () -> threeRows(-1));
            Check.raises(NegativeArraySizeException.class, "-2", () -> noRows(-2));
            Check.raises(NegativeArraySizeException.class, "-3", () -> matrix(0, -3));
        }
    }

    static String digits(long number) {
        if (number == 0) return "0";
        char[] text = new char[20];
        int start = text.length;
        for (long rest = number; rest != 0; rest /= 10) text[--start] = (char) ('0' + Math.abs(rest % 10));
        if (number < 0) text[--start] = '-';
        return new String(text, start, text.length - start);
    }

    static void checkConcatenation(long number) {
        String expected = "[".concat(digits((int) number)).concat(", ").concat(digits(number)).concat("\u20ac");
        Check.equal(expected, "[" + (int) number + ", " + number + '\u20ac');
        Check.equal(expected, new StringBuilder("[").append((int) number).append(", ").append(number).append('\u20ac').toString());
        Check.equal(digits(number), Long.toString(number));
    }

    public static void numbersAroundEachPowerHaveTheRightLength() {
        for (int round = 0; round < 20; round++) {
            for (int base : new int[] {2, 10}) {
                long power = 1;
                for (int exponent = 0; exponent < 64; exponent++, power *= base) {
                    for (long number = power - 1; number != power + 2; number++) {
                        checkConcatenation(number);
                        checkConcatenation(-number);
                    }
                }
            }
        }
    }
}
