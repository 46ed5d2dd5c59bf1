//! Whole accesses to the heap, put together from a barrier's hooks and evaluated at once.

use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};

use super::{Barrier, BarrierThread, Encoding, Immediate, Store};
use crate::{ObjectRef, Slot, bits_of};

/// One thread's way to the heap through a barrier whose type is known. All its methods inline.
///
/// They share one condition for their safety: each reference is null or an object of the barrier's heap, and each slot
/// is one of the holder's.
pub struct Access<'a, B> {
    /// The heap's barrier.
    pub barrier: &'a B,
    /// The current thread's state.
    pub thread: &'a BarrierThread,
}

#[inline(always)]
fn address_of(slot: &Slot) -> u64 {
    slot.address().get() as u64
}

#[inline(always)]
fn describe(holder: ObjectRef, slot: &Slot, value: Option<ObjectRef>) -> Store<u64> {
    Store { holder: holder.address().get() as u64, slot: address_of(slot), value: bits_of(value).into() }
}

#[expect(clippy::missing_safety_doc, reason = "all methods have the one condition above")]
impl<B: Barrier> Access<'_, B> {
    /// Loads from an object's slot. A referent also needs [`Self::keep_alive`].
    #[inline(always)]
    pub unsafe fn load(&self, slot: &Slot) -> Option<ObjectRef> {
        // SAFETY: the caller vouches for the slot.
        unsafe { self.finish_load(slot, slot.atomic().load(Acquire)) }
    }

    #[inline(always)]
    unsafe fn finish_load(&self, slot: &Slot, stored: u32) -> Option<ObjectRef> {
        let ops = &mut Immediate(self.thread);
        let value = B::Encoding::decode(ops, stored.into());
        // SAFETY: the caller vouches for the slot, from which the value comes.
        ObjectRef::from_bits(unsafe { self.barrier.after_load(ops, address_of(slot), value) } as u32)
    }

    /// Runs [`Barrier::after_weak_load`].
    #[inline(always)]
    pub unsafe fn keep_alive(&self, value: Option<ObjectRef>) {
        // SAFETY: the caller vouches for the value.
        unsafe { self.barrier.after_weak_load(&mut Immediate(self.thread), bits_of(value).into()) }
    }

    /// Stores into an object's slot, with release ordering.
    #[inline(always)]
    pub unsafe fn store(&self, holder: ObjectRef, slot: &Slot, value: Option<ObjectRef>) {
        let ops = &mut Immediate(self.thread);
        let store = describe(holder, slot, value);
        // SAFETY: the caller vouches for all three.
        unsafe {
            self.barrier.before_store(ops, store);
            slot.atomic().store(B::Encoding::encode(ops, store.value) as u32, Release);
            self.barrier.after_store(ops, store);
        }
    }

    /// Stores `value` if the slot holds `expected`, and returns what it held.
    #[inline(always)]
    pub unsafe fn compare_exchange(
        &self,
        holder: ObjectRef,
        slot: &Slot,
        expected: Option<ObjectRef>,
        value: Option<ObjectRef>,
    ) -> Option<ObjectRef> {
        let ops = &mut Immediate(self.thread);
        let store = describe(holder, slot, value);
        let old_bits = B::Encoding::encode(ops, bits_of(expected).into()) as u32;
        let new_bits = B::Encoding::encode(ops, store.value) as u32;
        // SAFETY: the caller vouches for all four.
        unsafe {
            self.barrier.before_compare_and_swap(ops, store.slot);
            self.barrier.before_store(ops, store);
            match slot.atomic().compare_exchange(old_bits, new_bits, SeqCst, SeqCst) {
                Ok(_) => {
                    self.barrier.after_store(ops, store);
                    expected
                }
                Err(witness) => self.finish_load(slot, witness),
            }
        }
    }

    /// Runs [`Barrier::after_allocation`].
    #[inline(always)]
    pub unsafe fn after_allocation(&self, object: ObjectRef) {
        // SAFETY: the caller vouches for the object.
        unsafe { self.barrier.after_allocation(&mut Immediate(self.thread), object.address().get() as u64) }
    }
}
