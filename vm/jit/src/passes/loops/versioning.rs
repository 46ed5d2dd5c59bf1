//! Peeling and unswitching: copies of a loop that let value numbering take tests out of it.

use super::{Loop, find_loops};
use crate::ir::{BlockId, CopiedRegion, Graph, Op, RegionCopy, Value};

/// The most instructions that a loop may have to be copied once, and that all copies of one run may have together.
const MAX_SIZE: usize = 80;
const BUDGET: usize = 240;
/// A loop with a constant trip count is unrolled completely if that takes no more copies and instructions than this.
const MAX_COMPLETE_TRIPS: u64 = 8;
const MAX_COMPLETE_SIZE: usize = 96;

/// Returns whether anything has changed.
pub(in crate::passes) fn peel_and_unswitch(graph: &mut Graph) -> bool {
    let mut loops = find_loops(graph);
    loops.retain(|cycle| cycle.is_innermost && !graph[cycle.header].is_cold && !cycle.mostly_calls(graph));
    loops.sort_by(|a, b| graph[b.header].frequency.total_cmp(&graph[a.header].frequency));
    let mut budget = BUDGET;
    let mut plans = Vec::new();
    for cycle in loops {
        let size = cycle.size(graph);
        if let Some(plan) = plan(graph, &cycle, size)
            && let Some(rest) = budget.checked_sub(size * if let Plan::Peel(times) = plan { times } else { 1 })
        {
            budget = rest;
            plans.push((cycle, plan));
        }
    }
    let mut regions = Vec::new();
    for (cycle, plan) in plans {
        let copies = match plan {
            Plan::Peel(times) => peel(graph, &cycle, times),
            Plan::Unswitch(block) => vec![unswitch(graph, &cycle, block)],
        };
        regions.push(CopiedRegion { blocks: cycle.blocks, copies });
    }
    graph.finish_copying(&regions)
}

#[derive(Clone, Copy)]
enum Plan {
    /// So many iterations.
    Peel(usize),
    /// On the branch that ends this block.
    Unswitch(BlockId),
}

fn plan(graph: &Graph, cycle: &Loop, size: usize) -> Option<Plan> {
    if let Some(trips) = cycle.counted(graph).and_then(|counted| counted.constant_trips(graph))
        && (1..=MAX_COMPLETE_TRIPS).contains(&trips)
        && trips as usize * size <= MAX_COMPLETE_SIZE
    {
        return Some(Plan::Peel(trips as usize));
    }
    if size > MAX_SIZE || !cycle.is_hot(graph) {
        return None;
    }
    let is_invariant = |node: Value| graph[node].inputs.iter().all(|&input| cycle.is_invariant(graph, input));
    let switch = cycle.blocks.iter().copied().find(|&block| {
        let branch = graph.terminator(block);
        let is_frequent = graph[block].frequency >= 0.5 * graph[cycle.header].frequency;
        matches!(graph[branch].op, Op::Branch(_)) && is_frequent && is_invariant(branch)
    });
    if let Some(block) = switch {
        return Some(Plan::Unswitch(block));
    }
    let is_settled = |node: Value| graph[node].inputs.iter().all(|&input| is_settled(graph, cycle, input));
    let is_test = |node: Value| matches!(graph[node].op, Op::Guard(_) | Op::Branch(_));
    let gains =
        cycle.nodes(graph).any(|node| is_test(node) && is_settled(node) && cycle.always_runs(graph, graph[node].block));
    gains.then_some(Plan::Peel(1))
}

/// Whether `value` is the same in all iterations but the first: it is invariant, or a flag that the first one clears.
fn is_settled(graph: &Graph, cycle: &Loop, value: Value) -> bool {
    let node = &graph[value];
    if node.op == Op::Phi && node.block == cycle.header {
        let later = &node.inputs[1..];
        return later.iter().all(|&input| input == later[0]) && cycle.is_invariant(graph, later[0]);
    }
    cycle.is_invariant(graph, value)
}

/// Leads the back edges of a `copy` of the loop to `target`.
pub(super) fn redirect_latches(
    graph: &mut Graph,
    latches: &[BlockId],
    header: BlockId,
    copy: &RegionCopy,
    target: BlockId,
) {
    for &latch in latches {
        graph.redirect_edge(copy.block(latch), copy.block(header), target);
    }
}

/// Takes the poll out of `header`, which is that of a loop or a copy of it.
pub(super) fn remove_poll(graph: &mut Graph, header: BlockId) {
    let nodes = &graph[header].nodes;
    if let Some(position) = nodes.iter().position(|&node| graph[node].op == Op::Poll { checks_stack: false }) {
        graph[header].nodes.remove(position);
    }
}

/// Puts copies of the first iterations before the loop.
fn peel(graph: &mut Graph, cycle: &Loop, times: usize) -> Vec<RegionCopy> {
    let latches = cycle.latches(graph).to_vec();
    let mut copies = Vec::new();
    for _ in 0..times {
        let share = 1.0 / cycle.expected_trips(graph).max(2.0);
        copies.push(graph.copy_region(&cycle.blocks, share));
    }
    let mut next = cycle.header;
    for copy in copies.iter().rev() {
        redirect_latches(graph, &latches, cycle.header, copy, next);
        next = copy.block(cycle.header);
        remove_poll(graph, next);
    }
    graph.redirect_edge(cycle.preheader, cycle.header, next);
    copies
}

/// Moves the branch that ends `block` before the loop, with a version of the loop for each of its arms.
fn unswitch(graph: &mut Graph, cycle: &Loop, block: BlockId) -> RegionCopy {
    let share = (graph[graph[block].successors[1]].frequency / graph[block].frequency).clamp(0.01, 0.99);
    let copy = graph.copy_region(&cycle.blocks, share);
    let (inner, outer) = (graph.terminator(block), graph.terminator(cycle.preheader));
    graph[outer].op = graph[inner].op;
    graph[outer].inputs = graph[inner].inputs.clone();
    let entering: Vec<_> = graph[cycle.header].phis.iter().map(|&phi| graph[phi].inputs[0]).collect();
    graph[cycle.preheader].successors.push(copy.block(cycle.header));
    graph.add_predecessor(copy.block(cycle.header), cycle.preheader, &entering);
    for (arm, header, branch, share) in
        [(0, cycle.header, block, 1.0 - share), (1, copy.block(cycle.header), copy.block(block), share)]
    {
        let entry = graph.split_edge(cycle.preheader, header);
        graph[entry].frequency = graph[cycle.preheader].frequency * share;
        graph.fold_branch(branch, arm);
    }
    copy
}
