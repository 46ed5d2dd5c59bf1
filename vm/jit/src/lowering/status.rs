//! Locks and identity hashes, which are in an object's status word: the common case inline, and a routine for the rest.

use std::mem::offset_of;

use cortado_heap::status::{INFLATED, PAYLOAD_SHIFT, TAG_MASK, THIN, UNLOCKED};
use cortado_runtime::JavaThread;
use cortado_runtime::monitor::layout as locks;

use super::Lowerer;
use crate::backend::lir::{self, IntCC, Type, Width};
use crate::execution::{routines, stubs};
use crate::ir::{StateId, Value};

const STATUS_OFFSET: usize = cortado_heap::toolkit::STATUS_OFFSET as usize;

impl Lowerer<'_> {
    /// Changes the 32 bits at `address` from `old` to `new`, or goes to `otherwise`.
    fn swap_or(&mut self, address: lir::Value, old: lir::Value, new: lir::Value, otherwise: lir::Block) {
        let witness = self.ins().atomic_cas(address, old, new);
        let is_swapped = self.ins().icmp(IntCC::Equal, witness, old);
        self.continue_if(is_swapped, otherwise);
    }

    fn continue_if_tag_is(&mut self, status: lir::Value, expected: u32, otherwise: lir::Block) {
        let tag = self.and(status, TAG_MASK.into());
        let is_expected = self.compare_with(IntCC::Equal, tag, expected.into());
        self.continue_if(is_expected, otherwise);
    }

    /// Changes the tag of `object`, whose status word was `status`, or goes to `otherwise` if that word has changed.
    fn retag(&mut self, object: lir::Value, status: lir::Value, from: u32, to: u32, otherwise: lir::Block) {
        let address = self.add(object, STATUS_OFFSET as i64);
        let retagged = self.add(status, i64::from(to) - i64::from(from));
        self.swap_or(address, status, retagged, otherwise);
    }

    /// The address of the owner's id in the monitor that an inflated `status` names.
    fn monitor_owner(&mut self, status: lir::Value) -> lir::Value {
        let payload = self.shift_right(status, PAYLOAD_SHIFT, false);
        let payload = self.widen(payload);
        let monitor = self.shift_left(payload, locks::MONITOR_SHIFT);
        self.add(monitor, locks::MONITOR_OWNER as i64)
    }

    /// Takes a thin lock in line. Out of line it takes a free monitor, or the lock that the thread has taken last.
    pub(super) fn lock(&mut self, object: Value, state: StateId) {
        let reference = self.register(object);
        let address = self.address(object);
        let slow = self.new_block(true);
        let top = self.load_from_thread(Type::I64, locks::TOP);
        let end = self.load_from_thread(Type::I64, locks::END);
        let has_room = self.ins().icmp(IntCC::UnsignedLessThan, top, end);
        self.continue_if(has_room, slow);

        let status = self.load(Type::I32, address, STATUS_OFFSET);
        let not_unlocked = self.new_block(true);
        self.continue_if_tag_is(status, UNLOCKED, not_unlocked);
        self.retag(address, status, UNLOCKED, THIN, slow);
        let no = self.int(Type::I32, 0);
        let is_recursive =
            self.join_rare(Some(no), not_unlocked, |this| this.lock_again_or_inflated(reference, status, top, slow));

        let frame = self.load_from_thread(Type::I64, JavaThread::TOP_FRAME_OFFSET);
        self.store(reference, top, locks::OBJECT);
        self.store(is_recursive.unwrap_or(no), top, locks::IS_RECURSIVE);
        self.store(frame, top, locks::FRAME);
        let next = self.add(top, locks::ENTRY_SIZE as i64);
        self.store_in_thread(next, locks::TOP);
        self.join_rare(None, slow, |this| this.call_at_safepoint(stubs::lock, &[reference], None, state));
    }

    /// Locks an object whose `status` is not that of an unlocked one, or goes to `slow`. The result is 1 for a recursive lock.
    fn lock_again_or_inflated(
        &mut self,
        reference: lir::Value,
        status: lir::Value,
        top: lir::Value,
        slow: lir::Block,
    ) -> Option<lir::Value> {
        let newest = self.add(top, -(locks::ENTRY_SIZE as i64));
        let newest_object = self.load(Type::I32, newest, locks::OBJECT);
        let is_other = self.ins().icmp(IntCC::NotEqual, newest_object, reference);
        let again = self.new_block(true);
        self.continue_if(is_other, again);
        self.continue_if_tag_is(status, INFLATED, slow);
        let owner = self.monitor_owner(status);
        let nobody = self.int(Type::I32, 0);
        let id = self.load_from_thread(Type::I32, offset_of!(JavaThread, id));
        self.swap_or(owner, nobody, id, slow);
        let no = self.int(Type::I32, 0);
        self.join_rare(Some(no), again, |this| Some(this.int(Type::I32, 1)))
    }

    /// Releases the newest lock. With `expected`, it leaves unless the lock is on that object.
    pub(super) fn unlock(&mut self, expected: Option<(Value, StateId)>) {
        let top = self.load_from_thread(Type::I64, locks::TOP);
        let newest = self.add(top, -(locks::ENTRY_SIZE as i64));
        let reference = self.load(Type::I32, newest, locks::OBJECT);
        if let Some((object, state)) = expected {
            let object = self.register(object);
            let is_expected = self.ins().icmp(IntCC::Equal, reference, object);
            self.leave_unless(is_expected, state);
        }
        // A lock without a frame is JNI's, and the one to release lies below it.
        let slow = self.new_block(true);
        let frame = self.load(Type::I64, newest, locks::FRAME);
        self.continue_if(frame, slow);

        let is_recursive = self.ins().load_part(Width::Byte, false, newest, locks::IS_RECURSIVE as i32);
        let is_oldest = self.compare_with(IntCC::Equal, is_recursive, 0);
        let recursive = self.new_block(true);
        self.continue_if(is_oldest, recursive);
        self.release(reference, slow);
        self.join_rare(None, recursive, |_| None);
        self.store_in_thread(newest, locks::TOP);
        self.join_rare(None, slow, |this| {
            this.call_procedure(routines::unlock as *const () as usize, &[lir::Value::THREAD]);
            None
        });
    }

    /// Frees a thin lock, or a monitor for which no thread has to be woken, or goes to `slow`.
    fn release(&mut self, reference: lir::Value, slow: lir::Block) {
        let wide = self.widen(reference);
        let address = self.shift_left(wide, cortado_heap::REFERENCE_SHIFT);
        let status = self.load(Type::I32, address, STATUS_OFFSET);
        let inflated = self.new_block(true);
        self.continue_if_tag_is(status, THIN, inflated);
        self.retag(address, status, THIN, UNLOCKED, slow);
        self.join_rare(None, inflated, |this| {
            let owner = this.monitor_owner(status);
            let id = this.load_from_thread(Type::I32, offset_of!(JavaThread, id));
            let nobody = this.int(Type::I32, 0);
            this.swap_or(owner, id, nobody, slow);
            None
        });
    }

    pub(super) fn identity_hash(&mut self, object: Value) -> Option<lir::Value> {
        let reference = self.register(object);
        let address = self.address(object);
        let rare = self.new_block(true);
        let status = self.load(Type::I32, address, STATUS_OFFSET);
        let tag = self.and(status, TAG_MASK.into());
        let has_no_monitor = self.compare_with(IntCC::NotEqual, tag, INFLATED.into());
        self.continue_if(has_no_monitor, rare);
        let hash = self.shift_right(status, PAYLOAD_SHIFT, false);
        self.continue_if(hash, rare);
        self.join_rare(Some(hash), rare, |this| {
            // Each new object comes here once, so this is a plain call, which saves only the registers that are live.
            let function = routines::identity_hash as *const () as usize;
            Some(this.call_function(function, &[lir::Value::THREAD, reference], Type::I32))
        })
    }
}
