//! The repair of stuck counts.
//!
//! A stuck object that has lost a reference may have few enough again. The next marking *watches* it, and tallies the
//! unlogged slots that lead to it. Any increment, decrement or log entry for it ends the watch, as the tally could then
//! be wrong. If it is still watched when the marking's garbage is gone, its count is the tally and its roots.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed};

use cortado_toolkit::barrier::FieldLog;
use cortado_toolkit::bitmap::Bitmap;
use cortado_toolkit::pages::Reservation;
use cortado_toolkit::trace::concurrent::SlotVisitor;
use cortado_toolkit::{HeapError, OBJECT_ALIGNMENT, ObjectRef, Slot, Span};

use super::count::{COUNT, STUCK};

/// One marking watches no more objects than this, so that its first pause stays short.
const MOST_WATCHED: usize = 2_048;

/// For watched objects, the number of references to each.
type Tallies = HashMap<ObjectRef, u32>;

/// The side tables that the barrier, the pauses, the frees and the marker share.
pub(super) struct Tables {
    pub(super) log: Arc<FieldLog>,
    /// The stuck objects whose references a marking tallies, for as long as none of those has changed.
    watched: Bitmap,
}

impl Tables {
    pub(super) fn new(heap: &Reservation) -> Result<Self, HeapError> {
        Ok(Self { log: Arc::new(FieldLog::new(heap)?), watched: Bitmap::new(heap)? })
    }

    #[inline]
    pub(super) fn unwatch(&self, object: ObjectRef) {
        self.watched.take_range(Span::sized(object.address(), OBJECT_ALIGNMENT), |_| ());
    }

    /// The target of a slot, if it is watched and has been there since the last pause.
    #[inline]
    fn watched_target(&self, slot: &Slot) -> Option<ObjectRef> {
        // A writer logs the slot before it stores, so the two are read in the other order.
        let target = ObjectRef::from_bits(slot.atomic().load(Acquire))?;
        (self.watched.get(target.address()) && self.log.unlogged.get(slot.address())).then_some(target)
    }
}

/// What one worker of a marking has found of the references to watched objects.
#[derive(Clone)]
pub(super) struct Tally {
    tables: Arc<Tables>,
    tallies: Tallies,
}

impl Tally {
    pub(super) fn new(tables: &Arc<Tables>) -> Self {
        Self { tables: Arc::clone(tables), tallies: Tallies::new() }
    }

    pub(super) fn sum(workers: Vec<Self>) -> Tallies {
        let mut sums = Tallies::new();
        for (object, tally) in workers.into_iter().flat_map(|worker| worker.tallies) {
            *sums.entry(object).or_default() += tally;
        }
        sums
    }
}

impl SlotVisitor for Tally {
    #[inline(always)]
    fn visit<'a>(&mut self, slots: impl Iterator<Item = &'a Slot>) {
        for target in slots.filter_map(|slot| self.tables.watched_target(slot)) {
            let tally = self.tallies.entry(target).or_default();
            *tally += 1;
            if *tally == STUCK {
                self.tables.unwatch(target);
            }
        }
    }
}

/// The stuck objects whose counts a marking may restore.
#[derive(Default)]
pub(super) struct Repair {
    /// The objects that the next marking is to watch. They are all stuck and were live at the last, so nothing frees
    /// them before it.
    candidates: HashSet<ObjectRef>,
    watched: Vec<ObjectRef>,
    pub(super) tallies: Tallies,
}

impl Repair {
    /// Notes a decrement that a stuck count could not take.
    pub(super) fn note_lost_reference(&mut self, object: ObjectRef, tables: &Tables) {
        tables.unwatch(object);
        if self.candidates.len() < MOST_WATCHED {
            self.candidates.insert(object);
        }
    }

    /// Begins a marking.
    pub(super) fn watch(&mut self, tables: &Tables) {
        self.watched = self.candidates.drain().collect();
        for object in &self.watched {
            tables.watched.set(object.address());
        }
    }

    /// Ends the watch on the objects that a marking has found dead, or on all.
    pub(super) fn keep_watching(&mut self, tables: &Tables, is_live: impl Fn(ObjectRef) -> bool) {
        for dead in self.watched.extract_if(.., |&mut object| !is_live(object)) {
            tables.unwatch(dead);
        }
    }

    /// Ends a sweep. `roots` are all that hold a count.
    pub(super) fn finish(&mut self, tables: &Tables, roots: impl Iterator<Item = ObjectRef>) {
        let is_watched = |object: &ObjectRef| tables.watched.get(object.address());
        let mut tallies = std::mem::take(&mut self.tallies);
        for root in roots.filter(is_watched) {
            *tallies.entry(root).or_default() += 1;
        }
        for object in self.watched.drain(..).filter(is_watched) {
            tables.unwatch(object);
            // An object with no reference left, which only the snapshot has kept, waits for the next marking.
            if let Some(&count) = tallies.get(&object)
                && count < STUCK
            {
                // SAFETY: the object was marked, and is stuck. Other threads may be locking it.
                unsafe { object.status() }.fetch_sub((STUCK - count) * COUNT.unit(), Relaxed);
            }
        }
    }
}
