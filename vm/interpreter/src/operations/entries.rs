//! What runs before a method's bytecode, or in its place. Here a frame's roots are its arguments.

use cortado_runtime::{Context, MethodRef, Native, Result, throwable};

use super::{null_pointer, stack_overflow};
use crate::code::{Code, UNWOUND};
use crate::machine::{CALL, Handler, Machine, Resume, SHORT, handler};
use crate::{Mode, translation};

/// Translates the method, and makes the result its entry point.
pub(crate) fn first_call(mode: Mode) -> Handler {
    match mode {
        Mode::Plain => handler!(|m| m.leave(|cx, m| translate(cx, m, Mode::Plain))),
        Mode::Tracked => handler!(|m| m.leave(|cx, m| translate(cx, m, Mode::Tracked))),
        Mode::Profiled => handler!(|m| m.leave(|cx, m| translate(cx, m, Mode::Profiled))),
        Mode::Eager => handler!(|m| m.leave(|cx, m| translate(cx, m, Mode::Eager))),
    }
}

fn translate<'a>(cx: &mut Context, m: Machine<'a>, mode: Mode) -> Result<Resume<'a>> {
    let method = m.method();
    if Code::of(method).is_none() {
        let code = translation::translate(method, mode).map_err(|error| cx.throw_class_error(&error))?;
        let _lost_race = method.code.set(Box::new(code));
    }
    if let Some(code) = Code::of(method) {
        method.set_entry(code.entry());
    }
    restart(cx, m, method)
}

/// Runs `method` in place of the frame's own, with the same arguments.
fn restart<'a>(cx: &mut Context, m: Machine<'a>, method: MethodRef) -> Result<Resume<'a>> {
    let (caller, entry) = (m.pop(), method.entry());
    if caller.has_room(m.slots, entry.frame_bytes as usize) {
        return Ok(caller.push(method.word(), m.slots, entry.code).resume());
    }
    caller.at(caller.ip | UNWOUND).publish();
    stack_overflow(cx, m)
}

/// Ends dispatch: the method that Rust called has returned.
pub(crate) fn finish() -> Handler {
    handler!(|_m| None)
}

/// Runs the [`Native`] in the wide operand, and returns its result.
pub(crate) fn native() -> Handler {
    handler!(|m| m.leave(|cx, m| {
        let method = m.method();
        let result = m.function::<Native>()(cx, method, m.arguments())?;
        if method.is_synchronized() {
            cx.release_monitors_of(m.frame);
        }
        let caller = m.pop();
        caller.set_value(caller.a(), result);
        caller.resume_after(CALL)
    }))
}

pub(crate) fn abstract_method() -> Handler {
    handler!(|m| m.leave(|cx, m| Err(cx.throw(throwable::ABSTRACT_METHOD, format!("'{}'", m.method().signature())))))
}

/// `MethodHandle.invokeBasic` as the target of another handle, with whatever arguments that has. Nothing here may
/// collect while the frame is on the stack, since no descriptor tells its roots.
pub(crate) fn invoke_basic() -> Handler {
    handler!(|m| m.leave(|cx, m| {
        match m.obj(cx, 0).and_then(|handle| cx.form_of(handle)) {
            Some(method) => restart(cx, m, method),
            None => {
                m.pop().at(m.pop().ip | UNWOUND).publish();
                null_pointer(cx, m)
            }
        }
    }))
}

/// The start of `Object.<init>`: from here on the object can be finalised (JLS 12.6.1).
pub(crate) fn register_finalizer() -> Handler {
    handler!(|m| m.leave(|cx, m| {
        if let Some(object) = m.handle(cx, 0).filter(|&object| cx.obj(object).class().has_finalizer) {
            cx.vm.library.register_finalizer(cx, object)?;
        }
        m.resume_after(SHORT)
    }))
}
