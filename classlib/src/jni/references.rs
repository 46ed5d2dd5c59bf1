//! Local, global and weak references, monitors, and the pending exception.

use cortado_runtime::{Handle, Obj, SlotPool};

use super::{Chars, Env, Local, Outcome, Ref};
use crate::layout::{JdkClass, Throwable};
use crate::{threads, throwables};

const OK: i32 = 0;
const ERROR: i32 = -1;
/// A request for more local references than this is refused, as HotSpot refuses it. There is no limit on making them.
const MAX_LOCAL_CAPACITY: i32 = 1 << 16;

fn pool(env: Env, is_weak: bool) -> &'static SlotPool {
    if is_weak { &env.0.vm.jni_weak_globals } else { &env.0.vm.jni_globals }
}

pub(super) extern "C" fn new_global<const WEAK: bool>(env: Env, object: Ref) -> Option<Handle> {
    env.enter(|cx| Handle::of_root(pool(env, WEAK).add(Some(object.obj(cx)?))))
}

pub(super) extern "C" fn delete_global<const WEAK: bool>(env: Env, object: Ref) {
    env.enter(|_| object.0.into_iter().for_each(|handle| pool(env, WEAK).remove(handle.slot())));
}

pub(super) extern "C" fn new_local(env: Env, object: Ref) -> Local {
    env.enter(|cx| object.obj(cx).map(Obj::handle))
}

pub(super) extern "C" fn delete_local(env: Env, object: Ref) {
    env.enter(|cx| object.0.into_iter().for_each(|handle| cx.delete_handle(handle)));
}

pub(super) extern "C" fn ensure_capacity(_: Env, capacity: i32) -> i32 {
    if (0..=MAX_LOCAL_CAPACITY).contains(&capacity) { OK } else { ERROR }
}

pub(super) extern "C" fn push_frame(env: Env, capacity: i32) -> i32 {
    let status = ensure_capacity(env, capacity);
    if status == OK {
        env.enter(|cx| cx.jni_local_frames.borrow_mut().push(cx.handle_floor.replace(cx.handle_mark())));
    }
    status
}

pub(super) extern "C" fn pop_frame(env: Env, result: Ref) -> Local {
    env.enter(|cx| {
        let outer_floor = cx.jni_local_frames.borrow_mut().pop();
        let mark = outer_floor.map_or(cx.handle_mark(), |floor| cx.handle_floor.replace(floor));
        result.get(cx).escape(cx, mark)
    })
}

pub(super) extern "C" fn is_same(env: Env, a: Ref, b: Ref) -> bool {
    env.enter(|cx| a.obj(cx) == b.obj(cx))
}

/// `jobjectRefType`: invalid, local, global or weak.
pub(super) extern "C" fn kind(env: Env, object: Ref) -> i32 {
    match object.0 {
        None => 0,
        Some(handle) if pool(env, false).contains(handle.slot()) => 2,
        Some(handle) if pool(env, true).contains(handle.slot()) => 3,
        Some(_) => 1,
    }
}

fn status(succeeded: bool) -> i32 {
    if succeeded { OK } else { ERROR }
}

pub(super) extern "C" fn monitor_enter(env: Env, object: Ref) -> i32 {
    status(env.call(|cx| {
        let object = object.require(cx)?;
        cx.monitor_enter(object, std::ptr::null());
        Ok(true)
    }))
}

pub(super) extern "C" fn monitor_exit(env: Env, object: Ref) -> i32 {
    status(env.call(|cx| object.require(cx).and_then(|object| cx.monitor_exit(object)).map(|()| true)))
}

pub(super) extern "C" fn throw(env: Env, exception: Ref) -> i32 {
    status(env.enter(|cx| exception.get(cx).map(|exception| cx.raise(exception)).is_some()))
}

pub(super) extern "C" fn throw_new(env: Env, class: Ref, message: Chars) -> i32 {
    let mut is_made = false;
    env.with_class::<()>(class, |cx, class| {
        let exception = throwables::create(cx, class, message.get(), None)?;
        is_made = true;
        Err(cx.raise(exception))
    });
    status(is_made)
}

pub(super) extern "C" fn exception(env: Env) -> Local {
    env.enter(|cx| cx.load(&cx.pending).map(Obj::handle))
}

/// A collection changes a reference, but not whether it is null.
pub(super) extern "C" fn has_exception(env: Env) -> bool {
    env.0.pending.get().is_some()
}

pub(super) extern "C" fn clear_exception(env: Env) {
    env.enter(|cx| cx.pending.set(None));
}

pub(super) extern "C" fn describe_exception(env: Env) {
    env.enter(|cx| {
        cx.scope(|cx| {
            if let Err(thrown) = cx.check_pending() {
                let exception = cx.catch(thrown);
                eprint!("Exception in thread \"{}\" ", threads::name(cx, cx));
                let _nobody_to_tell = cx.call_virtual(Throwable::get().print_stack_trace, &[exception.into()]);
                cx.pending.set(None);
            }
        });
    });
}

pub(super) extern "C" fn fatal_error(_: Env, message: Chars) {
    crate::crash::fail(format_args!("FATAL ERROR in native method: {}", String::from_utf8_lossy(message.bytes())))
}
