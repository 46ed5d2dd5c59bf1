//! Late inlining: decisions that can be made only once a graph has been optimised.
//!
//! The builder meets calls in the order of the bytecode, and forgets what objects hold at each loop and each call. So it
//! may have spent its budget before the hottest call, or not know a receiver that escape analysis later finds. The calls
//! that are left in the optimised graph show both. The method is then built again with that [`Advice`], as in the inlining
//! trials of Dean and Chambers ("Towards Better Inlining Decisions Using Inlining Trials", LFP 1994). Each body is thus
//! built with all that its callers know, and folds as it would have at first.

use std::hash::{Hash, Hasher};

use cortado_runtime::{Class, ClassRef, Context};
use rustc_hash::{FxHashMap, FxHashSet, FxHasher};

use super::{Builder, Built};
use crate::ir::{Callee, Graph, Op, ScopeId, Value};

/// A call gets no advice unless it runs this often for each entry to the code.
const WORTHWHILE: f32 = 0.3;
/// A new trial must promise to save this many calls for each entry.
const TRIAL_GAIN: f32 = 1.5;
/// How many calls one trial may add that the budget had kept out.
const CALLS_PER_TRIAL: usize = 12;

/// A call, by a hash of the instructions that lead to it. If two collide, one gets advice that is useless but harmless.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct CallPath(u64);

impl CallPath {
    /// From the words of the methods and their current instructions, the innermost first.
    fn of(steps: impl Iterator<Item = (u32, Option<u32>)>) -> CallPath {
        let mut hasher = FxHasher::default();
        for step in steps {
            step.hash(&mut hasher);
        }
        CallPath(hasher.finish())
    }

    fn of_scope(graph: &Graph, innermost: ScopeId) -> CallPath {
        let scopes = std::iter::successors(Some(innermost), |&scope| graph[scope].caller);
        CallPath::of(scopes.map(|scope| (graph[scope].method.word(), graph[scope].instruction)))
    }
}

/// What earlier trials have found. It only steers the builder, which still tests each receiver.
#[derive(Default)]
pub(crate) struct Advice {
    receivers: FxHashMap<CallPath, ClassRef>,
    /// The calls to inline although the usual budget is spent.
    beyond_budget: FxHashSet<CallPath>,
}

impl Advice {
    /// Learns from the optimised graph of `built`, and returns whether another trial is worth its time.
    pub(crate) fn learn(&mut self, cx: &Context, built: &Built) -> bool {
        let graph = &built.graph;
        let mut gain = 0.0;
        let mut kept_out = Vec::new();
        for block in graph.reverse_postorder().into_iter().map(|block| &graph[block]) {
            if block.frequency < WORTHWHILE || block.is_cold {
                continue;
            }
            for node in block.nodes.iter().map(|&node| &graph[node]) {
                let (Op::Call { callee, .. }, Some(state)) = (node.op, node.state) else { continue };
                let path = CallPath::of_scope(graph, graph[state].scope);
                if matches!(callee, Callee::Virtual(_) | Callee::Interface)
                    && let Some(class) = exact_class(cx, built, node.inputs[1])
                    && self.receivers.insert(path, class).is_none()
                {
                    self.beyond_budget.insert(path);
                    gain += 2.0 * block.frequency;
                } else if built.kept_out.contains(&path) && !self.beyond_budget.contains(&path) {
                    // Inlining may also save the allocation of an argument.
                    let allocations =
                        node.inputs.iter().filter(|&&input| matches!(graph[input].op, Op::New(_) | Op::NewArray(_)));
                    kept_out.push((path, block.frequency * (1 + allocations.count()) as f32));
                }
            }
        }
        kept_out.sort_by(|a, b| b.1.total_cmp(&a.1));
        for (path, benefit) in kept_out.into_iter().take(CALLS_PER_TRIAL) {
            self.beyond_budget.insert(path);
            gain += benefit;
        }
        gain >= TRIAL_GAIN
    }
}

/// The class of `value`, if it is a new or a constant object. The handles of `built` keep that class loaded.
fn exact_class(cx: &Context, built: &Built, value: Value) -> Option<ClassRef> {
    match built.graph[value].op {
        Op::New(word) => Class::checked_from_word(word),
        Op::Object(index) => Some(cx.obj(built.objects[index as usize]).class()),
        _ => None,
    }
}

impl Builder<'_> {
    /// The path to the current instruction of the activation with this index.
    fn path_at(&self, depth: usize) -> CallPath {
        CallPath::of(self.activations[..=depth].iter().rev().map(|frame| (frame.method.word(), frame.at)))
    }

    pub(super) fn current_path(&self) -> CallPath {
        self.path_at(self.activations.len() - 1)
    }

    pub(super) fn advised_receiver(&self) -> Option<ClassRef> {
        if self.advice.receivers.is_empty() { None } else { self.advice.receivers.get(&self.current_path()).copied() }
    }

    /// Whether the current call is to be inlined beyond the usual budget.
    pub(super) fn is_advised_call(&self) -> bool {
        !self.advice.beyond_budget.is_empty() && self.advice.beyond_budget.contains(&self.current_path())
    }

    /// Whether the current method has been inlined by such a call, or within one.
    pub(super) fn is_within_advised_call(&self) -> bool {
        let mut callers = 0..self.activations.len() - 1;
        !self.advice.beyond_budget.is_empty()
            && callers.any(|depth| self.advice.beyond_budget.contains(&self.path_at(depth)))
    }
}
