//! The compiler: intrinsics compute what the JDK's own code does, and really run.

use super::{PROMPT, UNSPECULATIVE, VERIFIED};
use crate::harness::{RUNTIME, Run, Scratch};

const LOGGED: &str = "-Xlog:interpreter+library=debug";

/// What a program prints, with the log of the intrinsics that ran in the interpreter.
struct Output(String);

impl Output {
    fn of(arguments: &str) -> Output {
        Output(Scratch::create().program(&format!("{LOGGED} {arguments}")).run().succeeds().stdout)
    }

    fn results(&self) -> Vec<&str> {
        self.0.lines().filter(|line| line.starts_with("result ")).collect()
    }

    /// Whether the intrinsic of a `Class.method` ran in a way that starts with `how`.
    fn ran(&self, how: &str, method: &str) -> bool {
        self.0
            .lines()
            .any(|line| line.contains(&format!("Intrinsic ran {how}")) && line.contains(&format!(".{method}(")))
    }
}

/// Runs a family of algorithms with its intrinsics, and with the `switches` off that leave the JDK's code alone. The `bulk`
/// intrinsics must also have run in pieces.
fn agrees_with_the_jdk(family: &str, switches: &str, bounded: &[&str], bulk: &[&str]) {
    let program = format!("intrinsics.Algorithms {family}");
    let off = String::from_iter(switches.split_whitespace().map(|switch| format!("-XX:-Use{switch} ")));
    let reference = Output::of(&format!("{off} {program}"));
    let with_intrinsics = Output::of(&program);
    assert!(reference.results().len() >= 240);
    assert_eq!(reference.results(), with_intrinsics.results());
    assert_eq!(reference.results(), Output::of(&format!("-Xbatch -XX:CompileThreshold=50 -Xmn1m {program}")).results());
    for method in bounded.iter().chain(bulk) {
        assert!(with_intrinsics.ran("at once", method), "{method} has not run");
        assert!(!reference.ran("", method), "{method} has run though it is off");
    }
    for method in bulk {
        assert!(with_intrinsics.ran("in pieces", method), "{method} has not run in pieces");
    }
}

#[test]
fn aes_and_its_modes_agree_with_the_jdk() {
    let mut bounded = vec!["AESCrypt.implEncryptBlock"];
    let mut bulk =
        vec!["ElectronicCodeBook.implECBEncrypt", "ElectronicCodeBook.implECBDecrypt", "GHASH.processBlocks"];
    let modes = ["CipherBlockChaining.implEncrypt", "CipherBlockChaining.implDecrypt", "CounterMode.implCrypt"];
    // From JDK 25 on, these modes divide a long input themselves.
    if RUNTIME.release >= 25 {
        bounded.extend(modes);
    } else {
        bulk.extend(modes);
    }
    agrees_with_the_jdk("aes", "AESIntrinsics GHASHIntrinsics", &bounded, &bulk);
}

#[test]
fn chacha20_and_poly1305_agree_with_the_jdk() {
    let bulk = ["ChaCha20Cipher.chaCha20Transform", "Poly1305.engineUpdate"];
    agrees_with_the_jdk("chacha20", "ChaCha20Intrinsics Poly1305Intrinsics", &[], &bulk);
}

#[test]
fn digests_agree_with_the_jdk() {
    let switches = "MD5Intrinsics SHA1Intrinsics SHA256Intrinsics SHA512Intrinsics SHA3Intrinsics";
    let blocks =
        ["MD5.implCompress0", "SHA.implCompress0", "SHA2.implCompress0", "SHA5.implCompress0", "SHA3.implCompress0"];
    agrees_with_the_jdk("digests", switches, &blocks, &["DigestBase.implCompressMultiBlock0"]);
}

#[test]
fn checksums_agree_with_the_jdk() {
    let bulk = [
        "CRC32.updateBytes0",
        "CRC32.updateByteBuffer0",
        "CRC32C.updateBytes",
        "CRC32C.updateDirectByteBuffer",
        "Adler32.updateBytes",
        "Adler32.updateByteBuffer",
    ];
    agrees_with_the_jdk("checksums", "CRC32Intrinsics CRC32CIntrinsics Adler32Intrinsics", &["CRC32.update"], &bulk);
}

#[test]
fn base64_agrees_with_the_jdk() {
    agrees_with_the_jdk("base64", "BASE64Intrinsics", &["Base64$Decoder.decodeBlock"], &["Base64$Encoder.encodeBlock"]);
}

#[test]
fn big_integers_agree_with_the_jdk() {
    let switches = "MultiplyToLenIntrinsic SquareToLenIntrinsic MulAddIntrinsic MontgomeryMultiplyIntrinsic MontgomerySquareIntrinsic";
    let bounded = [
        "BigInteger.implMultiplyToLen",
        "BigInteger.implSquareToLen",
        "BigInteger.implMulAdd",
        "BigInteger.implMontgomeryMultiply",
        "BigInteger.implMontgomerySquare",
    ];
    agrees_with_the_jdk("big-integers", switches, &bounded, &[]);
}

/// No flag turns these off, so the program checks them itself.
#[test]
fn big_integers_shift_as_they_multiply_and_divide() {
    let output = Output::of("intrinsics.Algorithms shifts");
    for method in ["BigInteger.shiftLeftImplWorker", "BigInteger.shiftRightImplWorker"] {
        assert!(output.ran("at once", method) && output.ran("in pieces", method), "{method} has not run");
    }
}

#[test]
fn a_huge_input_does_not_hold_up_a_collection() {
    for collector in ["semispace", "poisoned"] {
        let output = Output::of(&format!("-XX:GC={collector} {VERIFIED} intrinsics.Interrupted"));
        assert!(output.ran("in pieces", "DigestBase.implCompressMultiBlock0"));
    }
}

#[test]
fn strings_and_arrays_agree_with_plain_loops() {
    let output = Output::of("intrinsics.Texts");
    let methods = "StringLatin1.compareTo StringLatin1.compareToUTF16 StringLatin1.indexOf StringLatin1.inflate \
        StringUTF16.compareTo StringUTF16.indexOfChar StringUTF16.indexOfUnsafe StringUTF16.indexOfLatin1Unsafe \
        StringUTF16.compress StringUTF16.getChars StringUTF16.toBytes StringCoding.implEncodeAsciiArray \
        StringCoding.implEncodeISOArray ISO_8859_1$Encoder.implEncodeISOArray String.encodeUTF8_UTF16 \
        String.decodeUTF8_UTF16 Arrays.equals Arrays.fill ArraysSupport.vectorizedMismatch";
    for method in methods.split_whitespace() {
        assert!(output.ran("at once", method), "{method} has not run");
    }
    assert_eq!(output.ran("at once", "ArraysSupport.vectorizedHashCode"), RUNTIME.release >= 21);
    Output::of("-Xbatch -XX:CompileThreshold=50 -Xmn1m -XX:-CompactStrings intrinsics.Texts");
}

#[test]
fn builtins_compute_the_same_when_compiled() {
    let fingerprint =
        |flags: &str| Scratch::create().program(&format!("{flags} intrinsics.Builtins")).run().succeeds().stdout;
    let interpreted = fingerprint("-Xint");
    for flags in ["", UNSPECULATIVE, "-XX:+DeoptimizeALot", "-XX:GC=poisoned", "-XX:+TrackHeapWrites"] {
        assert_eq!(interpreted, fingerprint(&format!("{PROMPT} {flags}")), "{flags}");
    }
}
