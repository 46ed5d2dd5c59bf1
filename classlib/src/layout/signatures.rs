//! The `JVM_*` functions that have one name in all releases, but not the same parameters.
//!
//! Each of these parameters takes one register or one word of the stack. A function declares as many words as any
//! release passes, and uses only those that this release does.

#![expect(unsafe_code, reason = "it exports C functions, whose parameters have the types that the release gives them")]

use std::time::Duration;

use super::{JdkClass, Throwable, release};
use crate::jni::{Boolean, Chars, Env, Local, NativeLibrary, Ref, libraries};
use crate::jvm::stack_walk::{self, Batch, Cursor};
use crate::jvm::{stack_traces, threads};

/// A parameter whose type depends on the release.
#[derive(Clone, Copy)]
#[repr(C)]
union Word {
    int: i32,
    reference: Ref,
}

#[unsafe(no_mangle)]
extern "C" fn JVM_Sleep(env: Env, _: Ref, time: i64) {
    threads::sleep(env, time, if release() < 21 { Duration::from_millis } else { Duration::from_nanos });
}

#[unsafe(no_mangle)]
extern "C" fn JVM_LoadLibrary(path: Chars, throws: Boolean) -> NativeLibrary {
    libraries::load(path, release() < 21 || throws.get())
}

/// `source` is an exception, or from JDK 21 on its backtrace.
#[unsafe(no_mangle)]
extern "C" fn JVM_InitStackTraceElementArray(env: Env, elements: Ref, source: Ref) {
    env.call(|cx| {
        let (elements, source) = (elements.require(cx)?, source.require(cx)?);
        let source = cx.obj(source);
        let backtrace = if release() < 21 { source.reference(Throwable::get().backtrace) } else { Some(source) };
        let frames = crate::backtrace::decode(backtrace);
        stack_traces::fill_elements(cx, elements, frames)
    })
}

/// From JDK 21 on, a continuation and its scope come before the batch. No thread here runs in one.
#[unsafe(no_mangle)]
extern "C" fn JVM_CallStackWalk(
    env: Env,
    walker: Ref,
    mode: i32,
    skip: i32,
    a: Word,
    b: Word,
    c: Word,
    d: Word,
    e: Word,
) -> Local {
    let [size, start, buffer] = if release() < 21 { [a, b, c] } else { [c, d, e] };
    // SAFETY: this release passes these types here.
    let batch = unsafe { batch(mode, size.int, start.int, buffer.reference) };
    stack_walk::begin(env, walker, skip, batch)
}

/// Returns the index after the last frame. JDK 25 first passes the size of the batch before, and gets a count back.
#[unsafe(no_mangle)]
extern "C" fn JVM_MoreStackWalk(
    env: Env,
    _: Ref,
    mode: i32,
    cursor: &Cursor,
    a: Word,
    b: Word,
    c: Word,
    d: Word,
) -> i32 {
    let [size, start, buffer] = if release() < 25 { [a, b, c] } else { [b, c, d] };
    // SAFETY: this release passes these types here.
    let batch = unsafe { batch(mode, size.int, start.int, buffer.reference) };
    env.call(|cx| stack_walk::fill(cx, cursor, batch).map(|end| if release() < 25 { end } else { end - batch.start }))
}

/// In JDK 25 a batch's size includes the reserved elements before `start`.
fn batch(mode: i32, size: i32, start: i32, buffer: Ref) -> Batch {
    Batch { mode, room: if release() < 25 { size } else { size - start }, start, buffer }
}
