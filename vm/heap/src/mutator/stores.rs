//! Every way to store a reference into an object, each with the barrier that the collector declares.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicU8, AtomicU64};

use super::Mutator;
use crate::barrier::{CARD_SHIFT, DIRTY_CARD};
use crate::object::bits_of;
use crate::{Address, Barrier, Bytes, HEADER_BYTES, ObjectRef, Shape, Slot, Vm};

/// No object has these bits.
const NO_REFERENCE: u32 = u32::MAX;

impl Mutator {
    /// Sends every store down the slow path, or only as many as the options need.
    pub(crate) fn watch_stores(&self, watch: bool) {
        self.is_watched.set(watch || self.heap.sites.is_some());
        self.update_barrier();
    }

    /// Follows the start or the end of a concurrent marking.
    pub(crate) fn update_barrier(&self) {
        let is_marking = self.heap.is_marking.load(Relaxed);
        let (filter, cards, armed) = match self.heap.barrier {
            _ if self.is_watched.get() => (0, 0, 0),
            Barrier::None => (NO_REFERENCE, 0, 0),
            Barrier::CardMark { .. } if is_marking => (0, 0, 0),
            Barrier::CardMark { young, cards, .. } => (young, cards, 0),
            Barrier::FieldLog { armed, .. } => (0, 0, armed),
        };
        self.inline_filter.set(filter);
        self.inline_cards.set(cards);
        self.inline_armed.set(armed);
        self.marking_limit.set(self.heap.snapshot.as_ref().filter(|_| is_marking).map_or(0, |it| it.limit));
        self.marking_number.set(self.heap.markings.load(Relaxed));
    }

    /// Whether [`Self::keep_alive`] has anything to do before the next safepoint.
    #[inline]
    pub fn is_marking(&self) -> bool {
        self.marking_limit.get() != 0
    }

    /// The [`SnapshotBarrier`](crate::SnapshotBarrier): a concurrent marking will count `object` as reachable.
    #[inline]
    pub fn keep_alive(&self, object: Option<ObjectRef>) {
        if bits_of(object).wrapping_sub(1) < self.marking_limit.get() {
            self.shade(object);
        }
    }

    #[inline(never)]
    fn shade(&self, object: Option<ObjectRef>) {
        if let Some((snapshot, object)) = self.heap.snapshot.as_ref().zip(object)
            && snapshot.claim(object)
        {
            self.shaded.push(object, &snapshot.shaded);
        }
    }

    /// The slow path of [`Barrier::FieldLog`].
    ///
    /// # Safety
    /// `slot` is a slot of an object.
    #[inline]
    pub unsafe fn log_slot(&self, slot: &Slot) {
        // SAFETY: the holder is reachable, so it stays where it is at least until the pause that takes the entry.
        let slot = unsafe { &*std::ptr::from_ref(slot) };
        if let Some(log) = &self.heap.field_log
            && let Some(entry) = log.disarm(slot)
        {
            self.logged.push(entry, &log.entries);
            self.keep_alive(entry.old);
        }
    }

    /// Stores with the barrier, or does nothing and returns false if [`Self::store`] is needed.
    ///
    /// # Safety
    /// `slot` is in an object, and `value` is null or an object.
    #[inline]
    pub unsafe fn try_store(&self, slot: &Slot, value: Option<ObjectRef>) -> bool {
        if bits_of(value) >= self.inline_filter.get() {
            match (self.inline_cards.get(), self.inline_armed.get()) {
                (0, 0) => return false,
                // SAFETY: the slot is in the heap.
                (0, armed) if unsafe { is_armed(armed, slot.address()) } => return false,
                (0, _) => {}
                // SAFETY: the slot is in the heap.
                (cards, _) => unsafe { card(cards, slot.address()) }.store(DIRTY_CARD, Relaxed),
            }
        }
        slot.atomic().store(bits_of(value), Release);
        true
    }

    /// Stores with the barrier. It never collects.
    ///
    /// # Safety
    /// `holder` is an object, `slot` is one of its slots, and `value` is null or an object.
    #[inline]
    pub unsafe fn store(&self, vm: &dyn Vm, holder: ObjectRef, slot: &Slot, value: Option<ObjectRef>) {
        // SAFETY: the caller's conditions include theirs.
        unsafe {
            if !self.try_store(slot, value) {
                self.before_store(holder, slot, value);
                slot.atomic().store(bits_of(value), Release);
                self.after_store(vm, holder, slot, value);
            }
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
        // SAFETY: the caller's conditions are the same.
        unsafe { self.before_store(holder, slot, value) };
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
        // SAFETY: `holder` is an object, and each is a slot of it.
        unsafe {
            if self.is_marking() || self.heap.field_log.is_some() && holder.count() > 0 {
                from.iter().zip(to).for_each(|(from, to)| self.before_store(holder, to, from.get()));
            }
        }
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
            // A large array may have lived through a pause since its allocation, and then needs every barrier.
            if to.size() >= Self::LARGE_ALLOCATION && from.descriptor().shape() == Shape::ReferenceArray {
                return self.copy_references(vm, to, from.elements(), to.elements());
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

    /// False if nothing need follow a store into `holder`.
    fn needs_barriers(&self, holder: ObjectRef) -> bool {
        self.is_watched.get() || matches!(self.heap.barrier, Barrier::CardMark { young, .. } if holder.bits() < young)
    }

    /// Does all that must precede a store.
    ///
    /// # Safety
    /// As for [`Self::store`].
    #[inline]
    unsafe fn before_store(&self, holder: ObjectRef, slot: &Slot, value: Option<ObjectRef>) {
        let Barrier::FieldLog { armed, .. } = self.heap.barrier else { return self.keep_alive(slot.get()) };
        // SAFETY: the slot is in the heap, and one of an object.
        unsafe {
            if is_armed(armed, slot.address()) && !self.is_made_to_skip(holder, slot, value) {
                self.log_slot(slot);
            }
        }
    }

    /// Whether an injected fault wants this store to go without its barrier.
    #[inline]
    fn is_made_to_skip(&self, holder: ObjectRef, slot: &Slot, value: Option<ObjectRef>) -> bool {
        let injector = self.heap.injector.as_ref().filter(|_| self.is_watched.get());
        let skips = injector.is_some_and(|injector| injector.lock().skips_barrier(holder, slot, value));
        if skips {
            // A collection must meet the damage before it heals or the program ends.
            self.retire();
            self.heap.collect_at_next_allocation();
        }
        skips
    }

    /// Does all that must follow a store.
    ///
    /// # Safety
    /// `slot` is a slot of the object `holder`.
    #[inline]
    unsafe fn after_store(&self, vm: &dyn Vm, holder: ObjectRef, slot: &Slot, value: Option<ObjectRef>) {
        if let Some(sites) = &self.heap.sites {
            sites.record_store(slot.address(), value, vm.current_site());
        }
        if let Barrier::CardMark { young, cards, .. } = self.heap.barrier
            && bits_of(value) >= young
            && holder.bits() < young
        {
            // SAFETY: the slot is in the heap.
            let card = unsafe { card(cards, slot.address()) };
            if card.load(Relaxed) != DIRTY_CARD && !self.is_made_to_skip(holder, slot, value) {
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

/// # Safety
/// `armed` is from the [`Barrier`] of the heap that holds `slot`.
#[inline]
unsafe fn is_armed(armed: usize, slot: Address) -> bool {
    let index = slot.get() / size_of::<Slot>();
    // SAFETY: the bitmap covers the whole heap.
    let word = unsafe { AtomicU64::from_ptr(Address::new(armed.wrapping_add(index / 64 * 8)).as_ptr()) };
    word.load(Acquire) >> (index % 64) & 1 != 0
}
