//! One thread's access to the heap: its TLAB here, and its barriers in `access`.
//!
//! The `try_` methods are leaves for an interpreter to inline. Whatever needs to see every allocation or store makes
//! them decline, and so costs nothing while it is off.

#![expect(unsafe_code, reason = "it makes objects and writes their slots")]

mod access;

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use cortado_toolkit::barrier::{BarrierThread, Hooks};
use cortado_toolkit::collector::Buffers;
use cortado_toolkit::pages;
use cortado_toolkit::space::run_of_slots::{CLASSES, SizeClass};
use cortado_toolkit::space::{Allocation, bump};

use crate::heap::Need;
use crate::{ARRAY_LENGTH_OFFSET, Address, Bytes, Heap, ObjectRef, OutOfMemory, REFERENCE_SHIFT, Span, Vm, array_size};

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
    /// The address of the heap's barrier.
    barrier: Address,
    barrier_thread: BarrierThread,
    /// The barrier's latest epoch for weak loads, and whether it has one now.
    weak_load_epoch: Cell<u32>,
    has_weak_load_barrier: Cell<bool>,
    /// Whether every store is recorded, or shown to the injector.
    is_watched: Cell<bool>,
    hooks: Hooks,
    tlab: Cell<Span>,
    next_tlab: Cell<Bytes>,
    /// What has been allocated outside the current TLAB.
    allocated: Cell<u64>,
    /// Free slots by size class, if the collector has no TLABs.
    runs: Box<[Cell<Span>]>,
    heap: Arc<Heap>,
}

impl Mutator {
    /// For compiled code: the offset of the address of the next object in the TLAB.
    pub const TOP_OFFSET: usize = std::mem::offset_of!(Self, top);
    /// The offset of the limit for that object's end.
    pub const LIMIT_OFFSET: usize = std::mem::offset_of!(Self, inline_end);
    /// The offset of the barrier's [`BarrierThread`], which starts with its words.
    pub const BARRIER_THREAD_OFFSET: usize = std::mem::offset_of!(Self, barrier_thread);
    /// The offset of the word that the [`SnapshotBarrier`](crate::SnapshotBarrier) compares with.
    pub const MARKING_LIMIT_OFFSET: usize = Self::BARRIER_THREAD_OFFSET;
    /// The offset of a word that changes with the barrier's
    /// [epoch for weak loads](cortado_toolkit::Barrier::weak_load_epoch), as it does whenever a concurrent marking begins.
    pub const MARKING_NUMBER_OFFSET: usize = std::mem::offset_of!(Self, weak_load_epoch);
    /// An object of at most this size is always allocated in a TLAB, under a collector that has them.
    pub const ALWAYS_BUFFERED: Bytes = LARGEST_REFILL;
    /// Zeroing this much takes long enough that no other thread should have to wait for it. See
    /// [`Self::allocate_unzeroed_array`].
    pub const LARGE_ALLOCATION: Bytes = Bytes::megabytes(1);

    pub(crate) fn new(heap: Arc<Heap>) -> Self {
        let mutator = Self {
            top: Cell::default(),
            inline_end: Cell::default(),
            barrier: Address::new(Arc::as_ptr(&heap.barrier).expose_provenance()),
            barrier_thread: BarrierThread::default(),
            weak_load_epoch: Cell::new(0),
            has_weak_load_barrier: Cell::new(false),
            hooks: heap.hooks,
            is_watched: Cell::new(false),
            tlab: Cell::default(),
            next_tlab: Cell::new(FIRST_TLAB),
            allocated: Cell::new(0),
            runs: vec![Cell::default(); if heap.buffers == Buffers::Bump { 0 } else { CLASSES }].into(),
            heap,
        };
        mutator.update_barrier(mutator.heap.barrier.current_weak_load_epoch(), mutator.heap.watches_stores());
        mutator
    }

    /// Whether the collector has TLABs, so that all objects up to [`Self::ALWAYS_BUFFERED`] come from one.
    pub fn has_tlab(&self) -> bool {
        self.heap.buffers == Buffers::Bump
    }

    /// A zeroed instance from the TLAB, or `None` if [`Self::allocate`] is needed. `size` is a multiple of 8.
    #[inline]
    pub fn try_allocate(&self, class_word: u32, size: Bytes) -> Option<ObjectRef> {
        let object = self.bump(class_word, size)?;
        // SAFETY: it is a new object.
        unsafe { self.after_allocation(object) };
        Some(object)
    }

    /// The same, without the barrier's hook after an allocation, which the caller must run once an array has its length.
    #[inline]
    pub fn bump(&self, class_word: u32, size: Bytes) -> Option<ObjectRef> {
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

    /// As [`Self::try_allocate`], for an array whose `size` comes from [`Descriptor::object_size`](crate::Descriptor::object_size).
    #[inline]
    pub fn try_allocate_array(&self, class_word: u32, size: Bytes, length: u32) -> Option<ObjectRef> {
        let array = self.bump(class_word, size)?;
        // SAFETY: an array's size includes its length, with which it is a new object.
        unsafe {
            array.word(ARRAY_LENGTH_OFFSET).store(length, Relaxed);
            self.after_allocation(array);
        }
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
            pages::zero(header);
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
            self.heap.barrier.slots_have_appeared(array);
            self.after_allocation(array);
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
            self.after_allocation(object);
        }
        if let Some(sites) = &self.heap.sites {
            sites.record_allocation(memory, vm.current_site());
        }
        object
    }

    fn take_zeroed(&self, source: Source<'_>, need: Need) -> Result<Span, OutOfMemory> {
        let allocation = source(need)?;
        // SAFETY: the memory is this thread's alone, and no collection can start before its next safepoint.
        unsafe { pages::zero(allocation.dirty) };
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
        self.barrier_thread.flush();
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
