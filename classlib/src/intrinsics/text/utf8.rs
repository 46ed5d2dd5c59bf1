//! Conversion between UTF-8 and strings in UTF-16. It declines malformed text, which the JDK replaces or reports.

use cortado_runtime::{Context, Intrinsic, Obj, intrinsic};

use super::conversion::{convert, store_unit};
use super::{try_new_bytes, utf16};
use crate::intrinsics::ranges::{Bytes, PIECE_BYTES, span, write};
use crate::intrinsics::x86_64::vectorised;

/// So many ASCII characters in a row are copied at once.
const RUN: usize = 16;

/// How many bytes the code units take, if each surrogate is half of a pair.
fn encoded_length(units: &[u16]) -> usize {
    vectorised(
        size_of_val(units),
        #[inline(always)]
        || {
            let mut extra = 0;
            // The sum for a chunk fits the width of a code unit, which keeps the vectors full.
            for chunk in units.chunks(1 << 14) {
                let mut sum = 0u16;
                for &unit in chunk {
                    sum += u16::from(unit >= 0x80) + u16::from((unit >= 0x800) & (unit & 0xF800 != 0xD800));
                }
                extra += usize::from(sum);
            }
            units.len() + extra
        },
    )
}

/// Writes `values` at the start of `room`, and returns the rest of that.
#[inline(always)]
fn put<const N: usize>(room: &Bytes, values: [u8; N]) -> Option<&Bytes> {
    let (place, rest) = room.split_first_chunk::<N>()?;
    write(place, values);
    Some(rest)
}

fn encode<'a>(cx: &'a Context, mut units: &[u16]) -> Option<Obj<'a>> {
    if size_of_val(units) > PIECE_BYTES {
        return None;
    }
    let encoded = try_new_bytes(cx, encoded_length(units))?;
    let mut room = encoded.cells();
    while !units.is_empty() {
        if let Some((run, rest)) = units.split_first_chunk::<RUN>()
            && run.iter().fold(0, |bits, unit| bits | unit) < 0x80
        {
            room = put(room, run.map(|unit| unit as u8))?;
            units = rest;
            continue;
        }
        let end = units.len().saturating_sub(RUN);
        while units.len() > end {
            let unit = units[0];
            let continuation = |code: u32, shift: u32| 0x80 | (code >> shift) as u8 & 0x3F;
            let code = u32::from(unit);
            units = &units[1..];
            room = match unit {
                0..0x80 => put(room, [unit as u8])?,
                0x80..0x800 => put(room, [0xC0 | (code >> 6) as u8, continuation(code, 0)])?,
                0xD800..0xE000 => {
                    let code = u32::from(char::decode_utf16([unit, *units.split_off_first()?]).next()?.ok()?);
                    let first = 0xF0 | (code >> 18) as u8;
                    put(room, [first, continuation(code, 12), continuation(code, 6), continuation(code, 0)])?
                }
                _ => put(room, [0xE0 | (code >> 12) as u8, continuation(code, 6), continuation(code, 0)])?,
            };
        }
    }
    Some(encoded)
}

/// The code point that `bytes` start with, and the bytes after it: table 3-7 of the Unicode Standard.
#[inline(always)]
fn decode_one(bytes: &[u8]) -> Option<(u32, &[u8])> {
    let join = |first: u8, others: &[u8]| {
        others.iter().fold(first.into(), |code: u32, byte| code << 6 | u32::from(byte & 0x3F))
    };
    match *bytes {
        [first @ 0..=0x7F, ref rest @ ..] => Some((first.into(), rest)),
        [first @ 0xC2..=0xDF, second @ 0x80..=0xBF, ref rest @ ..] => Some((join(first & 0x1F, &[second]), rest)),
        [first @ 0xE0..=0xEF, second @ 0x80..=0xBF, third @ 0x80..=0xBF, ref rest @ ..] => {
            let code = join(first & 0x0F, &[second, third]);
            if matches!(code, 0x800..0xD800 | 0xE000..) { Some((code, rest)) } else { None }
        }
        [first @ 0xF0..=0xF4, second @ 0x80..=0xBF, third @ 0x80..=0xBF, fourth @ 0x80..=0xBF, ref rest @ ..] => {
            let code = join(first & 0x07, &[second, third, fourth]);
            if matches!(code, 0x1_0000..0x11_0000) { Some((code, rest)) } else { None }
        }
        _ => None,
    }
}

/// Writes code units from index `end` on, and returns where they end. If it declines, what it has written is what the JDK's
/// code will write again.
fn decode(mut bytes: &[u8], string: &Bytes, mut end: usize) -> Option<usize> {
    if bytes.len() > PIECE_BYTES {
        return None;
    }
    let (units, _) = string.as_chunks();
    while !bytes.is_empty() {
        if let Some((run, rest)) = bytes.split_first_chunk::<RUN>()
            && run.is_ascii()
        {
            convert(run, units.get(end..end + RUN)?, |place, byte| store_unit(place, byte.into()))?;
            end += RUN;
            bytes = rest;
            continue;
        }
        let rest_length = bytes.len().saturating_sub(RUN);
        while bytes.len() > rest_length {
            let code;
            (code, bytes) = decode_one(bytes)?;
            if let Some(supplementary) = code.checked_sub(0x1_0000) {
                store_unit(units.get(end)?, 0xD800 | (supplementary >> 10) as u16);
                store_unit(units.get(end + 1)?, 0xDC00 | supplementary as u16 & 0x3FF);
                end += 2;
            } else {
                store_unit(units.get(end)?, code as u16);
                end += 1;
            }
        }
    }
    Some(end)
}

/// The intrinsics of `String`.
pub(super) fn find(name: &[u8], descriptor: &[u8]) -> Option<Intrinsic> {
    Some(match (name, descriptor) {
        (b"encodeUTF8_UTF16", b"([BZ)[B") => intrinsic!(|cx, string: Obj| encode(cx, utf16(string))),
        (b"decodeUTF8_UTF16", b"([BII[BIZ)I") => {
            intrinsic!(|_cx, bytes: Obj, start: i32, end: i32, string: Obj, string_start: i32| {
                let bytes = span(bytes.slice(), start, end)?;
                Some(decode(bytes, string.cells(), usize::try_from(string_start).ok()?)? as i32)
            })
        }
        _ => return None,
    })
}
