//! The check of the barrier's bit in each object, and the fault that it finds.

use std::collections::HashSet;

use cortado_toolkit::ObjectRef;
use cortado_toolkit::check::{Finding, Invariant, ObjectSet, Place};
use cortado_toolkit::fault::Victims;

use super::{StickyImmix, UNLOGGED};

/// The check that every old object is either unlogged or queued, and that no new object is either.
pub(super) const LOG_BITS: &str = "log-bits";
/// The fault that an old object is neither, so that the barrier will miss every store into it.
pub(super) const LOSE_UNLOGGED_BIT: &str = "lose-unlogged-bit";

/// # Safety
/// `object` is an object.
unsafe fn is_unlogged(object: ObjectRef) -> bool {
    // SAFETY: the caller vouches for the object.
    UNLOGGED.get(unsafe { object.status() }) != 0
}

pub(super) fn lose_one(victims: &dyn Victims) -> Option<String> {
    // SAFETY: an edge's target is an object, and the world is stopped.
    unsafe {
        let object = victims.choose(&|edge| is_unlogged(edge.target))?.target;
        UNLOGGED.set(object.status(), 0);
        Some(format!("the unlogged bit of {}", victims.describe(object)))
    }
}

impl Invariant for StickyImmix {
    fn name(&self) -> &'static str {
        LOG_BITS
    }

    fn check(&self, objects: &ObjectSet, report: &mut dyn FnMut(Finding)) {
        let mut queued = HashSet::new();
        self.barrier.modified().for_each(|object| _ = queued.insert(object));
        for object in objects.iter() {
            let is_old = self.heap.marks().get(object.address());
            // SAFETY: the verifier has found these objects intact.
            let problem = match (is_old, unsafe { is_unlogged(object) }) {
                (true, false) if !queued.contains(&object) => "an old object is neither unlogged nor remembered",
                (false, true) => "a new object is unlogged",
                _ => continue,
            };
            report(Finding::new(problem, Place::Object(object)));
        }
    }

    /// An old object is remembered, which is always safe.
    fn mend(&self, place: Place) -> bool {
        let Place::Object(object) = place else { return false };
        // SAFETY: the check reports only intact objects, and the world is stopped.
        UNLOGGED.set(unsafe { object.status() }, 0);
        if self.heap.marks().get(object.address()) {
            self.barrier.modified().push(vec![object]);
        }
        true
    }
}
