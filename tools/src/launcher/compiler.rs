//! From the flags to the compiler's settings.

use cortado_jit::{CompileCommand, JitOptions};

use crate::flags::{Flag, Flags};

/// `None` if all is to be interpreted. Checking the reference maps is a mode of the interpreter.
pub fn options(flags: &Flags, commands: Vec<CompileCommand>) -> Option<JitOptions> {
    let is_eager = !flags.is_on(Flag::UseInterpreter);
    (flags.is_on(Flag::UseCompiler) && !flags.is_on(Flag::VerifyStackMaps)).then(|| JitOptions {
        threshold: flags.number(Flag::CompileThreshold) as u32,
        is_eager,
        in_background: flags.is_on(Flag::BackgroundCompilation) && !is_eager,
        processors: flags.number(Flag::ActiveProcessorCount) as usize,
        code_cache_size: flags.number(Flag::ReservedCodeCacheSize) as usize,
        commands,
        prints_compilation: flags.is_on(Flag::PrintCompilation),
        prints_ir: flags.is_on(Flag::PrintIR),
        deoptimise_every: if flags.is_on(Flag::DeoptimizeALot) {
            flags.number(Flag::DeoptimizeALotInterval) as u32
        } else {
            0
        },
        writes_perf_map: flags.is_on(Flag::WritePerfMap),
        has_implicit_null_checks: flags.is_on(Flag::ImplicitNullChecks),
        elides_barriers: flags.is_on(Flag::ElideBarriers),
        vectorises: flags.is_on(Flag::UseSuperWord),
        avx_level: flags.number(Flag::UseAVX) as u32,
        max_vector_size: flags.number(Flag::MaxVectorSize) as u32,
    })
}
