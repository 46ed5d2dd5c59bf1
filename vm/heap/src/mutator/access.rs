//! Every way to load a reference from an object or to store one into it, each with the collector's barrier.
//!
//! These methods do not know the barrier's type, so they call it dynamically wherever it has a hook. An interpreter or a
//! compiler avoids that: see [`Mutator::access`] and [`Heap::dynamic_barrier`](crate::Heap::dynamic_barrier).

use std::any::Any;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use cortado_toolkit::barrier::{Access, FieldLogging, SlowPath};
use cortado_toolkit::{Barrier, EXTRA_WORD_OFFSET, bits_of};

use super::Mutator;
use crate::{Bytes, HEADER_BYTES, ObjectRef, Shape, Slot, Vm};

impl Mutator {
    /// What the VM loads on the collector's behalf keeps nothing alive.
    pub(crate) fn enter_pause(&self) {
        self.barrier_thread.clear_words();
        self.has_weak_load_barrier.set(false);
    }

    /// Follows what a pause has changed.
    pub(crate) fn update_barrier(&self, weak_load_epoch: Option<u32>, watches_stores: bool) {
        self.heap.barrier.prepare_thread(&self.barrier_thread);
        self.has_weak_load_barrier.set(weak_load_epoch.is_some());
        if let Some(epoch) = weak_load_epoch {
            self.weak_load_epoch.set(epoch);
        }
        self.is_watched.set(watches_stores);
    }

    /// This thread's accesses through a barrier of a known type, which inline. They record nothing, so they are not for a
    /// heap that [watches its mutators](crate::Heap::watches_mutators).
    ///
    /// # Safety
    /// The heap's barrier is a `B`.
    #[inline(always)]
    pub unsafe fn access<B: Barrier>(&self) -> Access<'_, B> {
        // SAFETY: the heap, which this mutator holds, keeps its barrier at that address.
        Access { barrier: unsafe { &*self.barrier.as_ptr() }, thread: &self.barrier_thread }
    }

    /// Whether [`Self::keep_alive`] has anything to do before the next safepoint.
    #[inline]
    pub fn is_marking(&self) -> bool {
        self.has_weak_load_barrier.get()
    }

    /// The barrier for a reference that has been loaded from a referent or a weak root, or that a store into a static field
    /// overwrites. A concurrent marking will count `object` as reachable.
    #[inline]
    pub fn keep_alive(&self, object: Option<ObjectRef>) {
        if self.has_weak_load_barrier.get() {
            // SAFETY: a VM has only references that it got from its heap.
            unsafe { self.heap.barrier.keep_alive(&self.barrier_thread, object) };
        }
    }

    /// The slow path of [`Barrier::FieldLog`](crate::Barrier::FieldLog).
    ///
    /// # Safety
    /// `slot` is a slot of an object.
    pub unsafe fn log_slot(&self, slot: &Slot) {
        let barrier: &dyn Any = &*self.heap.barrier;
        if let Some(logging) = barrier.downcast_ref::<FieldLogging>() {
            // SAFETY: the slow path takes the address of a slot.
            unsafe { logging.run(&self.barrier_thread, slot.address().get() as u64, 0) };
        }
    }

    /// Runs the barrier's hook for an object that has come from [`Self::bump`].
    ///
    /// # Safety
    /// `object` is a new object.
    #[inline]
    pub unsafe fn after_allocation(&self, object: ObjectRef) {
        if self.hooks.on_allocation {
            std::hint::cold_path();
            // SAFETY: the conditions are the same.
            unsafe { self.heap.barrier.run_allocation_hook(&self.barrier_thread, object) };
        }
    }

    /// Loads with the barrier, and with acquire ordering. A referent also needs [`Self::keep_alive`].
    ///
    /// # Safety
    /// `slot` is a slot of an object.
    #[inline]
    pub unsafe fn load(&self, slot: &Slot) -> Option<ObjectRef> {
        if self.hooks.on_load {
            std::hint::cold_path();
            // SAFETY: the conditions are the same.
            return unsafe { self.heap.barrier.load(&self.barrier_thread, slot) };
        }
        ObjectRef::from_bits(slot.atomic().load(Acquire))
    }

    /// Stores if no barrier is needed, or does nothing and returns false if [`Self::store`] is.
    ///
    /// # Safety
    /// `slot` is in an object, and `value` is null or an object.
    #[inline]
    pub unsafe fn try_store(&self, slot: &Slot, value: Option<ObjectRef>) -> bool {
        let is_plain = !self.hooks.on_store && !self.is_watched.get();
        if is_plain {
            slot.atomic().store(bits_of(value), Release);
        }
        is_plain
    }

    /// Stores with the barrier. It never collects.
    ///
    /// # Safety
    /// `holder` is an object, `slot` is one of its slots, and `value` is null or an object.
    #[inline]
    pub unsafe fn store(&self, vm: &dyn Vm, holder: ObjectRef, slot: &Slot, value: Option<ObjectRef>) {
        // SAFETY: the conditions are the same.
        unsafe {
            if self.is_watched.get() {
                self.store_watched(vm, holder, slot, value);
            } else {
                self.heap.barrier.store(&self.barrier_thread, holder, slot, value);
            }
        }
    }

    /// # Safety
    /// As for [`Self::store`].
    #[cold]
    unsafe fn store_watched(&self, vm: &dyn Vm, holder: ObjectRef, slot: &Slot, value: Option<ObjectRef>) {
        let codec = self.heap.codec();
        // SAFETY: the conditions are the same.
        unsafe {
            if let (Some(injector), Some(set)) = (&self.heap.injector, self.heap.barrier.invariant())
                && injector.lock().skips_barrier(set, codec, holder, slot, value)
            {
                // Only the remembered set is to suffer, and not a concurrent marking.
                self.keep_alive(codec.read(slot));
                codec.write(slot, value);
            } else {
                self.heap.barrier.store(&self.barrier_thread, holder, slot, value);
                return self.record_store(vm, slot, value);
            }
        }
        self.record_store(vm, slot, value);
        // A collection must meet the damage before it heals or the program ends.
        self.retire();
        self.heap.collect_at_next_allocation();
    }

    fn record_store(&self, vm: &dyn Vm, slot: &Slot, value: Option<ObjectRef>) {
        if let Some(sites) = &self.heap.sites {
            sites.record_store(slot.address(), value, vm.current_site());
        }
    }

    /// Stores `value` if the slot holds `expected`, and returns what it held.
    ///
    /// # Safety
    /// As for [`Self::store`].
    pub unsafe fn compare_exchange(
        &self,
        vm: &dyn Vm,
        holder: ObjectRef,
        slot: &Slot,
        expected: Option<ObjectRef>,
        value: Option<ObjectRef>,
    ) -> Option<ObjectRef> {
        // SAFETY: the conditions are the same.
        let witness =
            unsafe { self.heap.barrier.compare_exchange(&self.barrier_thread, holder, slot, expected, value) };
        if witness == expected {
            self.record_store(vm, slot, value);
        }
        witness
    }

    /// Copies slots one by one, as if through a temporary array.
    ///
    /// # Safety
    /// `to` are slots of the object `holder`, and `from` are as many slots of an object.
    pub unsafe fn copy_references(&self, vm: &dyn Vm, holder: ObjectRef, from: &[Slot], to: &[Slot]) {
        // SAFETY: the caller vouches for the holder and for both rows of slots.
        unsafe {
            if !self.is_watched.get() {
                return self.heap.barrier.copy(&self.barrier_thread, holder, from, to, self.hooks.on_load);
            }
            let values: Vec<Option<ObjectRef>> = from.iter().map(|slot| self.load(slot)).collect();
            for (slot, value) in to.iter().zip(values) {
                self.store_watched(vm, holder, slot, value);
            }
        }
    }

    /// Copies everything after the header, as `Object.clone` does.
    ///
    /// # Safety
    /// Both are objects, of the same class and length, and no other thread knows `to` yet.
    pub unsafe fn copy_body(&self, vm: &dyn Vm, from: ObjectRef, to: ObjectRef) {
        // SAFETY: both are objects of one size, which have an extra word if the layout says so.
        unsafe {
            let shape = from.descriptor().shape();
            // A large array may have lived through a pause since its allocation, and be known to the collector.
            if shape == Shape::ReferenceArray {
                return self.copy_references(vm, to, from.elements(), to.elements());
            }
            let extra_word = self.heap.layout().has_extra_word.then(|| to.word(EXTRA_WORD_OFFSET).load(Relaxed));
            copy_bits(from, to);
            if let Some(word) = extra_word {
                to.word(EXTRA_WORD_OFFSET).store(word, Relaxed);
            }
            if matches!(shape, Shape::PrimitiveArray { .. }) {
                return;
            }
            self.heap.barrier.after_clone(&self.barrier_thread, to, self.hooks.on_load);
            if self.is_watched.get() {
                for slot in to.slots() {
                    self.record_store(vm, slot, self.load(slot));
                }
            }
        }
    }
}

/// Copies all words after the class word and the status word.
///
/// # Safety
/// Both are objects of one size, and no other thread writes `to`.
#[inline]
unsafe fn copy_bits(from: ObjectRef, to: ObjectRef) {
    let source = (from.address() + Bytes::new(HEADER_BYTES as usize)).as_ptr::<u64>();
    let target = (to.address() + Bytes::new(HEADER_BYTES as usize)).as_ptr::<u64>();
    // SAFETY: both objects have a body of this many words.
    unsafe {
        let words = (from.size().get() - HEADER_BYTES as usize) / size_of::<u64>();
        if matches!(from.descriptor().shape(), Shape::PrimitiveArray { .. }) {
            return target.copy_from_nonoverlapping(source, words);
        }
        // Another thread may be writing the original, and no reference may tear.
        for word in 0..words {
            target.add(word).write(AtomicU64::from_ptr(source.add(word)).load(Relaxed));
        }
    }
}
