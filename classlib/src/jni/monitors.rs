//! The monitors of objects.

use super::{Env, Ref, status};

pub(super) extern "C" fn enter(env: Env, object: Ref) -> i32 {
    status(env.call(|cx| {
        let object = object.require(cx)?;
        cx.monitor_enter(object, std::ptr::null());
        Ok(true)
    }))
}

pub(super) extern "C" fn exit(env: Env, object: Ref) -> i32 {
    status(env.call(|cx| object.require(cx).and_then(|object| cx.monitor_exit(object)).map(|()| true)))
}
