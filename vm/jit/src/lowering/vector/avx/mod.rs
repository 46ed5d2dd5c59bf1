//! Vector loops for x86-64, in AVX2 or AVX-512.
//!
//! `selection` and `arithmetic` turn a body into machine instructions on virtual registers, `allocation` gives those real
//! registers, and `routine` puts the loops around them.

mod allocation;
mod arithmetic;
mod assembler;
mod machine;
mod routine;
mod selection;

use crate::JitOptions;
use crate::ir::vector::{VectorBody, VectorUnit};

/// The instructions that the processor has and the flags allow.
#[derive(Clone, Copy)]
pub(crate) struct Avx {
    bytes: u32,
    /// AVX-512 with its extensions BW, CD, DQ and VL, which all processors since Skylake have together.
    has_avx512: bool,
    has_bit_count: bool,
}

impl Avx {
    /// `None` if loops are to stay scalar.
    pub(crate) fn detect(options: &JitOptions) -> Option<Avx> {
        let has_avx2 = is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma");
        if !options.vectorises || options.avx_level < 2 || options.max_vector_size < 16 || !has_avx2 {
            return None;
        }
        let has_avx512 = options.avx_level >= 3
            && is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512cd")
            && is_x86_feature_detected!("avx512dq")
            && is_x86_feature_detected!("avx512vl")
            && is_x86_feature_detected!("bmi2");
        let widest = if has_avx512 { 64 } else { 32 };
        Some(Avx {
            bytes: widest.min(1 << options.max_vector_size.ilog2()),
            has_avx512,
            has_bit_count: has_avx512 && is_x86_feature_detected!("avx512vpopcntdq"),
        })
    }
}

impl VectorUnit for Avx {
    fn bytes(&self) -> u32 {
        self.bytes
    }

    fn runs_remainder(&self) -> bool {
        self.has_avx512
    }

    fn compile(&self, body: &VectorBody) -> Option<Vec<u8>> {
        let program = selection::select(*self, body)?;
        let registers = allocation::allocate(&program, if self.has_avx512 { 32 } else { 16 })?;
        routine::assemble(*self, body, &program, &registers)
    }
}
