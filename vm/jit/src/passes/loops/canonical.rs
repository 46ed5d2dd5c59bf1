//! Gives loops that count in other ways the form of a [`CountedLoop`](super::CountedLoop).

use cortado_classfile::{BinaryOp, Condition};

use super::counted::{ExitTest, MAX_STRIDE};
use super::preheader::Preheader;
use super::{Loop, find_loops};
use crate::ir::{Graph, Op, Test, Value};
use crate::passes::numbering::Range;

/// A loop that has never been left has a guard for its test. This turns the guard back into a branch.
pub(in crate::passes) fn expose_exits(graph: &mut Graph) {
    for cycle in find_loops(graph) {
        if !cycle.is_innermost || cycle.exits(graph).next().is_some() {
            continue;
        }
        let is_test = |&node: &Value| matches!(graph[node].op, Op::Guard(_)) && approach(graph, &cycle, node).is_some();
        let Some(position) = graph[cycle.header].nodes.iter().position(is_test) else { continue };
        let guard = graph[cycle.header].nodes[position];
        let Op::Guard(test) = graph[guard].op else { continue };
        graph.split_block(cycle.header, position + 1);
        let exit = graph.new_block(&[cycle.header], 0.0, true);
        let leave = graph.append(exit, Op::Exit, None, &[]);
        graph[leave].state = graph[guard].state.take();
        graph[guard].op = Op::Branch(test);
        graph.compute_dominators();
    }
}

/// An exit test of `counter + offset`, which the counter's stride takes towards failing.
struct Approach {
    test: ExitTest,
    counter: Value,
    offset: i64,
    stride: i64,
}

fn approach(graph: &Graph, cycle: &Loop, node: Value) -> Option<Approach> {
    let test = cycle.exit_test(graph, node)?;
    let (counter, offset) = graph.split_sum(test.varying);
    let stride = cycle.stride_of(graph, counter)?;
    let approaches = match test.condition {
        Condition::Lt | Condition::Le => stride > 0,
        Condition::Gt | Condition::Ge => stride < 0,
        Condition::Ne => stride.abs() == 1,
        Condition::Eq => false,
    };
    (approaches && (-MAX_STRIDE..=MAX_STRIDE).contains(&offset)).then_some(Approach { test, counter, offset, stride })
}

/// Rewrites a test such as `i <= n`, `i != n` or `i + 4 < n` as a strict comparison of the counter itself, with guards
/// for the cases in which the two would differ.
pub(super) fn make_counted(preheader: &mut Preheader<'_>) {
    let (graph, cycle) = (&*preheader.graph, preheader.cycle);
    if cycle.counted(graph).is_some() {
        return;
    }
    let found = cycle.blocks.iter().find_map(|&block| {
        let approach = approach(graph, cycle, graph.terminator(block))?;
        cycle.always_runs(graph, block).then_some((block, approach))
    });
    let Some((block, Approach { test, counter, offset, stride })) = found else { return };
    let (first, bound) = (graph[counter].inputs[0], test.invariant);
    let adjustment = match test.condition {
        Condition::Le | Condition::Ge => stride.signum() - offset,
        _ => -offset,
    };

    // Away from the extremes, no sum of a bound, an offset and a stride overflows.
    let all = Range::all(graph.kind_of(counter));
    let (lowest, highest) = (all.low + 4 * MAX_STRIDE, all.high - 4 * MAX_STRIDE);
    let mut demands = Vec::new();
    if offset != 0 {
        demands.extend(
            [first, bound]
                .into_iter()
                .flat_map(|value| [(value, Condition::Ge, lowest), (value, Condition::Le, highest)]),
        );
    } else if adjustment != 0 {
        demands.push((bound, Condition::Ne, if stride > 0 { all.high } else { all.low }));
    }
    let outcome =
        |&(value, condition, constant): &_| graph.bits_of(value).map(|bits| Test::of(condition).holds(bits, constant));
    if demands.iter().any(|demand| outcome(demand) == Some(false)) {
        return;
    }
    demands.retain(|demand| outcome(demand).is_none());
    let is_inequality = test.condition == Condition::Ne;
    if is_inequality || !demands.is_empty() {
        // A loop with another way out may have a bound that is not meant to be reached.
        let has_other_exits = cycle.exits(graph).nth(1).is_some();
        let Some(state) = preheader.state(has_other_exits) else { return };
        for (value, condition, constant) in demands {
            preheader.guard_constant(value, condition, constant, state);
        }
        if is_inequality {
            let start = preheader.with_constant(BinaryOp::Add, first, offset);
            preheader.guard(Test::of(if stride > 0 { Condition::Le } else { Condition::Ge }), start, bound, state);
        }
    }

    let limit = preheader.with_constant(BinaryOp::Add, bound, adjustment);
    let graph = &mut *preheader.graph;
    let stays = Test::of(if stride > 0 { Condition::Lt } else { Condition::Gt });
    let branch = graph.terminator(block);
    graph[branch].op = Op::Branch(if cycle.contains(graph[block].successors[0]) { stays } else { stays.negated() });
    graph[branch].inputs.copy_from_slice(&[counter, limit]);
}
