//! Locks and identity hashes, which are in an object's status word: the common case inline, and a routine for the rest.

use std::mem::offset_of;

use cortado_heap::status::{AGE_MASK, PAYLOAD_SHIFT, TAG_MASK, THIN, UNLOCKED};
use cortado_runtime::JavaThread;
use cortado_runtime::monitor::layout as locks;

use super::Lowerer;
use crate::backend::lir::{self, IntCC, Type};
use crate::execution::{routines, stubs};
use crate::ir::{StateId, Value};

const STATUS_OFFSET: usize = cortado_heap::toolkit::STATUS_OFFSET as usize;

impl Lowerer<'_> {
    /// The status word of a thin lock that this thread has taken once, without the collector's bits.
    fn own_thin_lock(&mut self) -> lir::Value {
        let id = self.load_from_thread(Type::I32, offset_of!(JavaThread, id));
        let owner = self.shift_left(id, locks::OWNER_SHIFT);
        self.add(owner, THIN.into())
    }

    /// Changes the status word at `address` from `old` to `new`, keeping the collector's bits, or goes to `otherwise`.
    /// It goes there too if those bits change meanwhile.
    fn swap_status(
        &mut self,
        object: lir::Value,
        old: Option<lir::Value>,
        new: Option<lir::Value>,
        otherwise: lir::Block,
    ) {
        let (status, address) = (self.load(Type::I32, object, STATUS_OFFSET), self.add(object, STATUS_OFFSET as i64));
        let collector_bits = self.and(status, AGE_MASK.into());
        let [old, new] =
            [old, new].map(|bits| bits.map_or(collector_bits, |bits| self.ins().bor(collector_bits, bits)));
        let is_expected = self.ins().icmp(IntCC::Equal, status, old);
        self.continue_if(is_expected, otherwise);
        let witness = self.ins().atomic_cas(address, old, new);
        let is_swapped = self.ins().icmp(IntCC::Equal, witness, old);
        self.continue_if(is_swapped, otherwise);
    }

    pub(super) fn lock(&mut self, object: Value, state: StateId) {
        let (reference, address, rare) = (self.register(object), self.address(object), self.new_block(true));
        let (top, end) = (self.load_from_thread(Type::I64, locks::TOP), self.load_from_thread(Type::I64, locks::END));
        let has_room = self.ins().icmp(IntCC::UnsignedLessThan, top, end);
        self.continue_if(has_room, rare);
        let locked = self.own_thin_lock();
        self.swap_status(address, None, Some(locked), rare);
        let (frame, next) =
            (self.load_from_thread(Type::I64, JavaThread::TOP_FRAME_OFFSET), self.add(top, locks::ENTRY_SIZE as i64));
        self.store(reference, top, locks::OBJECT);
        self.store(frame, top, locks::FRAME);
        self.store_in_thread(next, locks::TOP);
        self.join_rare(None, rare, |this| this.call_at_safepoint(stubs::lock, &[reference], None, state));
    }

    /// Releases the newest lock. With `expected`, it leaves unless the lock is on that object.
    pub(super) fn unlock(&mut self, expected: Option<(Value, StateId)>) {
        let top = self.load_from_thread(Type::I64, locks::TOP);
        let newest = self.add(top, -(locks::ENTRY_SIZE as i64));
        let (reference, holder) =
            (self.load(Type::I32, newest, locks::OBJECT), self.load(Type::I64, newest, locks::FRAME));
        if let Some((object, state)) = expected {
            let object = self.register(object);
            let is_expected = self.ins().icmp(IntCC::Equal, reference, object);
            self.leave_unless(is_expected, state);
        }
        // A lock without a frame is JNI's, and the one to release lies below it.
        let rare = self.new_block(true);
        self.continue_if(holder, rare);
        let (wide, locked) = (self.widen(reference), self.own_thin_lock());
        let address = self.shift_left(wide, cortado_heap::REFERENCE_SHIFT);
        self.swap_status(address, Some(locked), None, rare);
        self.store_in_thread(newest, locks::TOP);
        self.join_rare(None, rare, |this| {
            this.call_routine(routines::unlock, &[]);
            None
        });
    }

    pub(super) fn identity_hash(&mut self, object: Value) -> Option<lir::Value> {
        let (reference, address, rare) = (self.register(object), self.address(object), self.new_block(true));
        let status = self.load(Type::I32, address, STATUS_OFFSET);
        let (tag, hash) = (self.and(status, TAG_MASK.into()), self.shift_right(status, PAYLOAD_SHIFT, false));
        let is_unlocked = self.compare_with(IntCC::Equal, tag, UNLOCKED.into());
        self.continue_if(is_unlocked, rare);
        self.continue_if(hash, rare);
        self.join_rare(Some(hash), rare, |this| {
            let hash = this.call_routine(routines::identity_hash, &[reference]);
            Some(this.ins().ireduce(Type::I32, hash))
        })
    }
}
