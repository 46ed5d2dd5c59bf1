import java.math.BigInteger;
import java.security.MessageDigest;
import java.util.Base64;
import java.util.function.Supplier;
import java.util.zip.CRC32;
import java.util.zip.CRC32C;
import java.util.zip.Checksum;
import javax.crypto.Cipher;
import javax.crypto.spec.GCMParameterSpec;
import javax.crypto.spec.SecretKeySpec;

/** The parts of the class library for which a JVM has intrinsics. */
final class LibraryKernels {
    private static Kernel digest(String algorithm) throws Exception {
        MessageDigest digest = MessageDigest.getInstance(algorithm);
        byte[] message = Inputs.bytes(1 << 18);
        return () -> digest.digest(message)[0];
    }

    static Kernel md5() throws Exception {
        return digest("MD5");
    }

    static Kernel sha1() throws Exception {
        return digest("SHA-1");
    }

    static Kernel sha256() throws Exception {
        return digest("SHA-256");
    }

    static Kernel sha512() throws Exception {
        return digest("SHA-512");
    }

    static Kernel aesGcm() throws Exception {
        SecretKeySpec key = new SecretKeySpec(Inputs.bytes(16), "AES");
        byte[] plain = Inputs.bytes(4096);
        byte[] sealed = new byte[plain.length + 16];
        Cipher cipher = Cipher.getInstance("AES/GCM/NoPadding");
        // The cipher refuses the same nonce twice in a row.
        GCMParameterSpec[] nonces = {new GCMParameterSpec(128, Inputs.bytes(12)), new GCMParameterSpec(128, Inputs.bytes(12))};
        return Kernel.times(8, () -> {
            for (GCMParameterSpec nonce : nonces) {
                cipher.init(Cipher.ENCRYPT_MODE, key, nonce);
                cipher.doFinal(plain, 0, plain.length, sealed);
            }
            return sealed[9];
        });
    }

    private static Kernel checksum(Supplier<Checksum> algorithm) {
        byte[] message = Inputs.bytes(1 << 18);
        return () -> {
            Checksum checksum = algorithm.get();
            checksum.update(message);
            return checksum.getValue();
        };
    }

    static Kernel crc32() {
        return checksum(CRC32::new);
    }

    static Kernel crc32c() {
        return checksum(CRC32C::new);
    }

    static Kernel base64() {
        byte[] message = Inputs.bytes(1 << 17);
        return () -> Base64.getDecoder().decode(Base64.getEncoder().encode(message))[5];
    }

    static Kernel modPow() {
        BigInteger modulus = new BigInteger(1024, Inputs.RANDOM).setBit(0);
        BigInteger base = new BigInteger(1000, Inputs.RANDOM);
        return () -> base.modPow(base, modulus).longValue();
    }

    static Kernel bigMultiply() {
        BigInteger a = new BigInteger(2000, Inputs.RANDOM);
        BigInteger b = a.add(BigInteger.ONE);
        return Kernel.times(300, () -> a.multiply(b).longValue());
    }
}
