//! `StackWalker`.
//!
//! The JDK fetches frames in batches, from within a call that the VM makes, so the frames below stay as they are. The
//! anchor of a walk is the address of a cursor on the native stack of that call.

use std::cell::Cell;

use cortado_runtime::{Context, FramePosition, Handle, JavaFrame, Obj, Result, throwable};

use crate::backtrace::{self, TracedFrame};
use crate::invoke::members;
use crate::jni::{Env, Local, Ref};
use crate::layout::{JdkClass, StackFrameInfo, StackWalker};

// The bits of a walk's mode.
const CLASSES_ONLY: i64 = 0x2;
const GETS_CALLER_CLASS: i64 = 0x4;
const SHOWS_HIDDEN: i64 = 0x20;
const WITH_LOCALS: i64 = 0x100;

type Cursor = Cell<FramePosition>;

/// Puts up to `count` frames into `buffer` from `start` on, and returns the index after the last.
fn fill(cx: &mut Context, cursor: &Cursor, mode: i64, count: i32, start: i32, buffer: Handle) -> Result<i32> {
    let (layout, is_caller_query) = (StackFrameInfo::load(cx)?, mode & GETS_CALLER_CLASS != 0);
    if mode & WITH_LOCALS != 0 {
        return Err(cx.throw(throwable::UNSUPPORTED_OPERATION, "Cortado does not show the locals of live stack frames"));
    }
    if start < 0 || count < 0 || start as usize + count as usize > cx.obj(buffer).slots().len() {
        return Err(cx.throw(throwable::ILLEGAL_ARGUMENT, "not enough space in buffers"));
    }
    let is_shown =
        |frame: &JavaFrame<'_>| (mode & SHOWS_HIDDEN != 0 && !is_caller_query) || backtrace::shows(frame.method);
    // SAFETY: the walk began in a call that has not returned.
    let mut walk = unsafe { cx.frames_from(cursor.get()) };
    let frames: Vec<_> = walk.by_ref().filter(is_shown).take(count as usize).collect();
    cursor.set(walk.position());
    if let Some(sensitive) = frames.first().filter(|frame| is_caller_query && frame.method.is_caller_sensitive()) {
        let message = format!(
            "StackWalker::getCallerClass called from @CallerSensitive '{}' method",
            sensitive.method.signature()
        );
        return Err(cx.throw(throwable::UNSUPPORTED_OPERATION, message));
    }
    for (index, frame) in (start as usize..).zip(&frames) {
        let (class, buffer) = (frame.method.class(), cx.obj(buffer));
        if mode & CLASSES_ONLY != 0 {
            buffer.set_element(index, cx.load(class.mirror_slot));
        } else if let Some(info) = buffer.element(index) {
            info.reference(layout.member).inspect(|&member| members::set_method(member, frame.method, class, true));
            info.set(layout.bytecode_index, frame.bytecode_index().map_or(0, i32::from));
        }
    }
    Ok(start + frames.len() as i32)
}

#[unsafe(no_mangle)]
extern "C" fn JVM_CallStackWalk(
    env: Env,
    walker: Ref,
    mode: i64,
    skip: i32,
    count: i32,
    start: i32,
    buffer: Ref,
) -> Local {
    env.call(|cx| {
        let (layout, walker, buffer) = (StackWalker::load(cx)?, walker.require(cx)?, buffer.require(cx)?);
        let is_walker = |frame: &JavaFrame<'_>| {
            let class = frame.method.class();
            class.is_subtype_of(layout.class) || class.name() == b"java/lang/StackWalker"
        };
        let mut walk = cx.frames();
        let own = walk.clone().take_while(is_walker).count();
        walk.by_ref().take(own + skip as usize).for_each(drop);
        let cursor = Cursor::new(walk.position());
        let end = fill(cx, &cursor, mode, count, start, buffer)?;
        let anchor = std::ptr::from_ref(&cursor) as i64;
        Ok(cx
            .call(layout.walk, &[walker.into(), anchor.into(), skip.into(), count.into(), start.into(), end.into()])?
            .handle())
    })
}

/// The JDK checks that the walk is still open, and is on this thread, before it passes the anchor.
#[unsafe(no_mangle)]
extern "C" fn JVM_MoreStackWalk(
    env: Env,
    _: Ref,
    mode: i64,
    cursor: &Cursor,
    count: i32,
    start: i32,
    buffer: Ref,
) -> i32 {
    env.call(|cx| buffer.require(cx).and_then(|buffer| fill(cx, cursor, mode, count, start, buffer)))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_InitStackTraceElement(env: Env, element: Ref, info: Ref) {
    env.call(|cx| {
        let (layout, element, info) = (StackFrameInfo::load(cx)?, element.require(cx)?, info.require(cx)?);
        let info: Obj<'_> = cx.obj(info);
        let bytecode_index = Some(info.get(layout.bytecode_index) as u16);
        match info.reference(layout.member).and_then(members::method_of) {
            Some(method) => {
                backtrace::fill_element(cx, element, TracedFrame { method, bytecode_index, follows_hidden: false })
            }
            None => Err(cx.throw(throwable::INTERNAL, "the stack frame has no method")),
        }
    })
}
