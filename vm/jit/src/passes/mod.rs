//! The optimisations that need the whole graph.

mod escape;
mod loops;
mod pruning;

use crate::ir::Graph;

/// How deeply objects can be nested in each other and still all be taken apart.
const ESCAPE_ROUNDS: usize = 3;

/// With `speculates`, checks may move to where they can fail although the program would not have.
pub(crate) fn optimise(graph: &mut Graph, speculates: bool) {
    pruning::remove_redundant_phis(graph);
    for _ in 0..ESCAPE_ROUNDS {
        if !escape::replace_scalars(graph) {
            break;
        }
        pruning::remove_redundant_phis(graph);
    }
    loops::hoist_invariants(graph, speculates);
    pruning::remove_dead_code(graph);
}
