//! The JDK's methods of reflection and of `java.lang.invoke`.

use cortado_runtime::{Builtin, InvocationBuiltin, MethodRef};

pub(super) fn builtin(method: MethodRef) -> Option<Builtin> {
    Some(match (method.class().name(), method.name()) {
        (b"jdk/internal/reflect/Reflection", b"getCallerClass") => Builtin::Invocation(InvocationBuiltin::CallerClass),
        // The VM writes a call site's target, and that field is not volatile. Switch points, dynamic invokers and
        // `invokedynamic` all read a mutable target through `getTarget`.
        (b"java/lang/invoke/MutableCallSite", b"getTarget") => Builtin::CompilerBarrier,
        _ => return None,
    })
}
