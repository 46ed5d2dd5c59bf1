//! One thread's access to the heap: its TLAB and its write barrier.
//!
//! The `try_` methods are leaves for an interpreter to inline. Whatever needs to see every allocation or store makes
//! them decline, and so costs nothing while it is off.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicU8, AtomicU64};

use crate::barrier::{CARD_SHIFT, DIRTY_CARD};
use crate::collector::Buffers;
use crate::heap::Need;
use crate::object::bits_of;
use crate::space::Allocation;
use crate::space::bump;
use crate::space::run_of_slots::{CLASSES, SizeClass};
use crate::{
    ARRAY_LENGTH_OFFSET, Address, Barrier, Bytes, HEADER_BYTES, Heap, MarkingBarrier, ObjectRef, OutOfMemory,
    REFERENCE_SHIFT, Shape, Slot, Span, Vm, memory,
};

/// A thread's first TLAB after a collection is small, so that many idle threads do not fill eden. Each next one is
/// twice as large, up to a size that is still in the first-level cache once it has been zeroed.
const FIRST_TLAB: Bytes = Bytes::kilobytes(2);
const LARGEST_TLAB: Bytes = Bytes::kilobytes(32);
/// A larger object that does not fit the current TLAB is allocated by itself, and the TLAB is kept.
const LARGEST_REFILL: Bytes = Bytes::kilobytes(2);
/// How many free slots of one size class a thread takes at a time, where there are no TLABs.
const RUN: Bytes = Bytes::kilobytes(4);
/// No object has these bits.
const NO_REFERENCE: u32 = u32::MAX;

/// How a mutator gets memory from its heap.
type Source<'a> = &'a dyn Fn(Need) -> Result<Allocation, OutOfMemory>;

#[repr(C)]
pub struct Mutator {
    top: Cell<Address>,
    /// The end of the TLAB, or zero to make the inline allocations decline.
    inline_end: Cell<Address>,
    /// A store of a reference with smaller bits needs no barrier.
    inline_filter: Cell<u32>,
    /// The card table's biased base, or zero to make the inline stores decline.
    inline_cards: Cell<usize>,
    /// The bits of the young generation's start less one during a concurrent marking, and otherwise zero.
    marking_limit: Cell<u32>,
    is_watched: Cell<bool>,
    tlab: Cell<Span>,
    next_tlab: Cell<Bytes>,
    /// What has been allocated outside the current TLAB.
    allocated: Cell<u64>,
    /// Free slots by size class, if the collector has no TLABs.
    runs: Box<[Cell<Span>]>,
    heap: Arc<Heap>,
}

impl Mutator {
    /// For compiled code: the offsets of the address of the next object in the TLAB, and of the limit for its end.
    pub const TOP_OFFSET: usize = std::mem::offset_of!(Self, top);
    pub const LIMIT_OFFSET: usize = std::mem::offset_of!(Self, inline_end);
    pub const MARKING_LIMIT_OFFSET: usize = std::mem::offset_of!(Self, marking_limit);
    /// An object of at most this size is always allocated in a TLAB, under a collector that has them.
    pub const ALWAYS_BUFFERED: Bytes = LARGEST_REFILL;

    pub(crate) fn new(heap: Arc<Heap>) -> Self {
        let mutator = Self {
            top: Cell::default(),
            inline_end: Cell::default(),
            inline_filter: Cell::new(0),
            inline_cards: Cell::new(0),
            marking_limit: Cell::new(0),
            is_watched: Cell::new(false),
            tlab: Cell::default(),
            next_tlab: Cell::new(FIRST_TLAB),
            allocated: Cell::new(0),
            runs: vec![Cell::default(); if heap.buffers == Buffers::Bump { 0 } else { CLASSES }].into(),
            heap,
        };
        mutator.watch_stores(mutator.heap.injector.as_ref().is_some_and(|injector| injector.lock().watches_stores()));
        mutator
    }

    /// Sends every store down the slow path, or only as many as the options need.
    pub(crate) fn watch_stores(&self, watch: bool) {
        self.is_watched.set(watch || self.heap.sites.is_some());
        self.update_barrier();
    }

    /// Follows the start or the end of a concurrent marking.
    pub(crate) fn update_barrier(&self) {
        let (filter, cards, limit) = match self.heap.barrier {
            Barrier::None => (NO_REFERENCE, 0, 0),
            Barrier::CardMark { young, .. } if self.heap.is_marking.load(Relaxed) => (1, 0, young - 1),
            Barrier::CardMark { young, cards, .. } => (young, cards, 0),
        };
        self.inline_filter.set(if self.is_watched() { 0 } else { filter });
        self.inline_cards.set(if self.is_watched() { 0 } else { cards });
        self.marking_limit.set(limit);
    }

    fn is_watched(&self) -> bool {
        self.is_watched.get()
    }

    /// A zeroed instance from the TLAB, or `None` if [`Self::allocate`] is needed. `size` is a multiple of 8.
    #[inline]
    pub fn try_allocate(&self, class_word: u32, size: Bytes) -> Option<ObjectRef> {
        let start = self.top.get();
        let end = start.get().wrapping_add(size.get());
        if end > self.inline_end.get().get() {
            return None;
        }
        self.top.set(Address::new(end));
        // SAFETY: the object's memory is in this thread's TLAB, and so in a heap, where no reference is null.
        unsafe {
            start.as_ptr::<u32>().write(class_word);
            Some(ObjectRef::from_bits((start.get() >> REFERENCE_SHIFT) as u32).unwrap_unchecked())
        }
    }

    /// The same for an array, whose `size` comes from [`crate::array_size`].
    #[inline]
    pub fn try_allocate_array(&self, class_word: u32, size: Bytes, length: u32) -> Option<ObjectRef> {
        let array = self.try_allocate(class_word, size)?;
        // SAFETY: an array's size includes its length.
        unsafe { array.word(ARRAY_LENGTH_OFFSET) }.store(length, Relaxed);
        Some(array)
    }

    /// A zeroed instance, or an array if there is a `length`. It may collect.
    pub fn allocate(
        &self,
        vm: &dyn Vm,
        class_word: u32,
        size: Bytes,
        length: Option<u32>,
    ) -> Result<ObjectRef, OutOfMemory> {
        self.allocate_from(&|need| self.heap.allocate(vm, need), vm, class_word, size, length)
    }

    /// As [`Self::allocate`], or `None` where that would collect or wait. It is no safepoint.
    pub fn allocate_without_collecting(
        &self,
        vm: &dyn Vm,
        class_word: u32,
        size: Bytes,
        length: Option<u32>,
    ) -> Option<ObjectRef> {
        self.allocate_from(
            &|need| self.heap.allocate_at_once(vm, need).ok_or(OutOfMemory),
            vm,
            class_word,
            size,
            length,
        )
        .ok()
    }

    fn allocate_from(
        &self,
        source: Source<'_>,
        vm: &dyn Vm,
        class_word: u32,
        size: Bytes,
        length: Option<u32>,
    ) -> Result<ObjectRef, OutOfMemory> {
        let fits = |this: &Self| size <= this.tlab.get().end - this.top.get();
        if !fits(self) && size <= LARGEST_REFILL && self.heap.buffers == Buffers::Bump {
            self.refill(source, size)?;
        }
        let start = if fits(self) {
            self.top.replace(self.top.get() + size)
        } else {
            let start = match self.heap.buffers {
                Buffers::Slots(largest) if size <= largest => self.take_slot(source, size)?,
                _ => self.take_zeroed(source, Need::Object(size))?.start,
            };
            self.allocated.set(self.allocated.get() + size.get() as u64);
            start
        };
        let object = ObjectRef::at(start);
        // SAFETY: the memory is newly allocated, and an array's size includes its length.
        unsafe {
            object.word(0).store(class_word, Relaxed);
            if let Some(length) = length {
                object.word(ARRAY_LENGTH_OFFSET).store(length, Relaxed);
            }
        }
        if let Some(sites) = &self.heap.sites {
            sites.record_allocation(Span::sized(start, size), vm.current_site());
        }
        Ok(object)
    }

    fn take_zeroed(&self, source: Source<'_>, need: Need) -> Result<Span, OutOfMemory> {
        let allocation = source(need)?;
        // SAFETY: the memory is this thread's alone, and no collection can start before its next safepoint.
        unsafe { memory::zero(allocation.dirty) };
        Ok(allocation.span)
    }

    #[inline]
    fn take_slot(&self, source: Source<'_>, size: Bytes) -> Result<Address, OutOfMemory> {
        let class = SizeClass::of(size);
        let run = &self.runs[class.index()];
        if run.get().is_empty() {
            run.set(self.take_zeroed(source, Need::Buffer { least: size, wanted: RUN })?);
        }
        Ok(run.replace(run.get().split(class.slot_size()).1).start)
    }

    fn refill(&self, source: Source<'_>, least: Bytes) -> Result<(), OutOfMemory> {
        let wanted = self.next_tlab.get();
        self.retire();
        let tlab = self.take_zeroed(source, Need::Buffer { least, wanted })?;
        self.next_tlab.set((wanted * 2).min(LARGEST_TLAB));
        self.tlab.set(tlab);
        self.top.set(tlab.start);
        if self.heap.sites.is_none() {
            self.inline_end.set(tlab.end);
        }
        Ok(())
    }

    /// Gives up the TLAB. A thread calls this before it leaves the VM's list of threads, while no pause can be under way.
    pub fn retire(&self) {
        self.allocated.set(self.allocated_bytes());
        if !self.runs.is_empty() {
            self.heap.unused_runs.lock().extend(self.runs.iter().map(Cell::take).filter(|run| !run.is_empty()));
        }
        self.inline_end.take();
        self.next_tlab.set(FIRST_TLAB);
        // SAFETY: the rest of the TLAB holds no object.
        unsafe { bump::fill(Span::new(self.top.take(), self.tlab.take().end)) };
    }

    pub fn allocated_bytes(&self) -> u64 {
        self.allocated.get() + self.top.get().get().saturating_sub(self.tlab.get().start.get()) as u64
    }

    /// Stores with the barrier, or does nothing and returns false if [`Self::store`] is needed.
    ///
    /// # Safety
    /// `holder` is an object, `slot` is one of its slots, and `value` is null or an object.
    #[inline]
    pub unsafe fn try_store(&self, _holder: ObjectRef, slot: &Slot, value: Option<ObjectRef>) -> bool {
        if bits_of(value) >= self.inline_filter.get() {
            let cards = self.inline_cards.get();
            if cards == 0 {
                return false;
            }
            // SAFETY: the slot is in the heap.
            unsafe { card(cards, slot.address()) }.store(DIRTY_CARD, Relaxed);
        }
        slot.atomic().store(bits_of(value), Release);
        true
    }

    /// Stores with the barrier. It never collects.
    ///
    /// # Safety
    /// As for [`Self::try_store`].
    #[inline]
    pub unsafe fn store(&self, vm: &dyn Vm, holder: ObjectRef, slot: &Slot, value: Option<ObjectRef>) {
        // SAFETY: the caller's conditions are the same.
        unsafe {
            if !self.try_store(holder, slot, value) {
                slot.atomic().store(bits_of(value), Release);
                self.after_store(vm, holder, slot, value);
            }
        }
    }

    /// Stores `value` if the slot holds `expected`, and returns what it held.
    ///
    /// # Safety
    /// As for [`Self::try_store`].
    pub unsafe fn compare_exchange(
        &self,
        vm: &dyn Vm,
        holder: ObjectRef,
        slot: &Slot,
        expected: Option<ObjectRef>,
        value: Option<ObjectRef>,
    ) -> Option<ObjectRef> {
        match slot.atomic().compare_exchange(bits_of(expected), bits_of(value), SeqCst, SeqCst) {
            Ok(_) => {
                // SAFETY: the caller's conditions are the same.
                unsafe { self.after_store(vm, holder, slot, value) };
                expected
            }
            Err(witness) => ObjectRef::from_bits(witness),
        }
    }

    /// Copies slots one by one, as if through a temporary array.
    ///
    /// # Safety
    /// `to` are slots of the object `holder`, and `from` are as many slots that hold null or objects.
    pub unsafe fn copy_references(&self, vm: &dyn Vm, holder: ObjectRef, from: &[Slot], to: &[Slot]) {
        let copy = |(from, to): (&Slot, &Slot)| to.set(from.get());
        if to.as_ptr() <= from.as_ptr() || !from.as_ptr_range().contains(&to.as_ptr()) {
            from.iter().zip(to).for_each(copy);
        } else {
            from.iter().zip(to).rev().for_each(copy);
        }
        if self.needs_barriers(holder) {
            // SAFETY: each is a slot of `holder`.
            to.iter().for_each(|slot| unsafe { self.after_store(vm, holder, slot, slot.get()) });
        }
    }

    /// Copies everything after the header, as `Object.clone` does.
    ///
    /// # Safety
    /// Both are objects, of the same class and length, and no other thread knows `to` yet.
    pub unsafe fn copy_body(&self, vm: &dyn Vm, from: ObjectRef, to: ObjectRef) {
        let [source, target] = [from, to].map(|object| object.address() + Bytes::new(HEADER_BYTES as usize));
        // SAFETY: both objects have a body of this many words, and the slots visited are those of `to`.
        unsafe {
            let words = (from.size().get() - HEADER_BYTES as usize) / 8;
            if matches!(from.descriptor().shape(), Shape::PrimitiveArray { .. }) {
                return target.as_ptr::<u64>().copy_from_nonoverlapping(source.as_ptr(), words);
            }
            // Another thread may be writing the original, and no reference may tear.
            for word in 0..words {
                target
                    .as_ptr::<u64>()
                    .add(word)
                    .write(AtomicU64::from_ptr(source.as_ptr::<u64>().add(word)).load(Relaxed));
            }
            if self.needs_barriers(to) {
                to.slots().for_each(|slot| self.after_store(vm, to, slot, slot.get()));
            }
        }
    }

    /// False if no store into `holder` needs anything further.
    fn needs_barriers(&self, holder: ObjectRef) -> bool {
        self.is_watched() || matches!(self.heap.barrier, Barrier::CardMark { young, .. } if holder.bits() < young)
    }

    /// Does all that must follow a store.
    ///
    /// # Safety
    /// `slot` is a slot of the object `holder`.
    #[inline]
    unsafe fn after_store(&self, vm: &dyn Vm, holder: ObjectRef, slot: &Slot, value: Option<ObjectRef>) {
        if let Some(sites) = &self.heap.sites {
            sites.record(slot.address(), vm.current_site());
        }
        if let Barrier::CardMark { marking: Some(MarkingBarrier { marks, cards }), .. } = self.heap.barrier
            && let bits = bits_of(value)
            && bits.wrapping_sub(1) < self.marking_limit.get()
        {
            // SAFETY: both tables cover the whole heap. The marks are only read, and a stale one costs only a card.
            unsafe {
                let word = AtomicU64::from_ptr(Address::new(marks.wrapping_add(bits as usize / 64 * 8)).as_ptr());
                if word.load(Relaxed) >> (bits % 64) & 1 == 0 {
                    card(cards, slot.address()).store(DIRTY_CARD, Relaxed);
                }
            }
        }
        if let Barrier::CardMark { young, cards, .. } = self.heap.barrier
            && bits_of(value) >= young
            && holder.bits() < young
        {
            // SAFETY: the slot is in the heap.
            let card = unsafe { card(cards, slot.address()) };
            let injector =
                self.heap.injector.as_ref().filter(|_| self.is_watched() && card.load(Relaxed) != DIRTY_CARD);
            if injector.is_some_and(|injector| injector.lock().skips_barrier(holder, slot)) {
                // A collection must meet the damage before it heals or the program ends.
                self.retire();
                self.heap.collect_at_next_allocation();
            } else {
                card.store(DIRTY_CARD, Relaxed);
            }
        }
    }
}

/// # Safety
/// `cards` is from the [`Barrier`] of the heap that holds `slot`. The result is good for as long as that heap.
#[inline]
pub(crate) unsafe fn card(cards: usize, slot: Address) -> &'static AtomicU8 {
    // SAFETY: the card table covers the whole heap.
    unsafe { AtomicU8::from_ptr(Address::new(cards.wrapping_add(slot.get() >> CARD_SHIFT)).as_ptr()) }
}
