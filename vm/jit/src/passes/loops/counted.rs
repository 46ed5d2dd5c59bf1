//! Induction variables and counted loops.

use cortado_classfile::Condition;

use super::Loop;
use crate::ir::{BlockId, Graph, Op, Relation, Value, mirrored};
use crate::passes::numbering::Range;

/// Larger strides are rare, and keeping below this keeps the arithmetic on them far from overflow.
pub(super) const MAX_STRIDE: i64 = 1 << 20;

/// A loop `for (counter = first; counter < limit; counter += stride)` or, with a negative stride, one that goes on while
/// `counter > limit`. The counter is an `int` or a `long`. The loop may have other exits too.
///
/// Unless the stride is 1 or -1, the counter can step over the limit and wrap around.
#[derive(Clone, Copy)]
pub(in crate::passes) struct CountedLoop {
    /// A phi of the header.
    pub(in crate::passes) counter: Value,
    pub(in crate::passes) first: Value,
    pub(in crate::passes) stride: i64,
    /// It is invariant.
    pub(in crate::passes) limit: Value,
    /// The block that ends with the test. Every iteration runs it, and mostly it is the header.
    pub(in crate::passes) test: BlockId,
    /// The test's successor in the loop, and the one outside.
    pub(in crate::passes) body: BlockId,
    pub(in crate::passes) exit: BlockId,
}

impl CountedLoop {
    /// How often the test passes, unless another exit is taken, if that is a constant.
    pub(super) fn constant_trips(&self, graph: &Graph) -> Option<u64> {
        let [first, limit, stride] =
            [graph.bits_of(self.first)?, graph.bits_of(self.limit)?, self.stride].map(i128::from);
        let distance = ((limit - first) * stride.signum()).max(0);
        let trips = (distance + stride.abs() - 1) / stride.abs();
        let all = Range::all(graph.kind_of(self.counter));
        let wraps = !(all.low.into()..=all.high.into()).contains(&(first + trips * stride));
        if wraps { None } else { trips.try_into().ok() }
    }
}

/// A comparison of integers that must hold for the loop to go on.
#[derive(Clone, Copy)]
pub(super) struct ExitTest {
    pub(super) varying: Value,
    pub(super) condition: Condition,
    pub(super) invariant: Value,
}

impl Loop {
    /// If `value` is a basic induction variable, a phi of the header: the constant that each iteration adds to it.
    pub(in crate::passes) fn stride_of(&self, graph: &Graph, value: Value) -> Option<i64> {
        let node = &graph[value];
        if node.op != Op::Phi || node.block != self.header {
            return None;
        }
        let (_, stride) = graph.split_sum(node.inputs[1]);
        let is_regular = node.inputs[1..].iter().all(|&next| graph.split_sum(next) == (value, stride));
        (is_regular && stride != 0 && (-MAX_STRIDE..=MAX_STRIDE).contains(&stride)).then_some(stride)
    }

    /// What a guard, or a branch of which one arm leaves the loop, demands of a value that changes.
    pub(super) fn exit_test(&self, graph: &Graph, node: Value) -> Option<ExitTest> {
        let stays = |arm: usize| self.contains(graph[graph[node].block].successors[arm]);
        let test = match graph[node].op {
            Op::Guard(test) => test,
            Op::Branch(test) if !stays(1) => test,
            Op::Branch(test) if !stays(0) => test.negated(),
            _ => return None,
        };
        let (Relation::Signed(condition), None) = (test.relation, test.if_unordered) else { return None };
        let (a, b) = (graph[node].inputs[0], graph[node].inputs[1]);
        match (self.is_invariant(graph, a), self.is_invariant(graph, b)) {
            (false, true) => Some(ExitTest { varying: a, condition, invariant: b }),
            (true, false) => Some(ExitTest { varying: b, condition: mirrored(condition), invariant: a }),
            _ => None,
        }
    }

    /// The loop as a counted one, by the first branch that makes it one.
    pub(in crate::passes) fn counted(&self, graph: &Graph) -> Option<CountedLoop> {
        self.blocks.iter().find_map(|&test| {
            let ExitTest { varying: counter, condition, invariant: limit } =
                self.exit_test(graph, graph.terminator(test))?;
            let stride = self.stride_of(graph, counter)?;
            let approaches = condition == if stride > 0 { Condition::Lt } else { Condition::Gt };
            if !approaches || !self.always_runs(graph, test) {
                return None;
            }
            let arms = &graph[test].successors;
            let (body, exit) = if self.contains(arms[0]) { (arms[0], arms[1]) } else { (arms[1], arms[0]) };
            Some(CountedLoop { counter, first: graph[counter].inputs[0], stride, limit, test, body, exit })
        })
    }
}
