package intrinsics;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.ByteBuffer;
import java.nio.CharBuffer;
import java.util.Arrays;
import java.util.Random;
import support.Check;

/** Holds the methods of strings and arrays that have intrinsics against plain loops, on seeded random inputs. */
public class Texts {
    private static final Random RANDOM = new Random(7);
    /** Few letters make for near matches. Some share a byte with others, and the last has broken surrogate pairs. */
    private static final String[] ALPHABETS = {
        "ab", "aaaaaaab", "ab\u007f\u0080\u00ff", "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaab\u00e9\u20ac",
        "a\u0161\u6100\u6161", "b\u07ff\u0800\ud7ff\ue000\uffff\ud800\udc00\udbff\udfff", "a\udc00\ud83d",
    };

    public static void main(String[] arguments) {
        for (int round = 0; round < 3000; round++) {
            char[] text = characters(RANDOM.nextInt(1 << RANDOM.nextInt(11)));
            conversions(text);
            searches(text);
            comparisons(text);
            utf8(new String(text));
            arrays(text);
        }
    }

    private static char[] characters(int count) {
        int[] letters = ALPHABETS[RANDOM.nextInt(ALPHABETS.length)].codePoints().toArray();
        StringBuilder text = new StringBuilder();
        for (int index = 0; index < count; index++) text.appendCodePoint(letters[RANDOM.nextInt(letters.length)]);
        char[] characters = new char[text.length()];
        for (int index = 0; index < characters.length; index++) characters[index] = text.charAt(index);
        return characters;
    }

    private static void same(char[] expected, int start, CharSequence actual) {
        Check.equal(expected.length - start, actual.length());
        for (int index = start; index < expected.length; index++) Check.equal(expected[index], actual.charAt(index - start));
    }

    private static void conversions(char[] text) {
        int start = RANDOM.nextInt(text.length + 1);
        String string = new String(text, start, text.length - start);
        same(text, start, string);
        same(text, start, CharBuffer.wrap(string.toCharArray()));
        same(text, start, new StringBuilder("\u20ac").append(string).substring(1));
        int hash = 0;
        for (int index = start; index < text.length; index++) hash = 31 * hash + text[index];
        Check.equal(hash, string.hashCode());

        for (var charset : Arrays.asList(US_ASCII, ISO_8859_1)) {
            int fitting = 0;
            while (fitting < text.length && text[fitting] < (charset == US_ASCII ? 0x80 : 0x100)) fitting++;
            ByteBuffer encoded = ByteBuffer.allocate(text.length);
            charset.newEncoder().encode(CharBuffer.wrap(text), encoded, true);
            Check.equal(fitting, encoded.position());
            byte[] replaced = new String(text).getBytes(charset);
            for (int index = 0; index < fitting; index++) {
                Check.equal((byte) text[index], encoded.get(index));
                Check.equal((byte) text[index], replaced[index]);
            }
            if (fitting < text.length) Check.equal('?', replaced[fitting]);
        }
    }

    private static int indexOf(char[] text, char[] pattern, int from) {
        for (int start = Math.max(0, Math.min(from, text.length)); start + pattern.length <= text.length; start++) {
            int matched = 0;
            while (matched < pattern.length && text[start + matched] == pattern[matched]) matched++;
            if (matched == pattern.length) return start;
        }
        return -1;
    }

    private static void searches(char[] text) {
        int start = RANDOM.nextInt(text.length + 1);
        char[] part = Arrays.copyOfRange(text, start, Math.min(text.length, start + RANDOM.nextInt(20)));
        String string = new String(text);
        for (char[] pattern : Arrays.asList(part, characters(RANDOM.nextInt(8)), characters(1))) {
            int from = RANDOM.nextInt(text.length + 6) - 3;
            Check.equal(indexOf(text, pattern, 0), string.indexOf(new String(pattern)));
            Check.equal(indexOf(text, pattern, from), string.indexOf(new String(pattern), from));
            if (pattern.length == 1) Check.equal(indexOf(text, pattern, from), string.indexOf(pattern[0], from));
        }
    }

    private static void comparisons(char[] text) {
        char[] other = RANDOM.nextBoolean() ? text.clone() : Arrays.copyOf(text, RANDOM.nextInt(text.length + 2));
        if (other.length > 0 && RANDOM.nextBoolean()) other[RANDOM.nextInt(other.length)] = characters(1)[0];
        int common = 0;
        while (common < Math.min(text.length, other.length) && text[common] == other[common]) common++;
        boolean isPrefix = common == Math.min(text.length, other.length);
        int order = isPrefix ? text.length - other.length : text[common] - other[common];
        Check.equal(order, new String(text).compareTo(new String(other)));
        Check.equal(-order, new String(other).compareTo(new String(text)));
        Check.that(new String(text).equals(new String(other)) == (order == 0));
        Check.equal(order == 0 ? -1 : common, Arrays.mismatch(text, other));
    }

    /** The coders of `Charset` have code of their own, which no intrinsic replaces beyond ASCII. */
    private static void utf8(String string) {
        byte[] encoded = string.getBytes(UTF_8);
        Check.equal(UTF_8.encode(string), ByteBuffer.wrap(encoded));
        for (int damage = 0; damage < 3; damage++) {
            Check.equal(UTF_8.decode(ByteBuffer.wrap(encoded)).toString(), new String(encoded, UTF_8));
            if (encoded.length > 0) encoded[RANDOM.nextInt(encoded.length)] = (byte) (0x80 | RANDOM.nextInt());
        }
    }

    private static void arrays(char[] text) {
        byte[] bytes = new byte[text.length];
        short[] shorts = new short[text.length];
        int[] ints = new int[text.length];
        int[] hashes = {1, 1, 1, 1};
        for (int index = 0; index < text.length; index++) {
            hashes[0] = 31 * hashes[0] + (bytes[index] = (byte) RANDOM.nextInt());
            hashes[1] = 31 * hashes[1] + (shorts[index] = (short) RANDOM.nextInt());
            hashes[2] = 31 * hashes[2] + (ints[index] = RANDOM.nextInt());
            hashes[3] = 31 * hashes[3] + text[index];
        }
        Check.equal(hashes, new int[] {Arrays.hashCode(bytes), Arrays.hashCode(shorts), Arrays.hashCode(ints), Arrays.hashCode(text)});

        byte[] other = bytes.clone();
        Check.that(Arrays.equals(bytes, other) && !Arrays.equals(bytes, null) && Arrays.equals((byte[]) null, null));
        if (other.length == 0) return;
        int changed = RANDOM.nextInt(other.length);
        other[changed]++;
        Check.that(!Arrays.equals(bytes, other));
        Check.equal(changed, Arrays.mismatch(bytes, other));

        double[] doubles = new double[text.length + 1];
        Arrays.fill(doubles, changed, text.length, -0.0);
        for (int index = 0; index < doubles.length; index++) {
            Check.equal(index >= changed && index < text.length ? -0.0 : 0.0, doubles[index]);
        }
    }
}
