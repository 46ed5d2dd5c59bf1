//! `skip-barrier`: leaving out a barrier so that the damage still stands at the next collection.

use std::sync::atomic::Ordering::Relaxed;

use super::victims::Edge;
use super::{Injector, Stage};
use crate::barrier::{CARD_SHIFT, DIRTY_CARD};
use crate::{Address, Barrier, ObjectRef, Slot, mutator};

impl Injector {
    /// Decides on a store that needs its barrier: one onto a clean card, or into an armed slot. A later store on the same
    /// card or into the same slot would hide the damage, so it goes without its barrier too.
    pub(crate) fn skips_barrier(&mut self, holder: ObjectRef, slot: &Slot, value: Option<ObjectRef>) -> bool {
        let shift = if self.field_log.is_some() { 0 } else { CARD_SHIFT };
        let (standing, unit) = (self.standing_damage(), |slot: &Slot| slot.address().get() >> shift);
        if !self.watches_stores() || standing.is_some_and(|standing| unit(standing.slot()) != unit(slot)) {
            return false;
        }
        let Some(target) = value else { return standing.is_some() };
        let edge = Edge { holder, offset: holder.offset_of(slot), target };
        match (standing, &mut self.stage) {
            (Some(_), Stage::Skipped(edges)) => {
                edges.retain(|earlier| earlier.slot().address() != slot.address());
                edges.push(edge);
            }
            // SAFETY: a stored value is an object.
            _ if self.field_log.is_some() && (slot.get().is_some() || unsafe { target.count() } > 0) => return false,
            _ => self.stage = Stage::Skipped(vec![edge]),
        }
        true
    }

    /// The first skipped barrier that still matters: the collector does not know of the reference in its slot.
    pub(super) fn standing_damage(&self) -> Option<Edge> {
        let Stage::Skipped(edges) = &self.stage else { return None };
        let is_unknown = |slot: Address, value: ObjectRef| match (self.barrier, &self.field_log) {
            (_, Some(log)) => log.armed.get(slot),
            (Barrier::CardMark { young, cards, .. }, _) => {
                // SAFETY: the slot is in the heap whose barrier this is.
                value.bits() >= young && unsafe { mutator::card(cards, slot) }.load(Relaxed) != DIRTY_CARD
            }
            _ => false,
        };
        let stands = |edge: &Edge| edge.slot().get().is_some_and(|value| is_unknown(edge.slot().address(), value));
        edges.iter().copied().filter(stands).min_by_key(|edge| edge.slot().address())
    }
}
