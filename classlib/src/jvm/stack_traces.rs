//! The stack traces and messages of exceptions.

use cortado_runtime::{Context, Handle, Obj, Result};

use crate::backtrace::{self, TracedFrame};
use crate::jni::{Env, Local, Ref};
use crate::library::library;
use crate::strings;

#[unsafe(no_mangle)]
extern "C" fn JVM_FillInStackTrace(env: Env, exception: Ref) {
    env.call(|cx| {
        let exception = exception.require(cx)?;
        backtrace::fill_in_if_there_is_room(cx, exception)
    })
}

/// Makes each `StackTraceElement` in the array `elements` describe its frame.
pub(crate) fn fill_elements(cx: &mut Context, elements: Handle, frames: Vec<TracedFrame>) -> Result<()> {
    frames.into_iter().enumerate().try_for_each(|(index, frame)| {
        cx.scope(|cx| {
            let element = cx.obj(elements).element(index).map(Obj::handle);
            cx.non_null(element).and_then(|element| backtrace::fill_element(cx, element, frame))
        })
    })
}

/// Says what was null (JEP 358).
#[unsafe(no_mangle)]
extern "C" fn JVM_GetExtendedNPEMessage(env: Env, exception: Ref) -> Local {
    env.call(|cx| {
        let exception = exception.require(cx)?;
        let top = backtrace::frames_of(cx.obj(exception)).first().copied();
        let message = top.filter(|top| library().options.show_code_details && !top.follows_hidden).and_then(|top| {
            cortado_classfile::null_pointer_message(
                top.method.class().file()?,
                top.method.member(),
                top.bytecode_index?.into(),
            )
        });
        message.map(|message| strings::from_str(cx, &message)).transpose()
    })
}
