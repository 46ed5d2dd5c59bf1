//! Strings, and the loops over their bytes. A string keeps its characters in a `byte[]`: one byte each in Latin-1, or two
//! in UTF-16, in the processor's order.

mod conversion;
mod search;
mod utf8;

use cortado_classfile::BasicType;
use cortado_runtime::{Context, Intrinsic, Obj, intrinsic};

use super::scanning::{are_equal, polynomial_hash};
use crate::layout::{JavaString, JdkClass};
use crate::strings::Text;

/// The code units of a string in UTF-16.
#[inline]
#[expect(unsafe_code, reason = "a `byte[]` is read as `char`s")]
pub(super) fn utf16(bytes: Obj<'_>) -> &[u16] {
    // SAFETY: any two bytes are a `u16`. The elements of an array are aligned to four bytes, so none comes before these.
    unsafe { bytes.slice::<u8>().align_to().1 }
}

/// A new `byte[]`, if it needs no collection.
fn try_new_bytes(cx: &Context, length: usize) -> Option<Obj<'_>> {
    cx.try_new_array(cx.vm.primitive_class(BasicType::Byte).known_array_class()?, u32::try_from(length).ok()?)
}

fn string(name: &[u8]) -> Option<Intrinsic> {
    Some(match name {
        b"length" => intrinsic!(|_cx, this: Obj| Some(Text::of(this).len() as i32)),
        b"charAt" => intrinsic!(|_cx, this: Obj, index: i32| Text::of(this).unit(index as usize)),
        b"equals" => intrinsic!(|_cx, this: Obj, other: Option<Obj>| {
            Some(other.is_some_and(|other| {
                other == this || (other.class() == this.class() && Text::of(this) == Text::of(other))
            }))
        }),
        b"hashCode" => intrinsic!(|_cx, this: Obj| match this.get(JavaString::get().hash) {
            0 => None,
            hash => Some(hash),
        }),
        _ => return None,
    })
}

fn characters(class: &[u8], name: &[u8], descriptor: &[u8]) -> Option<Intrinsic> {
    Some(match (class, name, descriptor) {
        (b"Latin1" | b"UTF16", b"equals", b"([B[B)Z") => {
            intrinsic!(|_cx, a: Obj, b: Obj| Some(are_equal(a.slice(), b.slice())))
        }
        (b"Latin1", b"hashCode", b"([B)I") => {
            intrinsic!(|_cx, bytes: Obj| Some(polynomial_hash(0, bytes.slice::<u8>(), i32::from)))
        }
        (b"UTF16", b"hashCode", b"([B)I") => {
            intrinsic!(|_cx, bytes: Obj| Some(polynomial_hash(0, utf16(bytes), i32::from)))
        }
        (b"UTF16", b"getChar", b"([BI)C") => {
            intrinsic!(|_cx, bytes: Obj, index: i32| utf16(bytes).get(index as usize).copied())
        }
        (b"UTF16", b"putChar", b"([BII)V") => intrinsic!(|_cx, bytes: Obj, index: i32, unit: u16| {
            bytes.write_elements(2 * usize::try_from(index).ok()?, &unit.to_ne_bytes()).then_some(())
        }),
        _ => return None,
    })
}

pub(super) fn find(class: &[u8], name: &[u8], descriptor: &[u8]) -> Option<Intrinsic> {
    match class.strip_prefix(b"java/lang/String") {
        Some(b"") => string(name).or_else(|| utf8::find(name, descriptor)),
        Some(suffix) => characters(suffix, name, descriptor)
            .or_else(|| search::find(suffix, name, descriptor))
            .or_else(|| conversion::find(suffix, name, descriptor)),
        None if class == b"sun/nio/cs/ISO_8859_1$Encoder" => conversion::find_in_encoder(name, descriptor),
        None => None,
    }
}
