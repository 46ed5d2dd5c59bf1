//! The natives of `java.lang.Thread`.

use std::time::Duration;

use cortado_runtime::{Context, JavaThread, Obj, Waiting, World, throwable};

use crate::backtrace::{self, TracedFrame};
use crate::jni::{Env, Local, Ref};
use crate::layout::{JdkClass, StackTraceElement, Thread, ThreadFields, ThreadSnapshot, ThreadSnapshotLock};
use crate::{os, strings, thread_dump, threads};

/// Runs `action` on the thread behind `object`, if it is alive.
fn if_alive(env: Env, object: Ref, action: impl FnOnce(&Context, &JavaThread)) {
    env.call(|cx| {
        if let Some(thread) = object.obj(cx).and_then(|object| threads::thread_of(cx, object)) {
            action(cx, &thread);
        }
        // The action may have been to stop or suspend this very thread.
        cx.safepoint()
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_StartThread(env: Env, object: Ref) {
    env.call(|cx| object.require(cx).and_then(|object| threads::start(cx, object)))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_IsThreadAlive(env: Env, object: Ref) -> bool {
    env.call(|cx| Ok(object.obj(cx).is_some_and(|object| object.get(Thread::get().vm_thread) != 0)))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_StopThread(env: Env, object: Ref, exception: Ref) {
    if_alive(env, object, |cx, thread| {
        exception.get(cx).into_iter().for_each(|exception| cx.throw_in(thread, exception))
    });
}

#[unsafe(no_mangle)]
extern "C" fn JVM_SuspendThread(env: Env, object: Ref) {
    if_alive(env, object, |_, thread| thread.suspend());
    // Every thread that was asked to stand still has done so once the world has been stopped.
    env.call(|cx| cx.stop_the_world("ThreadSuspend", |_| Ok(())))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_ResumeThread(env: Env, object: Ref) {
    if_alive(env, object, |_, thread| thread.resume_suspended());
}

#[unsafe(no_mangle)]
extern "C" fn JVM_Interrupt(env: Env, object: Ref) {
    if_alive(env, object, |_, thread| thread.interrupt());
}

/// The operating system's priority stays, as it does under HotSpot on Linux.
#[unsafe(no_mangle)]
extern "C" fn JVM_SetThreadPriority(env: Env, object: Ref, priority: i32) {
    env.call(|cx| {
        object.require(cx).map(|object| ThreadFields::of(cx.obj(object)).set(ThreadFields::get().priority, priority))
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_SetNativeThreadName(env: Env, object: Ref, name: Ref) {
    env.call(|cx| {
        if let Some(name) = name.obj(cx)
            && object.obj(cx) == cx.load_root(&cx.object)
        {
            os::name_current_thread(&strings::to_mutf8(name));
        }
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_Yield() {
    std::thread::yield_now();
}

/// `Thread.sleep`, for a `time` that `unit` makes a duration of.
pub(crate) fn sleep(env: Env, time: i64, unit: fn(u64) -> Duration) {
    if time == 0 {
        std::thread::yield_now();
    }
    env.call(|cx| match u64::try_from(time) {
        Ok(time) => cx.sleep(unit(time)),
        Err(_) => Err(cx.throw(throwable::ILLEGAL_ARGUMENT, "timeout value is negative")),
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_SleepNanos(env: Env, _: Ref, nanos: i64) {
    sleep(env, nanos, Duration::from_nanos);
}

/// A virtual thread is its own carrier.
#[unsafe(no_mangle)]
extern "C" fn JVM_CurrentCarrierThread(env: Env) -> Local {
    JVM_CurrentThread(env)
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetNextThreadIdOffset() -> *mut i64 {
    threads::NEXT_ID.as_ptr()
}

#[unsafe(no_mangle)]
extern "C" fn JVM_CurrentThread(env: Env) -> Local {
    env.call(|cx| Ok(cx.load_root(&cx.object).map(|object| object.handle())))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_HoldsLock(env: Env, _: Ref, object: Ref) -> bool {
    env.call(|cx| object.require(cx).map(|object| cx.holds_lock(cx.obj(object))))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetAllThreads(env: Env) -> Local {
    env.object(|cx| cx.new_array_with(Thread::get().class, threads::platform(cx), |_, (_, object)| Ok(object)))
}

/// The newest `limit` frames of the thread behind `object`, if it is alive.
fn trace(world: &World<'_>, object: Option<Obj<'_>>, limit: usize) -> Option<Vec<TracedFrame>> {
    let thread = threads::thread_of(world.cx, object?)?;
    Some(backtrace::visible(world.cx, world.frames(&thread), limit))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetStackTrace(env: Env, object: Ref) -> Local {
    env.call(|cx| {
        let frames =
            cx.stop_the_world("GetStackTrace", |world| trace(world, object.obj(world.cx), backtrace::max_depth()));
        frames.map(|frames| backtrace::elements(cx, &frames)).transpose()
    })
}

/// The whole stack of each of `objects`; null for a thread that is not alive.
#[unsafe(no_mangle)]
extern "C" fn JVM_DumpThreads(env: Env, _: Ref, objects: Ref) -> Local {
    env.object(|cx| {
        let objects = objects.require(cx)?;
        let traces: Vec<_> = cx.stop_the_world("ThreadDump", |world| {
            world.cx.obj(objects).references().map(|object| trace(world, object, usize::MAX)).collect()
        });
        let element = StackTraceElement::load(cx)?.class;
        let trace_class = cx.array_class(element)?;
        cx.new_array_with(trace_class, traces, |cx, frames| {
            frames.map(|frames| backtrace::elements(cx, &frames)).transpose()
        })
    })
}

/// One thread's part of the dump that `HotSpotDiagnosticMXBean` writes; null if the thread is not alive.
#[unsafe(no_mangle)]
extern "C" fn JVM_CreateThreadSnapshot(env: Env, object: Ref) -> Local {
    env.call(|cx| {
        let object = object.require(cx)?;
        let Some(snapshot) = thread_dump::take_one(cx, object)? else { return Ok(None) };
        let (layout, lock_layout) = (ThreadSnapshot::initialized(cx)?, ThreadSnapshotLock::initialized(cx)?);
        let locks = cx.new_array_with(lock_layout.class, &snapshot.monitors, |cx, &(monitor, depth)| {
            let lock = cx.new_object(lock_layout.class)?;
            cx.obj(lock).set(lock_layout.depth, depth.map_or(-1, |depth| depth as i32));
            cx.obj(lock).set_handle(lock_layout.object, monitor);
            Ok(lock)
        })?;
        let (stack_trace, handle) = (backtrace::elements(cx, &snapshot.frames)?, cx.new_object(layout.class)?);
        // The ordinals of `ThreadSnapshot.BlockerLockType`.
        let blocker_kind = match snapshot.waiting {
            Waiting::Monitor => 1,
            Waiting::Notification | Waiting::TimedNotification => 2,
            _ => 0,
        };
        let result = cx.obj(handle);
        result.set_reference(layout.name, cx.obj(object).reference(Thread::get().name));
        result.set(layout.status, threads::status_of(snapshot.waiting));
        result.set_handle(layout.stack_trace, stack_trace);
        result.set_handle(layout.locks, locks);
        result.set(layout.blocker_kind, blocker_kind);
        result.set_handle(layout.blocker, snapshot.blocker.map(|blocker| blocker.object));
        Ok(Some(handle))
    })
}
