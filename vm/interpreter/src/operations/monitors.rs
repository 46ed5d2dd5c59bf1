//! Locking.

use cortado_runtime::{Context, Result, throwable};

use super::null_pointer;
use crate::machine::{Exit, Handler, Machine, Object, Resume, SHORT, handler};

/// Locks the object in slot `b`.
pub(crate) fn enter() -> Handler {
    handler!(|m| match m.object(m.b()) {
        Some(object) if m.try_lock(object) => m.next(),
        _ => m.leave(|cx, m| {
            let Some(object) = m.handle(cx, m.b()) else { return null_pointer(cx, m) };
            cx.monitor_enter(object, m.frame);
            m.resume_after(SHORT)
        }),
    })
}

/// Locks the running method's class, whose mirror is in the root that the immediate addresses.
pub(crate) fn enter_class() -> Handler {
    handler!(|m| match Object::from_bits(m.place_at(m.immediate()).read()) {
        Some(mirror) if m.try_lock(mirror) => m.next(),
        _ => m.leave(|cx, m| {
            cx.monitor_enter(m.method().class().mirror(), m.frame);
            m.resume_after(SHORT)
        }),
    })
}

/// Unlocks the object in slot `b`.
pub(crate) fn exit() -> Handler {
    handler!(|m| match m.object(m.b()) {
        Some(object) if m.try_unlock(Some(object)) => m.next(),
        _ => m.leave(|cx, m| {
            let Some(object) = m.handle(cx, m.b()) else { return null_pointer(cx, m) };
            cx.monitor_exit(object)?;
            m.resume_after(SHORT)
        }),
    })
}

/// Stands before each return of a method that locks: releases the method's own lock, and checks that the frame holds
/// no other (JVMS 2.11.10).
pub(crate) fn leave_method(is_synchronized: bool, has_blocks: bool) -> Handler {
    #[inline(always)]
    fn unless_done(m: Machine<'_>, is_done: bool) -> Exit {
        if is_done { m.next() } else { m.leave(release_all) }
    }
    match (is_synchronized, has_blocks) {
        (true, false) => handler!(|m| unless_done(m, m.try_unlock(None))),
        (true, true) => handler!(|m| m.leave(release_all)),
        (false, _) => handler!(|m| unless_done(m, !m.thread.may_hold_lock(m.frame))),
    }
}

fn release_all<'a>(cx: &mut Context, m: Machine<'a>) -> Result<Resume<'a>> {
    if cx.release_monitors_of(m.frame) != usize::from(m.method().is_synchronized()) {
        return Err(cx.throw_bare(throwable::ILLEGAL_MONITOR_STATE));
    }
    m.resume_after(SHORT)
}
