//! The JDK's methods of reflection and of `java.lang.invoke`.

use cortado_runtime::{Builtin, ClassQuery, InvocationBuiltin, MethodRef};

use crate::layout::{JdkClass, Mirror};

fn class_query(name: &[u8]) -> Option<ClassQuery> {
    Some(match name {
        b"isInstance" => ClassQuery::IsInstance,
        b"isAssignableFrom" => ClassQuery::IsAssignableFrom,
        b"isArray" => ClassQuery::IsArray,
        b"isInterface" => ClassQuery::IsInterface,
        b"isPrimitive" => ClassQuery::IsPrimitive,
        _ => return None,
    })
}

pub(super) fn builtin(method: MethodRef) -> Option<Builtin> {
    Some(Builtin::Invocation(match (method.class().name(), method.name()) {
        (b"jdk/internal/reflect/Reflection", b"getCallerClass") => InvocationBuiltin::CallerClass,
        // Switch points, dynamic invokers and `invokedynamic` all read a target that can change through `getTarget`.
        (b"java/lang/invoke/MutableCallSite" | b"java/lang/invoke/VolatileCallSite", b"getTarget") => {
            InvocationBuiltin::CallSiteTarget
        }
        (b"java/lang/invoke/Invokers", b"checkCustomized") => InvocationBuiltin::CustomizeHandle,
        (b"java/lang/invoke/MethodHandleImpl", b"profileBoolean") => InvocationBuiltin::ProfileBoolean,
        (b"java/lang/Class", name) if method.is_native() => {
            InvocationBuiltin::Class(class_query(name)?, Mirror::get().vm_class.bytes())
        }
        _ => return None,
    }))
}
