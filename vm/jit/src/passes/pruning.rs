//! Removal of what computes nothing new, or nothing that is needed.

use rustc_hash::FxHashMap;

use crate::ir::{Graph, Value};

/// A phi whose inputs are all one other value, or itself, is that value.
pub(super) fn remove_redundant_phis(graph: &mut Graph) {
    let (mut replacements, mut known) = (FxHashMap::default(), None);
    while known.replace(replacements.len()) != Some(replacements.len()) {
        for &phi in graph.blocks.iter().flat_map(|block| &block.phis) {
            let resolve = |value: &Value| {
                std::iter::successors(Some(*value), |value| replacements.get(value).copied()).last().unwrap_or(*value)
            };
            let mut others = graph[phi].inputs.iter().map(resolve).filter(|&input| input != phi);
            let only = others.next().filter(|&first| others.all(|input| input == first));
            if let Some(only) = only.filter(|_| !replacements.contains_key(&phi)) {
                replacements.insert(phi, only);
            }
        }
    }
    graph.replace(&replacements);
}

pub(super) fn remove_dead_code(graph: &mut Graph) {
    let mut is_live = vec![false; graph.nodes.len()];
    let mut pending: Vec<Value> = graph
        .blocks
        .iter()
        .flat_map(|block| &block.nodes)
        .copied()
        .filter(|&node| !graph[node].op.is_removable())
        .collect();
    pending.iter().for_each(|node| is_live[node.index()] = true);
    while let Some(node) = pending.pop() {
        pending.extend(graph.uses(node).filter(|used| !std::mem::replace(&mut is_live[used.index()], true)));
    }
    graph.retain(|node| is_live[node.index()]);
}
