//! The card table, which the generational barrier marks.

#![expect(unsafe_code, reason = "the cards are in a mapping of their own")]

use std::ops::Range;
use std::sync::atomic::{AtomicU8, AtomicU64, Ordering::Relaxed};

use super::{Barrier, SnapshotBarrier};
use crate::memory::{Reservation, SideTable};
use crate::{Address, Bytes, HeapError, ObjectRef, Span};

/// A card stands for `1 << CARD_SHIFT` bytes of the heap.
pub const CARD_SHIFT: u32 = 9;
/// What a barrier writes to a card.
pub const DIRTY_CARD: u8 = 1;
const CLEAN_CARD: u8 = 0;
const CARD: Bytes = Bytes::new(1 << CARD_SHIFT);

/// Remembers where the old generation may refer to the young one, which lies above it.
pub(crate) struct CardTable {
    table: SideTable,
    heap: Span,
    young: ObjectRef,
}

impl CardTable {
    pub(crate) fn new(heap: &Reservation, young: Address) -> Result<Self, HeapError> {
        Ok(Self { table: SideTable::new(heap, CARD.get())?, heap: heap.span(), young: ObjectRef::at(young) })
    }

    /// Where the card for address zero would be.
    fn biased_base(&self) -> usize {
        self.table.span().start.get().wrapping_sub(self.heap.start.get() >> CARD_SHIFT)
    }

    pub(crate) fn barrier(&self, snapshot: Option<SnapshotBarrier>) -> Barrier {
        Barrier::CardMark { young: self.young.bits(), cards: self.biased_base(), snapshot }
    }

    #[inline]
    pub(crate) fn is_young(&self, object: ObjectRef) -> bool {
        object >= self.young
    }

    /// The bits of all references into the young generation.
    #[inline]
    pub(crate) fn young_references(&self) -> Range<u32> {
        self.young.bits()..ObjectRef::at(self.heap.end).bits()
    }

    /// Whether an address in the heap is in the old generation.
    #[inline]
    pub(crate) fn is_old(&self, address: Address) -> bool {
        address < self.young.address()
    }

    #[inline]
    fn entries<T>(&self) -> &[T] {
        let table = self.table.span();
        // SAFETY: the table is aligned and lives as long as `self`, and `T` is always an atomic integer. Only a
        // collector, with the world stopped, reads several cards as one.
        unsafe { std::slice::from_raw_parts(table.start.as_ptr(), table.size().get() / size_of::<T>()) }
    }

    #[inline]
    fn index(&self, address: Address) -> usize {
        (address - self.heap.start).get() >> CARD_SHIFT
    }

    #[inline]
    pub(crate) fn mark(&self, slot: Address) {
        self.entries::<AtomicU8>()[self.index(slot)].store(DIRTY_CARD, Relaxed);
    }

    #[inline]
    pub(crate) fn is_dirty(&self, slot: Address) -> bool {
        self.entries::<AtomicU8>()[self.index(slot)].load(Relaxed) != CLEAN_CARD
    }

    /// Cleans the first run of dirty cards in `within`, and returns the memory that it stands for.
    pub(crate) fn take_dirty_run(&self, within: Span) -> Option<Span> {
        let (cards, eights) = (self.entries::<AtomicU8>(), self.entries::<AtomicU64>());
        let (mut first, end) = (self.index(within.start), self.index(within.end));
        while first < end && cards[first].load(Relaxed) == CLEAN_CARD {
            first += 1;
            while first % 8 == 0 && first < end && eights[first / 8].load(Relaxed) == 0 {
                first += 8;
            }
        }
        let mut last = first;
        while last < end && cards[last].load(Relaxed) != CLEAN_CARD {
            cards[last].store(CLEAN_CARD, Relaxed);
            last += 1;
        }
        (last > first).then(|| Span::new(self.heap.start + CARD * first, self.heap.start + CARD * last))
    }
}
