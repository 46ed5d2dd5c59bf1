//! `ScopedValue`. A thread has a chain of bindings and a cache of their values, which the JDK keeps up to date.

use cortado_runtime::{Context, Obj};

use crate::jni::{Env, Local, Ref};
use crate::layout::{JdkClass, Thread, frames};

#[inline]
pub(crate) fn cache(cx: &Context) -> Option<Obj<'_>> {
    cx.load_root(&cx.object)?.reference(Thread::get().scoped_value_cache?)
}

#[inline]
pub(crate) fn set_cache(cx: &Context, cache: Option<Obj<'_>>) {
    if let Some((thread, field)) = cx.load_root(&cx.object).zip(Thread::get().scoped_value_cache) {
        thread.set_reference(field, cache);
    }
}

/// Makes the JDK look for the bindings on the stack: with stack or memory exhausted, it may fail to restore them.
pub(crate) fn forget(cx: &Context) {
    set_cache(cx, None);
    if let Some((thread, field)) = cx.load_root(&cx.object).zip(Thread::get().scoped_value_bindings) {
        thread.set_reference(field, None);
    }
}

#[unsafe(no_mangle)]
extern "C" fn JVM_ScopedValueCache(env: Env) -> Local {
    env.call(|cx| Ok(cache(cx).map(Obj::handle)))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_SetScopedValueCache(env: Env, _: Ref, cache: Ref) {
    env.call(|cx| {
        set_cache(cx, cache.obj(cx));
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_FindScopedValueBindings(env: Env) -> Local {
    env.call(|cx| {
        let binder = cx.frames().find(|frame| frames::binds_scoped_values(frame.method));
        Ok(binder.and_then(|frame| frames::argument(cx, &frame, 1)).map(Obj::handle))
    })
}

/// The call alone keeps its argument from being optimised away.
#[unsafe(no_mangle)]
extern "C" fn JVM_EnsureMaterializedForStackWalk_func() {}
