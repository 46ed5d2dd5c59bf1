//! From the SSA form to machine code, through Cranelift.
//!
//! **Calls.** `r15` holds the thread. The first argument is the method's word, and then come the argument slots, 32 bits
//! each. A result comes back as an integer. No register survives a call, so a frame can be popped by anyone.
//!
//! **Safepoints.** Cranelift's spill slots are its own secret, so this module keeps the values that live across a call
//! in *homes*, slots of a frame area that it lays out itself (see `homes`). Those are the reference map, and they are
//! where deoptimisation finds its values.

mod arithmetic;
mod barriers;
mod calls;
mod emitter;
mod homes;
mod liveness;
mod memory;
mod objects;

use std::sync::Arc;

use cortado_classfile::Kind;
use cortado_heap::Barrier;
use cranelift_codegen::ir::{self as clif, AbiParam, InstBuilder, Signature, StackSlotData, StackSlotKind, types};
use cranelift_codegen::isa::{self, CallConv, TargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use rustc_hash::FxHashMap;

use self::homes::Home;
use self::liveness::Liveness;
use crate::Failure;
use crate::code::{Landing, Location};
use crate::execution::routines;
use crate::ir::{BlockId, Graph, Op, StateId, Value};

/// The one convention of Cranelift's in which the callee saves nothing.
const JAVA: CallConv = CallConv::Winch;

/// A call at which the frame can stand.
pub(crate) struct LoweredSite {
    pub(crate) return_offset: u32,
    pub(crate) state: StateId,
    pub(crate) landing: Landing,
    /// Where each of the state's values is.
    pub(crate) locations: FxHashMap<Value, Location>,
    /// The homes of the live references.
    pub(crate) references: Vec<u32>,
}

pub(crate) struct Lowered {
    pub(crate) machine_code: Vec<u8>,
    /// In the order of their offsets.
    pub(crate) sites: Vec<LoweredSite>,
    /// How far below the frame pointer the home at offset 0 is.
    pub(crate) homes_below_base: u32,
}

/// What the code is to run against.
pub(crate) struct Target {
    pub(crate) barrier: Barrier,
    /// The address of the first root of the code's constant objects, and their number. A spare word follows them.
    pub(crate) objects: u32,
    pub(crate) object_count: u32,
    /// How many slots of arguments the code takes; `None` if it takes the address of an interpreter's frame.
    pub(crate) argument_slots: Option<u16>,
    pub(crate) result: Option<Kind>,
}

/// Cranelift, set up for this processor.
pub(crate) struct Backend {
    isa: Arc<dyn TargetIsa>,
    context: cranelift_codegen::Context,
}

struct Lowerer<'a> {
    graph: &'a Graph,
    target: &'a Target,
    liveness: Liveness,
    function: &'a mut clif::Function,
    /// The Cranelift block being filled.
    block: clif::Block,
    /// For each block of the graph: the Cranelift block in which it starts and, once it has been lowered, the one in
    /// which it ends with where its live values are.
    starts: Vec<Option<clif::Block>>,
    ends: Vec<Option<(clif::Block, homes::Homes)>>,
    /// For each loop: what its back edges must provide.
    loop_entries: FxHashMap<BlockId, Vec<homes::Demand>>,
    /// Where each value is now.
    homes: Vec<Home>,
    home_offsets: Vec<Option<u32>>,
    home_bytes: u32,
    home_area: clif::StackSlot,
    /// Where the arguments of an intrinsic are put.
    argument_area: clif::StackSlot,
    /// The exit that the last guard used, and the one that each block ended with.
    exit: Option<(StateId, clif::Block)>,
    exits: Vec<Option<(StateId, clif::Block)>>,
    /// The second result of the last intrinsic.
    succeeded: Option<clif::Value>,
    signatures: FxHashMap<Signature, clif::SigRef>,
    sites: Vec<LoweredSite>,
}

fn type_of(kind: Kind) -> clif::Type {
    match kind {
        Kind::Int | Kind::Reference => types::I32,
        Kind::Long => types::I64,
        Kind::Float => types::F32,
        Kind::Double => types::F64,
    }
}

/// The integer type in which a value of `kind` travels.
fn bits_type(kind: Kind) -> clif::Type {
    if kind.slots() == 2 { types::I64 } else { types::I32 }
}

fn java_signature(slots: usize, result: Option<Kind>) -> Signature {
    let params = [types::I64].into_iter().chain(std::iter::repeat_n(types::I32, slots)).map(AbiParam::new).collect();
    Signature { params, returns: result.map(bits_type).map(AbiParam::new).into_iter().collect(), call_conv: JAVA }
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
            "popcnt" => "has_popcnt", "avx" => "has_avx", "bmi1" => "has_bmi1", "bmi2" => "has_bmi2", "lzcnt" => "has_lzcnt");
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
        let (mut sites, home_area) = Lowerer::new(graph, target, function).run();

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
        let homes_below_base = frame.frame_to_fp_offset - frame.stackslots[home_area].offset;
        Ok(Lowered { machine_code: compiled.code_buffer().to_vec(), sites, homes_below_base })
    }
}

impl<'a> Lowerer<'a> {
    fn new(graph: &'a Graph, target: &'a Target, function: &'a mut clif::Function) -> Lowerer<'a> {
        let block = function.dfg.make_block();
        function.layout.append_block(block);
        let [home_area, argument_area] =
            [(); 2].map(|()| function.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, 0, 3)));
        Lowerer {
            graph,
            target,
            liveness: Liveness::compute(graph),
            function,
            block,
            starts: vec![None; graph.blocks.len()],
            ends: vec![None; graph.blocks.len()],
            loop_entries: FxHashMap::default(),
            homes: vec![Home::default(); graph.nodes.len()],
            home_offsets: vec![None; graph.nodes.len()],
            home_bytes: 0,
            home_area,
            argument_area,
            exit: None,
            exits: vec![None; graph.blocks.len()],
            succeeded: None,
            signatures: FxHashMap::default(),
            sites: Vec::new(),
        }
    }

    fn run(mut self) -> (Vec<LoweredSite>, clif::StackSlot) {
        for parameter in self.function.signature.params.clone() {
            self.function.dfg.append_block_param(self.block, parameter.value_type);
        }
        self.barrier_on_entry();
        for block in std::mem::take(&mut self.liveness.order) {
            if block != Graph::ENTRY {
                self.begin_block(block);
            }
            for &node in &self.graph[block].nodes {
                if let Some(result) = self.lower_node(node) {
                    self.homes[node.index()] = Home::in_register(result);
                }
            }
            self.end_block(block);
        }
        self.function.sized_stack_slots[self.home_area].size = self.home_bytes;
        (self.sites, self.home_area)
    }

    /// The Cranelift block for the start of `block`.
    fn start_of(&mut self, block: BlockId) -> clif::Block {
        self.starts[block.index()].unwrap_or_else(|| {
            let start = self.new_block(self.graph[block].is_cold);
            *self.starts[block.index()].insert(start)
        })
    }

    fn lower_node(&mut self, value: Value) -> Option<clif::Value> {
        let node = &self.graph[value];
        let inputs = &node.inputs[..];
        Some(match node.op {
            Op::Parameter(slot) => self.parameter(slot, node.kind?),
            Op::Binary(op) => self.binary(op, inputs[0], inputs[1]),
            Op::Negate => self.negate(inputs[0]),
            Op::Convert(to) => self.convert(inputs[0], to),
            Op::Compare(nan) => self.sign(inputs, nan),
            Op::Test(test) => {
                let holds = self.compare(test, inputs);
                self.ins().uextend(types::I32, holds)
            }
            Op::Math(function) => self.math(function, inputs, node.kind?),
            Op::IdentityHash => self.identity_hash(inputs[0])?,
            Op::ClassOf => self.class_of(inputs),
            Op::Length | Op::ClassData(..) | Op::Mirror | Op::CurrentThread | Op::Pending => {
                self.read_fixed(node.op, inputs)
            }
            Op::IsSubtype => self.is_subtype(inputs[0], inputs[1]),
            Op::IsUsable => self.ask(routines::is_usable, inputs),
            Op::MayGoOn => self.ask(routines::may_go_on, inputs),
            Op::Load(access) => self.load_place(access, inputs),
            Op::Atomic(access, kind) => self.atomic(access, kind, inputs),
            Op::New(_) | Op::NewArray(_) => return self.allocate(value),
            Op::Intrinsic { function, .. } => self.call_intrinsic(function, inputs, node.kind?),
            Op::Succeeded => self.succeeded?,
            Op::Call { .. } | Op::Service(_) | Op::Throw => return self.call(value),
            _ => {
                self.lower_effect(value);
                return None;
            }
        })
    }

    fn lower_effect(&mut self, value: Value) {
        let (node, successors) = (&self.graph[value], &self.graph[self.graph[value].block].successors);
        let inputs = &node.inputs[..];
        match (node.op, node.state) {
            (Op::Store(access), _) => self.store_place(access, inputs),
            (Op::Fence, _) if self.graph.bits_of(inputs[0]) == Some(1) => self.full_fence(),
            (Op::Copy { log2 }, _) => self.copy_elements(log2, inputs),
            (Op::ClearPending, _) => self.clear_pending(),
            (Op::Lock, Some(state)) => self.lock(inputs[0], state),
            (Op::Unlock, state) => self.unlock(inputs.first().copied().zip(state)),
            (Op::Guard(test), Some(state)) => {
                let holds = self.compare(test, inputs);
                self.leave_unless(holds, state);
            }
            (Op::Poll { checks_stack }, Some(state)) => self.poll(checks_stack, state),
            (Op::Exit, Some(state)) => {
                let exit = self.exit_for(state);
                self.ins().jump(exit, &[]);
            }
            (Op::Branch(test), _) => {
                let (holds, then, otherwise) =
                    (self.compare(test, inputs), self.start_of(successors[0]), self.start_of(successors[1]));
                self.ins().brif(holds, then, &[], otherwise, &[]);
            }
            (Op::Switch(table), _) => {
                let targets: Vec<_> = successors.iter().map(|&successor| self.start_of(successor)).collect();
                let key = self.register(inputs[0]);
                self.switch(key, &self.graph.switches[table as usize], &targets);
            }
            (Op::Return, _) => {
                let result: Vec<_> = inputs.iter().map(|&result| self.bits(result)).collect();
                self.ins().return_(&result);
            }
            // A jump is emitted when its target is, and the rest are for the compiler alone.
            _ => {}
        }
    }

    /// A jump table where the keys are dense, and a search elsewhere. The last of `targets` is the default.
    fn switch(&mut self, key: clif::Value, cases: &[(i32, usize)], targets: &[clif::Block]) {
        let default = targets[targets.len() - 1];
        let (lowest, span) = cases
            .first()
            .zip(cases.last())
            .map_or((0, 0), |(first, last)| (first.0, last.0.abs_diff(first.0) as usize + 1));
        if cases.len() <= 3 {
            for &(case, target) in cases {
                let (is_match, next) =
                    (self.compare_with(clif::condcodes::IntCC::Equal, key, case.into()), self.new_block(false));
                self.ins().brif(is_match, targets[target], &[], next, &[]);
                self.block = next;
            }
            self.ins().jump(default, &[]);
        } else if span <= 8 * cases.len() {
            let mut table = vec![default; span];
            cases.iter().for_each(|&(case, target)| table[case.abs_diff(lowest) as usize] = targets[target]);
            let mut call = |block| self.function.dfg.block_call(block, &[]);
            let table = clif::JumpTableData::new(call(default), &table.into_iter().map(&mut call).collect::<Vec<_>>());
            let (table, index) = (self.function.create_jump_table(table), self.add(key, -i64::from(lowest)));
            self.ins().br_table(index, table);
        } else {
            let (halves, blocks) =
                (<[_; 2]>::from(cases.split_at(cases.len() / 2)), [self.new_block(false), self.new_block(false)]);
            let is_low = self.compare_with(clif::condcodes::IntCC::SignedLessThan, key, halves[1][0].0.into());
            self.ins().brif(is_low, blocks[0], &[], blocks[1], &[]);
            for (half, block) in halves.into_iter().zip(blocks) {
                self.block = block;
                self.switch(key, half, targets);
            }
        }
    }
}
