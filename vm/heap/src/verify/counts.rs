//! The `counts` check: every reference count is computed anew.
//!
//! A count stands for the heap as of the last pause. So an armed slot counts for what it holds, a logged slot for what the
//! log says that it held, and the collector's ledger adds the roots and the decrements that are still to come.

use std::collections::HashSet;

use super::ObjectSet;
use super::findings::{Finding, Findings, Place};
use crate::memory::{Reservation, SideTable};
use crate::space::Ledger;
use crate::{Address, Check, HeapError, OBJECT_ALIGNMENT, ObjectRef, Slot, status};

pub(super) struct Recount {
    base: Address,
    /// A byte for each place where an object can start. All are zero between checks.
    table: SideTable,
}

impl Recount {
    pub(super) fn new(heap: &Reservation) -> Result<Self, HeapError> {
        Ok(Self { base: heap.span().start, table: SideTable::new(heap, OBJECT_ALIGNMENT.get())? })
    }

    #[inline]
    fn tally(&mut self, object: ObjectRef) -> &mut u8 {
        let table = self.table.span();
        // SAFETY: the table is writable wherever an object can lie, and this check's own.
        let tallies = unsafe { std::slice::from_raw_parts_mut(table.start.as_ptr::<u8>(), table.size().get()) };
        &mut tallies[(object.address() - self.base).get() / OBJECT_ALIGNMENT.get()]
    }

    pub(super) fn check(&mut self, ledger: &dyn Ledger, intact: &ObjectSet, findings: &mut Findings) {
        let (log, mut logged) = (ledger.log(), HashSet::new());
        let mut add = |target: ObjectRef| {
            if intact.contains(target) {
                *self.tally(target) = self.tally(target).saturating_add(1);
            }
        };
        ledger.for_each_pending(&mut add);
        log.entries.for_each(|entry| {
            logged.insert(entry.slot.address());
            entry.old.into_iter().for_each(&mut add);
        });
        // SAFETY: the object is intact.
        let count = |object: ObjectRef| unsafe { object.count() };
        for holder in intact.iter() {
            let is_fresh = count(holder) == 0;
            let check_slot = |slot: &Slot| {
                let target = slot.get().filter(|&target| intact.contains(target));
                let problem = match log.armed.get(slot.address()) {
                    true if is_fresh => "a slot of an object without a count is armed",
                    true if target.is_some_and(|target| count(target) == 0) => {
                        "a reference to an uncounted object is in no log: a barrier is missing"
                    }
                    true => return target.into_iter().for_each(&mut add),
                    false if is_fresh || logged.contains(&slot.address()) => return,
                    false => "a slot is neither armed nor logged",
                };
                let place = Place::Field { holder, offset: holder.offset_of(slot) };
                findings.add(Finding::new(Check::Counts, problem, place).with_value(target));
            };
            // SAFETY: the holder is intact.
            unsafe { holder.slots() }.for_each(check_slot);
        }
        for object in intact.iter() {
            let (recorded, recounted) = (count(object), u32::from(std::mem::take(self.tally(object))));
            if recorded != recounted && recorded != status::STUCK {
                let problem = match recorded < recounted {
                    true => "a reference count is too low: the object will be freed while it is in use",
                    false => "a reference count is too high: only a marking can free the object",
                };
                let detail = format!("the count is {recorded}, and a recount gives {recounted}");
                findings.add(Finding::new(Check::Counts, problem, Place::Object(object)).with_detail(detail));
            }
        }
    }
}
