//! Which allocations may become virtual, and where the values that may refer to them are live.
//!
//! Most objects escape plainly. One scan finds those, so that most graphs need no walk at all.

use cortado_classfile::Kind;
use cortado_heap::Shape;
use cortado_runtime::Class;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::ESCAPING_SHARE;
use crate::ir::{BlockId, Graph, Op, Place, Value};

const MAX_ARRAY_LENGTH: i64 = 16;
/// A walk copies its table of objects at each state, so their number is bounded.
const MAX_ALLOCATIONS: usize = 256;

pub(super) struct Candidates {
    pub(super) allocations: FxHashSet<Value>,
    /// For each block: the values that are live at its start and may refer to one of those objects.
    pub(super) live: Vec<SmallVec<[Value; 4]>>,
}

/// Whether the collector treats the instances of this class in a way of its own.
fn is_special(class: u32) -> bool {
    Class::checked_from_word(class)
        .is_some_and(|class| class.has_finalizer || matches!(class.descriptor().shape(), Shape::Reference { .. }))
}

fn can_be_virtual(graph: &Graph, node: Value) -> bool {
    match graph[node].op {
        Op::New(class) => !is_special(class),
        Op::NewArray(_) => {
            graph.bits_of(graph[node].inputs[0]).is_some_and(|length| (0..=MAX_ARRAY_LENGTH).contains(&length))
        }
        Op::Box { .. } => true,
        _ => false,
    }
}

/// The inputs of `node` that certainly escape there, given the `allocations` that may yet be virtual.
fn escaping_inputs<'a>(graph: &'a Graph, node: Value, allocations: &FxHashSet<Value>) -> &'a [Value] {
    let inputs = &graph[node].inputs[..];
    match graph[node].op {
        Op::Load(access) | Op::Store(access) if matches!(access.place, Place::Field { .. } | Place::Element) => {
            let may_be_virtual =
                allocations.contains(&inputs[0]) || matches!(graph[inputs[0]].op, Op::Phi | Op::Load(_));
            if may_be_virtual { &[] } else { inputs }
        }
        Op::Guard(_) | Op::Branch(_) | Op::Test(_) | Op::ClassOf | Op::Length => &[],
        Op::Lock | Op::Unlock | Op::KeepAlive => &[],
        _ => inputs,
    }
}

impl Candidates {
    /// `None` if there are none. The `order` is the graph's reverse postorder.
    pub(super) fn find(graph: &Graph, order: &[BlockId]) -> Option<Candidates> {
        let nodes = || order.iter().flat_map(|&block| &graph[block].nodes).copied();
        let mut allocations: FxHashSet<_> =
            nodes().filter(|&node| can_be_virtual(graph, node)).take(MAX_ALLOCATIONS).collect();
        let frequency = |node: Value| graph[graph[node].block].frequency;
        // Backwards, because an object is mostly filled before it escapes, and takes its contents with it.
        for node in nodes().rev() {
            if allocations.is_empty() {
                return None;
            }
            for &input in escaping_inputs(graph, node, &allocations) {
                if frequency(node) >= ESCAPING_SHARE * frequency(input) {
                    allocations.remove(&input);
                }
            }
        }
        let mut candidates = Candidates { allocations, live: vec![SmallVec::new(); graph.blocks.len()] };
        candidates.compute_liveness(graph, order);
        Some(candidates)
    }

    /// For each value: whether it may refer to a virtual object.
    fn aliases(&self, graph: &Graph, order: &[BlockId]) -> Vec<bool> {
        let mut is_alias = vec![false; graph.nodes.len()];
        for value in order.iter().flat_map(|&block| graph.instructions(block)) {
            let node = &graph[value];
            if node.kind == Some(Kind::Reference) {
                is_alias[value.index()] = match node.op {
                    // A phi is virtual only if all its inputs are, so the first one will do.
                    Op::Phi | Op::Load(_) => node.inputs.first().is_some_and(|first| is_alias[first.index()]),
                    _ => self.allocations.contains(&value),
                };
            }
        }
        is_alias
    }

    /// Goes back from each use of an alias to its definition.
    fn compute_liveness(&mut self, graph: &Graph, order: &[BlockId]) {
        let is_alias = self.aliases(graph, order);
        for &block in order {
            for &phi in &graph[block].phis {
                for (&input, &predecessor) in graph[phi].inputs.iter().zip(&graph[block].predecessors) {
                    if is_alias[input.index()] {
                        self.mark_live(graph, input, predecessor);
                    }
                }
            }
            for used in graph[block].nodes.iter().flat_map(|&node| graph.uses(node)) {
                if is_alias[used.index()] {
                    self.mark_live(graph, used, block);
                }
            }
        }
    }

    fn mark_live(&mut self, graph: &Graph, value: Value, used_in: BlockId) {
        let mut pending: SmallVec<[BlockId; 8]> = SmallVec::from_slice(&[used_in]);
        while let Some(block) = pending.pop() {
            let live = &mut self.live[block.index()];
            if block != graph[value].block && !live.contains(&value) {
                live.push(value);
                pending.extend_from_slice(&graph[block].predecessors);
            }
        }
    }
}
