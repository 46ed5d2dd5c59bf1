//! `-XX:+TrackHeapWrites`: who allocated each object, and who last wrote each reference.

#![expect(unsafe_code, reason = "the tables are in mappings of their own")]

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::memory::{Reservation, SideTable};
use crate::{Address, HeapError, ObjectRef, Span};

/// A shadow of the heap with one site for each word. A slot's entry is the store that last wrote it, and a class
/// word's is the object's allocation. Zero means that nothing is known.
pub(crate) struct SiteTable {
    heap: Span,
    table: SideTable,
}

impl SiteTable {
    pub(crate) fn new(heap: &Reservation) -> Result<Self, HeapError> {
        Ok(Self { heap: heap.span(), table: SideTable::new(heap, 1)? })
    }

    /// The entries from `address` on.
    fn entries(&self, address: Address) -> &[AtomicU32] {
        // SAFETY: the table is aligned, as large as the heap, and lives as long as `self`.
        let all = unsafe { std::slice::from_raw_parts(self.table.span().start.as_ptr(), self.heap.size().get() / 4) };
        &all[(address - self.heap.start).get() / 4..]
    }

    pub(crate) fn record_allocation(&self, object: Span, site: u32) {
        // Reading first leaves the shadow of a large primitive array untouched.
        let stale =
            self.entries(object.start)[..object.size().get() / 4].iter().filter(|entry| entry.load(Relaxed) != 0);
        stale.for_each(|entry| entry.store(0, Relaxed));
        self.record(object.start, site);
    }

    pub(crate) fn record(&self, word: Address, site: u32) {
        self.entries(word)[0].store(site, Relaxed);
    }

    pub(crate) fn site(&self, word: Address) -> Option<u32> {
        Some(self.entries(word)[0].load(Relaxed)).filter(|&site| site != 0)
    }

    /// Lets an object's history follow it to its copy.
    #[cold]
    pub(crate) fn moved(&self, original: Span, copy: ObjectRef) {
        let history = &self.entries(original.start)[..original.size().get() / 4];
        for (from, to) in history.iter().zip(self.entries(copy.address())) {
            to.store(from.load(Relaxed), Relaxed);
        }
    }
}
