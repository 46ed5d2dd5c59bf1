//! The loops that are written for x86-64's vector instructions. Each asks at run time what the processor has.

#![expect(unsafe_code, reason = "an instruction may be used only where the processor has it")]

pub(super) mod aes;
pub(super) mod base64;
mod block_vectors;
pub(super) mod ghash;
pub(super) mod multiplication;

/// Below this many bytes, the choice of instructions costs more than wider vectors gain.
const WORTH_WIDE_VECTORS: usize = 64;

/// Runs a loop over so many `bytes` that rustc vectorises, with AVX2 if that pays. `body` must be `#[inline(always)]`, as
/// must what it calls.
#[inline(always)]
pub(super) fn vectorised<T>(bytes: usize, body: impl FnOnce() -> T) -> T {
    #[target_feature(enable = "avx2")]
    fn with_avx2<T>(body: impl FnOnce() -> T) -> T {
        body()
    }
    if bytes >= WORTH_WIDE_VECTORS && is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has the instructions.
        unsafe { with_avx2(body) }
    } else {
        body()
    }
}
