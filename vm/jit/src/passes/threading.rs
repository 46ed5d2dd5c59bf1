//! Jump threading (Mueller and Whalley, "Avoiding Conditional Branches by Code Replication", PLDI 1995).
//!
//! An inlined method that returns a boolean, or an object or null, leaves a merge that branches on a phi. The edges that
//! bring a constant to the phi get a copy of the block without the branch.

use crate::ir::{BlockId, CopiedRegion, Graph, Op, Test, Value};

/// The most instructions that a block may have beside its branch.
const MAX_COPIED: usize = 4;

/// Returns whether anything has changed.
pub(super) fn run(graph: &mut Graph) -> bool {
    let mut merges = graph.reverse_postorder();
    merges.retain(|&block| is_candidate(graph, block));
    let regions: Vec<_> = merges.into_iter().filter_map(|merge| thread(graph, merge)).collect();
    graph.finish_copying(&regions)
}

fn is_candidate(graph: &Graph, id: BlockId) -> bool {
    let block = &graph[id];
    let is_cheap = |&node: &Value| graph[node].op.is_pure() || matches!(graph[node].op, Op::Guard(_) | Op::Branch(_));
    !block.phis.is_empty()
        && !block.is_cold
        && block.nodes.len() <= MAX_COPIED + 1
        && block.nodes.iter().all(is_cheap)
        // A copy of a loop's header would give the loop a second entry.
        && graph.latches(id).next().is_none()
}

/// Whether `test` holds, if that is plain from the operands alone.
fn outcome(graph: &Graph, test: Test, a: Value, b: Value) -> Option<bool> {
    match (graph[a].op, graph[b].op) {
        _ if test.if_unordered.is_some() => None,
        (Op::Constant(a), Op::Constant(b)) => Some(test.holds(a, b)),
        (Op::Object(_) | Op::New(_) | Op::NewArray(_), Op::Constant(_)) => Some(test.holds(1, 0)),
        (Op::Object(a), Op::Object(b)) => Some(test.holds(a.into(), b.into())),
        _ => None,
    }
}

fn thread(graph: &mut Graph, merge: BlockId) -> Option<CopiedRegion> {
    let branch = &graph[graph.terminator(merge)];
    let (Op::Branch(test), &[phi, other]) = (branch.op, &branch.inputs[..]) else { return None };
    if !graph[merge].phis.contains(&phi) {
        return None;
    }
    // For each arm, the predecessors that are bound to take it.
    let mut bound = [Vec::new(), Vec::new()];
    for (&predecessor, &input) in graph[merge].predecessors.iter().zip(&graph[phi].inputs) {
        if let Some(holds) = outcome(graph, test, input, other) {
            bound[usize::from(!holds)].push(predecessor);
        }
    }
    let mut copies = Vec::new();
    for (arm, predecessors) in bound.into_iter().enumerate().filter(|(_, predecessors)| !predecessors.is_empty()) {
        let frequency: f32 = predecessors.iter().map(|&predecessor| graph[predecessor].frequency).sum();
        let copy = graph.copy_region(&[merge], (frequency / graph[merge].frequency).min(1.0));
        let twin = copy.block(merge);
        graph[twin].is_cold = predecessors.iter().all(|&predecessor| graph[predecessor].is_cold);
        graph.fold_branch(twin, arm);
        for predecessor in predecessors {
            graph.redirect_edge(predecessor, merge, twin);
        }
        copies.push(copy);
    }
    if copies.is_empty() { None } else { Some(CopiedRegion { blocks: vec![merge], copies }) }
}

#[cfg(test)]
mod tests {
    #[test]
    fn file_tests() {
        crate::passes::filetests::check("threading", |graph| _ = super::run(graph));
    }
}
