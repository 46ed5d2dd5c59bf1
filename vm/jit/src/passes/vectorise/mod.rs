//! Vectorisation of innermost loops (Allen and Kennedy, "Automatic Translation of FORTRAN Programs to Vector Form", 1987).
//! `docs/jit/vectorisation.md` is the guide.
//!
//! The scalar loop stays as it is. A vector loop goes before it and runs only whole iterations that the scalar loop would
//! have run too, so all that is rare, and every way out of the loop, is left to the scalar code.

mod affine;
mod analysis;
mod body;
mod dependences;
mod ranges;
mod reductions;
mod rewriting;
mod translation;

use self::analysis::Analysis;
use super::loops::{Loop, find_loops};
use crate::ir::Graph;
use crate::ir::vector::{VectorLoop, VectorUnit};

/// With fewer iterations than this, the scalar loop is done by the time that the vector loop has been set up.
const MIN_ITERATIONS: u32 = 8;
/// A loop with fewer trips on average seldom has enough of them.
const MIN_EXPECTED_TRIPS: f32 = 10.0;
/// A search does not know its length in advance, so it pays for the set-up even when it ends at once.
const MIN_EXPECTED_TRIPS_OF_SEARCH: f32 = 24.0;

/// Returns whether it has vectorised any loop.
pub(super) fn run(graph: &mut Graph, unit: &dyn VectorUnit) -> bool {
    let loops_before = graph.vector_loops.len();
    for scalar in find_loops(graph) {
        if scalar.is_innermost && scalar.expected_trips(graph) >= MIN_EXPECTED_TRIPS {
            vectorise(graph, &scalar, unit);
        }
    }
    let has_changed = graph.vector_loops.len() > loops_before;
    if has_changed {
        graph.normalise();
    }
    has_changed
}

/// `None` if the loop stays scalar; the graph is then unchanged.
fn vectorise(graph: &mut Graph, scalar: &Loop, unit: &dyn VectorUnit) -> Option<()> {
    let analysis = Analysis::of(graph, scalar)?;
    if analysis.has_stops() && scalar.expected_trips(graph) < MIN_EXPECTED_TRIPS_OF_SEARCH {
        return None;
    }
    let dependences = dependences::find(&analysis)?;
    let translation = translation::translate(&analysis)?;
    let body = translation.body.finish(unit.bytes(), dependences.max_lanes, analysis.descends)?;
    let machine_code = unit.compile(&body)?;
    let plan = rewriting::Plan {
        min_iterations: if unit.runs_remainder() { MIN_ITERATIONS } else { MIN_ITERATIONS.max(body.lanes) },
        poll: analysis.poll,
        preconditions: analysis.preconditions.into_iter().chain(dependences.preconditions).collect(),
        streams: translation.body.streams,
        scalars: translation.body.scalars,
        totals: translation.totals,
        vector_loop: VectorLoop { body, machine_code },
    };
    rewriting::insert_vector_loop(graph, scalar, plan);
    Some(())
}

#[cfg(test)]
mod tests {
    use crate::ir::vector::{VectorBody, VectorUnit};
    use crate::passes::filetests;

    /// A processor with vectors of 32 bytes, and every instruction.
    struct AnyUnit;

    impl VectorUnit for AnyUnit {
        fn bytes(&self) -> u32 {
            32
        }

        fn runs_remainder(&self) -> bool {
            false
        }

        fn compile(&self, _: &VectorBody) -> Option<Vec<u8>> {
            Some(Vec::new())
        }
    }

    #[test]
    fn loops_become_what_their_files_say() {
        filetests::check("vectorise", |graph| {
            super::run(graph, &AnyUnit);
        });
    }
}
