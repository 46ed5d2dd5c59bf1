//! Dead-code elimination.

use crate::ir::{Graph, Value};

pub(super) fn remove_dead_code(graph: &mut Graph) {
    let mut is_live = vec![false; graph.nodes.len()];
    let mut pending: Vec<Value> = Vec::new();
    for &node in graph.blocks.iter().flat_map(|block| &block.nodes) {
        if !graph[node].op.is_removable() {
            is_live[node.index()] = true;
            pending.push(node);
        }
    }
    // Many instructions share a state, which needs only one visit.
    let mut is_visited = vec![false; graph.states.len()];
    while let Some(node) = pending.pop() {
        let mut mark = |used: Value| {
            if !std::mem::replace(&mut is_live[used.index()], true) {
                pending.push(used);
            }
        };
        for &input in &graph[node].inputs {
            mark(input);
        }
        if let Some(state) = graph[node].state
            && !std::mem::replace(&mut is_visited[state.index()], true)
        {
            for used in graph[state].values() {
                mark(used);
            }
        }
    }
    graph.retain(|node| is_live[node.index()]);
}

#[cfg(test)]
mod tests {
    #[test]
    fn file_tests() {
        crate::passes::filetests::check("dead_code", super::remove_dead_code);
    }
}
