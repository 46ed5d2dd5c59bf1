//! Block frequencies from branch probabilities (Wu and Larus, "Static Branch Frequency and Program Profile Analysis",
//! MICRO 1994).
//!
//! The builder must guess a loop's trip count before it has seen the body, and it takes the exit of a long loop for a rare
//! path. This pass makes what leaves a loop as frequent as what enters it.

use super::loops::find_loops;
use crate::ir::{BlockId, Graph};

/// The trip count of a loop that has never been left.
const MAX_TRIPS: f32 = 10_000.0;
/// Keeps the frequencies in deep nests finite.
const MAX_FREQUENCY: f32 = 1e24;
/// An arm stays cold if it has less than this part of an even share.
const COLD_SHARE: f32 = 0.02;

struct Estimate {
    /// For each block: the probability of the edge to it if that comes from a branch, and otherwise 1.
    probabilities: Vec<f32>,
    /// For each loop's header: how often it runs for each entry.
    trips: Vec<Option<f32>>,
}

/// Returns whether the graph has loops. Without any, it stays as it is.
pub(super) fn estimate(graph: &mut Graph) -> bool {
    let loops = find_loops(graph);
    if loops.is_empty() {
        return false;
    }
    let order = graph.reverse_postorder();
    let mut estimate = Estimate { probabilities: vec![1.0; graph.blocks.len()], trips: vec![None; graph.blocks.len()] };
    for arms in order.iter().map(|&block| &graph[block].successors).filter(|arms| arms.len() > 1) {
        let weight = |arm: BlockId| graph[arm].frequency.max(f32::MIN_POSITIVE);
        let total: f32 = arms.iter().map(|&arm| weight(arm)).sum();
        for &arm in arms {
            estimate.probabilities[arm.index()] = weight(arm) / total;
        }
    }
    // For each block that a loop leaves to: the preheader of the outermost such loop.
    let mut entries = vec![None; graph.blocks.len()];
    for cycle in &loops {
        estimate.propagate(graph, &cycle.blocks);
        let repeats: f32 = cycle.latches(graph).iter().map(|&latch| graph[latch].frequency).sum();
        estimate.trips[cycle.header.index()] = Some(1.0 / (1.0 - repeats).max(1.0 / MAX_TRIPS));
        for exit in cycle.exits(graph) {
            entries[exit.index()] = Some(cycle.preheader);
        }
    }
    estimate.propagate(graph, &order);

    for &block in &order[1..] {
        let is_rare = match graph[block].predecessors[..] {
            [branch] if graph[branch].successors.len() > 1 => {
                let reference = entries[block.index()].unwrap_or(branch);
                let even_share = graph[reference].frequency / graph[branch].successors.len() as f32;
                graph[branch].is_cold || graph[block].frequency < COLD_SHARE * even_share
            }
            _ => estimate.forward_predecessors(graph, block).iter().all(|&predecessor| graph[predecessor].is_cold),
        };
        graph[block].is_cold &= is_rare;
    }
    true
}

impl Estimate {
    fn forward_predecessors<'a>(&self, graph: &'a Graph, block: BlockId) -> &'a [BlockId] {
        let predecessors = &graph[block].predecessors;
        if self.trips[block.index()].is_some() { &predecessors[..1] } else { predecessors }
    }

    /// Gives `blocks` the frequencies that they have if the first of them runs once.
    fn propagate(&self, graph: &mut Graph, blocks: &[BlockId]) {
        graph[blocks[0]].frequency = 1.0;
        for &block in &blocks[1..] {
            let arrivals: f32 = self.forward_predecessors(graph, block).iter().map(|&from| graph[from].frequency).sum();
            let frequency = arrivals * self.probabilities[block.index()] * self.trips[block.index()].unwrap_or(1.0);
            graph[block].frequency = frequency.min(MAX_FREQUENCY);
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn file_tests() {
        crate::passes::filetests::check("frequencies", |graph| _ = super::estimate(graph));
    }
}
