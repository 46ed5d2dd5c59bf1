//! Takes rare calls out of hot loops.
//!
//! A call may change any place, so even a rare one keeps all loads in its loop, and with them the checks that depend on
//! them. Here the paths through such calls get their own copy of the rest of the iteration, and end at a new outer header.
//! What remains is an inner loop without calls, which the code enters anew after each. This is the tail duplication of
//! superblock formation (Hwu and others, "The Superblock", Journal of Supercomputing 1993).

use rustc_hash::FxHashSet;

use super::{Loop, find_loops};
use crate::ir::{BlockId, CopiedRegion, Graph, Op, Reason, Value};
use crate::passes::effects::Writes;

/// The calls may run in this share of the iterations, all together.
const MAX_SHARE: f32 = 0.03;
/// The most instructions that are copied for one loop, and for a graph.
const MAX_TAIL: usize = 48;
const BUDGET: usize = 120;

struct Split {
    cycle: Loop,
    /// The blocks that have a call, or that come after one on every path.
    slow: Vec<BlockId>,
    /// The blocks that come after a call on some paths only.
    shared: Vec<BlockId>,
    /// How often an iteration meets a call.
    frequency: f32,
}

pub(in crate::passes) fn split_off_rare_calls(graph: &mut Graph) {
    let mut budget = BUDGET;
    let mut splits = Vec::new();
    for cycle in find_loops(graph) {
        let Some(split) = plan(graph, cycle) else { continue };
        let size: usize = split.shared.iter().map(|&block| graph[block].nodes.len()).sum();
        if size <= MAX_TAIL.min(budget) && split.cycle.entry_state(graph).is_some() {
            budget -= size;
            splits.push(split);
        }
    }
    if splits.is_empty() {
        return;
    }
    let regions: Vec<_> = splits.iter().flat_map(|split| split.apply(graph)).collect();
    if !graph.finish_copying(&regions) {
        graph.normalise();
    }
}

fn plan(graph: &Graph, cycle: Loop) -> Option<Split> {
    if !cycle.is_innermost || !cycle.is_hot(graph) {
        return None;
    }
    let mut fast = FxHashSet::default();
    let mut after_call = FxHashSet::default();
    let mut frequency = 0.0;
    for &block in &cycle.blocks {
        let predecessors = if block == cycle.header { &[] } else { &graph[block].predecessors[..] };
        let has_call = Writes::of(graph, graph[block].nodes.iter().copied()).everything;
        if has_call {
            frequency += graph[block].frequency;
        } else if block == cycle.header || predecessors.iter().any(|predecessor| fast.contains(predecessor)) {
            fast.insert(block);
        }
        if has_call || predecessors.iter().any(|predecessor| after_call.contains(predecessor)) {
            after_call.insert(block);
        }
    }
    let has_fast_path = cycle.latches(graph).iter().any(|latch| fast.contains(latch));
    if after_call.is_empty() || !has_fast_path || frequency > MAX_SHARE * graph[cycle.header].frequency {
        return None;
    }
    let could_move = |node: Value| {
        let is_frequent = graph[graph[node].block].frequency >= 0.5 * graph[cycle.header].frequency;
        matches!(graph[node].op, Op::Load(access) if access.is_reorderable())
            && is_frequent
            && graph[node].inputs.iter().all(|&input| cycle.is_invariant(graph, input))
    };
    if !cycle.nodes(graph).any(could_move) {
        return None;
    }
    let tail = cycle.blocks.iter().filter(|block| after_call.contains(block));
    let (shared, slow) = tail.partition(|block| fast.contains(block));
    Some(Split { cycle, slow, shared, frequency })
}

impl Split {
    /// The tail has several entries, so each of its blocks is a region of its own.
    fn apply(&self, graph: &mut Graph) -> Vec<CopiedRegion> {
        let Loop { header, preheader, .. } = self.cycle;
        let share = self.frequency / graph[header].frequency;
        let mut regions = Vec::new();
        let mut twins = Vec::new();
        for &block in &self.shared {
            let copy = graph.copy_region(&[block], share);
            graph[copy.block(block)].is_cold = true;
            twins.push(copy.block(block));
            regions.push(CopiedRegion { blocks: vec![block], copies: vec![copy] });
        }

        let outer = graph.split_edge(preheader, header);
        graph[outer].frequency += self.frequency;
        for phi in graph[header].phis.clone() {
            let first = graph[phi].inputs[0];
            graph[phi].inputs[0] = graph.new_phi(graph[phi].kind, &[first], outer);
        }
        // The outer loop needs a poll of its own, since the inner one's may go.
        let state = self.cycle.entry_state(graph).expect("only a loop with such a state is split");
        graph[state].reason = Reason::Speculation;
        let poll = graph.insert_at_end(outer, Op::Poll { checks_stack: false }, None, &[]);
        graph[poll].state = Some(state);
        for &block in self.slow.iter().chain(&twins) {
            for successor in graph[block].successors.clone() {
                if successor == header {
                    graph.redirect_edge(block, header, outer);
                } else if let Some(index) = self.shared.iter().position(|&shared| shared == successor) {
                    graph.redirect_edge(block, successor, twins[index]);
                }
            }
        }
        regions
    }
}
