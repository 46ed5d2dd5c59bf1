//! The pending exception, and fatal errors.

use std::io::Write;

use super::{Chars, Env, Local, Ref, status};
use crate::layout::{JdkClass, Throwable};
use crate::{threads, throwables};

pub(super) extern "C" fn throw(env: Env, exception: Ref) -> i32 {
    status(env.enter(|cx| exception.get(cx).map(|exception| cx.raise(exception)).is_some()))
}

pub(super) extern "C" fn throw_new(env: Env, class: Ref, message: Chars) -> i32 {
    let mut is_made = false;
    env.with_class::<()>(class, |cx, class| {
        let exception = throwables::create(cx, class, message.get(), None)?;
        is_made = true;
        Err(cx.raise(exception))
    });
    status(is_made)
}

pub(super) extern "C" fn exception(env: Env) -> Local {
    env.enter(|cx| Some(cx.new_local_reference(cx.load_root(&cx.pending)?)))
}

/// A collection changes a reference, but not whether it is null.
pub(super) extern "C" fn has_exception(env: Env) -> bool {
    env.0.pending.get().is_some()
}

pub(super) extern "C" fn clear_exception(env: Env) {
    env.enter(|cx| cx.pending.set(None));
}

pub(super) extern "C" fn describe_exception(env: Env) {
    env.enter(|cx| {
        cx.scope(|cx| {
            if let Err(thrown) = cx.check_pending() {
                let exception = cx.catch(thrown);
                let _nobody_reads = write!(std::io::stderr(), "Exception in thread \"{}\" ", threads::name(cx, cx));
                let _nobody_to_tell = cx.call_virtual(Throwable::get().print_stack_trace, &[exception.into()]);
                cx.pending.set(None);
            }
        });
    });
}

pub(super) extern "C" fn fatal_error(_: Env, message: Chars) {
    crate::crash::fail(format_args!("FATAL ERROR in native method: {}", String::from_utf8_lossy(message.bytes())))
}
