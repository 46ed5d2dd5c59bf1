//! What runs beside compiled code: the ways into and out of it, and the walk over its frames.
//!
//! Each compiled frame, and each stub's, starts with its caller's frame pointer and the return address. A frame is
//! described by the site that its callee returns to.

#![expect(unsafe_code, reason = "compiled code passes raw words, and its frames are raw memory")]

mod bridge;
mod deoptimisation;
pub(crate) mod linking;
pub(crate) mod routines;
mod safepoints;
pub(crate) mod stubs;

use cortado_runtime::{CompiledFrame, Context, Frame, JavaThread, MethodRef, World};

use crate::code::{Code, Site};
use crate::jit;

/// The words of [`JavaThread::exchange`].
pub(crate) mod exchange {
    use cortado_runtime::JavaThread;

    /// Not 0 if the exit that follows is the doing of `-XX:+DeoptimizeALot`, and so no uncommon trap.
    pub(crate) const IS_EXPECTED: usize = 0;
    /// Written to, and never read.
    pub(crate) const SPARE: usize = 1;
    /// How many chances `-XX:+DeoptimizeALot` has had.
    pub(crate) const CHANCES: usize = 2;

    /// A word's offset in the thread.
    pub(crate) const fn offset(word: usize) -> usize {
        std::mem::offset_of!(JavaThread, exchange) + 8 * word
    }
}

/// The start of a frame.
#[repr(C)]
struct Link {
    caller: usize,
    return_address: usize,
}

/// A compiled frame that stands at a call.
#[derive(Clone, Copy)]
struct StoppedFrame {
    /// The frame pointer.
    base: usize,
    code: &'static Code,
    site: &'static Site,
    /// Whether the code has become invalid, so that the frame is to be deoptimised when the call ends.
    is_invalid: bool,
}

impl StoppedFrame {
    /// The compiled frame that called the frame at `callee`, unless Rust did.
    #[inline]
    fn caller_of(thread: &JavaThread, callee: usize) -> Option<StoppedFrame> {
        // SAFETY: `callee` is the frame pointer of a frame on this thread's stack, which is stopped or is the current one.
        let Link { caller: base, mut return_address } = unsafe { (callee as *const Link).read() };
        let is_invalid = return_address == stubs::return_to_invalid as *const () as usize;
        if is_invalid {
            return_address = *thread.patched_returns.borrow().get(&base)?;
        }
        let code = jit().cache.code_at(return_address)?;
        Some(StoppedFrame { base, code, site: code.site(return_address), is_invalid })
    }
}

/// The entry of the method with this `word`, which code that is being installed calls.
pub(crate) fn entry_of(word: u32) -> usize {
    // SAFETY: the code's constants keep the method's class loaded.
    unsafe { cortado_runtime::Method::from_word(word) }.compiled_entry.load(std::sync::atomic::Ordering::Acquire)
}

/// See [`Compiler::run`](cortado_runtime::Compiler::run).
#[inline]
pub(crate) fn run(cx: &mut Context, method: MethodRef, code: usize, arguments: usize) -> u64 {
    let shape = method.call_shape();
    let unusual = u32::from(shape.wide_slots) | u32::from(shape.float_slots) << u8::BITS;
    // SAFETY: the top record has the slots, with room after them, that the code was compiled to take.
    let results = unsafe { stubs::enter(cx.thread(), code, (*cx.top_frame()).slots, arguments, unusual) };
    if shape.returns_float { results.float.to_bits() } else { results.integer }
}

#[inline]
pub(crate) fn caller_of(thread: &JavaThread, callee: usize) -> Option<CompiledFrame<'static>> {
    let StoppedFrame { base, code, site, .. } = StoppedFrame::caller_of(thread, callee)?;
    Some(CompiledFrame {
        base,
        scope: code.scope(site),
        references: code.references(site),
        is_on_stack: &code.is_on_stack,
    })
}

/// Makes each frame of the code that `is_invalid` selects go to the interpreter when its call ends.
pub(crate) fn invalidate_frames(world: &World<'_>, is_invalid: impl Fn(&Code) -> bool) {
    for thread in world.cx.vm.threads() {
        let compiled = world.frames(&thread).filter(|frame| frame.compiled_frame().is_some());
        let mut records: Vec<&Frame> = compiled.map(|frame| frame.record()).collect();
        records.dedup_by(|a, b| std::ptr::eq(*a, *b));
        for record in records {
            invalidate_run(&thread, thread.compiled_anchor(record), &is_invalid);
        }
    }
}

/// The same for the compiled frames that lead to the frame at `callee`, on a thread that is stopped or is this one.
fn invalidate_run(thread: &JavaThread, mut callee: usize, is_invalid: impl Fn(&Code) -> bool) {
    while let Some(frame) = StoppedFrame::caller_of(thread, callee) {
        if !frame.is_invalid && is_invalid(frame.code) {
            // SAFETY: the thread stands further up its stack, and reads the link only when it returns.
            let link = unsafe { &mut *(callee as *mut Link) };
            let original = std::mem::replace(&mut link.return_address, stubs::return_to_invalid as *const () as usize);
            thread.patched_returns.borrow_mut().insert(frame.base, original);
        }
        callee = frame.base;
    }
}
