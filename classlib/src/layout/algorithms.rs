//! The classes in which the JDK keeps the state of its ciphers and digests.
//!
//! The VM can do without any of them. Where a release lacks one of the fields, the class is not recognised, its intrinsics
//! decline, and the JDK's own code runs.

use std::sync::OnceLock;

use cortado_runtime::{ClassRef, Obj, Offset, Reference};

use super::Member;

/// A field that only some releases have.
impl<T: Member> Member for Option<T> {
    fn find(class: ClassRef, name: &str) -> Option<Self> {
        Some(T::find(class, name))
    }
}

/// What is known of a class once an instance of it has been seen: its fields, if it has them all.
type Recognition<T> = OnceLock<(ClassRef, Option<T>)>;

/// The layout of the class with `name`, if `object` is an instance of it.
#[inline]
fn recognise<T>(
    cell: &'static Recognition<T>,
    object: Obj<'_>,
    name: &str,
    find: fn(ClassRef) -> Option<T>,
) -> Option<&'static T> {
    let (class, layout) = match cell.get() {
        Some(known) => known,
        None => {
            let class = object.class().ancestry().find(|class| class.is_stock && class.name() == name.as_bytes())?;
            cell.get_or_init(|| (class, find(class)))
        }
    };
    // A subclass that the user has patched may override what the intrinsic stands in for.
    if object.is_instance_of(class) && object.class().is_stock { layout.as_ref() } else { None }
}

macro_rules! recognised_classes {
    ($($(#[$doc:meta])* $struct:ident = $class:literal {
        $($(#[$field_doc:meta])* $field:ident: $type:ty = $name:literal,)*
    })*) => {$(
        $(#[$doc])*
        pub(crate) struct $struct {
            $($(#[$field_doc])* pub(crate) $field: $type,)*
        }

        impl $struct {
            /// The layout of `object`, if it is an instance of this class and the class is as expected.
            #[inline]
            pub(crate) fn of(object: Obj<'_>) -> Option<&'static Self> {
                static CELL: Recognition<$struct> = OnceLock::new();
                recognise(&CELL, object, $class, |class| Some($struct { $($field: Member::find(class, $name)?,)* }))
            }
        }
    )*};
}

recognised_classes! {
    AesCipher = "com/sun/crypto/provider/AESCrypt" {
        /// Four big-endian words for each round. For decryption they are those of the equivalent inverse cipher, and the
        /// last round's come first.
        round_keys: Offset<Reference> = "K",
    }

    /// The superclass of the modes of a block cipher.
    CipherMode = "com/sun/crypto/provider/FeedbackCipher" {
        cipher: Offset<Reference> = "embeddedCipher",
    }

    ChainingMode = "com/sun/crypto/provider/CipherBlockChaining" {
        /// The last block of ciphertext or, at first, the initialisation vector.
        previous: Offset<Reference> = "r",
    }

    CounterMode = "com/sun/crypto/provider/CounterMode" {
        /// The next block to encrypt: a big-endian number.
        counter: Offset<Reference> = "counter",
        /// The newest block of the key stream.
        key_stream: Offset<Reference> = "encryptedCounter",
        /// How many bytes of that block are used up.
        used: Offset<i32> = "used",
    }

    ChaCha20Cipher = "com/sun/crypto/provider/ChaCha20Cipher" {
        /// The sixteen words of RFC 8439, but for the counter.
        state: Offset<Reference> = "startState",
        counter: Offset<i64> = "counter",
        last_counter: Offset<i64> = "finalCounterValue",
        key_stream: Offset<Reference> = "keyStream",
        /// How many bytes of `key_stream` are used up.
        used: Offset<i32> = "keyStrOffset",
        /// How many of its bytes are valid. Without this field it is one block, and all are.
        filled: Option<Offset<i32>> = "keyStrLimit",
    }

    Poly1305Mac = "com/sun/crypto/provider/Poly1305" {
        accumulator: Offset<Reference> = "a",
        multiplier: Offset<Reference> = "r",
        /// The input that does not fill a block yet.
        buffer: Offset<Reference> = "block",
        buffered: Offset<i32> = "blockOffset",
    }

    /// A number modulo a prime. For Poly1305 it has five signed limbs of 26 bits, the least significant first.
    FieldElement = "sun/security/util/math/intpoly/IntegerPolynomial$Element" {
        limbs: Offset<Reference> = "limbs",
    }

    Md5Digest = "sun/security/provider/MD5" {
        state: Offset<Reference> = "state",
    }

    Sha1Digest = "sun/security/provider/SHA" {
        state: Offset<Reference> = "state",
    }

    /// SHA-224 and SHA-256.
    Sha256Digest = "sun/security/provider/SHA2" {
        state: Offset<Reference> = "state",
    }

    /// SHA-384, and SHA-512 with its truncations.
    Sha512Digest = "sun/security/provider/SHA5" {
        state: Offset<Reference> = "state",
    }

    /// SHA-3 and SHAKE.
    Sha3Digest = "sun/security/provider/SHA3" {
        state: Offset<Reference> = "state",
        /// The sponge's rate, in bytes.
        block_size: Offset<i32> = "blockSize",
    }
}
