//! From dirty cards to the slots that a scavenge takes as roots.

use crate::barrier::{CARD_SHIFT, CardTable};
use crate::prefetch::{CACHE_LINE, prefetch_all};
use crate::space::old::OldSpace;
use crate::{Address, Bytes, OBJECT_ALIGNMENT, ObjectRef, Shape, Slot, Span, array_base};

/// Longer runs are cut, so that their slots are still in the cache when they are traced.
const LONGEST_RUN: Bytes = Bytes::kilobytes(8);

/// Cleans all cards, and returns the memory under those that were dirty. No dead object is left there.
pub(crate) fn take_dirty_runs(old: &mut OldSpace, cards: &CardTable) -> Vec<Span> {
    let (mut rest, mut runs) = (old.pools().extent(), Vec::new());
    while let Some(mut run) = cards.take_dirty_run(rest) {
        rest.start = run.end;
        old.sweep_under(run);
        while !run.is_empty() {
            let piece;
            (piece, run) = run.split(run.size().min(LONGEST_RUN));
            runs.push(piece);
        }
    }
    runs
}

/// Dirty cards lie scattered, so each would begin with misses in the cache. This fetches the start of a later run.
#[inline]
pub(super) fn prefetch_run(old: &OldSpace, run: Span) {
    old.pools().starts.prefetch(run.start);
    prefetch_all(Span::new(run.start - CACHE_LINE, run.start + Bytes::new(1 << CARD_SHIFT)));
}

/// Adds the slots in `run` that lead to the young generation. An old `Reference` may itself be dead, which no scavenge
/// can tell, so its referent is among them.
#[inline]
pub(super) fn find_young_targets(old: &OldSpace, cards: &CardTable, run: Span, found: &mut Vec<&'static Slot>) {
    let starts = &old.pools().starts;
    let mut next = old.object_at_or_before(run.start).or_else(|| starts.first_in(run));
    while let Some(start) = next {
        let add = |slot: &'static Slot| found.extend(slot.get().filter(|&target| cards.is_young(target)).map(|_| slot));
        // SAFETY: in a swept pool, the bitmap of starts has objects only.
        unsafe { visit_slots_within(ObjectRef::at(start), run, add) };
        next = starts.first_in(Span::new(run.start.max(start + OBJECT_ALIGNMENT), run.end));
    }
}

/// Visits those of an object's slots that lie in `run`, its referent's too.
///
/// # Safety
/// `object` is an object.
#[inline(always)]
unsafe fn visit_slots_within(object: ObjectRef, run: Span, visit: impl FnMut(&'static Slot)) {
    // SAFETY: `object` is an object, and is taken for an array only if it is one.
    unsafe {
        if object.descriptor().shape() == Shape::ReferenceArray {
            let (elements, base) = (object.elements(), object.address() + Bytes::new(array_base(2) as usize));
            let index = |address: Address| (address.get().saturating_sub(base.get()) / 4).min(elements.len());
            elements[index(run.start)..index(run.end)].iter().for_each(visit);
        } else {
            object.slots().filter(|slot| run.contains(slot.address())).for_each(visit);
        }
    }
}
