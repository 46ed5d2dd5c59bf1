//! `skip-barrier`: leaving out a barrier so that the damage still stands at the next collection.

use cortado_toolkit::barrier::{Codec, RememberedSet};
use cortado_toolkit::fault::Edge;
use cortado_toolkit::{Bytes, ObjectRef, Slot};

use super::{Injector, Stage};

impl Injector {
    /// Decides whether a store is to go without its barrier. That happens to the first store that needs its barrier. A
    /// later store into the same granule would hide the damage, so it goes without too.
    ///
    /// # Safety
    /// `slot` is a slot of the object `holder`, and `value` is null or an object.
    pub unsafe fn skips_barrier(
        &mut self,
        set: &dyn RememberedSet,
        codec: Codec,
        holder: ObjectRef,
        slot: &Slot,
        value: Option<ObjectRef>,
    ) -> bool {
        if !self.watches_stores() {
            return false;
        }
        let offset = holder.offset_of(slot);
        let edge = value.map(|target| Edge { holder, offset, target });
        let granule = |holder: ObjectRef, offset: usize| set.granule(holder, holder.address() + Bytes::new(offset));
        if let Some(missed) = self.first_missed_edge(set, codec) {
            let is_same_granule = granule(missed.holder, missed.offset) == granule(holder, offset);
            if is_same_granule
                && let Stage::Skipped(edges) = &mut self.stage
                && let Some(edge) = edge
            {
                edges.push(edge);
            }
            return is_same_granule;
        }
        match edge {
            // SAFETY: the caller vouches for both ends.
            Some(edge) if unsafe { set.misses(edge) }.is_some() => {
                self.stage = Stage::Skipped(vec![edge]);
                true
            }
            _ => false,
        }
    }

    /// The first skipped barrier that still matters: the collector does not know of the reference in its slot.
    pub(super) fn first_missed_edge(&self, set: &dyn RememberedSet, codec: Codec) -> Option<Edge> {
        let Stage::Skipped(edges) = &self.stage else { return None };
        // SAFETY: no collection has come since the stores, so their holders and what they hold now are objects.
        let is_missed = |edge: &Edge| unsafe {
            codec.read(edge.slot()).is_some_and(|target| set.misses(Edge { target, ..*edge }).is_some())
        };
        edges.iter().copied().filter(is_missed).min_by_key(|edge| (edge.holder, edge.offset))
    }
}
