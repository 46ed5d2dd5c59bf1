//! The natives of `java.lang.Thread`.

use std::time::Duration;

use cortado_runtime::{Context, JavaThread, throwable};

use crate::jni::{Env, Local, Ref};
use crate::layout::{JdkClass, StackTraceElement, Thread};

use crate::{backtrace, strings, threads};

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
    env.call(|cx| cx.stop_the_world(|_| Ok(())))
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
    env.call(|cx| object.require(cx).map(|object| cx.obj(object).set(Thread::get().priority, priority)))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_SetNativeThreadName(env: Env, object: Ref, name: Ref) {
    env.call(|cx| {
        if let Some(name) = name.obj(cx).filter(|_| object.obj(cx) == cx.load(&cx.object)) {
            let mut name = strings::to_mutf8(name);
            name.push(0);
            // SAFETY: the name is a C string, of which the kernel takes the first 15 bytes.
            unsafe { libc::prctl(libc::PR_SET_NAME, name.as_ptr()) };
        }
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_Yield() {
    std::thread::yield_now();
}

#[unsafe(no_mangle)]
extern "C" fn JVM_Sleep(env: Env, _: Ref, millis: i64) {
    if millis == 0 {
        std::thread::yield_now();
    }
    env.call(|cx| match u64::try_from(millis) {
        Ok(millis) => cx.sleep(Duration::from_millis(millis)),
        Err(_) => Err(cx.throw(throwable::ILLEGAL_ARGUMENT, "timeout value is negative")),
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_CurrentThread(env: Env) -> Local {
    env.call(|cx| Ok(cx.load(&cx.object).map(|object| object.handle())))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_HoldsLock(env: Env, _: Ref, object: Ref) -> bool {
    env.call(|cx| object.require(cx).map(|object| cx.obj(object).lock_owner() == Some(cx.id)))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetAllThreads(env: Env) -> Local {
    env.object(|cx| cx.new_array_with(Thread::get().class, threads::all(cx), |_, (_, object)| Ok(object)))
}

/// A stack trace for each of `objects`; null for a thread that is not alive.
#[unsafe(no_mangle)]
extern "C" fn JVM_DumpThreads(env: Env, _: Ref, objects: Ref) -> Local {
    env.object(|cx| {
        let objects = objects.require(cx)?;
        let limit = backtrace::max_depth();
        let traces: Vec<_> = cx.stop_the_world(|world| {
            let alive = world.cx.obj(objects).references().map(|object| threads::thread_of(world.cx, object?));
            alive
                .map(|thread| thread.map(|thread| backtrace::visible(world.cx, world.frames(&thread), limit)))
                .collect()
        });
        let element = StackTraceElement::load(cx)?.class;
        let trace_class = cx.array_class(element)?;
        cx.new_array_with(trace_class, traces, |cx, frames| {
            frames.map(|frames| backtrace::elements(cx, &frames)).transpose()
        })
    })
}
