//! Two barriers in one.

use super::{Barrier, BarrierThread, Operations, Plain, RememberedSet, Store, StoreFacts};
use crate::ObjectRef;

/// Runs each hook of the first barrier, and then that of the second. The encoding is the first's, and so is the
/// remembered set if it has one.
pub struct Both<A, B>(pub A, pub B);

// SAFETY: it does only what its two barriers do.
unsafe impl<A: Barrier, B: Barrier<Encoding = Plain>> Barrier for Both<A, B> {
    type Encoding = A::Encoding;

    #[inline(always)]
    unsafe fn before_store<O: Operations>(&self, ops: &mut O, store: Store<O::Word>) {
        // SAFETY: the conditions are the same.
        unsafe {
            self.0.before_store(ops, store);
            self.1.before_store(ops, store);
        }
    }

    #[inline(always)]
    unsafe fn after_store<O: Operations>(&self, ops: &mut O, store: Store<O::Word>) {
        // SAFETY: the conditions are the same.
        unsafe {
            self.0.after_store(ops, store);
            self.1.after_store(ops, store);
        }
    }

    #[inline(always)]
    unsafe fn before_compare_and_swap<O: Operations>(&self, ops: &mut O, slot: O::Word) {
        // SAFETY: the conditions are the same.
        unsafe {
            self.0.before_compare_and_swap(ops, slot);
            self.1.before_compare_and_swap(ops, slot);
        }
    }

    #[inline(always)]
    unsafe fn after_weak_load<O: Operations>(&self, ops: &mut O, value: O::Word) {
        // SAFETY: the conditions are the same.
        unsafe {
            self.0.after_weak_load(ops, value);
            self.1.after_weak_load(ops, value);
        }
    }

    #[inline(always)]
    unsafe fn after_allocation<O: Operations>(&self, ops: &mut O, object: O::Word) {
        // SAFETY: the conditions are the same.
        unsafe {
            self.0.after_allocation(ops, object);
            self.1.after_allocation(ops, object);
        }
    }

    #[inline(always)]
    unsafe fn after_load<O: Operations>(&self, ops: &mut O, slot: O::Word, value: O::Word) -> O::Word {
        // SAFETY: the conditions are the same.
        unsafe {
            let value = self.0.after_load(ops, slot, value);
            self.1.after_load(ops, slot, value)
        }
    }

    fn weak_load_epoch(&self) -> Option<u32> {
        let first = super::dynamic::active_weak_load_epoch(&self.0);
        let second = super::dynamic::active_weak_load_epoch(&self.1);
        match (first, second) {
            (Some(first), Some(second)) => Some(first.wrapping_add(second)),
            _ => first.or(second),
        }
    }

    unsafe fn after_slots_appear(&self, array: ObjectRef) {
        // SAFETY: the conditions are the same.
        unsafe {
            self.0.after_slots_appear(array);
            self.1.after_slots_appear(array);
        }
    }

    #[inline(always)]
    unsafe fn is_needed_for_bulk_copy(&self, thread: &BarrierThread, holder: ObjectRef) -> bool {
        // SAFETY: the conditions are the same.
        unsafe { self.0.is_needed_for_bulk_copy(thread, holder) || self.1.is_needed_for_bulk_copy(thread, holder) }
    }

    fn may_elide(&self, facts: StoreFacts) -> bool {
        self.0.may_elide(facts) && self.1.may_elide(facts)
    }

    fn update_thread(&self, thread: &BarrierThread) {
        self.0.update_thread(thread);
        self.1.update_thread(thread);
    }

    fn remembered_set(&self) -> Option<&dyn RememberedSet> {
        self.0.remembered_set().or(self.1.remembered_set())
    }
}
