//! Cranelift: its settings, and what is read back from the code that it has made.

use std::sync::Arc;

use cortado_runtime::MathFunction;
use cranelift_codegen::isa::{self, TargetIsa};
use cranelift_codegen::settings::{self, Configurable};

use super::{Lowered, Lowerer, Target, java_signature};
use crate::Failure;
use crate::ir::Graph;

/// Whether this processor can compute `function` without a call.
pub(crate) fn has_instruction(function: MathFunction) -> bool {
    function != MathFunction::FusedMultiplyAdd || (is_x86_feature_detected!("avx") && is_x86_feature_detected!("fma"))
}

/// Cranelift, set up for this processor.
pub(crate) struct Backend {
    isa: Arc<dyn TargetIsa>,
    context: cranelift_codegen::Context,
}

impl Backend {
    pub(crate) fn new() -> Result<Backend, Failure> {
        let mut shared = settings::builder();
        let verifies = if cfg!(debug_assertions) { "true" } else { "false" };
        // The graph has been optimised already, and Cranelift's own optimiser would only take time.
        let flags = [
            ("opt_level", "none"),
            ("enable_verifier", verifies),
            ("enable_pinned_reg", "true"),
            ("preserve_frame_pointers", "true"),
            ("unwind_info", "false"),
            ("enable_table_access_spectre_mitigation", "false"),
        ];
        let mut processor =
            isa::lookup_by_name("x86_64-unknown-linux-gnu").map_err(|_| Failure("Cranelift lacks x86-64"))?;
        macro_rules! features {
            ($($detected:tt => $flag:literal),*) => {
                [$(($flag, is_x86_feature_detected!($detected))),*]
            };
        }
        let features = features!("sse3" => "has_sse3", "ssse3" => "has_ssse3", "sse4.1" => "has_sse41", "sse4.2" => "has_sse42",
            "popcnt" => "has_popcnt", "avx" => "has_avx", "avx2" => "has_avx2", "fma" => "has_fma",
            "bmi1" => "has_bmi1", "bmi2" => "has_bmi2", "lzcnt" => "has_lzcnt");
        let is_set = flags.iter().all(|(name, value)| shared.set(name, value).is_ok())
            && features.iter().filter(|(_, is_present)| *is_present).all(|(name, _)| processor.enable(name).is_ok());
        let isa = processor
            .finish(settings::Flags::new(shared))
            .ok()
            .filter(|_| is_set)
            .ok_or(Failure("Cranelift refused its settings"))?;
        Ok(Backend { isa, context: cranelift_codegen::Context::new() })
    }

    pub(crate) fn lower(&mut self, graph: &Graph, target: &Target) -> Result<Lowered, Failure> {
        self.context.clear();
        let function = &mut self.context.func;
        function.signature = java_signature(target.argument_slots.unwrap_or(0).into(), target.result);
        let (mut sites, spill_area) = Lowerer::new(graph, target, function).run();

        let compiled = self.context.compile(&*self.isa, &mut Default::default()).map_err(|error| {
            debug_assert!(false, "{:?}", error.inner);
            Failure("Cranelift refused it")
        })?;
        if !compiled.buffer.relocs().is_empty() {
            return Err(Failure("the processor lacks an instruction that it needs"));
        }
        // Each site's call carries the site's number as its source location.
        let ranges = compiled.buffer.get_srclocs_sorted();
        for call in compiled.buffer.call_sites() {
            let range = ranges.get(ranges.partition_point(|range| range.end < call.ret_addr));
            if let Some(range) = range.filter(|range| range.start < call.ret_addr && !range.loc.is_default()) {
                sites[range.loc.bits() as usize].return_offset = call.ret_addr;
            }
        }
        sites.retain(|site| site.return_offset != 0);
        sites.sort_unstable_by_key(|site| site.return_offset);
        let frame = compiled.buffer.frame_layout().ok_or(Failure("Cranelift gave no frame layout"))?;
        let spills_below_base = frame.frame_to_fp_offset - frame.stackslots[spill_area].offset;
        Ok(Lowered { machine_code: compiled.code_buffer().to_vec(), sites, spills_below_base })
    }
}
