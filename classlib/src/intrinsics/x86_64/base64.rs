//! Base64 on sixteen groups at a time, after Muła and Lemire, "Base64 encoding and decoding at almost the speed of a memory
//! copy" (2020). Each function returns how many groups it has done, which is none without AVX-512 VBMI.

use std::arch::x86_64::*;

use crate::intrinsics::ranges::Bytes;

const GROUPS: usize = 16;

/// Selects the bytes of so many groups.
const GROUP_BYTES: __mmask64 = (1 << (3 * GROUPS)) - 1;

/// A permutation that makes the same choice of bytes in each group, where a group of its input has `stride` bytes.
const fn in_each_group(choice: &[u8], stride: usize) -> [u8; 64] {
    let mut indices = [0; 64];
    let mut index = 0;
    while index < GROUPS * choice.len() {
        indices[index] = (index / choice.len() * stride) as u8 + choice[index % choice.len()];
        index += 1;
    }
    indices
}

fn has_instructions() -> bool {
    is_x86_feature_detected!("avx512vbmi")
}

#[target_feature(enable = "avx512vbmi")]
fn vector_of(bytes: &[u8]) -> __m512i {
    // SAFETY: the slice has the bytes.
    unsafe { _mm512_loadu_si512(bytes[..64].as_ptr().cast()) }
}

#[target_feature(enable = "avx512vbmi")]
fn encode_vectors(letters: &[u8; 64], bytes: &Bytes, text: &Bytes) -> usize {
    let letters = vector_of(letters);
    // In a word with a group's bytes in this order, each value of six bits is contiguous, and begins at these bits.
    let spread = vector_of(&const { in_each_group(&[1, 0, 2, 1], 3) });
    let first_bits = _mm512_set1_epi64(i64::from_le_bytes([10, 4, 22, 16, 42, 36, 54, 48]));
    let mut done = 0;
    for (from, to) in bytes.chunks_exact(3 * GROUPS).zip(text.chunks_exact(4 * GROUPS)) {
        // SAFETY: `from` has the bytes that the mask selects.
        let groups = unsafe { _mm512_maskz_loadu_epi8(GROUP_BYTES, from.as_ptr().cast()) };
        let values = _mm512_multishift_epi64_epi8(first_bits, _mm512_permutexvar_epi8(spread, groups));
        // SAFETY: `to` has the bytes of a vector, and cells may be written.
        unsafe { _mm512_storeu_si512(to.as_ptr().cast_mut().cast(), _mm512_permutexvar_epi8(values, letters)) };
        done += GROUPS;
    }
    done
}

#[target_feature(enable = "avx512vbmi")]
fn decode_vectors(values: &[u8; 256], text: &Bytes, bytes: &Bytes) -> usize {
    let low_values = vector_of(values);
    let high_values = vector_of(&values[64..]);
    let gather = vector_of(&const { in_each_group(&[2, 1, 0], 4) });
    let mut done = 0;
    for (from, to) in text.chunks_exact(4 * GROUPS).zip(bytes.chunks_exact(3 * GROUPS)) {
        // SAFETY: `from` has the bytes of a vector.
        let letters = unsafe { _mm512_loadu_si512(from.as_ptr().cast()) };
        let values = _mm512_permutex2var_epi8(low_values, letters, high_values);
        if _mm512_movepi8_mask(_mm512_or_si512(values, letters)) != 0 {
            break;
        }
        let pairs = _mm512_maddubs_epi16(values, _mm512_set1_epi16(i16::from_le_bytes([1 << 6, 1])));
        let groups = _mm512_madd_epi16(pairs, _mm512_set1_epi32(1 << 16 | 1 << 12));
        let packed = _mm512_permutexvar_epi8(gather, groups);
        // SAFETY: `to` has the bytes that the mask selects, and cells may be written.
        unsafe { _mm512_mask_storeu_epi8(to.as_ptr().cast_mut().cast(), GROUP_BYTES, packed) };
        done += GROUPS;
    }
    done
}

pub(in crate::intrinsics) fn encode(letters: &[u8; 64], bytes: &Bytes, text: &Bytes) -> usize {
    // SAFETY: the processor has the instructions.
    if has_instructions() { unsafe { encode_vectors(letters, bytes, text) } } else { 0 }
}

/// Stops before a vector with a byte that is not ASCII, or whose entry in `values` has the highest bit set.
pub(in crate::intrinsics) fn decode(values: &[u8; 256], text: &Bytes, bytes: &Bytes) -> usize {
    // SAFETY: the processor has the instructions.
    if has_instructions() { unsafe { decode_vectors(values, text, bytes) } } else { 0 }
}
