//! The natives of `java.lang.Object`.

use std::time::Duration;

use cortado_runtime::{ClassRef, Handle, Native, native, throwable};

use crate::layout::{Cloneable, JdkClass};

/// A `Reference` is never cloned, whatever its class says.
#[inline]
pub(crate) fn is_cloneable(class: ClassRef) -> bool {
    let is_reference = matches!(class.descriptor().shape(), cortado_heap::Shape::Reference { .. });
    class.is_subtype_of(Cloneable::get().class) && !is_reference
}

pub(super) fn native(name: &[u8]) -> Option<Native> {
    Some(match name {
        b"clone" => native!(|cx, this: Handle| {
            let class = cx.obj(this).class();
            if is_cloneable(class) {
                cx.clone_object(this)
            } else {
                Err(cx.throw(throwable::CLONE_NOT_SUPPORTED, class.java_name()))
            }
        }),
        b"notify" => native!(|cx, this: Handle| cx.monitor_notify(this, false)),
        b"notifyAll" => native!(|cx, this: Handle| cx.monitor_notify(this, true)),
        b"wait" | b"wait0" => native!(|cx, this: Handle, millis: i64| match u64::try_from(millis) {
            Ok(millis) => cx.monitor_wait(this, (millis > 0).then(|| Duration::from_millis(millis))),
            Err(_) => Err(cx.throw(throwable::ILLEGAL_ARGUMENT, "timeout value is negative")),
        }),
        _ => return None,
    })
}
