//! `-XX:+TrackHeapWrites`: who allocated each object, and who last wrote each reference.

#![expect(unsafe_code, reason = "the tables are in mappings of their own")]

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::pages::{Reservation, SideTable};
use crate::{Address, Bytes, HeapError, ObjectRef, Span, bits_of};

const WORD: Bytes = Bytes::new(size_of::<u32>());
/// In the entry of an object's first word, in place of what a store wrote. No reference has these bits.
const ALLOCATION: u32 = u32::MAX;

/// What is known of one word of the heap: for a slot its last store, and for an object's first word its allocation.
struct Entry<'a> {
    /// The store or the allocation. Zero means that nothing is known.
    site: &'a AtomicU32,
    /// The reference that the store wrote, or [`ALLOCATION`].
    bits: &'a AtomicU32,
    /// The serial number of the object that was stored, or that was allocated. It outlasts the object's moves.
    serial: &'a AtomicU32,
}

impl Entry<'_> {
    fn set(&self, site: u32, bits: u32, serial: u32) {
        self.site.store(site, Relaxed);
        self.bits.store(bits, Relaxed);
        self.serial.store(serial, Relaxed);
    }
}

/// The last store into a slot.
pub enum LastStore {
    /// The slot holds what the store at this site wrote, or the address to which that object has moved.
    Stands(u32),
    /// The store wrote this, and something that was no store has changed the slot since.
    Overwritten(Option<ObjectRef>),
}

/// A shadow of the heap, with an entry for each word.
pub struct SiteTable {
    heap: Span,
    sites: SideTable,
    bits: SideTable,
    serials: SideTable,
    allocations: AtomicU32,
}

impl SiteTable {
    /// A table that knows nothing yet. It takes three times as much memory as the part of the heap in use.
    pub fn new(heap: &Reservation) -> Result<Self, HeapError> {
        Ok(Self {
            heap: heap.span(),
            sites: SideTable::new(heap, 1)?,
            bits: SideTable::new(heap, 1)?,
            serials: SideTable::new(heap, 1)?,
            allocations: AtomicU32::new(0),
        })
    }

    #[inline]
    fn entry(&self, word: Address) -> Entry<'_> {
        assert!(self.heap.contains(word));
        let offset = (word - self.heap.start).round_down(WORD);
        // SAFETY: each table is aligned, as large as the heap, and lives as long as `self`.
        let shadow = |table: &SideTable| unsafe { AtomicU32::from_ptr((table.span().start + offset).as_ptr()) };
        Entry { site: shadow(&self.sites), bits: shadow(&self.bits), serial: shadow(&self.serials) }
    }

    fn entries(&self, memory: Span) -> impl Iterator<Item = Entry<'_>> {
        (0..memory.size().get() / WORD.get()).map(move |index| self.entry(memory.start + WORD * index))
    }

    /// Notes where a new object was allocated, and forgets what was known of its memory.
    pub fn record_allocation(&self, object: Span, site: u32) {
        for entry in self.entries(object) {
            // Reading first leaves the shadow of a large primitive array untouched.
            if entry.site.load(Relaxed) != 0 {
                entry.set(0, 0, 0);
            }
        }
        self.entry(object.start).set(site, ALLOCATION, self.allocations.fetch_add(1, Relaxed).wrapping_add(1));
    }

    /// Notes that the code at `site` has stored `value` into a slot.
    pub fn record_store(&self, slot: Address, value: Option<ObjectRef>, site: u32) {
        self.entry(slot).set(site, bits_of(value), self.serial(value).unwrap_or(0));
    }

    /// The entry for the allocation of the object that starts, or last started, at this reference.
    fn allocation(&self, object: ObjectRef) -> Option<Entry<'_>> {
        if !self.heap.contains(object.address()) {
            return None;
        }
        let entry = self.entry(object.address());
        (entry.bits.load(Relaxed) == ALLOCATION).then_some(entry)
    }

    fn serial(&self, value: Option<ObjectRef>) -> Option<u32> {
        Some(self.allocation(value?)?.serial.load(Relaxed))
    }

    /// Where the object was allocated, if that is known.
    pub fn allocation_site(&self, object: ObjectRef) -> Option<u32> {
        Some(self.allocation(object)?.site.load(Relaxed))
    }

    /// The last store into a slot that now holds `value`, if one is known.
    pub fn last_store(&self, slot: Address, value: Option<ObjectRef>) -> Option<LastStore> {
        let entry = self.entry(slot);
        let site = entry.site.load(Relaxed);
        let written = ObjectRef::from_bits(entry.bits.load(Relaxed));
        if site == 0 {
            None
        } else if value == written || self.serial(value) == Some(entry.serial.load(Relaxed)) {
            Some(LastStore::Stands(site))
        } else {
            Some(LastStore::Overwritten(written))
        }
    }

    /// Lets an object's history follow it to its copy.
    #[cold]
    pub fn moved(&self, original: Span, copy: ObjectRef) {
        for (from, to) in self.entries(original).zip(self.entries(Span::sized(copy.address(), original.size()))) {
            if from.site.load(Relaxed) != 0 || to.site.load(Relaxed) != 0 {
                to.set(from.site.load(Relaxed), from.bits.load(Relaxed), from.serial.load(Relaxed));
            }
        }
    }
}
