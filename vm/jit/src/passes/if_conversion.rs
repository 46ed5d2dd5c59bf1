//! If-conversion (Allen and others, "Conversion of Control Dependence to Data Dependence", POPL 1983): a branch that only
//! chooses between cheap values, and goes both ways often, becomes conditional moves.

use cortado_classfile::{BinaryOp, Kind};
use cortado_runtime::MathFunction;

use crate::ir::{BlockId, Graph, Inputs, Op, Value};

/// A branch whose rarer arm has less than this share is taken to be predictable.
const MIN_SHARE: f32 = 0.12;
/// The most instructions that both arms and the moves may come to.
const MAX_COST: usize = 6;
/// Each round converts the diamonds whose arms have become straight in the one before.
const ROUNDS: usize = 2;

pub(super) fn run(graph: &mut Graph) {
    for _ in 0..ROUNDS {
        let mut has_changed = false;
        for block in graph.reverse_postorder().into_iter().rev() {
            has_changed |= convert(graph, block);
        }
        if !has_changed {
            break;
        }
        graph.normalise();
    }
}

/// Whether an instruction is quick, and safe to run on a path that did not need it.
fn is_cheap(graph: &Graph, value: Value) -> bool {
    let has_integers = graph[value].inputs.iter().all(|&input| graph.is_integer(input));
    match graph[value].op {
        Op::Binary(BinaryOp::Div | BinaryOp::Rem) => false,
        Op::Test(_) | Op::Select(_) => true,
        Op::Binary(_) | Op::Negate | Op::Convert(_) => has_integers,
        Op::Math(MathFunction::Min | MathFunction::Max | MathFunction::Abs) => has_integers,
        _ => false,
    }
}

/// The way from a branch to a merge.
struct Arm {
    nodes: Vec<Value>,
    last: BlockId,
    merge: BlockId,
}

fn arm(graph: &Graph, mut block: BlockId) -> Option<Arm> {
    let mut nodes = Vec::new();
    loop {
        let [next] = graph[block].successors[..] else { return None };
        let (_, body) = graph[block].nodes.split_last()?;
        if !graph[block].phis.is_empty() || nodes.len() + body.len() > MAX_COST {
            return None;
        }
        nodes.extend(body);
        if graph[next].predecessors.len() > 1 {
            return nodes.iter().all(|&node| is_cheap(graph, node)).then_some(Arm { nodes, last: block, merge: next });
        }
        block = next;
    }
}

fn convert(graph: &mut Graph, block: BlockId) -> bool {
    let branch = graph.terminator(block);
    let (Op::Branch(test), &[first, second]) = (graph[branch].op, &graph[block].successors[..]) else { return false };
    let frequencies = [first, second].map(|arm| graph[arm].frequency);
    if graph[block].is_cold || frequencies[0].min(frequencies[1]) < MIN_SHARE * (frequencies[0] + frequencies[1]) {
        return false;
    }
    let (Some(then), Some(otherwise)) = (arm(graph, first), arm(graph, second)) else { return false };
    let merge = then.merge;
    if otherwise.merge != merge {
        return false;
    }
    let edges = [then.last, otherwise.last].map(|last| graph.edge_index(last, merge));
    let choices: Vec<_> = graph[merge].phis.iter().map(|&phi| edges.map(|edge| graph[phi].inputs[edge])).collect();
    let moves = || choices.iter().filter(|[a, b]| a != b);
    // x86-64 has no conditional move for floating-point registers.
    let is_real = moves().any(|&[value, _]| matches!(graph.kind_of(value), Kind::Float | Kind::Double));
    if is_real || then.nodes.len() + otherwise.nodes.len() + moves().count() > MAX_COST {
        return false;
    }

    for node in then.nodes.into_iter().chain(otherwise.nodes) {
        let home = graph[node].block;
        graph[home].nodes.retain(|&other| other != node);
        graph.place_at_end(block, node);
    }
    let (a, b) = (graph[branch].inputs[0], graph[branch].inputs[1]);
    let mut arguments = Inputs::new();
    for [if_true, if_false] in choices {
        arguments.push(graph.compute(block, Op::Select(test), graph.kind_of(if_true), &[a, b, if_true, if_false]));
    }
    for (phi, argument) in graph[merge].phis.clone().into_iter().zip(arguments) {
        graph[phi].inputs[edges[0]] = argument;
    }
    graph.fold_branch(block, 0);
    graph.cut_successors(otherwise.last, None);
    graph[then.last].frequency = graph[block].frequency;
    true
}

#[cfg(test)]
mod tests {
    #[test]
    fn file_tests() {
        crate::passes::filetests::check("if_conversion", super::run);
    }
}
