//! The locks of objects that escape: nested-lock elimination, and lock coarsening (Diniz and Rinard, "Lock Coarsening:
//! Eliminating Lock Overhead in Automatically Parallelized Object-Based Programs", 1998).
//!
//! The memory model lets accesses move into a critical section, so two sections on one object can become one. Only
//! straight code without a safepoint is taken in, so no lock is held for much longer than the program asks.

use rustc_hash::{FxHashMap, FxHashSet};

use super::lock_regions::LockRegions;
use crate::ir::{BlockId, Graph, Op, Value};

pub(in crate::passes) fn optimise_locks(graph: &mut Graph) {
    if graph.blocks.iter().flat_map(|block| &block.nodes).all(|&node| graph[node].op != Op::Lock) {
        return;
    }
    let order = graph.reverse_postorder();
    let regions = LockRegions::find(graph, &order);
    let locks_of_unlocks = pair_unlocks(graph, &order, &regions);
    eliminate_nested_locks(graph, &order, &regions, &locks_of_unlocks);
    for &block in &order {
        coarsen(graph, block, &locks_of_unlocks);
    }
}

/// The lock that each [`Op::Unlock`] releases, for the locks that are certain to be released in order. Those instructions
/// lose their test of the object.
fn pair_unlocks(graph: &mut Graph, order: &[BlockId], regions: &LockRegions) -> FxHashMap<Value, Value> {
    let mut pairs = FxHashMap::default();
    let mut irregular = regions.irregular.clone();
    for (node, held) in order.iter().flat_map(|&block| regions.instructions(graph, block)) {
        if let (Op::Unlock, Some(&lock)) = (graph[node].op, held.last()) {
            pairs.insert(node, lock);
            if graph[node].inputs.first().is_some_and(|&expected| expected != graph[lock].inputs[0]) {
                irregular.insert(lock);
            }
        }
    }
    pairs.retain(|_, lock| !irregular.contains(lock));
    for &unlock in pairs.keys() {
        graph[unlock].inputs.clear();
        graph[unlock].state = None;
    }
    pairs
}

fn eliminate_nested_locks(
    graph: &mut Graph,
    order: &[BlockId],
    regions: &LockRegions,
    pairs: &FxHashMap<Value, Value>,
) {
    let paired: FxHashSet<Value> = pairs.values().copied().collect();
    let mut elided = FxHashMap::default();
    for (node, held) in order.iter().flat_map(|&block| regions.instructions(graph, block)) {
        if paired.contains(&node) {
            let object = graph[node].inputs[0];
            if held.iter().any(|outer| paired.contains(outer) && graph[*outer].inputs[0] == object) {
                elided.insert(node, object);
            }
        }
    }
    regions.record_elided_locks(graph, order, &elided);
    graph.retain(|node| !elided.contains_key(pairs.get(&node).unwrap_or(&node)));
}

/// Whether a lock may be held during `node` although the program has released it.
fn may_enter_critical_section(graph: &Graph, node: Value) -> bool {
    match graph[node].op {
        Op::Load(access) | Op::Store(access) => access.is_reorderable(),
        op => op.is_pure() || matches!(op, Op::Guard(_) | Op::MayGoOn),
    }
}

/// Removes each unlock in `block` that a lock of the same object follows, and that lock.
fn coarsen(graph: &mut Graph, block: BlockId, pairs: &FxHashMap<Value, Value>) {
    let mut kept: Vec<Value> = Vec::new();
    for node in std::mem::take(&mut graph[block].nodes) {
        if graph[node].op == Op::Lock
            && let Some(position) = kept.iter().rposition(|&earlier| !may_enter_critical_section(graph, earlier))
            && pairs.get(&kept[position]).is_some_and(|&lock| graph[lock].inputs == graph[node].inputs)
        {
            kept.remove(position);
            add_surplus_lock(graph, &kept[position..]);
        } else {
            kept.push(node);
        }
    }
    graph[block].nodes = kept;
}

fn add_surplus_lock(graph: &mut Graph, nodes: &[Value]) {
    let mut copies = FxHashMap::default();
    for &node in nodes {
        let Some(state) = graph[node].state else { continue };
        let copy = copies.entry(state).or_insert_with(|| {
            let mut copy = graph[state].clone();
            copy.surplus_locks += 1;
            graph.new_state(copy)
        });
        graph[node].state = Some(*copy);
    }
}
