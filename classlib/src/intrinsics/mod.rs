//! Fast paths for the JDK's hot natives and for the loops that it expects a VM to replace.
//!
//! An intrinsic declines whatever is unusual, so the method's own code throws the exceptions. One for a private method
//! is found by its name and its whole descriptor, so a release that has changed either keeps its Java code.

pub(crate) mod arrays;
mod base64;
mod big_integer;
pub(crate) mod builtins;
mod checksums;
mod crypto;
mod elementary;
mod math;
mod objects;
mod ranges;
pub(crate) mod scanning;
mod switches;
mod text;
mod x86_64;

use cortado_runtime::{BulkIntrinsic, Intrinsic, MethodRef, Obj, intrinsic};

use crate::mirrors::class_of;
use crate::natives::unsafe_memory;

pub(crate) fn find(method: MethodRef) -> Option<Intrinsic> {
    let (class, name, descriptor) = (method.class().name(), method.name(), method.descriptor());
    match class {
        b"jdk/internal/misc/Unsafe" if name == b"allocateInstance" => Some(intrinsic!(|cx, _: Obj, mirror: Obj| {
            let class = class_of(mirror);
            if class.is_initialized() && class.is_instantiable() { cx.try_new_object(class) } else { None }
        })),
        b"jdk/internal/misc/Unsafe" => {
            unsafe_memory::bulk_intrinsic(name).or_else(|| unsafe_memory::intrinsic(name, descriptor))
        }
        // A patched class may mean something else by the same name.
        _ if !method.class().is_stock && !method.is_native() => None,
        // Where a question about a class has bytecode, that only reads a field of the mirror.
        b"java/lang/Class" if !method.is_native() => None,
        _ => [objects::find, text::find, arrays::find, math::find, find_algorithm]
            .iter()
            .find_map(|find| find(class, name, descriptor))
            .or_else(|| Some(elementary::find(method)?.intrinsic))
            .or_else(|| Some(find_bulk(method)?.at_once)),
    }
}

/// The intrinsics of cryptography and arithmetic whose work is bounded.
fn find_algorithm(class: &[u8], name: &[u8], descriptor: &[u8]) -> Option<Intrinsic> {
    match class {
        b"com/sun/crypto/provider/AESCrypt" => crypto::aes::find(name, descriptor),
        b"java/math/BigInteger" => big_integer::find(name, descriptor),
        b"java/util/zip/CRC32" => checksums::find(name, descriptor),
        _ => match class.strip_prefix(b"sun/security/provider/")? {
            b"MD5" | b"SHA" | b"SHA2" | b"SHA5" | b"SHA3" => crypto::digests::find(name, descriptor),
            _ => None,
        },
    }
}

/// The intrinsics whose input may be of any size.
pub(crate) fn find_bulk(method: MethodRef) -> Option<BulkIntrinsic> {
    let (class, name, descriptor) = (method.class().name(), method.name(), method.descriptor());
    if !method.class().is_stock {
        return None;
    }
    match class.strip_prefix(b"com/sun/crypto/provider/").unwrap_or(class) {
        b"ElectronicCodeBook" | b"CipherBlockChaining" | b"CounterMode" => crypto::aes::find_mode(name, descriptor),
        b"GHASH" => crypto::ghash::find(name, descriptor),
        b"ChaCha20Cipher" => crypto::chacha20::find(name, descriptor),
        b"Poly1305" => crypto::poly1305::find(name, descriptor),
        b"sun/security/provider/DigestBase" => crypto::digests::find_bulk(name, descriptor),
        b"java/util/Base64$Encoder" | b"java/util/Base64$Decoder" => base64::find(name, descriptor),
        b"java/math/BigInteger" => big_integer::find_bulk(name, descriptor),
        _ => checksums::find_bulk(class, name, descriptor),
    }
}

/// Whether the intrinsic of `method` declines for more than what throws: for a long input, for a cipher that it does not
/// know, or for a flag.
fn often_declines(method: MethodRef) -> bool {
    find_bulk(method).is_some() || find_algorithm(method.class().name(), method.name(), method.descriptor()).is_some()
}
