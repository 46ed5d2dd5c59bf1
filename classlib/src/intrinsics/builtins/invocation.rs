//! The JDK's methods of reflection and of `java.lang.invoke`.

use cortado_runtime::{Builtin, InvocationBuiltin, MethodRef};

pub(super) fn builtin(method: MethodRef) -> Option<Builtin> {
    Some(Builtin::Invocation(match (method.class().name(), method.name()) {
        (b"jdk/internal/reflect/Reflection", b"getCallerClass") => InvocationBuiltin::CallerClass,
        // Switch points, dynamic invokers and `invokedynamic` all read a target that can change through `getTarget`.
        (b"java/lang/invoke/MutableCallSite" | b"java/lang/invoke/VolatileCallSite", b"getTarget") => {
            InvocationBuiltin::CallSiteTarget
        }
        (b"java/lang/invoke/Invokers", b"checkCustomized") => InvocationBuiltin::CustomizeHandle,
        (b"java/lang/invoke/MethodHandleImpl", b"profileBoolean") => InvocationBuiltin::ProfileBoolean,
        _ => return None,
    }))
}
