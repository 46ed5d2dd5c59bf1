//! Partial escape analysis with scalar replacement (Stadler, Würthinger and Mössenböck, "Partial Escape Analysis and
//! Scalar Replacement for Java", CGO 2014).
//!
//! A walk of the graph keeps each new object *virtual* for as long as it can: its fields are SSA values, and its lock is
//! not taken. Where the object escapes it is *materialised*, on that path alone. A state that mentions a virtual object
//! gets a description from which deoptimisation allocates it.
//!
//! A virtual object has a *name*: its allocation, or the phi at which different objects have become one.
//!
//! This departs from the paper in three ways.
//! - A walk is optimistic and changes nothing. Where it proves wrong, as at a back edge, it adds to the [`Decisions`], and
//!   the whole graph is walked again. Only the last walk's edits are made.
//! - An object that would be materialised about as often as it is allocated stays where it is.
//! - An object that escapes while it is locked is materialised before the lock is taken.

mod boxes;
mod candidates;
mod lock_regions;
mod locks;
mod materialisation;
mod merges;
mod objects;
mod rewriting;
mod walk;

use rustc_hash::{FxHashMap, FxHashSet};

pub(super) use self::boxes::expand_boxes;
use self::candidates::Candidates;
use self::lock_regions::LockRegions;
pub(super) use self::locks::optimise_locks;
use self::objects::Part;
use self::walk::Walk;
use crate::ir::{Access, BlockId, Graph, Op, Value};

/// A graph that needs more walks than this is left as it is.
const MAX_WALKS: usize = 16;
/// After this many walks, objects are no longer given up merely because keeping them virtual gains little.
const MAX_CHOOSY_WALKS: usize = 6;
/// An object that escapes on this share of its paths is not worth keeping virtual on the others.
const ESCAPING_SHARE: f32 = 0.8;

/// What the walks so far have found out. It only grows, so the walks come to an end.
#[derive(Default)]
struct Decisions {
    /// The allocations and the phis that stand for real objects, and the locks that must be taken.
    real: FxHashSet<Value>,
    /// The parts of objects that differ between the edges into a merge.
    varying: FxHashSet<(BlockId, Value, Part)>,
    /// The phis for those parts. All walks use the same, so that a decision can name one.
    phis: FxHashMap<(BlockId, Value, Part), Value>,
    /// For each class: the offsets or indices at which its virtual objects have been written, and how.
    layouts: FxHashMap<u32, Vec<(u32, Access)>>,
}

/// Returns whether any object was taken apart. Tests whose operands have become constants are left to value numbering.
pub(super) fn run(graph: &mut Graph) -> bool {
    let has_changed = replace_scalars(graph);
    for block in &mut graph.blocks {
        block.nodes.retain(|node| graph.nodes[node.index()].op != Op::Checkpoint);
    }
    has_changed
}

fn replace_scalars(graph: &mut Graph) -> bool {
    let order = graph.reverse_postorder();
    let Some(candidates) = Candidates::find(graph, &order) else { return false };
    let regions = LockRegions::find(graph, &order);
    let mut decisions = Decisions { real: regions.irregular.clone(), ..Decisions::default() };
    for number in 0..MAX_WALKS {
        let mut walk = Walk::new(graph, &candidates, &mut decisions);
        for &block in &order {
            walk.visit_block(block);
        }
        if number < MAX_CHOOSY_WALKS {
            walk.give_up_unprofitable_objects();
        }
        if !walk.is_refuted {
            walk.rewrite(&order, &regions);
            return true;
        }
        if candidates.allocations.is_subset(&decisions.real) {
            break;
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use crate::passes::filetests::check;

    #[test]
    fn objects_are_allocated_only_where_they_escape() {
        check("escape", |graph| _ = super::run(graph));
    }

    #[test]
    fn a_second_run_finds_nothing_more() {
        check("escape", |graph| {
            super::run(graph);
            super::run(graph);
        });
    }

    #[test]
    fn boxes_come_from_the_cache_or_are_allocated() {
        check("boxes", super::expand_boxes);
    }

    #[test]
    fn nested_and_adjacent_locks_are_taken_once() {
        check("locks", super::optimise_locks);
    }
}
