//! Copies between ASCII, Latin-1, UTF-16 and `char[]`.

use std::cell::Cell;

use cortado_runtime::{Intrinsic, Obj, intrinsic};

use super::{try_new_bytes, utf16};
use crate::intrinsics::ranges::{Bytes, overlap, part, span};
use crate::intrinsics::scanning::position;
use crate::intrinsics::x86_64::vectorised;

const LAST_ASCII: u16 = 0x7F;
const LAST_LATIN1: u16 = 0xFF;

/// Stores each element of `from` in the element of `to` with the same index. Declines if the two overlap.
#[inline(always)]
pub(super) fn convert<F: Copy, T>(from: &[F], to: &[T], store: impl Fn(&T, F)) -> Option<()> {
    if overlap(from, to) {
        return None;
    }
    vectorised(
        size_of_val(from).max(size_of_val(to)),
        #[inline(always)]
        || {
            for (place, &value) in to.iter().zip(from) {
                store(place, value);
            }
        },
    );
    Some(())
}

#[inline(always)]
pub(super) fn store_unit(place: &[Cell<u8>; 2], unit: u16) {
    let [first, second] = unit.to_ne_bytes();
    place[0].set(first);
    place[1].set(second);
}

/// Copies the code units before the first that is above `last`, as bytes, and returns how many they are.
#[inline(always)]
fn narrow(from: &[u16], to: &Bytes, last: u16) -> Option<usize> {
    let count = position(from, |unit| unit & !last != 0).unwrap_or(from.len());
    convert(&from[..count], to.get(..count)?, |place, unit| place.set(unit as u8))?;
    Some(count)
}

/// The intrinsic that does [`narrow`] on the code units that `$units` finds in an array.
macro_rules! narrowing {
    ($units:expr, $last:expr) => {
        intrinsic!(|_cx, from: Obj, start: i32, to: Obj, to_start: i32, length: i32| {
            let to = to.cells().get(usize::try_from(to_start).ok()?..)?;
            Some(narrow(part($units(from), start, length)?, to, $last)? as i32)
        })
    };
}

/// `class` is what follows `java/lang/String` in its name.
pub(super) fn find(class: &[u8], name: &[u8], descriptor: &[u8]) -> Option<Intrinsic> {
    Some(match (class, name, descriptor) {
        (b"Coding", b"hasNegatives", b"([BII)Z") => intrinsic!(|_cx, bytes: Obj, start: i32, length: i32| {
            Some(!part(bytes.slice::<u8>(), start, length)?.is_ascii())
        }),
        (b"Coding", b"countPositives", b"([BII)I") => intrinsic!(|_cx, bytes: Obj, start: i32, length: i32| {
            let bytes = part(bytes.slice::<u8>(), start, length)?;
            Some(if bytes.is_ascii() { length } else { position(bytes, |byte| !byte.is_ascii())? as i32 })
        }),
        (b"Coding", b"implEncodeAsciiArray", b"([CI[BII)I") => narrowing!(Obj::slice, LAST_ASCII),
        (b"Coding", b"implEncodeISOArray", b"([BI[BII)I") => narrowing!(utf16, LAST_LATIN1),
        // JDK 17's code returns 0 for a text that does not fit. Its callers only compare the result with the length.
        (b"UTF16", b"compress", b"([CI[BII)I") => narrowing!(Obj::slice, LAST_LATIN1),
        (b"UTF16", b"compress", b"([BI[BII)I") => narrowing!(utf16, LAST_LATIN1),
        (b"Latin1", b"inflate", b"([BI[CII)V") => {
            intrinsic!(|_cx, from: Obj, start: i32, to: Obj, to_start: i32, length: i32| {
                let to = part(to.cells::<u16>(), to_start, length)?;
                convert(part(from.slice::<u8>(), start, length)?, to, |place, byte| place.set(byte.into()))
            })
        }
        (b"Latin1", b"inflate", b"([BI[BII)V") => {
            intrinsic!(|_cx, from: Obj, start: i32, to: Obj, to_start: i32, length: i32| {
                let to = part(to.cells().as_chunks().0, to_start, length)?;
                convert(part(from.slice::<u8>(), start, length)?, to, |place, byte| store_unit(place, byte.into()))
            })
        }
        (b"UTF16", b"getChars", b"([BII[CI)V") => {
            intrinsic!(|_cx, from: Obj, start: i32, end: i32, to: Obj, to_start: i32| {
                to.write_elements(usize::try_from(to_start).ok()?, span(utf16(from), start, end)?).then_some(())
            })
        }
        (b"UTF16", b"toBytes", b"([CII)[B") => intrinsic!(|cx, from: Obj, start: i32, length: i32| {
            let units = part(from.slice::<u16>(), start, length)?;
            let bytes = try_new_bytes(cx, size_of_val(units))?;
            convert(units, bytes.cells().as_chunks().0, store_unit)?;
            Some(bytes)
        }),
        _ => return None,
    })
}

/// The intrinsic of the encoder for ISO 8859-1.
pub(super) fn find_in_encoder(name: &[u8], descriptor: &[u8]) -> Option<Intrinsic> {
    match (name, descriptor) {
        (b"implEncodeISOArray", b"([CI[BII)I") => Some(narrowing!(Obj::slice, LAST_LATIN1)),
        _ => None,
    }
}
