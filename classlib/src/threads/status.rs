//! A thread's state and interrupt status, as its `java.lang.Thread` has them.

use std::sync::atomic::{Ordering::SeqCst, fence};

use cortado_runtime::{Context, Waiting};

use crate::layout::{JdkClass, Thread, ThreadFields};

// The bits of `Thread.threadStatus`, which are JVMTI's.
const ALIVE: i32 = 0x1;
pub(super) const TERMINATED: i32 = 0x2;
const RUNNABLE: i32 = 0x4;
const UNTIMED: i32 = 0x10;
const TIMED: i32 = 0x20;
const SLEEPING: i32 = 0x40;
const WAITING: i32 = 0x80;
const IN_OBJECT_WAIT: i32 = 0x100;
const PARKED: i32 = 0x200;
const BLOCKED: i32 = 0x400;

/// `Thread.threadStatus` of a thread that is alive.
pub(crate) fn status_of(waiting: Waiting) -> i32 {
    ALIVE
        | match waiting {
            Waiting::Nothing => RUNNABLE,
            Waiting::Sleep => WAITING | TIMED | SLEEPING,
            Waiting::Park => WAITING | UNTIMED | PARKED,
            Waiting::TimedPark => WAITING | TIMED | PARKED,
            Waiting::Notification => WAITING | UNTIMED | IN_OBJECT_WAIT,
            Waiting::TimedNotification => WAITING | TIMED | IN_OBJECT_WAIT,
            Waiting::Monitor => BLOCKED,
        }
}

pub(crate) fn publish_status(cx: &Context) {
    if let Some(object) = cx.load_root(&cx.object).filter(|object| object.get(Thread::get().vm_thread) != 0) {
        ThreadFields::of(object).set(ThreadFields::get().status, status_of(cx.waiting()));
    }
}

pub(crate) fn is_interrupted(cx: &Context, clear: bool) -> bool {
    let Some(object) = cx.load_root(&cx.object).filter(|object| object.get(Thread::get().interrupted)) else {
        return false;
    };
    if clear {
        object.set(Thread::get().interrupted, false);
        fence(SeqCst);
    }
    true
}
