//! Local, global and weak references.

use cortado_runtime::{Handle, SlotPool};

use super::{Env, Local, Outcome, Ref, status};

/// A request for more local references than this is refused, as HotSpot refuses it. There is no limit on making them.
const MAX_LOCAL_CAPACITY: i32 = 1 << 16;

fn pool(env: Env, is_weak: bool) -> &'static SlotPool {
    if is_weak { &env.0.vm.jni_weak_globals } else { &env.0.vm.jni_globals }
}

pub(super) extern "C" fn new_global<const WEAK: bool>(env: Env, object: Ref) -> Option<Handle> {
    env.enter(|cx| Handle::of_root(pool(env, WEAK).add(Some(object.obj(cx)?))))
}

pub(super) extern "C" fn delete_global<const WEAK: bool>(env: Env, object: Ref) {
    env.enter(|_| {
        if let Some(handle) = object.0 {
            pool(env, WEAK).remove(handle.slot());
        }
    });
}

pub(super) extern "C" fn new_local(env: Env, object: Ref) -> Local {
    env.enter(|cx| Some(cx.new_local_reference(object.obj(cx)?)))
}

pub(super) extern "C" fn delete_local(env: Env, object: Ref) {
    env.enter(|cx| {
        if let Some(handle) = object.0 {
            cx.delete_local_reference(handle);
        }
    });
}

pub(super) extern "C" fn ensure_capacity(_: Env, capacity: i32) -> i32 {
    status((0..=MAX_LOCAL_CAPACITY).contains(&capacity))
}

pub(super) extern "C" fn push_frame(env: Env, capacity: i32) -> i32 {
    let outcome = ensure_capacity(env, capacity);
    if outcome == status(true) {
        env.enter(|cx| cx.push_local_frame());
    }
    outcome
}

pub(super) extern "C" fn pop_frame(env: Env, result: Ref) -> Local {
    env.enter(|cx| result.get(cx).escape(cx, cx.pop_local_frame()))
}

/// C code polls a weak reference by comparing it with null. No object is handed out here, so the slots are read without
/// the barrier that would keep their objects alive through a concurrent marking.
pub(super) extern "C" fn is_same(env: Env, a: Ref, b: Ref) -> bool {
    let peek = |reference: Ref| reference.0?.slot().get();
    env.enter(|_| peek(a) == peek(b))
}

/// `jobjectRefType`: invalid, local, global or weak. It depends on the slot alone, and keeps no object alive.
pub(super) extern "C" fn kind(env: Env, object: Ref) -> i32 {
    match object.0 {
        None => 0,
        Some(handle) if pool(env, false).contains(handle.slot()) => 2,
        Some(handle) if pool(env, true).contains(handle.slot()) => 3,
        Some(_) => 1,
    }
}
