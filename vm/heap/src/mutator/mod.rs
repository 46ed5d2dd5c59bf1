//! One thread's access to the heap: its TLAB here, and its barriers in `stores`.
//!
//! The `try_` methods are leaves for an interpreter to inline. Whatever needs to see every allocation or store makes
//! them decline, and so costs nothing while it is off.

#![expect(unsafe_code, reason = "it makes objects and writes their slots")]

mod stores;

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::barrier::{LocalBuffer, LogEntry};
use crate::collector::Buffers;
use crate::heap::Need;
use crate::space::Allocation;
use crate::space::bump;
use crate::space::run_of_slots::{CLASSES, SizeClass};
use crate::{
    ARRAY_LENGTH_OFFSET, Address, Bytes, Heap, ObjectRef, OutOfMemory, REFERENCE_SHIFT, Span, Vm, array_base,
    array_size, memory,
};
pub(crate) use stores::card;

/// A thread's first TLAB after a collection is small, so that many idle threads do not fill eden. Each next one is
/// twice as large, up to a size that is still in the first-level cache once it has been zeroed.
const FIRST_TLAB: Bytes = Bytes::kilobytes(2);
const LARGEST_TLAB: Bytes = Bytes::kilobytes(32);
/// A larger object that does not fit the current TLAB is allocated by itself, and the TLAB is kept.
const LARGEST_REFILL: Bytes = Bytes::kilobytes(2);
/// How many free slots of one size class a thread takes at a time, where there are no TLABs.
const RUN: Bytes = Bytes::kilobytes(4);

/// How a mutator gets memory from its heap.
type Source<'a> = &'a dyn Fn(Need) -> Result<Allocation, OutOfMemory>;

/// What one thread allocates with and stores through. It comes from [`Heap::new_mutator`].
#[repr(C)]
pub struct Mutator {
    top: Cell<Address>,
    /// The end of the TLAB, or zero to make the inline allocations decline.
    inline_end: Cell<Address>,
    /// A store of a reference with smaller bits needs no barrier.
    inline_filter: Cell<u32>,
    /// The biased base of the card table, or else of the armed bits. With neither, the inline stores decline.
    inline_cards: Cell<usize>,
    inline_armed: Cell<usize>,
    /// During a concurrent marking, the limit of its snapshot; otherwise zero.
    marking_limit: Cell<u32>,
    /// How many concurrent markings have begun.
    marking_number: Cell<u32>,
    is_watched: Cell<bool>,
    tlab: Cell<Span>,
    next_tlab: Cell<Bytes>,
    /// What has been allocated outside the current TLAB.
    allocated: Cell<u64>,
    /// Free slots by size class, if the collector has no TLABs.
    runs: Box<[Cell<Span>]>,
    shaded: LocalBuffer<ObjectRef>,
    logged: LocalBuffer<LogEntry>,
    heap: Arc<Heap>,
}

impl Mutator {
    /// For compiled code: the offsets of the address of the next object in the TLAB, and of the limit for its end.
    pub const TOP_OFFSET: usize = std::mem::offset_of!(Self, top);
    pub const LIMIT_OFFSET: usize = std::mem::offset_of!(Self, inline_end);
    /// The offset of the word that the [`SnapshotBarrier`](crate::SnapshotBarrier) compares with.
    pub const MARKING_LIMIT_OFFSET: usize = std::mem::offset_of!(Self, marking_limit);
    /// The offset of a word that changes whenever a concurrent marking begins.
    pub const MARKING_NUMBER_OFFSET: usize = std::mem::offset_of!(Self, marking_number);
    /// An object of at most this size is always allocated in a TLAB, under a collector that has them.
    pub const ALWAYS_BUFFERED: Bytes = LARGEST_REFILL;
    /// Zeroing this much takes long enough that no other thread should have to wait for it. See
    /// [`Self::allocate_unzeroed_array`].
    pub const LARGE_ALLOCATION: Bytes = Bytes::megabytes(1);

    pub(crate) fn new(heap: Arc<Heap>) -> Self {
        let mutator = Self {
            top: Cell::default(),
            inline_end: Cell::default(),
            inline_filter: Cell::new(0),
            inline_cards: Cell::new(0),
            inline_armed: Cell::new(0),
            marking_limit: Cell::new(0),
            marking_number: Cell::new(0),
            shaded: LocalBuffer::new(),
            logged: LocalBuffer::new(),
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
        // SAFETY: the memory is newly allocated, and zeroed.
        Ok(unsafe { self.initialize(vm, Span::sized(start, size), class_word, length) })
    }

    /// An array of primitives, and the part of its elements that the caller must still set to zero. The array is a sound
    /// object already, so the caller can pin it and do that while it counts as stopped. It may collect.
    pub fn allocate_unzeroed_array(
        &self,
        vm: &dyn Vm,
        class_word: u32,
        size: Bytes,
        length: u32,
    ) -> Result<(ObjectRef, Span), OutOfMemory> {
        let Allocation { span, dirty } = self.heap.allocate(vm, Need::Object(size))?;
        self.allocated.set(self.allocated.get() + size.get() as u64);
        let (header, body) = span.split(array_size(0, 0));
        // SAFETY: the memory is newly allocated, and the header is zeroed before it is written.
        let array = unsafe {
            memory::zero(header);
            self.initialize(vm, span, class_word, Some(length))
        };
        Ok((array, Span::new(body.start, dirty.end.clamp(body.start, body.end))))
    }

    /// Turns an array of 32-bit zeros into an array of nulls.
    ///
    /// # Safety
    /// `array` is an object of that kind which no other thread knows, and `class_word` names a class of reference arrays.
    pub unsafe fn turn_into_reference_array(&self, array: ObjectRef, class_word: u32) {
        // SAFETY: the array is an object, before the change of its class and after it.
        unsafe {
            array.word(0).store(class_word, Relaxed);
            // The pause that counted the array saw no slots to arm.
            if let Some(log) = &self.heap.field_log
                && array.count() > 0
            {
                let first = array.address() + Bytes::new(array_base(2) as usize);
                log.armed.set_range_atomically(Span::sized(first, Bytes::new(size_of_val(array.elements()))));
            }
        }
    }

    /// Writes the header of a new object.
    ///
    /// # Safety
    /// `memory` is newly allocated, is as large as such an object, and has zeros where the header goes.
    unsafe fn initialize(&self, vm: &dyn Vm, memory: Span, class_word: u32, length: Option<u32>) -> ObjectRef {
        let object = ObjectRef::at(memory.start);
        // SAFETY: an object's size includes its header, and an array's includes its length.
        unsafe {
            object.word(0).store(class_word, Relaxed);
            if let Some(length) = length {
                object.word(ARRAY_LENGTH_OFFSET).store(length, Relaxed);
            }
        }
        if let Some(sites) = &self.heap.sites {
            sites.record_allocation(memory, vm.current_site());
        }
        object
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
        self.retire_tlab();
        let tlab = self.take_zeroed(source, Need::Buffer { least, wanted })?;
        self.next_tlab.set((wanted * 2).min(LARGEST_TLAB));
        self.tlab.set(tlab);
        self.top.set(tlab.start);
        if self.heap.sites.is_none() {
            self.inline_end.set(tlab.end);
        }
        Ok(())
    }

    /// Gives up all buffers. A thread calls this before it leaves the VM's list of threads, while no pause can be under
    /// way.
    pub fn retire(&self) {
        self.retire_tlab();
        if !self.runs.is_empty() {
            self.heap.unused_runs.lock().extend(self.runs.iter().map(Cell::take).filter(|run| !run.is_empty()));
        }
        self.heap.snapshot.iter().for_each(|snapshot| self.shaded.flush(&snapshot.shaded));
        self.heap.field_log.iter().for_each(|log| self.logged.flush(&log.entries));
    }

    fn retire_tlab(&self) {
        self.allocated.set(self.allocated_bytes());
        self.inline_end.take();
        self.next_tlab.set(FIRST_TLAB);
        // SAFETY: the rest of the TLAB holds no object.
        unsafe { bump::fill(Span::new(self.top.take(), self.tlab.take().end)) };
    }

    /// The size of all objects that this thread has allocated.
    pub fn allocated_bytes(&self) -> u64 {
        self.allocated.get() + self.top.get().get().saturating_sub(self.tlab.get().start.get()) as u64
    }
}
