//! The repair of stuck counts.
//!
//! A stuck object that has lost a reference may have few enough again. The next marking *watches* it, and tallies the
//! armed slots that lead to it. Any increment, decrement or log entry for it ends the watch, as the tally could then be
//! wrong. If it is still watched when the marking's garbage is gone, its count is the tally and its roots.

use std::collections::HashSet;
use std::sync::atomic::Ordering::Relaxed;

use crate::barrier::FieldLog;
use crate::trace::snapshot::Tallies;
use crate::{ObjectRef, status};

/// One marking watches no more objects than this, so that its first pause stays short.
const MOST_WATCHED: usize = 2_048;

#[derive(Default)]
pub(super) struct Repair {
    /// For the next marking. They are all stuck and were live at the last, so nothing frees them before it.
    doubtful: HashSet<ObjectRef>,
    watched: Vec<ObjectRef>,
    pub(super) tallies: Tallies,
}

impl Repair {
    /// Notes a decrement that a stuck count could not take.
    pub(super) fn doubt(&mut self, object: ObjectRef, log: &FieldLog) {
        log.unwatch(object);
        if self.doubtful.len() < MOST_WATCHED {
            self.doubtful.insert(object);
        }
    }

    /// Begins a marking.
    pub(super) fn watch(&mut self, log: &FieldLog) {
        self.watched = self.doubtful.drain().collect();
        self.watched.iter().for_each(|object| _ = log.watched.set(object.address()));
    }

    /// Ends the watch on the objects that a marking has found dead, or on all.
    pub(super) fn keep_watching(&mut self, log: &FieldLog, is_live: impl Fn(ObjectRef) -> bool) {
        self.watched.extract_if(.., |&mut object| !is_live(object)).for_each(|object| log.unwatch(object));
    }

    /// Ends a sweep. `roots` are all that hold a count.
    pub(super) fn finish(&mut self, log: &FieldLog, roots: impl Iterator<Item = ObjectRef>) {
        let is_watched = |object: &ObjectRef| log.watched.get(object.address());
        let mut tallies = std::mem::take(&mut self.tallies);
        roots.filter(is_watched).for_each(|root| *tallies.entry(root).or_default() += 1);
        for object in self.watched.drain(..).filter(is_watched) {
            log.unwatch(object);
            // An object with no reference left, which only the snapshot has kept, waits for the next marking.
            if let Some(&count) = tallies.get(&object).filter(|&&count| count < status::STUCK) {
                // SAFETY: the object was marked, and is stuck. Other threads may be locking it.
                unsafe { object.status() }.fetch_sub((status::STUCK - count) << status::AGE_SHIFT, Relaxed);
            }
        }
    }
}
