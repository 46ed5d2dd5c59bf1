//! The inner loops of `BigInteger`. Its magnitudes are arrays of 32-bit words, the most significant first.

mod limbs;

use std::cell::Cell;

use cortado_runtime::{BulkIntrinsic, Context, Intrinsic, Obj, bulk_intrinsic, intrinsic};

use super::ranges::{PIECE_BYTES, overlap, part, read, write};
use super::switches::SWITCHES;

type Words = [Cell<i32>];

/// The most products of two words that an intrinsic computes, which takes under a millisecond. For two large factors the
/// JDK uses Karatsuba's method or Toom's, so more is rare.
const MOST_PRODUCTS: usize = 1 << 21;

/// How many words a shift reads before it writes any.
const SHIFTED_AT_ONCE: usize = 8;

fn join(high: i32, low: i32) -> u64 {
    u64::from(high as u32) << 32 | u64::from(low as u32)
}

/// Runs `body` with so many limbs, all zero. They are on the stack for the sizes that cryptography uses.
#[inline(always)]
fn with_limbs<T>(count: usize, body: impl FnOnce(&mut [u64]) -> T) -> T {
    let (mut small, mut medium, mut large);
    body(match count {
        0..=80 => {
            small = [0; 80];
            &mut small[..count]
        }
        81..=320 => {
            medium = [0; 320];
            &mut medium[..count]
        }
        _ => {
            large = vec![0; count];
            &mut large
        }
    })
}

/// Converts `words` to limbs at the start of `room`. Returns those, and the rest of the room.
#[inline]
fn load<'a>(words: &Words, room: &'a mut [u64]) -> (&'a [u64], &'a mut [u64]) {
    let (limbs, rest) = room.split_at_mut(words.len().div_ceil(2));
    let (odd, pairs) = words.as_rchunks::<2>();
    for (limb, [high, low]) in limbs.iter_mut().zip(pairs.iter().rev()) {
        *limb = join(high.get(), low.get());
    }
    if let [word] = odd {
        limbs[pairs.len()] = join(0, word.get());
    }
    (limbs, rest)
}

#[inline]
fn store(words: &Words, limbs: &[u64]) {
    let (odd, pairs) = words.as_rchunks::<2>();
    for (pair, &limb) in pairs.iter().rev().zip(limbs) {
        write(pair, [(limb >> 32) as i32, limb as i32]);
    }
    if let [word] = odd {
        word.set(limbs[pairs.len()] as i32);
    }
}

/// The first `length` words of a factor, which must have some.
fn factor(array: Obj<'_>, length: i32) -> Option<&Words> {
    if length > 0 { part(array.cells(), 0, length) } else { None }
}

/// Hands the limbs of `x * y`, or of `x * x` without `y`, to `finish`, with as many spare ones. Declines if that would take
/// too long.
#[inline]
fn with_product<T>(
    x: &Words,
    y: Option<&Words>,
    finish: impl FnOnce(&mut [u64], &mut [u64]) -> Option<T>,
) -> Option<T> {
    let other = y.unwrap_or(x);
    if x.len() * other.len() > MOST_PRODUCTS {
        return None;
    }
    let product_limbs = x.len().div_ceil(2) + other.len().div_ceil(2);
    with_limbs(2 * product_limbs, |room| {
        let (product, factors) = room.split_at_mut(product_limbs);
        let (x, rest) = load(x, factors);
        match y {
            Some(y) => limbs::multiply(x, load(y, rest).0, product),
            None => limbs::square(x, product),
        }
        finish(product, factors)
    })
}

/// Before JDK 25 the array for the product may be missing or too short, and a new one is returned.
fn multiply<'a>(cx: &'a Context, x: Obj<'a>, factors: [&Words; 2], target: Option<Obj<'a>>) -> Option<Obj<'a>> {
    let length = factors[0].len() + factors[1].len();
    with_product(factors[0], Some(factors[1]), |product, _| {
        let target = match target {
            Some(target) if target.length() >= length => target,
            _ => cx.try_new_array(x.class(), length as u32)?,
        };
        store(target.cells().get(..length)?, product);
        Some(target)
    })
}

fn montgomery<'a>(a: &Words, b: Option<&Words>, modulus: &Words, inverse: i64, target: Obj<'a>) -> Option<Obj<'a>> {
    let result = target.cells().get(..modulus.len())?;
    if !modulus.len().is_multiple_of(2) {
        return None;
    }
    with_product(a, b, |product, spare| {
        let (modulus, _) = load(modulus, spare);
        store(result, limbs::montgomery_reduce(product, modulus, inverse as u64));
        Some(target)
    })
}

/// Adds `words * multiplier + carry` to the equally long `sum`, and returns the carry.
fn multiply_add(sum: &Words, words: &Words, multiplier: u32, carry: u32) -> u32 {
    let (odd_sum, sum_pairs) = sum.as_rchunks::<2>();
    let (odd_word, pairs) = words.as_rchunks::<2>();
    let mut carry = u64::from(carry);
    for (sum, [high, low]) in sum_pairs.iter().zip(pairs).rev() {
        let limb;
        (limb, carry) =
            join(high.get(), low.get()).carrying_mul_add(multiplier.into(), join(sum[0].get(), sum[1].get()), carry);
        write(sum, [(limb >> 32) as i32, limb as i32]);
    }
    let mut carry = carry as u32;
    if let ([sum], [word]) = (odd_sum, odd_word) {
        let low;
        (low, carry) = (word.get() as u32).carrying_mul_add(multiplier, sum.get() as u32, carry);
        sum.set(low as i32);
    }
    carry
}

/// Sets the `N` words of `to` from `index` on. Each is that of `from` shifted left, with bits of the next word after it.
#[inline(always)]
fn shift_words<const N: usize>(to: &Words, from: &Words, index: usize, bits: u32) {
    let words = |start: usize| read::<i32, N>(from[start..].first_chunk().expect("the caller has checked the range"));
    let shifted = words(index).into_iter().zip(words(index + 1));
    write(&to[index..][..N], shifted.map(|(high, low)| high << bits | (low as u32 >> (32 - bits)) as i32));
}

/// The words that a shift writes, and the one more that it reads.
fn shift_ranges<'a>(to: Obj<'a>, from: Obj<'a>, to_start: i32, bits: i32, count: i32) -> Option<[&'a Words; 2]> {
    if !(1..32).contains(&bits) {
        return None;
    }
    Some([part(to.cells(), to_start, count)?, part(from.cells(), 0, count.checked_add(1)?)?])
}

pub(super) fn find(name: &[u8], descriptor: &[u8]) -> Option<Intrinsic> {
    Some(match (name, descriptor) {
        (b"implMultiplyToLen", b"([II[II[I)[I") if SWITCHES.multiply => {
            intrinsic!(|cx, x: Obj, x_length: i32, y: Obj, y_length: i32, target: Option<Obj>| {
                multiply(cx, x, [factor(x, x_length)?, factor(y, y_length)?], target)
            })
        }
        (b"implSquareToLen", b"([II[II)[I") if SWITCHES.square => {
            intrinsic!(|_cx, x: Obj, length: i32, target: Obj, target_length: i32| {
                let result = part(target.cells(), 0, target_length)?;
                if length.checked_mul(2)? != target_length {
                    return None;
                }
                with_product(factor(x, length)?, None, |product, _| {
                    store(result, product);
                    Some(target)
                })
            })
        }
        (b"implMontgomeryMultiply", b"([I[I[IIJ[I)[I") if SWITCHES.montgomery_multiply => {
            intrinsic!(|_cx, a: Obj, b: Obj, modulus: Obj, length: i32, inverse: i64, target: Obj| {
                montgomery(factor(a, length)?, Some(factor(b, length)?), factor(modulus, length)?, inverse, target)
            })
        }
        (b"implMontgomerySquare", b"([I[IIJ[I)[I") if SWITCHES.montgomery_square => {
            intrinsic!(|_cx, a: Obj, modulus: Obj, length: i32, inverse: i64, target: Obj| {
                montgomery(factor(a, length)?, None, factor(modulus, length)?, inverse, target)
            })
        }
        _ => return None,
    })
}

pub(super) fn find_bulk(name: &[u8], descriptor: &[u8]) -> Option<BulkIntrinsic> {
    const PIECE_WORDS: usize = PIECE_BYTES / 4;
    Some(match (name, descriptor) {
        // The offset counts from the least significant end of the sum, and so do the pieces.
        (b"implMulAdd", b"([I[IIII)I") if SWITCHES.multiply_add => {
            bulk_intrinsic!(|progress, sum: Obj, words: Obj, offset: i32, length: i32, multiplier: i32| {
                let sum = part(sum.cells(), (sum.length() as i32).checked_sub(offset)?.checked_sub(length)?, length)?;
                let words = part(words.cells(), 0, length)?;
                if overlap(sum, words) {
                    return None;
                }
                let carry = progress.last_result().unwrap_or(0) as u32;
                let piece = progress.next_piece(words.len(), PIECE_WORDS)?;
                let piece = words.len() - piece.end..words.len() - piece.start;
                Some(multiply_add(&sum[piece.clone()], &words[piece], multiplier as u32, carry) as i32)
            })
        }
        // A shift to the left goes up the array, and may be done in place.
        (b"shiftLeftImplWorker", b"([I[IIII)V") => {
            bulk_intrinsic!(|progress, to: Obj, from: Obj, to_start: i32, bits: i32, count: i32| {
                let [to, from] = shift_ranges(to, from, to_start, bits, count)?;
                if overlap(to, from) && to_start != 0 {
                    return None;
                }
                let mut piece = progress.next_piece(to.len(), PIECE_WORDS)?;
                while piece.len() >= SHIFTED_AT_ONCE {
                    shift_words::<SHIFTED_AT_ONCE>(to, from, piece.start, bits as u32);
                    piece.start += SHIFTED_AT_ONCE;
                }
                for index in piece {
                    shift_words::<1>(to, from, index, bits as u32);
                }
                Some(())
            })
        }
        // A shift to the right goes down the array. Its output starts at index 0 or 1.
        (b"shiftRightImplWorker", b"([I[IIII)V") => {
            bulk_intrinsic!(|progress, to: Obj, from: Obj, to_start: i32, bits: i32, count: i32| {
                let [to, from] = shift_ranges(to, from, to_start, bits, count)?;
                if to_start > 1 || (overlap(to, from) && to_start != 1) {
                    return None;
                }
                let piece = progress.next_piece(to.len(), PIECE_WORDS)?;
                let mut piece = to.len() - piece.end..to.len() - piece.start;
                while piece.len() >= SHIFTED_AT_ONCE {
                    piece.end -= SHIFTED_AT_ONCE;
                    shift_words::<SHIFTED_AT_ONCE>(to, from, piece.end, 32 - bits as u32);
                }
                for index in piece.rev() {
                    shift_words::<1>(to, from, index, 32 - bits as u32);
                }
                Some(())
            })
        }
        _ => return None,
    })
}
