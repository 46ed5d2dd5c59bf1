//! Calls from compiled code into the VM, and the unwinding of compiled frames.

use cortado_classfile::Kind;
use cortado_heap::{ObjectRef, Slot};
use cortado_interpreter::{Resumption, checks, may_catch};
use cortado_runtime::{
    CallShape, Class, Context, JavaThread, Method, MethodRef, Obj, Result, Thrown, Value, throwable,
};

use super::deoptimisation::deoptimise;
use super::linking::Link;
use super::{StoppedFrame, routines};
use crate::backend::x64::{ARGUMENT_REGISTERS, SavedRegisters};
use crate::code::Landing;
use crate::ir::Check;
use crate::jit;

/// What a stub is to do: return `bits` from the frame at `base`, which is its own or one further down.
#[repr(C)]
pub(super) struct Continuation {
    pub(super) bits: u64,
    pub(super) base: usize,
}

/// The frame of a stub. What its caller has put at the stack pointer follows it.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(super) struct Stub(*mut SavedRegisters);

impl Stub {
    pub(super) fn base(self) -> usize {
        self.0 as usize + std::mem::offset_of!(SavedRegisters, link)
    }

    fn registers(&self) -> &SavedRegisters {
        // SAFETY: the stub's frame is below this call.
        unsafe { &*self.0 }
    }

    /// What the caller has put at its stack pointer.
    pub(super) fn outgoing<T>(self) -> *mut T {
        self.0.wrapping_add(1).cast()
    }

    fn first(self) -> u64 {
        self.registers().first_argument()
    }

    /// An argument slot, as the interpreter would have it, of a call whose arguments have this `shape`.
    #[inline(always)]
    fn shaped_slot(self, shape: CallShape, index: usize) -> u32 {
        let register = |slot| self.registers().argument(slot, CallShape::has(shape.float_slots, slot));
        if index > 0
            && CallShape::has(shape.wide_slots, index - 1)
            && let Some(wide) = register(index - 1)
        {
            return (wide >> u32::BITS) as u32;
        }
        match register(index) {
            Some(bits) => bits as u32,
            // SAFETY: the caller has passed this many slots.
            None => unsafe { self.outgoing::<u32>().add(index - ARGUMENT_REGISTERS.len()).read() },
        }
    }

    /// An argument slot of a call that passes only `int`s and references.
    #[inline]
    fn slot(self, index: usize) -> u32 {
        self.shaped_slot(CallShape::default(), index)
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
        let shape = method.call_shape();
        jit().interpreter.call_with_slots(
            cx,
            method,
            (0..usize::from(method.argument_slots())).map(|index| self.shaped_slot(shape, index)),
        )
    }

    pub(super) fn caller(self, thread: &JavaThread) -> StoppedFrame {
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
    let address = stub.registers().argument(0, false).unwrap_or(0);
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
pub(super) fn leave(cx: &mut Context, frame: StoppedFrame, how: Resumption) -> Continuation {
    match deoptimise(cx, frame, how) {
        Ok(bits) => Continuation { bits, base: frame.base },
        Err(thrown) => unwind(cx, frame.base, thrown),
    }
}

pub(super) extern "C" fn return_to_invalid(thread: &JavaThread, stub: Stub) -> Continuation {
    // SAFETY: as in `serve`.
    let (cx, frame) = (&mut unsafe { Context::resume(thread) }, stub.caller(thread));
    let mark = cx.handle_mark();
    let how = match frame.site.landing {
        Landing::Repeat => Resumption::Execute,
        Landing::Return(None) => Resumption::Return(Value::Void),
        Landing::Return(Some(kind)) => {
            let bits = stub.registers().result(matches!(kind, Kind::Float | Kind::Double));
            Resumption::Return(super::deoptimisation::value_of(cx, kind, bits))
        }
    };
    let continuation = leave(cx, frame, how);
    cx.release_handles(mark);
    continuation
}

/// Takes the pending exception from the frame at `callee` to the first compiled frame that has a use for it, or to Rust.
pub(super) fn unwind(cx: &mut Context, mut callee: usize, mut thrown: Thrown) -> Continuation {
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
