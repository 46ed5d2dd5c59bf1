//! Java stacks, and walking them.
//!
//! A stack is one range of memory with two ends. Locals and operands, in untagged 4-byte slots, grow up from its
//! start; a callee's first locals are the slots in which its caller left the arguments. [`Frame`] records grow down
//! from its end. The stack overflows where the two would meet.

use std::borrow::Cow;
use std::fmt;

use cortado_heap::Slot;
use memmap2::{MmapOptions, MmapRaw};

use crate::{Context, JavaThread, Method, MethodRef, World};

/// The record of one activation.
#[repr(C)]
pub struct Frame {
    /// The address of the instruction at which the frame stands. The top frame's is current in slow paths only.
    pub ip: u32,
    /// The word of the running method, or 0 in the record that marks a call from Rust into Java.
    pub method: u32,
    /// The first local.
    pub slots: *mut u32,
}

impl Frame {
    #[inline]
    pub fn method(&self) -> Option<MethodRef> {
        // SAFETY: a method's class is not unloaded while the method is on a stack.
        (self.method != 0).then(|| unsafe { Method::from_word(self.method) })
    }
}

pub(super) struct Stack {
    memory: MmapRaw,
    size: usize,
}

impl Stack {
    pub(super) fn new(size: usize) -> std::io::Result<Stack> {
        let size = size.clamp(64 << 10, 1 << 30).next_multiple_of(4096);
        // The second half is the slots' shadow, which only `-XX:+VerifyStackMaps` touches.
        let stack = Stack { memory: MmapOptions::new().len(2 * size).no_reserve_swap().map_anon()?.into(), size };
        // SAFETY: the bottom record lies within the mapping.
        unsafe { stack.bottom().write(Frame { ip: 0, method: 0, slots: stack.memory.as_mut_ptr().cast() }) };
        Ok(stack)
    }

    pub(super) fn bottom(&self) -> *mut Frame {
        self.memory.as_mut_ptr().wrapping_add(self.size).cast::<Frame>().wrapping_sub(1)
    }
}

/// The activation of a Java method.
#[derive(Clone, Copy)]
pub struct JavaFrame<'a> {
    pub method: MethodRef,
    record: &'a Frame,
    in_call: bool,
}

impl<'a> JavaFrame<'a> {
    pub fn record(&self) -> &'a Frame {
        self.record
    }

    pub(crate) fn ip(&self) -> u32 {
        self.record.ip
    }

    /// The index of the bytecode at which the frame stands; `None` in a native method.
    pub fn bytecode_index(&self) -> Option<u16> {
        self.method.class().vm.engine.bytecode_index(self.record)
    }

    /// Whether the frame runs a native method or an intrinsic.
    pub(crate) fn is_outside_bytecode(&self) -> bool {
        self.bytecode_index().is_none()
    }

    pub fn line(&self) -> Option<u32> {
        self.method.line_at(self.bytecode_index()?)
    }

    /// The numbers of the slots that hold live references.
    pub fn reference_slots(&self) -> Cow<'a, [u16]> {
        self.method.class().vm.engine.reference_slots(self.record, self.in_call)
    }

    /// One of the [`JavaFrame::reference_slots`].
    pub fn slot(&self, index: u16) -> &'a Slot {
        // SAFETY: the slots of a frame are within the stack, and aligned.
        unsafe { &*self.record.slots.add(usize::from(index)).cast() }
    }
}

/// As in a stack trace: `pkg.Class.method(File.java:12)`.
impl fmt::Display for JavaFrame<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.method.position(self.bytecode_index()))
    }
}

impl JavaThread {
    /// The newest record, as of the last time that the engine published it.
    #[inline]
    pub fn top_frame(&self) -> *mut Frame {
        self.top.get()
    }

    /// Publishes the newest record.
    ///
    /// # Safety
    /// This is the current thread, and all records from `frame` to the bottom of its stack are valid.
    #[inline]
    pub unsafe fn set_top_frame(&self, frame: *mut Frame) {
        self.top.set(frame);
    }

    /// The distance in bytes from a slot to its shadow, a word that the engine may use to describe the slot.
    #[inline]
    pub fn shadow_distance(&self) -> usize {
        self.stack.size
    }

    pub(crate) fn frames(&self) -> impl Iterator<Item = JavaFrame<'_>> + Clone {
        self.frames_from(0)
    }

    fn frames_from(&self, address: usize) -> impl Iterator<Item = JavaFrame<'_>> + Clone {
        let top = self.top.get();
        // SAFETY: the records from the published top to the bottom are valid, and stay so while the thread is stopped
        // or is the caller.
        let records = unsafe { std::slice::from_raw_parts(top, self.stack.bottom().offset_from_unsigned(top)) };
        let newer = address.saturating_sub(top as usize).div_ceil(size_of::<Frame>());
        records.iter().enumerate().skip(newer).filter_map(|(index, record)| {
            let in_call = index > 0 && records[index - 1].method != 0;
            Some(JavaFrame { method: record.method()?, record, in_call })
        })
    }
}

impl Context {
    /// The current thread's frames, newest first.
    pub fn frames(&self) -> impl Iterator<Item = JavaFrame<'_>> + Clone {
        self.thread().frames()
    }

    /// Those of [`Context::frames`] whose records lie at `address` or above: that frame and the older ones.
    pub fn frames_from(&self, address: usize) -> impl Iterator<Item = JavaFrame<'_>> + Clone {
        self.thread().frames_from(address)
    }
}

impl World<'_> {
    /// The frames of `thread`, newest first.
    pub fn frames<'a>(&'a self, thread: &'a JavaThread) -> impl Iterator<Item = JavaFrame<'a>> + Clone {
        thread.frames()
    }
}
