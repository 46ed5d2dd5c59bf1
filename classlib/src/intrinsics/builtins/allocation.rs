//! The JDK's methods that make objects or copy their contents.

use cortado_runtime::{AllocationBuiltin, Builtin, MethodRef};

pub(super) fn builtin(method: MethodRef) -> Option<Builtin> {
    Some(Builtin::Allocation(match (method.class().name(), method.name()) {
        (b"java/lang/System", b"arraycopy") => AllocationBuiltin::ArrayCopy,
        (b"jdk/internal/misc/Unsafe", b"allocateInstance") => AllocationBuiltin::AllocateInstance,
        (b"java/lang/reflect/Array", b"newArray") => AllocationBuiltin::NewArray,
        _ => return None,
    }))
}
