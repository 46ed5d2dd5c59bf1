//! Strings, and the loops over their bytes.

use cortado_runtime::{Intrinsic, Obj, Primitive, intrinsic};

use super::part;
use crate::layout::{JavaString, JdkClass};
use crate::strings::Text;

fn compare(a: &[u8], b: &[u8]) -> i32 {
    let difference = a.iter().zip(b).find(|(a, b)| a != b).map(|(&a, &b)| i32::from(a) - i32::from(b));
    difference.unwrap_or(a.len() as i32 - b.len() as i32)
}

/// Most strings are short, and a call of `memcmp` would take longer than comparing them.
#[inline]
fn are_equal(a: &[u8], b: &[u8]) -> bool {
    fn ends<const N: usize>(bytes: &[u8]) -> (Option<&[u8; N]>, Option<&[u8; N]>) {
        (bytes.first_chunk(), bytes.last_chunk())
    }
    a.len() == b.len()
        && match a.len() {
            0..2 => a.first() == b.first(),
            2..4 => ends::<2>(a) == ends(b),
            4..8 => ends::<4>(a) == ends(b),
            8..=16 => ends::<8>(a) == ends(b),
            _ => a == b,
        }
}

/// Four characters a step, so that only one multiplication has to wait for the step before.
fn hash<T>(characters: &[T], code: impl Fn(&T) -> u16) -> i32 {
    let step = |hash: i32, character: &T| hash.wrapping_mul(31).wrapping_add(code(character).into());
    let (fours, rest) = characters.as_chunks::<4>();
    let hash =
        fours.iter().fold(0, |hash: i32, four| hash.wrapping_mul(31i32.pow(4)).wrapping_add(four.iter().fold(0, step)));
    rest.iter().fold(hash, step)
}

/// How many of the first `bytes` are ASCII.
fn ascii_prefix(bytes: &[u8]) -> usize {
    if bytes.is_ascii() { bytes.len() } else { bytes.iter().take_while(|byte| byte.is_ascii()).count() }
}

fn found_at(start: i32, position: Option<usize>) -> i32 {
    position.map_or(-1, |position| start + position as i32)
}

/// Writes `values` into the array `to` from index `start` on, if they fit.
#[inline]
fn write<T: Primitive>(to: Obj<'_>, start: i32, values: impl ExactSizeIterator<Item = T>) -> Option<()> {
    to.fill_elements(usize::try_from(start).ok()?, values).then_some(())
}

fn string(name: &[u8], descriptor: &[u8]) -> Option<Intrinsic> {
    Some(match (name, descriptor) {
        (b"length", _) => intrinsic!(|_cx, this: Obj| Some(Text::of(this).len() as i32)),
        (b"charAt", _) => intrinsic!(|_cx, this: Obj, index: i32| Text::of(this).unit(index as usize)),
        (b"equals", _) => intrinsic!(|_cx, this: Obj, other: Option<Obj>| {
            Some(other.is_some_and(|other| {
                other == this || (other.class() == this.class() && Text::of(this) == Text::of(other))
            }))
        }),
        (b"hashCode", _) => {
            intrinsic!(|_cx, this: Obj| Some(this.get(JavaString::get().hash)).filter(|&hash| hash != 0))
        }
        _ => return None,
    })
}

fn latin1(name: &[u8], descriptor: &[u8]) -> Option<Intrinsic> {
    Some(match (name, descriptor) {
        (b"equals", b"([B[B)Z") => intrinsic!(|_cx, a: Obj, b: Obj| Some(are_equal(a.slice(), b.slice()))),
        (b"hashCode", b"([B)I") => intrinsic!(|_cx, bytes: Obj| Some(hash(bytes.slice::<u8>(), |&byte| byte.into()))),
        (b"compareTo", b"([B[B)I") => intrinsic!(|_cx, a: Obj, b: Obj| Some(compare(a.slice(), b.slice()))),
        (b"indexOf", b"([BII)I") => intrinsic!(|_cx, bytes: Obj, wanted: i32, start: i32| {
            let rest = bytes.slice::<u8>().get(usize::try_from(start).ok()?..)?;
            Some(found_at(start, memchr::memchr(u8::try_from(wanted).ok()?, rest)))
        }),
        (b"indexOfChar", b"([BIII)I") => intrinsic!(|_cx, bytes: Obj, wanted: i32, start: i32, end: i32| {
            let rest = part(bytes.slice::<u8>(), start, end.checked_sub(start)?)?;
            Some(found_at(start, memchr::memchr(u8::try_from(wanted).ok()?, rest)))
        }),
        (b"indexOf", b"([BI[BII)I") => {
            intrinsic!(|_cx, bytes: Obj, length: i32, wanted: Obj, wanted_length: i32, start: i32| {
                let (rest, wanted) = (
                    part(bytes.slice::<u8>(), start, length.checked_sub(start)?)?,
                    part(wanted.slice(), 0, wanted_length)?,
                );
                let mut candidates = memchr::memchr_iter(*wanted.first()?, rest);
                Some(found_at(start, candidates.find(|&position| rest[position..].starts_with(wanted))))
            })
        }
        (b"inflate", b"([BI[CII)V") => intrinsic!(|_cx, from: Obj, start: i32, to: Obj, to_start: i32, length: i32| {
            write(to, to_start, part(from.slice::<u8>(), start, length)?.iter().map(|&byte| u16::from(byte)))
        }),
        _ => return None,
    })
}

pub(super) fn find(class: &[u8], name: &[u8], descriptor: &[u8]) -> Option<Intrinsic> {
    Some(match (class.strip_prefix(b"java/lang/String")?, name, descriptor) {
        (b"", ..) => return string(name, descriptor),
        (b"Latin1", ..) => return latin1(name, descriptor),
        (b"Coding", b"hasNegatives", b"([BII)Z") => {
            intrinsic!(|_cx, bytes: Obj, start: i32, length: i32| Some(
                !part(bytes.slice::<u8>(), start, length)?.is_ascii()
            ))
        }
        (b"Coding", b"countPositives", b"([BII)I") => intrinsic!(|_cx, bytes: Obj, start: i32, length: i32| {
            Some(ascii_prefix(part(bytes.slice(), start, length)?) as i32)
        }),
        (b"UTF16", b"compress", b"([CI[BII)I") => {
            intrinsic!(|_cx, from: Obj, start: i32, to: Obj, to_start: i32, length: i32| {
                let units = Some(part(from.slice::<u16>(), start, length)?)
                    .filter(|units| units.iter().fold(0, |bits, unit| bits | unit) <= 0xFF)?;
                write(to, to_start, units.iter().map(|&unit| unit as u8)).map(|()| length)
            })
        }
        (b"UTF16", b"hashCode", b"([B)I") => {
            intrinsic!(|_cx, bytes: Obj| Some(hash(bytes.slice::<u8>().as_chunks().0, |&pair| u16::from_ne_bytes(
                pair
            ))))
        }
        (b"UTF16", b"getChar", b"([BI)C") => intrinsic!(|_cx, bytes: Obj, index: i32| {
            bytes.slice::<u8>().as_chunks().0.get(index as usize).map(|&pair| u16::from_ne_bytes(pair))
        }),
        (b"UTF16", b"putChar", b"([BII)V") => intrinsic!(|_cx, bytes: Obj, index: i32, unit: u16| {
            bytes.write_elements(2 * usize::try_from(index).ok()?, &unit.to_ne_bytes()).then_some(())
        }),
        _ => return None,
    })
}
