//! The `counts` check: every reference count is computed anew.
//!
//! A count stands for the heap as of the last pause. So an unlogged slot counts for what it holds, a logged slot for
//! what the log says that it held, and the collector adds the roots and the decrements that are still to come.

use std::cell::RefCell;
use std::collections::HashSet;

use cortado_toolkit::check::{Finding, Invariant, ObjectSet, Place};
use cortado_toolkit::pages::{Reservation, SideTable};
use cortado_toolkit::{Address, Bytes, HeapError, OBJECT_ALIGNMENT, ObjectRef, Slot};

use super::RefCount;
use super::count::{Counted, STUCK};

pub(super) const CHECK: &str = "counts";

pub(super) struct Recount(RefCell<Tallies>);

struct Tallies {
    base: Address,
    /// A byte for each place where an object can start. All are zero between checks.
    table: SideTable,
}

impl Recount {
    pub(super) fn new(heap: &Reservation) -> Result<Self, HeapError> {
        Ok(Self(RefCell::new(Tallies {
            base: heap.span().start,
            table: SideTable::new(heap, OBJECT_ALIGNMENT.get())?,
        })))
    }
}

impl Tallies {
    #[inline]
    fn tally(&mut self, object: ObjectRef) -> &mut u8 {
        let table = self.table.span();
        // SAFETY: the table is writable wherever an object can lie, and this check's own.
        let tallies = unsafe { std::slice::from_raw_parts_mut(table.start.as_ptr::<u8>(), table.size().get()) };
        &mut tallies[(object.address() - self.base).get() / OBJECT_ALIGNMENT.get()]
    }
}

impl Invariant for RefCount {
    fn name(&self) -> &'static str {
        CHECK
    }

    fn check(&self, intact: &ObjectSet, report: &mut dyn FnMut(Finding)) {
        let mut tallies = self.recount.as_ref().expect("a heap that is verified has the table").0.borrow_mut();
        let log = &self.tables.log;
        let mut logged = HashSet::new();
        let mut add = |target: ObjectRef| {
            if intact.contains(target) {
                *tallies.tally(target) = tallies.tally(target).saturating_add(1);
            }
        };
        self.roots.iter().for_each(&mut add);
        self.frees.for_each_pending(&self.space, &self.tables, &mut add);
        log.entries.for_each(|entry| {
            logged.insert(entry.slot.address());
            if let Some(old) = entry.old {
                add(old);
            }
        });
        // SAFETY: the object is intact.
        let count = |object: ObjectRef| unsafe { object.count() };
        for holder in intact.iter() {
            let is_fresh = count(holder) == 0;
            let check_slot = |slot: &Slot| {
                let target = slot.get().filter(|&target| intact.contains(target));
                let problem = if !log.unlogged.get(slot.address()) {
                    if is_fresh || logged.contains(&slot.address()) {
                        return;
                    }
                    "a slot of a counted object has no unlogged bit, and is in no log"
                } else if is_fresh {
                    "a slot of an object without a count has its unlogged bit"
                } else if let Some(target) = target
                    && count(target) == 0
                {
                    "a reference to an uncounted object is in no log: a barrier is missing"
                } else {
                    if let Some(target) = target {
                        add(target);
                    }
                    return;
                };
                let place = Place::Field { holder, offset: holder.offset_of(slot) };
                report(Finding::new(problem, place).with_value(target));
            };
            // SAFETY: the holder is intact.
            unsafe { holder.slots() }.for_each(check_slot);
        }
        for object in intact.iter() {
            let recorded = count(object);
            let recounted = u32::from(std::mem::take(tallies.tally(object)));
            if recorded != recounted && recorded != STUCK {
                let problem = if recorded < recounted {
                    "a reference count is too low: the object will be freed while it is in use"
                } else {
                    "a reference count is too high: only a marking can free the object"
                };
                let detail = format!("the count is {recorded}, and a recount gives {recounted}");
                report(Finding::new(problem, Place::Object(object)).with_detail(detail));
            }
        }
    }

    /// A slot gets the log entry that it lacks. A wrong count becomes stuck, which is always safe.
    fn mend(&self, place: Place) -> bool {
        // SAFETY: the check reports only intact objects and their slots, and the world is stopped.
        unsafe {
            match place {
                Place::Field { holder, offset } => self.tables.log.log_late(holder.slot_at(offset)),
                Place::Object(object) => object.set_count(STUCK),
                Place::Root(_) | Place::Memory(_) => return false,
            }
        }
        true
    }

    fn memory(&self, heap: Bytes) -> Bytes {
        heap / OBJECT_ALIGNMENT.get()
    }
}
