//! `StackWalker`.
//!
//! The JDK fetches frames in batches, from within a call that the VM makes, so the frames below stay as they are. The
//! anchor of a walk is the address of a cursor on the native stack of that call. The JDK checks that the walk is still
//! open, and is on this thread, before it passes the anchor back.

use std::cell::Cell;

use cortado_runtime::{Context, FramePosition, Handle, JavaFrame, MethodRef, Result, Value, throwable};

use crate::backtrace::{self, TracedFrame};
use crate::jni::{Env, Local, Ref};
use crate::layout::{JdkClass, StackFrameInfo, StackWalker};
use crate::strings;

// The bits of a walk's mode.
const CLASSES_ONLY: i32 = 0x2;
const GETS_CALLER_CLASS: i32 = 0x4;
const SHOWS_HIDDEN: i32 = 0x20;
const WITH_LOCALS: i32 = 0x100;

pub(crate) type Cursor = Cell<FramePosition>;

/// A request for up to `room` frames, which go into the array `buffer` from index `start` on.
#[derive(Clone, Copy)]
pub(crate) struct Batch {
    pub(crate) mode: i32,
    pub(crate) room: i32,
    pub(crate) start: i32,
    pub(crate) buffer: Ref,
}

/// Returns the index after the last frame.
pub(crate) fn fill(cx: &mut Context, cursor: &Cursor, Batch { mode, room, start, buffer }: Batch) -> Result<i32> {
    let (layout, buffer) = (StackFrameInfo::load(cx)?, buffer.require(cx)?);
    if mode & WITH_LOCALS != 0 {
        return Err(cx.throw(throwable::UNSUPPORTED_OPERATION, "Cortado does not show the locals of live stack frames"));
    }
    if start < 0 || room < 0 || start as usize + room as usize > cx.obj(buffer).references().len() {
        return Err(cx.throw(throwable::ILLEGAL_ARGUMENT, "not enough space in buffers"));
    }
    let is_caller_query = mode & GETS_CALLER_CLASS != 0;
    let is_shown =
        |frame: &JavaFrame<'_>| (mode & SHOWS_HIDDEN != 0 && !is_caller_query) || backtrace::shows(frame.method);
    // SAFETY: the walk began in a call that has not returned.
    let mut walk = unsafe { cx.frames_from(cursor.get()) };
    let frames: Vec<_> = walk.by_ref().filter(is_shown).take(room as usize).map(TracedFrame::of).collect();
    cursor.set(walk.position());
    if let Some(sensitive) = frames.first().filter(|frame| is_caller_query && frame.method.is_caller_sensitive()) {
        let message = format!(
            "StackWalker::getCallerClass called from @CallerSensitive '{}' method",
            sensitive.method.signature()
        );
        return Err(cx.throw(throwable::UNSUPPORTED_OPERATION, message));
    }
    for (index, &frame) in (start as usize..).zip(&frames) {
        layout.describe(cx, (buffer, index), frame, mode & CLASSES_ONLY != 0)?;
    }
    Ok(start + frames.len() as i32)
}

/// Fills the first batch, `skip` frames below the walker's own, and calls the walker back.
pub(crate) fn begin(env: Env, walker: Ref, skip: i32, batch: Batch) -> Local {
    env.call(|cx| {
        let (layout, walker) = (StackWalker::load(cx)?, walker.require(cx)?);
        let is_walker = |frame: &JavaFrame<'_>| {
            let class = frame.method.class();
            class.is_subtype_of(layout.class) || class.name() == b"java/lang/StackWalker"
        };
        let mut walk = cx.frames();
        let own = walk.clone().take_while(is_walker).count();
        walk.by_ref().take(own + skip as usize).for_each(drop);
        let cursor = Cursor::new(walk.position());
        let end = fill(cx, &cursor, batch)?;
        let mut arguments = vec![walker.into(), Value::Long(std::ptr::from_ref(&cursor) as i64)];
        arguments.extend(StackWalker::first_batch(skip, batch.room, batch.start, end));
        Ok(cx.call(layout.walk, &arguments)?.handle())
    })
}

fn method_of(cx: &mut Context, info: Handle) -> Result<MethodRef> {
    let method = StackFrameInfo::load(cx)?.method(cx.obj(info));
    method.ok_or_else(|| cx.throw(throwable::INTERNAL, "the stack frame has no method"))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_InitStackTraceElement(env: Env, element: Ref, info: Ref) {
    env.call(|cx| {
        let (element, info) = (element.require(cx)?, info.require(cx)?);
        let method = method_of(cx, info)?;
        let bytecode_index = Some(cx.obj(info).get(StackFrameInfo::get().bytecode_index) as u16);
        backtrace::fill_element(cx, element, TracedFrame { method, bytecode_index, follows_hidden: false })
    })
}

/// Fills in the name and the descriptor of a frame's method.
#[unsafe(no_mangle)]
extern "C" fn JVM_ExpandStackFrameInfo(env: Env, info: Ref) {
    env.call(|cx| {
        let info = info.require(cx)?;
        let (method, layout) = (method_of(cx, info)?, StackFrameInfo::get());
        for (field, text) in [(layout.name, method.name()), (layout.method_type, method.descriptor())] {
            if let Some(field) = field.filter(|&field| cx.obj(info).reference(field).is_none()) {
                let text = strings::intern_mutf8(cx, text)?;
                cx.obj(info).set_handle(field, text);
            }
        }
        Ok(())
    })
}
