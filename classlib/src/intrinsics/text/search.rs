//! Searching and comparing strings.

use cortado_runtime::{Intrinsic, Obj, intrinsic};

use super::utf16;
use crate::intrinsics::ranges::{part, span};
use crate::intrinsics::scanning::{first_difference, position, position_in_both};

/// From this length of a text on, it pays to let `memmem` choose the rarest bytes of the pattern.
const LONG_TEXT: usize = 256;

fn found_at(start: i32, position: Option<usize>) -> i32 {
    position.map_or(-1, |position| start + position as i32)
}

/// What `compareTo` returns, given where the strings first differ.
#[inline]
fn order<A: Copy + Into<i32>, B: Copy + Into<i32>>(a: &[A], b: &[B], difference: Option<usize>) -> Option<i32> {
    Some(match difference {
        Some(index) => (*a.get(index)?).into() - (*b.get(index)?).into(),
        None => a.len() as i32 - b.len() as i32,
    })
}

/// Compares the whole pattern only where its first and its last character are in place: Muła, "SIMD-friendly algorithms for
/// substring searching" (2016).
#[inline(always)]
fn find_by_ends<T: Copy + Eq + From<P>, P: Copy>(text: &[T], pattern: &[P]) -> Option<usize> {
    let [first, last] = [*pattern.first()?, *pattern.last()?].map(T::from);
    let mut start = 0;
    loop {
        let ends = text.get(start + pattern.len() - 1..)?;
        start += position_in_both(&text[start..], ends, |head, tail| (head == first) & (tail == last))?;
        if text[start..].iter().zip(pattern).all(|(&found, &wanted)| found == T::from(wanted)) {
            return Some(start);
        }
        start += 1;
    }
}

fn find_bytes(text: &[u8], pattern: &[u8]) -> Option<usize> {
    if text.len() >= LONG_TEXT {
        return memchr::memmem::find(text, pattern);
    }
    memchr::memchr_iter(*pattern.first()?, text).find(|&position| text[position..].starts_with(pattern))
}

/// The first `length` characters of a pattern, which must have some.
fn pattern_of<T>(characters: &[T], length: i32) -> Option<&[T]> {
    if length > 0 { part(characters, 0, length) } else { None }
}

/// `class` is what follows `java/lang/String` in its name.
pub(super) fn find(class: &[u8], name: &[u8], descriptor: &[u8]) -> Option<Intrinsic> {
    Some(match (class, name, descriptor) {
        (b"Latin1", b"compareTo", b"([B[B)I") => intrinsic!(|_cx, a: Obj, b: Obj| {
            let [a, b] = [a, b].map(Obj::slice::<u8>);
            order(a, b, first_difference(a, b))
        }),
        (b"UTF16", b"compareTo", b"([B[B)I") => intrinsic!(|_cx, a: Obj, b: Obj| {
            order(utf16(a), utf16(b), first_difference(a.slice(), b.slice()).map(|byte| byte / 2))
        }),
        (b"Latin1", b"compareToUTF16", b"([B[B)I") => intrinsic!(|_cx, a: Obj, b: Obj| {
            let a = a.slice::<u8>();
            order(a, utf16(b), position_in_both(a, utf16(b), |a, b| u16::from(a) != b))
        }),
        (b"Latin1", b"indexOf", b"([BII)I") => intrinsic!(|_cx, text: Obj, wanted: i32, start: i32| {
            let start = start.max(0);
            let rest = text.slice::<u8>().get(start as usize..).unwrap_or_default();
            Some(found_at(start, u8::try_from(wanted).ok().and_then(|wanted| memchr::memchr(wanted, rest))))
        }),
        (b"Latin1", b"indexOfChar", b"([BIII)I") => intrinsic!(|_cx, text: Obj, wanted: i32, start: i32, end: i32| {
            Some(found_at(start, memchr::memchr(u8::try_from(wanted).ok()?, span(text.slice(), start, end)?)))
        }),
        (b"UTF16", b"indexOfChar", b"([BIII)I") => intrinsic!(|_cx, text: Obj, wanted: i32, start: i32, end: i32| {
            let wanted = u16::try_from(wanted).ok()?;
            Some(found_at(start, position(span(utf16(text), start, end)?, |unit| unit == wanted)))
        }),
        (b"Latin1", b"indexOf", b"([BI[BII)I") => {
            intrinsic!(|_cx, text: Obj, end: i32, pattern: Obj, length: i32, start: i32| {
                Some(found_at(start, find_bytes(span(text.slice(), start, end)?, pattern_of(pattern.slice(), length)?)))
            })
        }
        (b"UTF16", b"indexOfUnsafe", b"([BI[BII)I") => {
            intrinsic!(|_cx, text: Obj, end: i32, pattern: Obj, length: i32, start: i32| {
                Some(found_at(start, find_by_ends(span(utf16(text), start, end)?, pattern_of(utf16(pattern), length)?)))
            })
        }
        (b"UTF16", b"indexOfLatin1Unsafe", b"([BI[BII)I") => {
            intrinsic!(|_cx, text: Obj, end: i32, pattern: Obj, length: i32, start: i32| {
                let pattern = pattern_of(pattern.slice::<u8>(), length)?;
                Some(found_at(start, find_by_ends(span(utf16(text), start, end)?, pattern)))
            })
        }
        _ => return None,
    })
}
