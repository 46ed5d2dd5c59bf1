//! The interpreter's registers, and dispatch.
//!
//! A handler does the common case without a call and jumps to the next instruction's handler, with the four registers in
//! argument registers. For anything else it returns a slow path to the driver, which runs that with the thread's context.
//!
//! **Invariant.** A [`Machine`] stands at an instruction that the translator made from verified bytecode, in a frame
//! of the size that it asked for. So a slot operand is within the frame and has the type that the instruction
//! expects, and an immediate is what the instruction's slow path put there. The accessors in this module and its
//! parts are safe on that ground alone, and the crate exports none of them.

#![expect(unsafe_code, reason = "frames and instructions are raw memory")]

mod dry_run;
mod frames;
mod heap_access;
mod instruction;
mod values;

use std::sync::atomic::Ordering;

use cortado_runtime::{Context, Frame, JavaThread, Result};

pub(crate) use heap_access::{Direct, HeapAccess, Inlined, Watched};
pub(crate) use instruction::{CALL, Call, IMMEDIATE, LONG, MAX_COPIES, OPERAND_A, Receivers, SHORT, WIDE, method_in};
pub(crate) use values::{Object, Place, Plain};

/// What a handler leaves to the driver; `None` when the method that Rust called has returned.
pub(crate) type Exit = Option<SlowPath>;
pub(crate) type Handler = for<'a> fn(u32, *mut u32, *mut Frame, &'a JavaThread) -> Exit;
pub(crate) type SlowPath = for<'a> fn(&mut Context, Machine<'a>) -> Result<Resume<'a>>;

/// Makes a [`Handler`] of a closure that takes the [`Machine`].
macro_rules! handler {
    (|$machine:ident| $body:expr) => {{
        let handler: $crate::machine::Handler = |ip, slots, frame, thread| {
            let $machine = $crate::machine::Machine { ip, slots, frame, thread };
            $body
        };
        handler
    }};
}
pub(crate) use handler;

/// Makes a [`Handler`] whose closure reaches the heap through the [`HeapAccess`] that is named first.
macro_rules! heap_handler {
    ($access:ty, |$machine:ident| $body:expr) => {
        $crate::machine::handler!(|$machine| match <$access>::begin($machine) {
            Ok(()) => $body,
            Err(slow_path) => $machine.leave(slow_path),
        })
    };
}
pub(crate) use heap_handler;

#[derive(Clone, Copy)]
pub(crate) struct Machine<'a> {
    /// The current instruction's address.
    pub(crate) ip: u32,
    /// The frame's first local.
    pub(crate) slots: *mut u32,
    pub(crate) frame: *mut Frame,
    pub(crate) thread: &'a JavaThread,
}

/// Where to go on after a slow path.
pub(crate) struct Resume<'a> {
    machine: Machine<'a>,
    handler: Handler,
}

impl Resume<'_> {
    #[inline]
    pub(crate) fn run(self) -> Exit {
        let Machine { ip, slots, frame, thread } = self.machine;
        (self.handler)(ip, slots, frame, thread)
    }
}

impl<'a> Machine<'a> {
    #[inline(always)]
    pub(crate) fn at(self, ip: u32) -> Machine<'a> {
        Machine { ip, ..self }
    }

    /// For a slow path: go on with this machine's instruction.
    #[inline(always)]
    pub(crate) fn resume(self) -> Resume<'a> {
        // SAFETY: the first word of an instruction is always a `Handler`.
        let handler = unsafe { std::mem::transmute::<*mut (), Handler>(self.handler_cell().load(Ordering::Acquire)) };
        Resume { machine: self, handler }
    }

    /// For a slow path: go on after this instruction, which has `length` bytes.
    #[inline]
    pub(crate) fn resume_after(self, length: u32) -> Result<Resume<'a>> {
        Ok(self.at(self.ip + length).resume())
    }

    /// Runs this machine's instruction.
    #[inline(always)]
    pub(crate) fn dispatch(self) -> Exit {
        if cfg!(tail_calls) {
            (self.resume().handler)(self.ip, self.slots, self.frame, self.thread)
        } else {
            self.leave(|_, machine| Ok(machine.resume()))
        }
    }

    /// Goes on after this instruction, which has `length` bytes.
    #[inline(always)]
    pub(crate) fn skip(self, length: u32) -> Exit {
        self.at(self.ip + length).dispatch()
    }

    /// Goes on after this [`SHORT`] instruction.
    #[inline(always)]
    pub(crate) fn next(self) -> Exit {
        self.skip(SHORT)
    }

    /// Stores the result in slot `a` and goes on.
    #[inline(always)]
    pub(crate) fn produce<T: Plain>(self, value: T) -> Exit {
        self.set(self.a(), value);
        self.next()
    }

    /// Has the driver run `slow_path` on this instruction.
    #[inline(always)]
    pub(crate) fn leave(self, slow_path: SlowPath) -> Exit {
        std::hint::cold_path();
        self.publish();
        Some(slow_path)
    }
}

/// Keeps the compiler from turning the branch that this stands in into a conditional move. Each arm then has a jump
/// of its own, which the processor predicts far better.
#[inline(always)]
pub(crate) fn keep_branch() {
    // SAFETY: it is no instruction at all.
    unsafe { std::arch::asm!("", options(nomem, nostack, preserves_flags)) }
}
