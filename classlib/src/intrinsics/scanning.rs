//! Searches, comparisons and hashes of arrays, written so that rustc vectorises them.

use super::x86_64::vectorised;

/// How many elements are tested with one branch.
const CHUNK: usize = 32;

/// The first index at which `is_wanted` holds for the elements of `a` and `b`.
#[inline(always)]
pub(super) fn position_in_both<A: Copy, B: Copy>(a: &[A], b: &[B], is_wanted: impl Fn(A, B) -> bool) -> Option<usize> {
    vectorised(
        size_of_val(a),
        #[inline(always)]
        || {
            let mut start = 0;
            for (a, b) in a.as_chunks::<CHUNK>().0.iter().zip(b.as_chunks::<CHUNK>().0) {
                let mut has_wanted = false;
                for index in 0..CHUNK {
                    has_wanted |= is_wanted(a[index], b[index]);
                }
                if has_wanted {
                    break;
                }
                start += CHUNK;
            }
            (start..a.len().min(b.len())).find(|&index| is_wanted(a[index], b[index]))
        },
    )
}

#[inline(always)]
pub(super) fn position<T: Copy>(items: &[T], is_wanted: impl Fn(T) -> bool) -> Option<usize> {
    position_in_both(items, items, |item, _| is_wanted(item))
}

/// The first index at which both have a byte, and the bytes differ.
#[inline]
pub(crate) fn first_difference(a: &[u8], b: &[u8]) -> Option<usize> {
    /// Most comparisons end within so many bytes.
    const NEAR: usize = 32;

    let length = a.len().min(b.len());
    let (a, b) = (&a[..length], &b[..length]);
    if length < 8 {
        return (0..length).find(|&index| a[index] != b[index]);
    }
    let mut start = 0;
    while start < length {
        if start == NEAR {
            start += equal_chunks(&a[NEAR..], &b[NEAR..]);
        }
        // The last word may overlap the one before it.
        let at = start.min(length - 8);
        let difference = u64::from_le_bytes(*a[at..].first_chunk()?) ^ u64::from_le_bytes(*b[at..].first_chunk()?);
        if difference != 0 {
            return Some(at + difference.trailing_zeros() as usize / 8);
        }
        start += 8;
    }
    None
}

/// How many bytes the equal chunks at the start have.
fn equal_chunks(a: &[u8], b: &[u8]) -> usize {
    vectorised(
        a.len(),
        #[inline(always)]
        || {
            let mut length = 0;
            for (a, b) in a.as_chunks::<CHUNK>().0.iter().zip(b.as_chunks::<CHUNK>().0) {
                if a != b {
                    break;
                }
                length += CHUNK;
            }
            length
        },
    )
}

/// Most strings are short, and a call of `memcmp` would take longer than comparing them.
#[inline]
pub(super) fn are_equal(a: &[u8], b: &[u8]) -> bool {
    fn ends<const N: usize>(bytes: &[u8]) -> (Option<&[u8; N]>, Option<&[u8; N]>) {
        (bytes.first_chunk(), bytes.last_chunk())
    }
    a.len() == b.len()
        && match a.len() {
            0..2 => a.first() == b.first(),
            2..4 => ends::<2>(a) == ends(b),
            4..8 => ends::<4>(a) == ends(b),
            8..16 => ends::<8>(a) == ends(b),
            16..=32 => ends::<16>(a) == ends(b),
            _ => a == b,
        }
}

/// The hash of strings and arrays: a polynomial in 31, whose first coefficient is `initial`.
#[inline(always)]
pub(super) fn polynomial_hash<T: Copy>(initial: i32, items: &[T], code: impl Fn(T) -> i32) -> i32 {
    /// The power of 31 by which each element of a chunk counts.
    const WEIGHTS: [i32; CHUNK] = {
        let mut weights = [1i32; CHUNK];
        let mut index = CHUNK - 1;
        while index > 0 {
            weights[index - 1] = weights[index].wrapping_mul(31);
            index -= 1;
        }
        weights
    };

    let mut hash = initial;
    let mut rest = items;
    if items.len() >= 2 * CHUNK {
        let chunks;
        (chunks, rest) = items.as_chunks::<CHUNK>();
        // Horner's rule in each lane.
        hash = vectorised(
            size_of_val(items),
            #[inline(always)]
            || {
                let mut lanes = [0i32; CHUNK];
                lanes[CHUNK - 1] = initial;
                for chunk in chunks {
                    for index in 0..CHUNK {
                        lanes[index] = lanes[index]
                            .wrapping_mul(31i32.wrapping_pow(CHUNK as u32))
                            .wrapping_add(code(chunk[index]));
                    }
                }
                let mut sum = 0i32;
                for index in 0..CHUNK {
                    sum = sum.wrapping_add(lanes[index].wrapping_mul(WEIGHTS[index]));
                }
                sum
            },
        );
    }
    // Four elements a step, so that only one multiplication has to wait for the step before.
    let step = |hash: i32, &item: &T| hash.wrapping_mul(31).wrapping_add(code(item));
    let (fours, rest) = rest.as_chunks::<4>();
    for four in fours {
        hash = hash.wrapping_mul(31i32.pow(4)).wrapping_add(four.iter().fold(0, step));
    }
    rest.iter().fold(hash, step)
}
