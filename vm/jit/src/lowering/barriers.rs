//! Accesses to references, put together from the hooks of the collector's barrier.
//!
//! This is the compiler's counterpart of the toolkit's [`Access`](cortado_heap::toolkit::barrier::Access), and runs the hooks
//! in the same order. Only an object's slot takes them all. A root holds a plain reference.

use std::mem::offset_of;

use cortado_heap::Mutator;
use cortado_heap::toolkit::barrier::{self, Binary, Emitter, Store, StoreFacts};
use cortado_runtime::{Class, JavaThread, RawAccess};

use super::Lowerer;
use super::barrier_emitter::BarrierEmitter;
use super::memory::{Address, Holder};
use crate::backend::lir::{self, AtomicRmwOp, IntCC, Type};
use crate::execution::routines;
use crate::ir::{Place, Value};

const WEAK_LOAD_EPOCH: usize = offset_of!(JavaThread, mutator) + Mutator::MARKING_NUMBER_OFFSET;

/// A store into an object, with its operands in registers.
#[derive(Clone, Copy)]
struct ObjectStore {
    holder: lir::Value,
    slot: Address,
    /// `None` for a constant null, which the barrier's tests can be folded for.
    value: Option<lir::Value>,
}

impl ObjectStore {
    fn describe(self, emitter: &mut BarrierEmitter<'_, '_>) -> Store<barrier::Value> {
        Store {
            holder: emitter.input(self.holder),
            slot: emitter.input_address(self.slot),
            value: match self.value {
                Some(value) => emitter.input(value),
                None => emitter.constant(0),
            },
        }
    }
}

/// Whether a load from this place may be that of a referent or of a weak root.
fn may_be_weak(place: Place) -> bool {
    match place {
        Place::Field { holder, offset } => Class::checked_from_word(holder)
            .and_then(|class| class.instance_field_at(offset))
            .is_some_and(|field| field.is_referent()),
        Place::Raw => true,
        Place::Static(_) | Place::Element | Place::Bytes => false,
    }
}

impl Lowerer<'_> {
    /// The code's constants are weak roots, so the first entry in each of the barrier's epochs takes the barrier for weak
    /// loads on them. The word behind them has the last epoch in which that was done.
    pub(super) fn barrier_on_entry(&mut self) {
        let first = self.target.objects;
        let count = self.target.object_count;
        if !self.target.heap.hooks.on_weak_load || count == 0 {
            return;
        }
        let word = self.int(Type::I64, (first + 4 * count).into());
        let last_epoch = self.load(Type::I32, word, 0);
        let epoch = self.load_from_thread(Type::I32, WEAK_LOAD_EPOCH);
        let is_current = self.ins().icmp(IntCC::Equal, last_epoch, epoch);
        let rare = self.new_block(true);
        self.continue_if(is_current, rare);
        self.join_rare(None, rare, |this| {
            let arguments = [first, count].map(|word| this.int(Type::I32, word.into()));
            this.call_routine(routines::keep_constants_alive, &arguments);
            this.store(epoch, word, 0);
            None
        });
    }

    /// `object` is the address of an object that has just got its class and its length.
    pub(super) fn barrier_after_allocation(&mut self, object: lir::Value) {
        let barrier = self.target.heap.barrier;
        let mut emitter = BarrierEmitter::new(self);
        let object = emitter.input(object);
        barrier.emit_after_allocation(&mut emitter, object);
    }

    fn barrier_after_weak_load(&mut self, reference: lir::Value) {
        let barrier = self.target.heap.barrier;
        let mut emitter = BarrierEmitter::new(self);
        let reference = emitter.input(reference);
        barrier.emit_after_weak_load(&mut emitter, reference);
    }

    /// The reference that the program gets for the bits that have been read from an object's slot.
    fn barrier_after_load(&mut self, slot: Address, stored: lir::Value) -> lir::Value {
        if !self.target.heap.hooks.on_load {
            return stored;
        }
        let barrier = self.target.heap.barrier;
        let mut emitter = BarrierEmitter::new(self);
        let slot = emitter.input_address(slot);
        let stored = emitter.input(stored);
        let reference = barrier.emit_after_load(&mut emitter, slot, stored);
        emitter.narrow(reference)
    }

    /// What an object's slot holds for a reference.
    fn encode(&mut self, reference: lir::Value) -> lir::Value {
        let barrier = self.target.heap.barrier;
        let mut emitter = BarrierEmitter::new(self);
        let reference = emitter.input(reference);
        let stored = barrier.emit_encode(&mut emitter, reference);
        emitter.narrow(stored)
    }

    /// Runs what `write` builds between the hooks before and after a store, unless those can be left out.
    fn with_store_barrier<T>(
        &mut self,
        holder: Holder,
        slot: Address,
        value: Value,
        write: impl FnOnce(&mut Self, lir::Value) -> T,
    ) -> T {
        let heap = &self.target.heap;
        let barrier = heap.barrier;
        let facts = StoreFacts {
            holder_is_new: heap.has_tlabs && self.is_new_and_small(holder.value),
            value_is_null: self.graph.bits_of(value).is_some(),
        };
        let reference = self.register(value);
        if !heap.hooks.on_store {
            return write(self, reference);
        }
        if heap.elides_barriers && barrier.allows_eliding(facts) {
            let stored = self.encode(reference);
            return write(self, stored);
        }
        let value = if facts.value_is_null { None } else { Some(reference) };
        let store = ObjectStore { holder: holder.address, slot, value };

        let mut emitter = BarrierEmitter::new(self);
        let described = store.describe(&mut emitter);
        barrier.emit_before_store(&mut emitter, described);

        let stored = self.encode(reference);
        let result = write(self, stored);

        let mut emitter = BarrierEmitter::new(self);
        let described = store.describe(&mut emitter);
        barrier.emit_after_store(&mut emitter, described);
        result
    }

    /// Without a `holder`, the slot is a root.
    pub(super) fn load_reference(&mut self, place: Place, holder: Option<Holder>, slot: Address) -> lir::Value {
        let mut reference = self.ins().load(Type::I32, slot.0, slot.1);
        if holder.is_some() {
            reference = self.barrier_after_load(slot, reference);
        }
        if self.target.heap.hooks.on_weak_load && may_be_weak(place) {
            self.barrier_after_weak_load(reference);
        }
        reference
    }

    /// Without a `holder`, the slot is a static field, and the barrier sees only what is overwritten.
    pub(super) fn store_reference(&mut self, holder: Option<Holder>, slot: Address, value: Value) {
        let write = |this: &mut Self, stored| {
            this.ins().store(stored, slot.0, slot.1);
        };
        if let Some(holder) = holder {
            return self.with_store_barrier(holder, slot, value, write);
        }
        if self.target.heap.hooks.on_weak_load {
            let overwritten = self.ins().load(Type::I32, slot.0, slot.1);
            self.barrier_after_weak_load(overwritten);
        }
        let reference = self.register(value);
        write(self, reference);
    }

    /// A compare-and-swap or an exchange. The `operands` are the expected value, if there is one, and the new one.
    pub(super) fn update_reference(
        &mut self,
        access: RawAccess,
        holder: Holder,
        slot: Address,
        operands: &[Value],
    ) -> lir::Value {
        let barrier = self.target.heap.barrier;
        let value = operands[operands.len() - 1];
        let address = self.add(slot.0, slot.1.into());

        let mut emitter = BarrierEmitter::new(self);
        let described_slot = emitter.input(address);
        barrier.emit_before_compare_and_swap(&mut emitter, described_slot);

        if access == RawAccess::GetAndSet {
            let witness = self.with_store_barrier(holder, slot, value, |this, stored| {
                this.ins().atomic_rmw(AtomicRmwOp::Xchg, address, stored)
            });
            return self.barrier_after_load(slot, witness);
        }
        let expected = self.register(operands[0]);
        let expected_bits = self.encode(expected);
        let witness = self.with_store_barrier(holder, slot, value, |this, stored| {
            this.ins().atomic_cas(address, expected_bits, stored)
        });
        if access == RawAccess::CompareAndSet {
            let succeeded = self.ins().icmp(IntCC::Equal, witness, expected_bits);
            return succeeded;
        }
        if !self.target.heap.hooks.on_load {
            return witness;
        }

        // Only a failure has loaded something from the slot. After a success, healing it would undo the store.
        let mut emitter = BarrierEmitter::new(self);
        let [slot, expected, expected_bits, witness] =
            [address, expected, expected_bits, witness].map(|register| emitter.input(register));
        let has_failed = emitter.binary(Binary::Xor, witness, expected_bits);
        emitter.begin_rare(has_failed);
        let found = barrier.emit_after_load(&mut emitter, slot, witness);
        let result = emitter.end_rare_with(expected, found);
        emitter.narrow(result)
    }
}
