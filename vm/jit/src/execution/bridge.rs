//! Calls from compiled code into the VM, and the unwinding of compiled frames.

use cortado_heap::{ObjectRef, Slot};
use cortado_interpreter::{Resumption, checks, may_catch};
use cortado_runtime::{Class, Context, JavaThread, Method, MethodRef, Obj, Result, Thrown, Value, throwable};

use super::deoptimisation::deoptimise;
use super::linking::Link;
use super::{StoppedFrame, exchange, routines};
use crate::code::Landing;
use crate::ir::Check;
use crate::jit;

/// How many argument slots travel in registers.
const IN_REGISTERS: usize = 5;

/// What a stub has on the stack. The other argument slots follow it, one a word.
#[repr(C)]
pub(super) struct StubFrame {
    first: u64,
    slots: [u64; IN_REGISTERS],
    link: [usize; 2],
}

/// What a stub is to do: return `bits` from the frame at `base`, which is its own or one further down.
#[repr(C)]
pub(super) struct Continuation {
    pub(super) bits: u64,
    pub(super) base: usize,
}

#[derive(Clone, Copy)]
#[repr(transparent)]
pub(super) struct Stub(*const StubFrame);

impl Stub {
    fn base(self) -> usize {
        self.0 as usize + std::mem::offset_of!(StubFrame, link)
    }

    fn first(self) -> u64 {
        // SAFETY: the stub's frame is below this call.
        unsafe { (*self.0).first }
    }

    #[inline]
    fn slot(self, index: usize) -> u32 {
        let word = if index < IN_REGISTERS { 1 + index } else { size_of::<StubFrame>() / 8 + index - IN_REGISTERS };
        // SAFETY: the caller passed this many slots.
        unsafe { self.0.cast::<u32>().add(2 * word).read() }
    }

    /// A reference among the arguments. They are no roots, so it must be read before anything can collect.
    fn object(self, cx: &Context, index: usize) -> Option<Obj<'_>> {
        // SAFETY: the slot holds a reference, and nothing has collected since it was passed.
        ObjectRef::from_bits(self.slot(index)).map(|object| unsafe { cx.adopt(object) })
    }

    fn method(self) -> MethodRef {
        // SAFETY: compiled code passes a method that it, or the receiver, keeps loaded.
        unsafe { Method::from_word(self.first() as u32) }
    }

    /// Runs `body`, and returns its result to the calling frame or unwinds from there.
    #[inline]
    fn serve(self, thread: &JavaThread, body: impl FnOnce(&mut Context) -> Result<u64>) -> Continuation {
        // SAFETY: this is the current thread, which entered compiled code with its context borrowed mutably.
        let cx = &mut unsafe { Context::resume(thread) };
        match cx.scope(body) {
            Ok(bits) => Continuation { bits, base: self.base() },
            Err(thrown) => unwind(cx, self.base(), thrown),
        }
    }

    #[inline]
    fn call(self, cx: &mut Context, mut method: MethodRef) -> Result<u64> {
        if method.is_invoke_basic() {
            method = self.object(cx, 0).and_then(|handle| cx.form_of(handle)).unwrap_or(method);
        }
        cx.check_native_stack()?;
        jit().interpreter.call_with_slots(
            cx,
            method,
            (0..usize::from(method.argument_slots())).map(|index| self.slot(index)),
        )
    }

    fn caller(self, thread: &JavaThread) -> StoppedFrame {
        StoppedFrame::caller_of(thread, self.base()).expect("only compiled code comes here")
    }
}

pub(super) extern "C" fn interpret(thread: &JavaThread, stub: Stub) -> Continuation {
    if routines::is_time_to_deoptimise(thread) {
        super::invalidate_run(thread, stub.base(), |_| true);
    }
    stub.serve(thread, |cx| stub.call(cx, stub.method()))
}

pub(super) extern "C" fn select(thread: &JavaThread, stub: Stub) -> Continuation {
    stub.serve(thread, |cx| {
        let class = stub.object(cx, 0).expect("compiled code has checked the receiver").class();
        // Selection collects only if it throws.
        cx.select(class, stub.method()).and_then(|target| stub.call(cx, target))
    })
}

pub(super) extern "C" fn allocate(thread: &JavaThread, stub: Stub) -> Continuation {
    stub.serve(thread, |cx| {
        // SAFETY: compiled code passes a class that it keeps loaded.
        let class = unsafe { Class::from_word(stub.slot(0)) };
        let lengths: Vec<_> = (0..stub.slot(1) as usize).map(|index| stub.slot(2 + index) as i32).collect();
        let object = if class.is_array() { cx.new_multi_array(class, &lengths) } else { cx.new_object(class) }?;
        Ok(cx.obj(object).raw().bits().into())
    })
}

pub(super) extern "C" fn store(thread: &JavaThread, stub: Stub) -> Continuation {
    stub.serve(thread, |cx| {
        let holder = stub.object(cx, 0).expect("compiled code has checked the holder");
        // SAFETY: compiled code passes the offset of a reference in the holder.
        unsafe {
            cx.store(Some(holder), &*((holder.address() + stub.slot(1) as usize) as *const Slot), stub.object(cx, 2))
        };
        std::sync::atomic::fence(std::sync::atomic::Ordering::SeqCst);
        Ok(0)
    })
}

pub(super) extern "C" fn link(thread: &JavaThread, stub: Stub) -> Continuation {
    let address = u64::from(stub.slot(0)) | u64::from(stub.slot(1)) << u32::BITS;
    // SAFETY: compiled code passes one of its own links, and is kept while its frame is on the stack.
    let link = unsafe { &*(address as *const Link) };
    stub.serve(thread, |cx| {
        cx.check_native_stack()?;
        link.fill(cx).map(u64::from)
    })
}

/// Returns the exception for a failed check, or the error that came instead while it was made.
pub(super) extern "C" fn new_exception(thread: &JavaThread, stub: Stub) -> Continuation {
    stub.serve(thread, |cx| {
        // SAFETY: for the checks that use this, compiled code passes classes that it keeps loaded or that the objects in
        // its frame have.
        let class = |index| unsafe { Class::from_word(stub.slot(index)) };
        let thrown = match Check::ALL[stub.first() as usize] {
            Check::NotNull => cx.throw_bare(throwable::NULL_POINTER),
            Check::Index => checks::index_out_of_bounds(cx, stub.slot(0) as i32, stub.slot(1) as usize),
            Check::Divisor => checks::division_by_zero(cx),
            Check::Length => cx.array_length(stub.slot(0) as i32).expect_err("the length is negative"),
            Check::Cast => checks::failed_cast(cx, class(0), class(1)),
            Check::Store => checks::failed_store(cx, class(0)),
            Check::Receiver => cx.check_implements(class(0), class(1)).expect_err("the class lacks the interface"),
        };
        let exception = cx.catch(thrown);
        Ok(cx.obj(exception).raw().bits().into())
    })
}

pub(super) extern "C" fn throw(thread: &JavaThread, stub: Stub) -> Continuation {
    stub.serve(
        thread,
        |cx| Err(cx.raise(stub.object(cx, 0).expect("compiled code has checked the exception").handle())),
    )
}

/// Deoptimises `frame`, and goes on with whatever comes of that.
fn leave(cx: &mut Context, frame: StoppedFrame, how: Resumption) -> Continuation {
    match deoptimise(cx, frame, how) {
        Ok(bits) => Continuation { bits, base: frame.base },
        Err(thrown) => unwind(cx, frame.base, thrown),
    }
}

pub(super) extern "C" fn exit(thread: &JavaThread, stub: Stub) -> Continuation {
    // SAFETY: as in `serve`.
    let (cx, frame) = (&mut unsafe { Context::resume(thread) }, stub.caller(thread));
    if frame.code.scope(frame.site).instruction.is_none() && !cx.has_native_stack() {
        cx.set_compiled_anchor(frame.base);
        let thrown = cx.throw_stack_overflow();
        return unwind(cx, frame.base, thrown);
    }
    if thread.exchange[exchange::IS_EXPECTED].replace(0) == 0
        && thread.poll.load(std::sync::atomic::Ordering::Relaxed) == 0
    {
        jit().note_trap(cx, frame.code, frame.site);
    }
    leave(cx, frame, Resumption::Execute)
}

pub(super) extern "C" fn return_to_invalid(thread: &JavaThread, stub: Stub) -> Continuation {
    // SAFETY: as in `serve`.
    let (cx, frame) = (&mut unsafe { Context::resume(thread) }, stub.caller(thread));
    let mark = cx.handle_mark();
    let how = match frame.site.landing {
        Landing::Repeat => Resumption::Execute,
        Landing::Return(None) => Resumption::Return(Value::Void),
        Landing::Return(Some(kind)) => Resumption::Return(super::deoptimisation::value_of(cx, kind, stub.first())),
    };
    let continuation = leave(cx, frame, how);
    cx.release_handles(mark);
    continuation
}

/// Takes the pending exception from the frame at `callee` to the first compiled frame that has a use for it, or to Rust.
fn unwind(cx: &mut Context, mut callee: usize, mut thrown: Thrown) -> Continuation {
    while let Some(frame) = StoppedFrame::caller_of(cx, callee) {
        if frame.site.takes_exceptions && !frame.is_invalid {
            break;
        }
        let class = cx.load_root(&cx.pending).expect("an exception is pending").class();
        let scopes = || std::iter::successors(Some(frame.code.scope(frame.site)), |scope| scope.caller);
        let is_caught = scopes().any(|scope| may_catch(scope, class));
        if is_caught || scopes().any(|scope| scope.locks > 0) {
            jit().note_trap(cx, frame.code, frame.site);
            match deoptimise(cx, frame, Resumption::Throw(thrown)) {
                Ok(bits) => return Continuation { bits, base: frame.base },
                Err(again) => thrown = again,
            }
        } else {
            frame.forget_patch(cx);
        }
        callee = frame.base;
    }
    Continuation { bits: 0, base: callee }
}
