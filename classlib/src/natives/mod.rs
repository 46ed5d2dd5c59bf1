//! The native methods that the JDK's libraries leave to the VM. All others are found through JNI.

pub(crate) mod foreign;
pub(crate) mod object;
mod perf;
pub(crate) mod unsafe_memory;
mod unsafe_runtime;

use cortado_classfile::mutf8;
use cortado_runtime::{Arguments, Context, MethodRef, Native, Result, Value, native, throwable};

use crate::{invoke, strings};

pub(crate) fn find(method: MethodRef) -> Option<Native> {
    let name = method.name();
    let found = match method.class().name() {
        b"java/lang/Object" => return object::native(name),
        _ if method.is_signature_polymorphic() => return Some(called_reflectively),
        b"jdk/internal/misc/Unsafe" => unsafe_runtime::native(name).or_else(|| unsafe_memory::native(name)),
        b"java/lang/invoke/MethodHandleNatives" => invoke::members::native(name),
        b"jdk/internal/perf/Perf" => perf::native(name),
        b"jdk/internal/misc/ScopedMemoryAccess"
        | b"jdk/internal/foreign/abi/NativeEntryPoint"
        | b"jdk/internal/foreign/abi/UpcallLinker" => foreign::native(name),
        // There are no vector registers for the Vector API, which then runs its Java code.
        b"jdk/internal/vm/vector/VectorSupport" => match name {
            b"getMaxLaneCount" => Some(native!(|_cx| Ok(-1))),
            b"getCPUFeatures" => Some(native!(|cx| strings::from_str(cx, ""))),
            _ => Some(native!(|_cx| Ok(0))),
        },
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
