//! From the graph to the back end's low-level IR: the object layout, the collector's barriers, locks and calls.

mod arithmetic;
mod barrier_emitter;
#[cfg(test)]
mod barrier_tests;
mod barriers;
mod calls;
mod copying;
mod emitter;
mod intrinsics;
mod memory;
mod objects;
mod safepoints;
mod status;
mod switches;
mod values;
mod vector;

use cortado_classfile::Kind;
use cortado_heap::ObjectLayout;
use cortado_heap::toolkit::barrier::{DynBarrier, Hooks};
use cortado_runtime::MathFunction;

use self::safepoints::StateUse;
use self::values::Stretch;
pub(crate) use self::vector::Avx;
use crate::backend::lir::{self, FrameState, Type};
use crate::backend::x64::Extension;
use crate::backend::{DirectCall, NullCheck};
use crate::code::{Landing, Location};
use crate::execution::routines;
use crate::ir::{BlockId, Graph, Op, StateId, Value};
use crate::passes::loops::find_loops;

/// A call at which the frame can stand.
pub(crate) struct LoweredSite {
    pub(crate) return_offset: u32,
    pub(crate) state: StateId,
    pub(crate) landing: Landing,
    pub(crate) takes_exceptions: bool,
    /// Where those of the state's values are that are no constants, in the order of the values.
    locations: Vec<(Value, Location)>,
    /// Every copy of every live reference, with its distance below the frame pointer. A copy of a constant has no value.
    pub(crate) references: Vec<(Option<Value>, u32)>,
}

impl LoweredSite {
    /// Where one of the state's values is.
    pub(crate) fn location(&self, graph: &Graph, value: Value) -> Location {
        match graph[value].op {
            Op::Constant(bits) => Location::Constant(bits),
            Op::Object(index) => Location::Object(index),
            _ => self.locations[self.locations.partition_point(|&(other, _)| other < value)].1,
        }
    }
}

pub(crate) struct Lowered {
    pub(crate) machine_code: Vec<u8>,
    /// In the order of their offsets.
    pub(crate) sites: Vec<LoweredSite>,
    pub(crate) null_checks: Vec<NullCheck>,
    pub(crate) direct_calls: Vec<DirectCall>,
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
    /// Whether the code takes the address of an interpreted frame's slots, and no arguments.
    pub(crate) is_for_loop: bool,
    pub(crate) has_implicit_null_checks: bool,
}

struct Lowerer<'a> {
    graph: &'a Graph,
    target: &'a Target,
    function: lir::Function,
    /// The block of the graph that is being lowered, and the LIR's block that is being filled.
    current: BlockId,
    block: lir::Block,
    /// For each block of the graph, the LIR's block in which it starts.
    starts: Vec<Option<lir::Block>>,
    /// For each value of the graph that has been lowered.
    values: Vec<Option<lir::Value>>,
    /// For on-stack replacement, the address of the interpreted frame's slots.
    interpreter_slots: Option<lir::Value>,
    stretch: Stretch,
    /// The addresses of arrays that some innermost loops have, and for each block the number of its loop among those.
    hoisted: Vec<Vec<(Value, lir::Value)>>,
    innermost_loops: Vec<Option<usize>>,
    /// By the numbers of the LIR's states.
    state_uses: Vec<StateUse>,
    repeating_states: Vec<Option<FrameState>>,
    /// Whether the code calls no Java code, so that it soon returns and needs little stack.
    is_leaf: bool,
    /// The second result of the last intrinsic.
    succeeded: Option<lir::Value>,
}

fn type_of(kind: Kind) -> Type {
    match kind {
        Kind::Int | Kind::Reference => Type::I32,
        Kind::Long => Type::I64,
        Kind::Float => Type::F32,
        Kind::Double => Type::F64,
    }
}

/// Whether this processor can compute `function` without a call.
pub(crate) fn has_instruction(function: MathFunction) -> bool {
    match function {
        MathFunction::Floor | MathFunction::Ceil | MathFunction::Rint => Extension::Rounding.is_present(),
        MathFunction::BitCount => Extension::BitCount.is_present(),
        MathFunction::LeadingZeros => Extension::LeadingZeros.is_present(),
        MathFunction::TrailingZeros => Extension::TrailingZeros.is_present(),
        MathFunction::FusedMultiplyAdd => Extension::FusedMultiplyAdd.is_present(),
        _ => true,
    }
}

/// Makes the machine code for `graph`.
pub(crate) fn lower(graph: &Graph, target: &Target) -> Lowered {
    let order = graph.reverse_postorder();
    let mut nodes = order.iter().flat_map(|&block| &graph[block].nodes);
    let mut lowerer = Lowerer {
        graph,
        target,
        function: lir::Function::new(),
        current: Graph::ENTRY,
        block: lir::Function::ENTRY,
        starts: vec![None; graph.blocks.len()],
        values: vec![None; graph.nodes.len()],
        interpreter_slots: None,
        stretch: Stretch::default(),
        hoisted: Vec::new(),
        innermost_loops: vec![None; graph.blocks.len()],
        state_uses: Vec::new(),
        repeating_states: vec![None; graph.states.len()],
        is_leaf: !nodes.any(|&node| matches!(graph[node].op, Op::Call { .. } | Op::Service { .. })),
        succeeded: None,
    };
    if target.is_for_loop {
        lowerer.interpreter_slots = Some(lowerer.ins().argument(Type::I64, None));
    }
    lowerer.barrier_on_entry();
    lowerer.lower_blocks(&order);
    lowerer.finish()
}

impl Lowerer<'_> {
    fn lower_blocks(&mut self, order: &[BlockId]) {
        let graph = self.graph;
        let loops = find_loops(graph);
        let mut loops_after = vec![None; graph.blocks.len()];
        for innermost in loops.iter().filter(|found| found.is_innermost) {
            loops_after[innermost.preheader.index()] = Some(innermost);
        }
        let mut stretches: Vec<Stretch> = vec![Stretch::default(); graph.blocks.len()];
        for &block in order {
            self.current = block;
            if let [first, ref others @ ..] = graph[block].predecessors[..] {
                self.block = self.start_of(block);
                // A back edge comes from a block that has not been lowered, and so brings nothing.
                let newest = stretches[first.index()].newest;
                let is_agreed = others.iter().all(|other| stretches[other.index()].newest == newest);
                self.stretch = if is_agreed { stretches[first.index()].clone() } else { Stretch::default() };
            }
            for &node in &graph[block].nodes {
                if graph[node].op == Op::Jump
                    && let Some(innermost) = loops_after[block.index()]
                {
                    self.hoist_addresses(innermost);
                }
                if !self.is_redundant_store(node)
                    && let Some(result) = self.lower_node(node)
                {
                    self.define(node, result);
                }
            }
            stretches[block.index()] = self.stretch.inherited();
        }
    }

    /// The LIR's block for the start of `block`. Its parameters are the phis.
    fn start_of(&mut self, block: BlockId) -> lir::Block {
        if let Some(start) = self.starts[block.index()] {
            return start;
        }
        let graph = self.graph;
        let start = self.function.new_block(graph[block].frequency, graph[block].is_cold);
        for &phi in &graph[block].phis {
            let parameter = self.function.append_block_param(start, type_of(graph.kind_of(phi)));
            self.define(phi, parameter);
        }
        *self.starts[block.index()].insert(start)
    }

    /// Ends the current block with a jump to `target`.
    fn jump(&mut self, target: BlockId) {
        let graph = self.graph;
        let edge = graph[target].predecessors.iter().position(|&predecessor| predecessor == self.current);
        let edge = edge.expect("a block is a predecessor of its successors");
        let arguments: Vec<_> = graph[target].phis.iter().map(|&phi| self.register(graph[phi].inputs[edge])).collect();
        let start = self.start_of(target);
        self.ins().jump(start, &arguments);
    }

    fn lower_node(&mut self, value: Value) -> Option<lir::Value> {
        let node = &self.graph[value];
        let inputs = &node.inputs[..];
        Some(match node.op {
            Op::Parameter(slot) => self.parameter(slot, node.kind?),
            Op::Binary(op) => self.binary(op, inputs[0], inputs[1]),
            Op::Negate => self.negate(inputs[0]),
            Op::Convert(to) => self.convert(inputs[0], to),
            Op::Compare(nan) => self.sign(inputs, nan),
            Op::Test(test) => self.compare(test, inputs),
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
            (Op::Copy { log2 }, _) => self.copy_elements(value, log2),
            (Op::ClearPending, _) => self.clear_pending(),
            (Op::Lock, Some(state)) => self.lock(inputs[0], state),
            (Op::Unlock, state) => self.unlock(inputs.first().copied().zip(state)),
            (Op::Guard(test), Some(state)) => {
                let holds = self.compare(test, inputs);
                self.leave_unless(holds, state);
            }
            (Op::Poll { checks_stack: true }, _) if self.is_leaf => {}
            (Op::Poll { checks_stack }, Some(state)) => self.poll(checks_stack, state),
            (Op::Exit, Some(state)) => self.leave(state),
            (Op::KeepAlive, _) => {
                let object = self.register(inputs[0]);
                self.ins().keep_alive(object);
            }
            (Op::Jump, _) => self.jump(successors[0]),
            (Op::Branch(test), _) => {
                let (holds, then, otherwise) =
                    (self.compare(test, inputs), self.start_of(successors[0]), self.start_of(successors[1]));
                self.ins().brif(holds, then, otherwise);
            }
            (Op::Switch(table), _) => {
                let targets: Vec<_> = successors.iter().map(|&successor| self.start_of(successor)).collect();
                let key = self.register(inputs[0]);
                self.switch(key, &self.graph.switches[table as usize], &targets);
            }
            (Op::Return, _) => {
                let result = inputs.first().map(|&result| self.register(result));
                self.ins().return_(result);
            }
            // The rest are for the compiler alone.
            _ => {}
        }
    }
}
