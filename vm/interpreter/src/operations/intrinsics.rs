//! The attempts at a method's intrinsic, which come before its own code. Here a frame's roots are its arguments.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

use cortado_classfile::BasicType;
use cortado_log::Level;
use cortado_runtime::{Context, Intrinsic, MethodRef, Piece, Result, Vm};

use super::calls::return_value;
use crate::machine::{CALL, Exit, Handler, LONG, Machine, Resume, handler};

const LOG_TAGS: &[&str] = &["interpreter", "library"];

/// Tries the [`Intrinsic`] in the wide operand, and returns its result if it gives one.
pub(crate) fn at_once(result: BasicType) -> Handler {
    #[inline(always)]
    fn attempt(m: Machine<'_>, finish: impl FnOnce(u64) -> Exit) -> Exit {
        m.publish();
        let attempt = m.function::<Intrinsic>()(m.context(), m.arguments());
        if attempt.succeeded { finish(attempt.bits) } else { m.skip(LONG) }
    }
    match result.slots() {
        0 => handler!(|m| attempt(m, |_| m.pop().skip(CALL))),
        1 => handler!(|m| attempt(m, |bits| return_value(m, bits as u32))),
        _ => handler!(|m| attempt(m, |bits| return_value(m, bits))),
    }
}

/// The same as [`at_once`], with a line in the log.
pub(crate) fn logged() -> Handler {
    handler!(|m| m.leave(|cx, m| {
        let attempt = m.function::<Intrinsic>()(cx, m.arguments());
        if !attempt.succeeded {
            return m.resume_after(LONG);
        }
        log_first_time(cx, m.method(), "at once");
        return_bits(m, attempt.bits)
    }))
}

/// Tries the [`Piece`] in the wide operand, as often as the input needs, and returns its result if it gives one.
pub(crate) fn in_pieces() -> Handler {
    handler!(|m| m.leave(|cx, m| {
        let Some(bits) = cx.run_in_pieces(m.function::<Piece>(), m.arguments())? else {
            return m.resume_after(LONG);
        };
        if are_logged(cx.vm) {
            log_first_time(cx, m.method(), "in pieces");
        }
        return_bits(m, bits)
    }))
}

fn return_bits(m: Machine<'_>, bits: u64) -> Result<Resume<'_>> {
    let slots = m.method().result_type().slots();
    let caller = m.pop();
    match slots {
        0 => {}
        1 => caller.set(caller.a(), bits as u32),
        _ => caller.set(caller.a(), bits),
    }
    caller.resume_after(CALL)
}

/// Whether `-Xlog:interpreter+library=debug` asks which intrinsics run.
pub(crate) fn are_logged(vm: &Vm) -> bool {
    vm.log.enabled(Level::Debug, LOG_TAGS)
}

fn log_first_time(cx: &Context, method: MethodRef, how: &'static str) {
    static LOGGED: Mutex<BTreeSet<(u32, &str)>> = Mutex::new(BTreeSet::new());
    if LOGGED.lock().unwrap_or_else(PoisonError::into_inner).insert((method.word(), how)) {
        cx.vm.log.write(Level::Debug, LOG_TAGS, format_args!("Intrinsic ran {how}: {}", method.signature()));
    }
}
