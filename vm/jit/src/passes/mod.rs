//! The optimisations that need the whole graph.

mod effects;
mod escape;
#[cfg(test)]
mod filetests;
mod frequencies;
mod if_conversion;
pub(crate) mod loops;
mod numbering;
mod pruning;
mod threading;
mod vectorise;

use self::loops::Hoisting;
use crate::ir::Graph;
use crate::ir::vector::VectorUnit;
use crate::speculation::Speculation;

/// The verifier is on in builds with debug assertions, and in those made with this variable in the environment.
const VERIFIES: bool = cfg!(debug_assertions) || option_env!("CORTADO_VERIFY_IR").is_some();

pub(crate) fn optimise(graph: &mut Graph, speculation: Speculation, vector_unit: Option<&impl VectorUnit>) {
    run(graph, "building", Graph::normalise);
    if run(graph, "escape analysis", escape::run) {
        // The tests that it has decided may have been all that let other objects escape.
        number_values(graph);
        run(graph, "escape analysis", escape::run);
    }
    run(graph, "box expansion", escape::expand_boxes);
    let has_loops = run(graph, "the estimate of frequencies", frequencies::estimate);
    number_values(graph);
    if run(graph, "jump threading", threading::run) {
        number_values(graph);
    }
    if has_loops {
        optimise_loops(graph, Hoisting::allowed_by(speculation));
        if let Some(unit) = vector_unit
            && run(graph, "vectorisation", |graph| vectorise::run(graph, unit))
        {
            number_values(graph);
        }
    }
    run(graph, "if-conversion", if_conversion::run);
    if has_loops && run(graph, "strip mining", loops::mine_strips) {
        number_values(graph);
    }
    run(graph, "lock optimisation", escape::optimise_locks);
    run(graph, "dead-code elimination", pruning::remove_dead_code);
}

/// It also removes dead code.
fn number_values(graph: &mut Graph) {
    run(graph, "value numbering", numbering::run);
}

fn optimise_loops(graph: &mut Graph, allowed: Hoisting) {
    let hoist = |graph: &mut Graph| {
        if run(graph, "code motion", |graph| loops::hoist(graph, allowed)) {
            number_values(graph);
        }
    };
    run(graph, "the exposure of exits", loops::expose_exits);
    run(graph, "the splitting of loops", loops::split_off_rare_calls);
    hoist(graph);
    if run(graph, "peeling and unswitching", loops::peel_and_unswitch) {
        number_values(graph);
    }
    // By now a field may have become an induction variable, and a pinned reference free.
    hoist(graph);
}

/// Runs a pass, and then the verifier if that is on.
fn run<T>(graph: &mut Graph, name: &str, pass: impl FnOnce(&mut Graph) -> T) -> T {
    let outcome = pass(graph);
    if VERIFIES && let Err(complaint) = graph.verify() {
        panic!("after {name}, {complaint}\n{graph}");
    }
    outcome
}
