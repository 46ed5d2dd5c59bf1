//! The optimisations that need the whole graph.

mod escape;
#[cfg(test)]
mod filetests;
pub(crate) mod loops;
mod pruning;
mod vectorise;

use crate::ir::Graph;
use crate::ir::vector::VectorUnit;

/// The verifier is on in builds with debug assertions, and in those made with this variable in the environment.
const VERIFIES: bool = cfg!(debug_assertions) || option_env!("CORTADO_VERIFY_IR").is_some();

/// With `speculates`, checks may move to where they can fail although the program would not have.
pub(crate) fn optimise(graph: &mut Graph, speculates: bool, vector_unit: Option<&impl VectorUnit>) {
    run(graph, "building", Graph::normalise);
    run(graph, "escape analysis", escape::run);
    run(graph, "box expansion", escape::expand_boxes);
    run(graph, "code motion", |graph| loops::hoist_invariants(graph, speculates));
    run(graph, "lock optimisation", escape::optimise_locks);
    run(graph, "dead-code elimination", pruning::remove_dead_code);
    if let Some(unit) = vector_unit
        && run(graph, "vectorisation", |graph| vectorise::run(graph, unit))
    {
        pruning::remove_dead_code(graph);
    }
}

/// Runs a pass, and then the verifier if that is on.
fn run<T>(graph: &mut Graph, name: &str, pass: impl FnOnce(&mut Graph) -> T) -> T {
    let outcome = pass(graph);
    if VERIFIES && let Err(complaint) = graph.verify() {
        panic!("after {name}, {complaint}\n{graph}");
    }
    outcome
}
