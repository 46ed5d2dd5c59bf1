//! Pushing and popping frame records.

use cortado_runtime::{Frame, JavaThread, MethodRef};

use super::Machine;

impl<'a> Machine<'a> {
    /// The machine as the last handler left it.
    #[inline]
    pub(crate) fn restore(thread: &'a JavaThread) -> Machine<'a> {
        Machine::in_frame(thread.top_frame(), thread)
    }

    #[inline(always)]
    fn in_frame(frame: *mut Frame, thread: &'a JavaThread) -> Machine<'a> {
        // SAFETY: the record is on the thread's stack.
        unsafe { Machine { ip: (*frame).ip, slots: (*frame).slots, frame, thread } }
    }

    /// Makes the position known to stack walks.
    #[inline(always)]
    pub(crate) fn publish(self) {
        // SAFETY: the record is the newest on the current thread's stack.
        unsafe {
            (*self.frame).ip = self.ip;
            self.thread.set_top_frame(self.frame);
        }
    }

    /// The running method; `None` in the record of a call from Rust.
    #[inline(always)]
    pub(crate) fn running(self) -> Option<MethodRef> {
        // SAFETY: the record is on the thread's stack.
        unsafe { (*self.frame).method() }
    }

    #[inline]
    pub(crate) fn method(self) -> MethodRef {
        self.running().expect("instructions run in a method's frame")
    }

    /// Whether `bytes` of slots from `slots` on, and one more record, fit on the stack.
    #[inline(always)]
    pub(crate) fn has_room(self, slots: *mut u32, bytes: usize) -> bool {
        slots as usize + bytes <= self.frame.wrapping_sub(1) as usize
    }

    /// Pushes a record, for which there is room, and moves to `ip` in it.
    #[inline(always)]
    pub(crate) fn push(self, method: u32, slots: *mut u32, ip: u32) -> Machine<'a> {
        let frame = self.frame.wrapping_sub(1);
        // SAFETY: both records are within the stack.
        unsafe {
            (*self.frame).ip = self.ip;
            ((*frame).method, (*frame).slots) = (method, slots);
        }
        Machine { ip, slots, frame, thread: self.thread }
    }

    /// Makes the record stand for compiled frames.
    #[inline]
    pub(crate) fn mark_compiled(self) {
        // SAFETY: the record is the newest on the current thread's stack.
        unsafe { (*self.frame).method = Frame::COMPILED };
    }

    /// Whether the record stands for compiled frames.
    #[inline]
    pub(crate) fn is_compiled(self) -> bool {
        // SAFETY: the record is on the thread's stack.
        unsafe { (*self.frame).method == Frame::COMPILED }
    }

    /// The machine at the caller's call instruction.
    #[inline(always)]
    pub(crate) fn pop(self) -> Machine<'a> {
        Machine::in_frame(self.frame.wrapping_add(1), self.thread)
    }
}
