//! Where compiled code stands with its registers saved: a poll that fires, an allocation beyond the TLAB, a lock that has
//! to be waited for, and a guard that fails.
//!
//! The first three resume in the same code. The site's reference map lists the saved registers that hold references, so a
//! collector updates those like any other root.

use std::sync::atomic::Ordering::Relaxed;

use cortado_heap::ObjectRef;
use cortado_interpreter::Resumption;
use cortado_runtime::{Class, Context, JavaThread};

use super::bridge::{Continuation, Stub, leave, unwind};
use super::{exchange, routines};
use crate::jit;

impl Stub {
    /// The low half of the argument with this number.
    fn word(self, number: usize) -> u32 {
        // SAFETY: the caller has passed this many words.
        unsafe { self.outgoing::<u32>().add(2 * number).read() }
    }

    fn resume(self) -> Continuation {
        Continuation { bits: 0, base: self.base() }
    }

    fn resume_with(self, result: usize) -> Continuation {
        // SAFETY: the caller expects a result in the place of its first argument.
        unsafe { self.outgoing::<usize>().write(result) };
        self.resume()
    }

    /// Hands the calling frame to the interpreter, which starts with the instruction of the site's state.
    fn repeat_in_interpreter(self, cx: &mut Context) -> Continuation {
        leave(cx, self.caller(cx), Resumption::Execute)
    }

    /// Whether the caller's code may go on after a safepoint, at which it may have been invalidated.
    fn may_resume(self, cx: &Context) -> bool {
        !self.caller(cx).is_invalid && !routines::is_time_to_deoptimise(cx)
    }
}

fn context_of(thread: &JavaThread) -> Context {
    // SAFETY: the stubs pass the current thread, which entered compiled code with its context borrowed mutably.
    unsafe { Context::resume(thread) }
}

pub(super) extern "C" fn poll(thread: &JavaThread, stub: Stub) -> Continuation {
    let cx = &mut context_of(thread);
    let frame = stub.caller(cx);
    if frame.code.scope(frame.site).instruction.is_none() && !cx.has_native_stack() {
        frame.forget_patch(cx);
        cx.set_compiled_anchor(frame.base);
        let thrown = cx.throw_stack_overflow();
        return unwind(cx, frame.base, thrown);
    }
    cx.yield_at_poll();
    // Only the interpreter knows the handlers of the instruction that an asynchronous exception comes at.
    if cx.has_exception_to_deliver() || !stub.may_resume(cx) { stub.repeat_in_interpreter(cx) } else { stub.resume() }
}

/// Takes a class and, for an array, a length. The result is the new object's address.
pub(super) extern "C" fn allocate_slowly(thread: &JavaThread, stub: Stub) -> Continuation {
    let cx = &mut context_of(thread);
    // SAFETY: compiled code passes a class that it keeps loaded.
    let class = unsafe { Class::from_word(stub.word(0)) };
    let length = stub.word(1);
    let at_once = |cx: &Context| {
        let object = if class.is_array() { cx.try_new_array(class, length) } else { cx.try_new_object(class) };
        object.map(|object| object.address())
    };
    if let Some(address) = at_once(cx) {
        return stub.resume_with(address);
    }
    let address = cx.scope(|cx| {
        let length = if class.is_array() { Some(length) } else { None };
        cx.allocate_without_throwing(class, length).map(|object| cx.obj(object).address())
    });
    match address {
        Some(address) if stub.may_resume(cx) => return stub.resume_with(address),
        // There is room, so it is the overhead limit that has refused, and it would not refuse the interpreter.
        None if at_once(cx).is_some() => cx.fail_next_allocation(),
        _ => {}
    }
    // The site's state may be that of an earlier instruction, so only the interpreter can throw `OutOfMemoryError`.
    stub.repeat_in_interpreter(cx)
}

/// Takes the object to lock.
pub(super) extern "C" fn lock(thread: &JavaThread, stub: Stub) -> Continuation {
    let cx = &mut context_of(thread);
    let reference = ObjectRef::from_bits(stub.word(0)).expect("compiled code has checked the object");
    // SAFETY: the object is live, and nothing has collected since it was passed.
    if cx.try_enter_briefly(unsafe { cx.adopt(reference) }, cx.top_frame()) {
        if cx.poll.load(Relaxed) == 0 {
            return stub.resume();
        }
        // The spinning may have taken a while, and the next poll may be many locks away.
        cx.yield_at_poll();
    } else {
        cx.scope(|cx| {
            // SAFETY: as above.
            let object = unsafe { cx.adopt(reference) }.handle();
            cx.monitor_enter(object, cx.top_frame());
        });
    }
    if stub.may_resume(cx) {
        return stub.resume();
    }
    // The state is the one before the lock was taken.
    cx.release_newest_monitor_of(cx.top_frame());
    stub.repeat_in_interpreter(cx)
}

/// An uncommon trap.
pub(super) extern "C" fn exit(thread: &JavaThread, stub: Stub) -> Continuation {
    let cx = &mut context_of(thread);
    if thread.exchange[exchange::IS_EXPECTED].replace(0) == 0 {
        let frame = stub.caller(cx);
        jit().note_trap(cx, frame.code, frame.site);
    }
    stub.repeat_in_interpreter(cx)
}
