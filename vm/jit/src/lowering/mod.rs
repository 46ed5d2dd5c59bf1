//! From the SSA form to machine code, through Cranelift.
//!
//! **Calls.** `r15` holds the thread. The first argument is the method's word, and then come the argument slots, 32 bits
//! each. A result comes back as an integer. No register survives a call, so a frame can be popped by anyone.
//!
//! **Safepoints.** Cranelift does not say where it spills, so this module keeps the values that live across a call in
//! spill slots of its own (see `spills`). Those are the reference map, and they are where deoptimisation finds its values.

mod arithmetic;
mod backend;
mod barrier_emitter;
#[cfg(test)]
mod barrier_tests;
mod barriers;
mod calls;
mod emitter;
mod liveness;
mod memory;
mod objects;
mod spills;
mod status;
mod switches;
mod vector;

use cortado_classfile::Kind;
use cortado_heap::ObjectLayout;
use cortado_heap::toolkit::barrier::{DynBarrier, Hooks};
use cranelift_codegen::ir::{self as clif, AbiParam, InstBuilder, Signature, StackSlotData, StackSlotKind, types};
use cranelift_codegen::isa::CallConv;
use rustc_hash::FxHashMap;

pub(crate) use self::backend::{Backend, has_instruction};
use self::liveness::Liveness;
use self::spills::Placement;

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
    pub(crate) takes_exceptions: bool,
    /// Where each of the state's values is.
    pub(crate) locations: FxHashMap<Value, Location>,
    /// The live references, each with the offset of its spill slot.
    pub(crate) references: Vec<(Value, u32)>,
}

pub(crate) struct Lowered {
    pub(crate) machine_code: Vec<u8>,
    /// In the order of their offsets.
    pub(crate) sites: Vec<LoweredSite>,
    /// How far below the frame pointer the spill slot at offset 0 is.
    pub(crate) spills_below_base: u32,
}

/// What the collector asks of the code.
pub(crate) struct TargetHeap {
    pub(crate) barrier: &'static dyn DynBarrier,
    pub(crate) hooks: Hooks,
    pub(crate) layout: ObjectLayout,
    /// Whether small objects come from a bump buffer. A barrier takes no other object for a new one.
    pub(crate) has_tlabs: bool,
    /// Whether to leave out the barrier of a store wherever it allows that.
    pub(crate) elides_barriers: bool,
}

/// What the code is to run against.
pub(crate) struct Target {
    pub(crate) heap: TargetHeap,
    /// The address of the first root of the code's constant objects, and their number. A spare word follows them.
    pub(crate) objects: u32,
    pub(crate) object_count: u32,
    /// How many slots of arguments the code takes; `None` if it takes the address of an interpreter's frame.
    pub(crate) argument_slots: Option<u16>,
    pub(crate) result: Option<Kind>,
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
    ends: Vec<Option<(clif::Block, spills::Placements)>>,
    /// For each loop: what its back edges must provide.
    loop_entries: FxHashMap<BlockId, Vec<spills::Demand>>,
    /// Where each value is now.
    placements: Vec<Placement>,
    spill_offsets: Vec<Option<u32>>,
    spill_bytes: u32,
    spill_area: clif::StackSlot,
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

impl<'a> Lowerer<'a> {
    fn new(graph: &'a Graph, target: &'a Target, function: &'a mut clif::Function) -> Lowerer<'a> {
        let block = function.dfg.make_block();
        function.layout.append_block(block);
        let [spill_area, argument_area] =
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
            placements: vec![Placement::default(); graph.nodes.len()],
            spill_offsets: vec![None; graph.nodes.len()],
            spill_bytes: 0,
            spill_area,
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
                    self.placements[node.index()] = Placement::in_register(result);
                }
            }
            self.end_block(block);
        }
        self.function.sized_stack_slots[self.spill_area].size = self.spill_bytes;
        (self.sites, self.spill_area)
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
            Op::Select(test) => {
                let (then, otherwise) = (self.register(inputs[2]), self.register(inputs[3]));
                let holds = self.compare(test, inputs);
                self.ins().select(holds, then, otherwise)
            }
            Op::VectorLoop(_) | Op::VectorResult(_) => return self.lower_vector(value),
            Op::Math(function) => self.math(function, inputs, node.kind?),
            Op::IdentityHash => self.identity_hash(inputs[0])?,
            Op::ClassOf => self.class_of(inputs),
            Op::Length | Op::ClassData(..) | Op::Mirror | Op::CurrentThread | Op::Pending => {
                self.read_fixed(node.op, inputs)
            }
            Op::IsSubtype => self.is_subtype(inputs[0], inputs[1]),
            Op::IsUsable => self.ask(routines::is_usable, inputs),
            Op::ResolvedClass => self.ask(routines::resolved_class, inputs),
            Op::SelectedMethod => self.ask(routines::selected_method, inputs),
            Op::MayGoOn => self.ask(routines::may_go_on, inputs),
            Op::Load(access) => self.load_place(access, inputs),
            Op::Atomic(access, kind) => self.atomic(access, kind, inputs),
            Op::New(_) | Op::NewArray(_) | Op::NewOfClass | Op::NewArrayOfClass { .. } => return self.allocate(value),
            Op::Intrinsic { function, .. } => self.call_intrinsic(function, inputs, node.kind?),
            Op::Succeeded => self.succeeded?,
            Op::Call { .. } | Op::Service { .. } | Op::Throw => return self.call(value),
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
}
