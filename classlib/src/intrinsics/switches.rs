//! The `-XX` flags that turn intrinsics off.

use std::sync::LazyLock;

use crate::library::library;

macro_rules! switches {
    ($($field:ident: $flag:literal,)*) => {
        /// Which of the intrinsics that have a flag are in use.
        pub(super) struct Switches {
            $(pub(super) $field: bool,)*
        }

        pub(super) static SWITCHES: LazyLock<Switches> = LazyLock::new(|| Switches { $($field: is_on($flag),)* });
    };
}

switches! {
    aes: "UseAESIntrinsics",
    aes_counter_mode: "UseAESCTRIntrinsics",
    ghash: "UseGHASHIntrinsics",
    chacha20: "UseChaCha20Intrinsics",
    poly1305: "UsePoly1305Intrinsics",
    md5: "UseMD5Intrinsics",
    sha1: "UseSHA1Intrinsics",
    sha256: "UseSHA256Intrinsics",
    sha512: "UseSHA512Intrinsics",
    sha3: "UseSHA3Intrinsics",
    crc32: "UseCRC32Intrinsics",
    crc32c: "UseCRC32CIntrinsics",
    adler32: "UseAdler32Intrinsics",
    base64: "UseBASE64Intrinsics",
    multiply: "UseMultiplyToLenIntrinsic",
    square: "UseSquareToLenIntrinsic",
    multiply_add: "UseMulAddIntrinsic",
    montgomery_multiply: "UseMontgomeryMultiplyIntrinsic",
    montgomery_square: "UseMontgomerySquareIntrinsic",
}

fn is_on(name: &str) -> bool {
    !library().options.flags.iter().any(|flag| flag.name == name && flag.value == "false")
}
