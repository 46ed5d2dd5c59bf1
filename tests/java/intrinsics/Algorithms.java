package intrinsics;

import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.security.GeneralSecurityException;
import java.security.MessageDigest;
import java.security.spec.AlgorithmParameterSpec;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import java.util.Random;
import java.util.zip.Adler32;
import java.util.zip.CRC32;
import java.util.zip.CRC32C;
import java.util.zip.Checksum;
import javax.crypto.Cipher;
import javax.crypto.spec.ChaCha20ParameterSpec;
import javax.crypto.spec.GCMParameterSpec;
import javax.crypto.spec.IvParameterSpec;
import javax.crypto.spec.SecretKeySpec;
import support.Check;

/** Runs one family of algorithms on seeded random inputs, and prints a fingerprint of each result. */
public class Algorithms {
    private static final int ROUNDS = 240;
    /** More than two of the pieces in which a bulk intrinsic works. */
    private static final int HUGE = 700_000;
    private static final Random RANDOM = new Random(15);
    private static final StringBuilder OUTPUT = new StringBuilder();

    public static void main(String[] arguments) throws Exception {
        for (int round = 0; round < ROUNDS; round++) {
            // The first huge input comes while the code is interpreted, and the second when it may be compiled.
            boolean isHuge = round == 3 || round == ROUNDS - 1;
            int length = isHuge ? HUGE + RANDOM.nextInt(100) : RANDOM.nextInt(1 << RANDOM.nextInt(13));
            switch (arguments[0]) {
                case "aes" -> aes(length);
                case "chacha20" -> chacha20(length);
                case "digests" -> digests(length);
                case "checksums" -> checksums(length);
                case "base64" -> base64(length);
                case "big-integers" -> bigIntegers(length);
                case "shifts" -> shifts(length);
                default -> throw new IllegalArgumentException(arguments[0]);
            }
        }
        System.out.print(OUTPUT);
    }

    private static void report(String what, byte[] result) {
        long fingerprint = result.length;
        for (byte value : result) fingerprint = (fingerprint ^ value) * 0x9E3779B97F4A7C15L + (fingerprint >>> 29);
        OUTPUT.append("result ").append(what).append(' ').append(fingerprint).append('\n');
    }

    private static byte[] bytes(int length) {
        byte[] bytes = new byte[length];
        RANDOM.nextBytes(bytes);
        return bytes;
    }

    /** The length of the next part of an input: often a few bytes, and otherwise most of what is left. */
    private static int nextPart(int left) {
        return RANDOM.nextBoolean() ? Math.min(left, RANDOM.nextInt(70)) : left - RANDOM.nextInt(Math.min(left, 70));
    }

    private static ByteBuffer buffer(byte[] content) {
        if (RANDOM.nextBoolean()) return ByteBuffer.wrap(content);
        return ByteBuffer.allocateDirect(content.length + 3).position(3).put(content).position(3);
    }

    /** Feeds a cipher in one of the ways that there are: in place, from a buffer, or in parts. */
    private static byte[] transform(Cipher cipher, byte[] input) throws GeneralSecurityException {
        int offset = RANDOM.nextInt(40);
        byte[] output = new byte[input.length + 120];
        int end = offset;
        switch (RANDOM.nextInt(4)) {
            case 0 -> {
                int start = RANDOM.nextBoolean() ? offset : offset + RANDOM.nextInt(40);
                System.arraycopy(input, 0, output, start, input.length);
                end += cipher.doFinal(output, start, input.length, output, offset);
            }
            case 1 -> end += cipher.doFinal(buffer(input), ByteBuffer.wrap(output).position(offset));
            default -> {
                for (int start = 0, part; start < input.length; start += part) {
                    part = nextPart(input.length - start);
                    end += cipher.update(input, start, part, output, end);
                }
                end += cipher.doFinal(output, end);
            }
        }
        return Arrays.copyOfRange(output, offset, end);
    }

    private static void roundTrip(String name, SecretKeySpec key, AlgorithmParameterSpec parameters, int length)
            throws GeneralSecurityException {
        byte[] plain = bytes(length);
        Cipher encrypting = Cipher.getInstance(name);
        Cipher decrypting = Cipher.getInstance(name);
        encrypting.init(Cipher.ENCRYPT_MODE, key, parameters);
        decrypting.init(Cipher.DECRYPT_MODE, key, parameters);
        if (name.contains("GCM") || name.contains("Poly1305")) {
            for (int count = RANDOM.nextInt(4); count > 0; count--) {
                byte[] associated = bytes(RANDOM.nextInt(100));
                encrypting.updateAAD(associated);
                // JDK 17's Poly1305 reads a buffer in that buffer's byte order.
                decrypting.updateAAD(buffer(associated).order(ByteOrder.LITTLE_ENDIAN));
            }
        }
        byte[] encrypted = transform(encrypting, plain);
        report(name, encrypted);
        Check.that(Arrays.equals(plain, transform(decrypting, encrypted)));
    }

    private static void aes(int length) throws GeneralSecurityException {
        SecretKeySpec key = new SecretKeySpec(bytes(16 + 8 * RANDOM.nextInt(3)), "AES");
        // A counter that ends in ones soon carries, into its high half too.
        byte[] vector = bytes(16);
        Arrays.fill(vector, RANDOM.nextInt(16), 15, (byte) -1);
        roundTrip("AES/ECB/PKCS5Padding", key, null, length);
        for (String mode : List.of("CBC/PKCS5Padding", "CTR/NoPadding", "CFB/NoPadding")) {
            roundTrip("AES/" + mode, key, new IvParameterSpec(vector), length);
        }
        roundTrip("AES/GCM/NoPadding", key, new GCMParameterSpec(128, bytes(RANDOM.nextBoolean() ? 12 : 20)), length);
        // The modes must leave other ciphers to the JDK.
        for (String mode : List.of("CBC/PKCS5Padding", "CTR/NoPadding")) {
            roundTrip("DES/" + mode, new SecretKeySpec(bytes(8), "DES"), new IvParameterSpec(bytes(8)), length % 50);
        }
    }

    private static void chacha20(int length) throws GeneralSecurityException {
        SecretKeySpec key = new SecretKeySpec(bytes(32), "ChaCha20");
        // Some counters wrap around.
        int counter = RANDOM.nextInt(8) == 0 && length < HUGE ? -RANDOM.nextInt(20) : RANDOM.nextInt(1 << 30);
        roundTrip("ChaCha20", key, new ChaCha20ParameterSpec(bytes(12), counter), length);
        roundTrip("ChaCha20-Poly1305", key, new IvParameterSpec(bytes(12)), length);
    }

    private static void digests(int length) throws GeneralSecurityException {
        byte[] input = bytes(length);
        for (String name : "MD5 SHA-1 SHA-224 SHA-256 SHA-384 SHA-512 SHA-512/256 SHA3-224 SHA3-256 SHA3-512".split(" ")) {
            MessageDigest digest = MessageDigest.getInstance(name);
            for (int start = 0, part; start < length; start += part) {
                part = nextPart(length - start);
                digest.update(input, start, part);
            }
            report(name, digest.digest());
        }
    }

    private static void checksums(int length) {
        byte[] input = bytes(length);
        for (Checksum checksum : List.of(new CRC32(), new CRC32C(), new Adler32())) {
            for (int start = 0, part; start < length; start += part) {
                part = nextPart(length - start);
                checksum.update(input, start, part);
                checksum.update(RANDOM.nextInt());
                checksum.update(ByteBuffer.allocateDirect(part + 5).position(5).put(input, start, part).position(5));
            }
            report(checksum.getClass().getSimpleName(), BigInteger.valueOf(checksum.getValue()).toByteArray());
        }
    }

    private static void base64(int length) {
        byte[] input = bytes(length);
        var encoders = List.of(Base64.getEncoder(), Base64.getUrlEncoder().withoutPadding(), Base64.getMimeEncoder());
        var decoders = List.of(Base64.getDecoder(), Base64.getUrlDecoder(), Base64.getMimeDecoder());
        for (int kind = 0; kind < encoders.size(); kind++) {
            byte[] text = encoders.get(kind).encode(input);
            report("encoded", text);
            Check.that(Arrays.equals(input, decoders.get(kind).decode(text)));
            if (length == 0) continue;
            text[RANDOM.nextInt(text.length)] = (byte) RANDOM.nextInt();
            byte[] output = new byte[length + 100];
            try {
                decoders.get(kind).decode(text, output);
            } catch (IllegalArgumentException refusal) {
                report("refused", refusal.getMessage().getBytes());
            }
            report("damaged", output);
        }
    }

    /** A positive number. Some have long runs of ones or of zeros, through which carries go far. */
    private static BigInteger number(int length) {
        byte[] magnitude = bytes(length + 1);
        if (RANDOM.nextBoolean()) {
            Arrays.fill(magnitude, Math.min(length, RANDOM.nextInt(2)), length, (byte) (RANDOM.nextInt(3) == 0 ? 0 : -1));
        }
        return new BigInteger(1, magnitude).setBit(0);
    }

    private static void bigIntegers(int length) {
        BigInteger x = number(length);
        report("product", x.multiply(number(RANDOM.nextInt(300))).toByteArray());
        BigInteger small = number(length % 600);
        report("square", small.multiply(small).toByteArray());
        BigInteger modulus = number(RANDOM.nextInt(8) == 0 ? 2100 : RANDOM.nextInt(300));
        report("power", small.modPow(number(RANDOM.nextInt(4)), modulus).toByteArray());
    }

    private static void shifts(int length) {
        BigInteger x = number(length);
        int distance = RANDOM.nextInt(100);
        BigInteger power = BigInteger.ZERO.setBit(distance);
        Check.that(x.multiply(power).equals(x.shiftLeft(distance)));
        Check.that(x.divide(power).equals(x.shiftRight(distance)));
    }
}
