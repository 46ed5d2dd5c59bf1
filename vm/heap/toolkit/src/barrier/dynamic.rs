//! A barrier whose type is not known: as the heap keeps it, the runtime calls it, and the compiler emits it.

use std::any::Any;

use super::emitter::{Counter, Emitting};
use super::{Access, Barrier, BarrierThread, Codec, Emitter, Encoding, RememberedSet, Store, StoreFacts, Value};
use crate::{ObjectRef, Slot};

/// Which of a barrier's hooks do anything. Where one does not, its callers make no call.
#[derive(Clone, Copy, Debug)]
pub struct Hooks {
    /// A store is more than a write of the reference's bits.
    pub on_store: bool,
    /// A load is more than a read of them.
    pub on_load: bool,
    /// [`Barrier::after_weak_load`] does something.
    pub on_weak_load: bool,
    /// [`Barrier::after_allocation`] does something.
    pub on_allocation: bool,
}

/// Every [`Barrier`] is one of these. The `unsafe` methods have the conditions of [`Access`].
#[expect(clippy::missing_safety_doc, reason = "all methods have the one condition above")]
pub trait DynBarrier: Any + Send + Sync {
    /// Runs each hook against an emitter that only counts, to see which do anything.
    fn hooks(&self) -> Hooks;

    /// Its [`Barrier::Encoding`].
    fn codec(&self) -> Codec;

    /// As [`Access::load`].
    unsafe fn load(&self, thread: &BarrierThread, slot: &Slot) -> Option<ObjectRef>;

    /// As [`Access::keep_alive`].
    unsafe fn keep_alive(&self, thread: &BarrierThread, value: Option<ObjectRef>);

    /// As [`Access::store`].
    unsafe fn store(&self, thread: &BarrierThread, holder: ObjectRef, slot: &Slot, value: Option<ObjectRef>);

    /// As [`Access::compare_exchange`].
    unsafe fn compare_exchange(
        &self,
        thread: &BarrierThread,
        holder: ObjectRef,
        slot: &Slot,
        expected: Option<ObjectRef>,
        value: Option<ObjectRef>,
    ) -> Option<ObjectRef>;

    /// Copies an object's slots to as many slots of `holder`, as if through a temporary array. `has_load_hook` is
    /// [`Hooks::on_load`].
    unsafe fn copy(&self, thread: &BarrierThread, holder: ObjectRef, from: &[Slot], to: &[Slot], has_load_hook: bool);

    /// Makes up for the barriers in a clone, whose slots have been copied bit by bit and which no other thread knows
    /// yet.
    unsafe fn after_clone(&self, thread: &BarrierThread, clone: ObjectRef, has_load_hook: bool);

    /// As [`Access::after_allocation`].
    unsafe fn run_allocation_hook(&self, thread: &BarrierThread, object: ObjectRef);

    /// As [`Barrier::after_slots_appear`].
    unsafe fn slots_have_appeared(&self, array: ObjectRef);

    /// As [`Barrier::weak_load_epoch`], but `None` if there is no hook for weak loads.
    fn current_weak_load_epoch(&self) -> Option<u32>;

    /// As [`Barrier::update_thread`].
    fn prepare_thread(&self, thread: &BarrierThread);

    /// As [`Barrier::remembered_set`].
    fn invariant(&self) -> Option<&dyn RememberedSet>;

    /// As [`Barrier::may_elide`].
    fn allows_eliding(&self, facts: StoreFacts) -> bool;

    /// Emits [`Encoding::encode`], which no store may go without.
    fn emit_encode(&self, emitter: &mut dyn Emitter, reference: Value) -> Value;

    /// Emits [`Barrier::before_store`].
    fn emit_before_store(&self, emitter: &mut dyn Emitter, store: Store<Value>);

    /// Emits [`Barrier::after_store`].
    fn emit_after_store(&self, emitter: &mut dyn Emitter, store: Store<Value>);

    /// Emits [`Barrier::before_compare_and_swap`].
    fn emit_before_compare_and_swap(&self, emitter: &mut dyn Emitter, slot: Value);

    /// Emits [`Encoding::decode`] and [`Barrier::after_load`], for the bits that have been read from `slot`.
    fn emit_after_load(&self, emitter: &mut dyn Emitter, slot: Value, stored: Value) -> Value;

    /// Emits [`Barrier::after_weak_load`].
    fn emit_after_weak_load(&self, emitter: &mut dyn Emitter, value: Value);

    /// Emits [`Barrier::after_allocation`].
    fn emit_after_allocation(&self, emitter: &mut dyn Emitter, object: Value);
}

fn emits_anything<T>(hook: impl FnOnce(&mut dyn Emitter) -> T) -> bool {
    let mut counter = Counter::default();
    hook(&mut counter);
    counter.operations > 0
}

/// The barrier's epoch, unless it has no hook for weak loads.
pub(super) fn active_weak_load_epoch(barrier: &impl Barrier) -> Option<u32> {
    if emits_anything(|emitter| barrier.emit_after_weak_load(emitter, Value(0))) {
        barrier.weak_load_epoch()
    } else {
        None
    }
}

/// Visits pairs of slots in an order in which no source is overwritten before it has been read.
#[inline(always)]
fn for_each_pair(from: &[Slot], to: &[Slot], mut visit: impl FnMut(&Slot, &Slot)) {
    if to.as_ptr() <= from.as_ptr() || !from.as_ptr_range().contains(&to.as_ptr()) {
        for (source, target) in from.iter().zip(to) {
            visit(source, target);
        }
    } else {
        for (source, target) in from.iter().zip(to).rev() {
            visit(source, target);
        }
    }
}

impl<B: Barrier> DynBarrier for B {
    fn hooks(&self) -> Hooks {
        let any = Value(0);
        let store = Store { holder: any, slot: any, value: any };
        Hooks {
            on_store: emits_anything(|emitter| {
                self.emit_before_store(emitter, store);
                self.emit_encode(emitter, any);
                self.emit_after_store(emitter, store);
            }),
            on_load: emits_anything(|emitter| self.emit_after_load(emitter, any, any)),
            on_weak_load: emits_anything(|emitter| self.emit_after_weak_load(emitter, any)),
            on_allocation: emits_anything(|emitter| self.emit_after_allocation(emitter, any)),
        }
    }

    fn codec(&self) -> Codec {
        Codec::of::<B::Encoding>()
    }

    unsafe fn load(&self, thread: &BarrierThread, slot: &Slot) -> Option<ObjectRef> {
        // SAFETY: the conditions are the same.
        unsafe { Access { barrier: self, thread }.load(slot) }
    }

    unsafe fn keep_alive(&self, thread: &BarrierThread, value: Option<ObjectRef>) {
        // SAFETY: the conditions are the same.
        unsafe { Access { barrier: self, thread }.keep_alive(value) }
    }

    unsafe fn store(&self, thread: &BarrierThread, holder: ObjectRef, slot: &Slot, value: Option<ObjectRef>) {
        // SAFETY: the conditions are the same.
        unsafe { Access { barrier: self, thread }.store(holder, slot, value) }
    }

    unsafe fn compare_exchange(
        &self,
        thread: &BarrierThread,
        holder: ObjectRef,
        slot: &Slot,
        expected: Option<ObjectRef>,
        value: Option<ObjectRef>,
    ) -> Option<ObjectRef> {
        // SAFETY: the conditions are the same.
        unsafe { Access { barrier: self, thread }.compare_exchange(holder, slot, expected, value) }
    }

    unsafe fn copy(&self, thread: &BarrierThread, holder: ObjectRef, from: &[Slot], to: &[Slot], has_load_hook: bool) {
        let access = Access { barrier: self, thread };
        // SAFETY: the caller vouches for the holder and for both rows of slots.
        unsafe {
            if has_load_hook || self.is_needed_for_bulk_copy(thread, holder) {
                for_each_pair(from, to, |source, target| access.store(holder, target, access.load(source)));
            } else {
                for_each_pair(from, to, |source, target| target.set(source.get()));
            }
        }
    }

    unsafe fn after_clone(&self, thread: &BarrierThread, clone: ObjectRef, has_load_hook: bool) {
        let access = Access { barrier: self, thread };
        // SAFETY: the clone is an object, and these are its slots.
        unsafe {
            if has_load_hook || self.is_needed_for_bulk_copy(thread, clone) {
                for slot in clone.slots() {
                    let value = access.load(slot);
                    // The barrier is to see what it would have seen: a store over the null of a new object.
                    slot.set(None);
                    access.store(clone, slot, value);
                }
            }
        }
    }

    unsafe fn run_allocation_hook(&self, thread: &BarrierThread, object: ObjectRef) {
        // SAFETY: the conditions are the same.
        unsafe { Access { barrier: self, thread }.after_allocation(object) }
    }

    unsafe fn slots_have_appeared(&self, array: ObjectRef) {
        // SAFETY: the conditions are the same.
        unsafe { self.after_slots_appear(array) }
    }

    fn current_weak_load_epoch(&self) -> Option<u32> {
        active_weak_load_epoch(self)
    }

    fn prepare_thread(&self, thread: &BarrierThread) {
        self.update_thread(thread);
    }

    fn invariant(&self) -> Option<&dyn RememberedSet> {
        self.remembered_set()
    }

    fn allows_eliding(&self, facts: StoreFacts) -> bool {
        self.may_elide(facts)
    }

    fn emit_encode(&self, emitter: &mut dyn Emitter, reference: Value) -> Value {
        B::Encoding::encode(&mut Emitting(emitter), reference)
    }

    fn emit_before_store(&self, emitter: &mut dyn Emitter, store: Store<Value>) {
        // SAFETY: emitting code touches no memory.
        unsafe { self.before_store(&mut Emitting(emitter), store) }
    }

    fn emit_after_store(&self, emitter: &mut dyn Emitter, store: Store<Value>) {
        // SAFETY: emitting code touches no memory.
        unsafe { self.after_store(&mut Emitting(emitter), store) }
    }

    fn emit_before_compare_and_swap(&self, emitter: &mut dyn Emitter, slot: Value) {
        // SAFETY: emitting code touches no memory.
        unsafe { self.before_compare_and_swap(&mut Emitting(emitter), slot) }
    }

    fn emit_after_load(&self, emitter: &mut dyn Emitter, slot: Value, stored: Value) -> Value {
        let ops = &mut Emitting(emitter);
        let value = B::Encoding::decode(ops, stored);
        // SAFETY: emitting code touches no memory.
        unsafe { self.after_load(ops, slot, value) }
    }

    fn emit_after_weak_load(&self, emitter: &mut dyn Emitter, value: Value) {
        // SAFETY: emitting code touches no memory.
        unsafe { self.after_weak_load(&mut Emitting(emitter), value) }
    }

    fn emit_after_allocation(&self, emitter: &mut dyn Emitter, object: Value) {
        // SAFETY: emitting code touches no memory.
        unsafe { self.after_allocation(&mut Emitting(emitter), object) }
    }
}
