//! Card marking, with a byte for each card, as in Hölzle, "A fast write barrier for generational garbage collectors",
//! OOPSLA workshop on garbage collection, 1993. That barrier marks a card at every store, and this one only for a young
//! target.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, AtomicU64, Ordering::Relaxed};

use super::{Barrier, BarrierThread, EdgeScope, Operations, Plain, RememberedSet, Store, StoreFacts};
use crate::fault::Edge;
use crate::pages::{Reservation, SideTable};
use crate::{Address, Bytes, HeapError, ObjectRef, Span};

/// A card stands for `1 << CARD_SHIFT` bytes of the heap.
pub const CARD_SHIFT: u32 = 9;
/// What a barrier writes to a card.
pub const DIRTY_CARD: u8 = 1;
const CLEAN_CARD: u8 = 0;
const CARD: Bytes = Bytes::new(1 << CARD_SHIFT);

/// Remembers where the old generation may refer to the young one, which lies above it.
pub struct CardTable {
    table: SideTable,
    heap: Span,
    young: ObjectRef,
}

impl CardTable {
    /// A table of clean cards, for a heap whose young generation lies from `young` to its end.
    pub fn new(heap: &Reservation, young: Address) -> Result<Self, HeapError> {
        Ok(Self { table: SideTable::new(heap, CARD.get())?, heap: heap.span(), young: ObjectRef::at(young) })
    }

    /// Where the card for address zero would be.
    pub fn biased_base(&self) -> usize {
        self.table.span().start.get().wrapping_sub(self.heap.start.get() >> CARD_SHIFT)
    }

    /// Whether an object is in the young generation.
    #[inline]
    pub fn is_young(&self, object: ObjectRef) -> bool {
        object >= self.young
    }

    /// The bits of all references into the young generation.
    #[inline]
    pub fn young_references(&self) -> Range<u32> {
        self.young.bits()..ObjectRef::at(self.heap.end).bits()
    }

    /// Whether an address is in the old generation.
    #[inline]
    pub fn is_old(&self, address: Address) -> bool {
        Span::new(self.heap.start, self.young.address()).contains(address)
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

    /// Makes the card of a slot dirty.
    #[inline]
    pub fn mark(&self, slot: Address) {
        self.entries::<AtomicU8>()[self.index(slot)].store(DIRTY_CARD, Relaxed);
    }

    /// Whether the card of a slot is dirty.
    #[inline]
    pub fn is_dirty(&self, slot: Address) -> bool {
        self.entries::<AtomicU8>()[self.index(slot)].load(Relaxed) != CLEAN_CARD
    }

    /// Cleans the first run of dirty cards in `within`, and returns the memory that it stands for.
    pub fn take_dirty_run(&self, within: Span) -> Option<Span> {
        let cards = self.entries::<AtomicU8>();
        // Most cards are clean, so the search skips eight at a time where it can.
        let eights = self.entries::<AtomicU64>();
        let mut first = self.index(within.start);
        let end = self.index(within.end);
        while first < end && cards[first].load(Relaxed) == CLEAN_CARD {
            first += 1;
            while first.is_multiple_of(8) && first < end && eights[first / 8].load(Relaxed) == 0 {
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

/// The barrier: a store of a young reference makes the slot's card dirty.
pub struct CardMarking {
    table: Arc<CardTable>,
    /// Copies of the table's boundary and biased base, which save the fast path a load.
    young: ObjectRef,
    cards: usize,
}

impl CardMarking {
    /// The name of its check.
    pub const CHECK: &str = "cards";

    /// The barrier that marks this table.
    pub fn new(table: &Arc<CardTable>) -> Self {
        Self { young: table.young, cards: table.biased_base(), table: Arc::clone(table) }
    }

    /// Its table.
    pub fn table(&self) -> &CardTable {
        &self.table
    }
}

// SAFETY: it writes only its own cards.
unsafe impl Barrier for CardMarking {
    type Encoding = Plain;

    /// The young generation lies on top, so one comparison filters out both null and old references.
    #[inline(always)]
    unsafe fn after_store<O: Operations>(&self, ops: &mut O, store: Store<O::Word>) {
        let is_young = ops.is_at_least(store.value, self.young.bits().into());
        let index = ops.shift_right(store.slot, CARD_SHIFT);
        let card = ops.add(index, self.cards as u64);
        // SAFETY: the table covers the heap.
        unsafe { ops.store_byte_if(is_young, card, DIRTY_CARD) };
    }

    #[inline(always)]
    unsafe fn is_needed_for_bulk_copy(&self, _thread: &BarrierThread, holder: ObjectRef) -> bool {
        holder < self.young
    }

    fn may_elide(&self, facts: StoreFacts) -> bool {
        facts.holder_is_new || facts.value_is_null
    }

    fn remembered_set(&self) -> Option<&dyn RememberedSet> {
        Some(self)
    }
}

impl RememberedSet for CardMarking {
    fn check_name(&self) -> &'static str {
        Self::CHECK
    }

    fn scope(&self) -> Option<EdgeScope> {
        let (holders, targets) = self.table.heap.split(self.young.address() - self.table.heap.start);
        Some(EdgeScope { holders, targets })
    }

    unsafe fn misses(&self, edge: Edge) -> Option<&'static str> {
        let slot = edge.holder.address() + Bytes::new(edge.offset);
        let is_missed = self.table.is_old(slot) && self.table.is_young(edge.target) && !self.table.is_dirty(slot);
        is_missed.then_some("an old-to-young reference lies on a clean card: a barrier is missing")
    }

    unsafe fn remember(&self, edge: Edge) {
        self.table.mark(edge.holder.address() + Bytes::new(edge.offset));
    }

    fn granule(&self, _holder: ObjectRef, slot: Address) -> Address {
        Address::new(slot.get() >> CARD_SHIFT << CARD_SHIFT)
    }
}
