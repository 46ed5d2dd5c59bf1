//! Java stacks.
//!
//! A stack is one range of memory with two ends. Locals and operands, in untagged 4-byte slots, grow up from its
//! start; a callee's first locals are the slots in which its caller left the arguments. [`Frame`] records grow down
//! from its end. The stack overflows where the two would meet.
//!
//! Compiled code has its frames on the native stack, linked by their frame pointers. One record stands for each run of
//! them, and leads to the newest.

use memmap2::{MmapOptions, MmapRaw};

use crate::{JavaThread, Method, MethodRef};

/// The record of one activation.
#[repr(C)]
pub struct Frame {
    /// The address of the instruction at which the frame stands. The top frame's is current in slow paths only. For
    /// compiled frames: the low half of the frame pointer of the routine that the newest has called.
    pub ip: u32,
    /// The word of the running method, or [`Frame::FROM_RUST`], or [`Frame::COMPILED`].
    pub method: u32,
    /// The first local.
    pub slots: *mut u32,
}

impl Frame {
    /// Marks a call from Rust, or from compiled code, into the interpreter.
    pub const FROM_RUST: u32 = 0;
    /// Stands for a run of compiled frames.
    pub const COMPILED: u32 = 1;

    /// The method of an interpreter's frame.
    #[inline]
    pub fn method(&self) -> Option<MethodRef> {
        // SAFETY: a method's class is not unloaded while the method is on a stack.
        (self.method > Frame::COMPILED).then(|| unsafe { Method::from_word(self.method) })
    }
}

pub(super) struct Stack {
    memory: MmapRaw,
    size: usize,
}

impl Stack {
    /// The stack is committed whole, so that a lack of memory stops a thread's start and not one of its calls.
    pub(super) fn new(size: usize, has_shadow: bool) -> std::io::Result<Stack> {
        let size = size.clamp(64 << 10, 1 << 30).next_multiple_of(4096);
        let mapped = if has_shadow { 2 * size } else { size };
        let stack = Stack { memory: MmapOptions::new().len(mapped).no_reserve_swap().map_anon()?.into(), size };
        // SAFETY: the bottom record lies within the mapping.
        unsafe { stack.bottom().write(Frame { ip: 0, method: Frame::FROM_RUST, slots: stack.start() }) };
        Ok(stack)
    }

    pub(super) fn start(&self) -> *mut u32 {
        self.memory.as_mut_ptr().cast()
    }

    pub(super) fn bottom(&self) -> *mut Frame {
        self.memory.as_mut_ptr().wrapping_add(self.size).cast::<Frame>().wrapping_sub(1)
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

    /// The distance in bytes from a slot to its shadow, a word that the engine may use to describe the slot. There
    /// are shadows only if [`crate::RuntimeOptions::shadow_stacks`] asks for them.
    #[inline]
    pub fn shadow_distance(&self) -> usize {
        self.stack.size
    }

    /// The frame pointer of the routine that the newest of the compiled frames under `record` has called.
    pub fn compiled_anchor(&self, record: &Frame) -> usize {
        self.native_address(record.ip)
    }

    /// Makes walks begin with the caller of the frame at `base`, which is among the compiled frames of the top record.
    pub fn set_compiled_anchor(&self, base: usize) {
        // SAFETY: the top record is valid, and is the current thread's to write.
        unsafe { (*self.top.get()).ip = base as u32 };
    }
}
