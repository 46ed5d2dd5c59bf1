//! The native methods that the JDK's libraries leave to the VM. All others are found through JNI.

mod perf;
pub(crate) mod unsafe_memory;
mod unsafe_runtime;

use std::time::Duration;

use cortado_classfile::mutf8;
use cortado_runtime::{
    Arguments, ClassRef, Context, Handle, MethodRef, Native, Result, Thrown, Value, native, throwable,
};

use crate::layout::{Cloneable, JdkClass};
use crate::{invoke, strings};

pub(crate) fn find(method: MethodRef) -> Option<Native> {
    let name = method.name();
    let found = match method.class().name() {
        b"java/lang/Object" => return object(name),
        _ if method.is_signature_polymorphic() => return Some(called_reflectively),
        b"jdk/internal/misc/Unsafe" => unsafe_runtime::native(name).or_else(|| unsafe_memory::native(name)),
        b"java/lang/invoke/MethodHandleNatives" => invoke::members::native(name),
        b"jdk/internal/perf/Perf" => perf::native(name),
        b"jdk/internal/misc/ScopedMemoryAccess" if name == b"closeScope0" => Some(native!(|cx| {
            await_scoped_accesses(cx);
            Ok(true)
        })),
        // There are no vector registers for the Vector API, which then runs its Java code.
        b"jdk/internal/vm/vector/VectorSupport" => match name {
            b"getMaxLaneCount" => Some(native!(|_cx| Ok(-1))),
            b"getCPUFeatures" => Some(native!(|cx| strings::from_str(cx, ""))),
            _ => Some(native!(|_cx| Ok(0))),
        },
        b"jdk/internal/misc/ScopedMemoryAccess" => None,
        b"jdk/internal/foreign/abi/NativeEntryPoint" | b"jdk/internal/foreign/abi/UpcallLinker" => {
            name.starts_with(b"make").then_some(native!(|cx| Err::<(), _>(refuse_foreign_call(cx))))
        }
        _ => return None,
    };
    // These classes ask the VM to register their natives, which this module finds by name instead.
    found.or((name == b"registerNatives").then_some(native!(|_cx| Ok(()))))
}

fn called_reflectively(cx: &mut Context, method: MethodRef, _: Arguments<'_>) -> Result<Value> {
    let what = match method.class().name() {
        b"java/lang/invoke/VarHandle" => "VarHandle access mode methods".to_owned(),
        _ => format!("MethodHandle.{}", mutf8::to_string(method.name())),
    };
    Err(cx.throw(throwable::UNSUPPORTED_OPERATION, format!("{what} cannot be invoked reflectively")))
}

pub(crate) fn refuse_foreign_call(cx: &mut Context) -> Thrown {
    cx.throw(throwable::UNSUPPORTED_OPERATION, "Cortado has no foreign function API: use JNI to call native code")
}

/// Waits until the accesses to scoped memory that are under way have ended. Later ones find their scope closed.
fn await_scoped_accesses(cx: &mut Context) {
    let is_access = |method: MethodRef| method.class().name() == b"jdk/internal/misc/ScopedMemoryAccess";
    let mut accessors = cx.vm.threads();
    accessors.retain(|thread| thread.id != cx.id);
    while !accessors.is_empty() {
        cx.stop_the_world(|world| {
            accessors.retain(|thread| world.frames(thread).take(10).any(|frame| is_access(frame.method)));
        });
        cx.blocking(std::thread::yield_now);
    }
}

/// A `Reference` is never cloned, whatever its class says.
#[inline]
pub(crate) fn is_cloneable(class: ClassRef) -> bool {
    let is_reference = matches!(class.descriptor().shape(), cortado_heap::Shape::Reference { .. });
    class.is_subtype_of(Cloneable::get().class) && !is_reference
}

fn object(name: &[u8]) -> Option<Native> {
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
