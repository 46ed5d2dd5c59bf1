//! Vectors of 16-byte blocks in two widths, so that AES and GHASH are each written once.
//!
//! A value of [`Narrow`] or [`Wide`] is proof that the processor has the instructions, which makes their methods safe.

use std::arch::x86_64::*;

use crate::intrinsics::ranges::Bytes;

pub(super) type Block = __m128i;

#[inline(always)]
pub(super) fn block_of(number: u128) -> Block {
    // SAFETY: both types are any 16 bytes.
    unsafe { std::mem::transmute(number) }
}

#[inline(always)]
pub(super) fn number_of(block: Block) -> u128 {
    // SAFETY: both types are any 16 bytes.
    unsafe { std::mem::transmute(block) }
}

/// The shuffle that reverses the bytes of a block.
pub(super) const REVERSED_BLOCK: u128 = 0x0001_0203_0405_0607_0809_0a0b_0c0d_0e0f;

/// Operations on each block of a vector.
pub(super) trait BlockVectors: Copy {
    type Vector: Copy;
    const BLOCKS: usize;
    const BYTES: usize = 16 * Self::BLOCKS;

    /// Runs `body` with the instructions enabled. It must be `#[inline(always)]`, as must all that it calls on vectors.
    fn run<T>(self, body: impl FnOnce() -> T) -> T;
    /// Reads the first [`Self::BYTES`] of `bytes`.
    fn load(self, bytes: &Bytes) -> Self::Vector;
    /// Writes the first [`Self::BYTES`] of `bytes`.
    fn store(self, bytes: &Bytes, vector: Self::Vector);
    fn splat(self, block: Block) -> Self::Vector;
    /// The vector of the first [`Self::BLOCKS`] of these.
    fn pack(self, blocks: [Block; 4]) -> Self::Vector;
    /// The exclusive or of all blocks.
    fn xor_across(self, vector: Self::Vector) -> Block;
    fn xor(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// Adds the halves of blocks, with no carry between them.
    fn add_halves(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn swap_halves(self, vector: Self::Vector) -> Self::Vector;
    fn shuffle_bytes(self, vector: Self::Vector, indices: Self::Vector) -> Self::Vector;
    fn encrypt_round(self, state: Self::Vector, key: Self::Vector) -> Self::Vector;
    fn encrypt_last_round(self, state: Self::Vector, key: Self::Vector) -> Self::Vector;
    fn decrypt_round(self, state: Self::Vector, key: Self::Vector) -> Self::Vector;
    fn decrypt_last_round(self, state: Self::Vector, key: Self::Vector) -> Self::Vector;
    /// The carry-less product of two halves. Bit 0 of `HALVES` selects the high one of `a`, and bit 4 that of `b`.
    fn multiply<const HALVES: i32>(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
}

/// Defines methods whose bodies are unsafe only in that they need the instructions.
macro_rules! instructions {
    ($(fn $name:ident $(<const $constant:ident>)? ($($parameter:ident: $type:ty),*) -> $result:ty $body:block)*) => {$(
        #[inline(always)]
        fn $name $(<const $constant: i32>)? (self, $($parameter: $type),*) -> $result {
            // SAFETY: `self` exists, so the processor has the instructions.
            unsafe { $body }
        }
    )*};
}

/// One block a vector: AES-NI and `pclmulqdq`.
#[derive(Clone, Copy)]
pub(super) struct Narrow(());

impl Narrow {
    #[inline]
    pub(super) fn detect() -> Option<Narrow> {
        let is_present = is_x86_feature_detected!("aes")
            && is_x86_feature_detected!("pclmulqdq")
            && is_x86_feature_detected!("ssse3");
        if is_present { Some(Narrow(())) } else { None }
    }
}

impl BlockVectors for Narrow {
    type Vector = __m128i;
    const BLOCKS: usize = 1;

    #[inline]
    fn run<T>(self, body: impl FnOnce() -> T) -> T {
        #[target_feature(enable = "aes,pclmulqdq,ssse3")]
        fn enabled<T>(body: impl FnOnce() -> T) -> T {
            body()
        }
        // SAFETY: `self` exists, so the processor has the instructions.
        unsafe { enabled(body) }
    }

    #[inline(always)]
    fn load(self, bytes: &Bytes) -> __m128i {
        // SAFETY: the slice has the bytes.
        unsafe { _mm_loadu_si128(bytes[..Self::BYTES].as_ptr().cast()) }
    }

    #[inline(always)]
    fn store(self, bytes: &Bytes, vector: __m128i) {
        // SAFETY: the slice has the bytes, and cells may be written.
        unsafe { _mm_storeu_si128(bytes[..Self::BYTES].as_ptr().cast_mut().cast(), vector) }
    }

    #[inline(always)]
    fn splat(self, block: Block) -> __m128i {
        block
    }

    #[inline(always)]
    fn pack(self, blocks: [Block; 4]) -> __m128i {
        blocks[0]
    }

    #[inline(always)]
    fn xor_across(self, vector: __m128i) -> Block {
        vector
    }

    instructions! {
        fn xor(a: __m128i, b: __m128i) -> __m128i { _mm_xor_si128(a, b) }
        fn add_halves(a: __m128i, b: __m128i) -> __m128i { _mm_add_epi64(a, b) }
        fn swap_halves(vector: __m128i) -> __m128i { _mm_shuffle_epi32::<0b01_00_11_10>(vector) }
        fn shuffle_bytes(vector: __m128i, indices: __m128i) -> __m128i { _mm_shuffle_epi8(vector, indices) }
        fn encrypt_round(state: __m128i, key: __m128i) -> __m128i { _mm_aesenc_si128(state, key) }
        fn encrypt_last_round(state: __m128i, key: __m128i) -> __m128i { _mm_aesenclast_si128(state, key) }
        fn decrypt_round(state: __m128i, key: __m128i) -> __m128i { _mm_aesdec_si128(state, key) }
        fn decrypt_last_round(state: __m128i, key: __m128i) -> __m128i { _mm_aesdeclast_si128(state, key) }
        fn multiply<const HALVES>(a: __m128i, b: __m128i) -> __m128i { _mm_clmulepi64_si128::<HALVES>(a, b) }
    }
}

/// Four blocks a vector: AVX-512 with VAES and `vpclmulqdq`.
#[derive(Clone, Copy)]
pub(super) struct Wide(());

impl Wide {
    #[inline]
    pub(super) fn detect() -> Option<Wide> {
        let is_present = is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512vl")
            && is_x86_feature_detected!("vaes")
            && is_x86_feature_detected!("vpclmulqdq");
        if is_present { Some(Wide(())) } else { None }
    }
}

impl BlockVectors for Wide {
    type Vector = __m512i;
    const BLOCKS: usize = 4;

    #[inline]
    fn run<T>(self, body: impl FnOnce() -> T) -> T {
        #[target_feature(enable = "avx512bw,avx512vl,vaes,vpclmulqdq")]
        fn enabled<T>(body: impl FnOnce() -> T) -> T {
            body()
        }
        // SAFETY: `self` exists, so the processor has the instructions.
        unsafe { enabled(body) }
    }

    #[inline(always)]
    fn load(self, bytes: &Bytes) -> __m512i {
        // SAFETY: the processor has the instruction, and the slice has the bytes.
        unsafe { _mm512_loadu_si512(bytes[..Self::BYTES].as_ptr().cast()) }
    }

    #[inline(always)]
    fn store(self, bytes: &Bytes, vector: __m512i) {
        // SAFETY: the processor has the instruction, the slice has the bytes, and cells may be written.
        unsafe { _mm512_storeu_si512(bytes[..Self::BYTES].as_ptr().cast_mut().cast(), vector) }
    }

    instructions! {
        fn splat(block: Block) -> __m512i { _mm512_broadcast_i32x4(block) }
        fn pack(blocks: [Block; 4]) -> __m512i {
            let low = _mm512_castsi256_si512(_mm256_set_m128i(blocks[1], blocks[0]));
            _mm512_inserti64x4::<1>(low, _mm256_set_m128i(blocks[3], blocks[2]))
        }
        fn xor_across(vector: __m512i) -> Block {
            let pairs = _mm256_xor_si256(_mm512_castsi512_si256(vector), _mm512_extracti64x4_epi64::<1>(vector));
            _mm_xor_si128(_mm256_castsi256_si128(pairs), _mm256_extracti128_si256::<1>(pairs))
        }
        fn xor(a: __m512i, b: __m512i) -> __m512i { _mm512_xor_si512(a, b) }
        fn add_halves(a: __m512i, b: __m512i) -> __m512i { _mm512_add_epi64(a, b) }
        fn swap_halves(vector: __m512i) -> __m512i { _mm512_shuffle_epi32::<0b01_00_11_10>(vector) }
        fn shuffle_bytes(vector: __m512i, indices: __m512i) -> __m512i { _mm512_shuffle_epi8(vector, indices) }
        fn encrypt_round(state: __m512i, key: __m512i) -> __m512i { _mm512_aesenc_epi128(state, key) }
        fn encrypt_last_round(state: __m512i, key: __m512i) -> __m512i { _mm512_aesenclast_epi128(state, key) }
        fn decrypt_round(state: __m512i, key: __m512i) -> __m512i { _mm512_aesdec_epi128(state, key) }
        fn decrypt_last_round(state: __m512i, key: __m512i) -> __m512i { _mm512_aesdeclast_epi128(state, key) }
        fn multiply<const HALVES>(a: __m512i, b: __m512i) -> __m512i { _mm512_clmulepi64_epi128::<HALVES>(a, b) }
    }
}
