//! The JDK's methods that make objects or copy their contents.

use cortado_runtime::{AllocationBuiltin, Builtin, MethodRef};

use crate::layout::{Cloneable, JdkClass};

/// The builtin for a `valueOf` whose boxes are kept by the class `cache_class`, once that is loaded.
fn boxing(method: MethodRef, cache_class: &[u8]) -> Option<AllocationBuiltin> {
    let cache_class = method.class().loader.find_loaded(cache_class).filter(|class| class.is_stock)?;
    let cache = cache_class.fields().iter().find(|field| field.name == b"cache" && field.is_static())?;
    Some(AllocationBuiltin::Box { cache_class, cache_field: cache.index })
}

pub(super) fn builtin(method: MethodRef) -> Option<Builtin> {
    Some(Builtin::Allocation(match (method.class().name(), method.name(), method.descriptor()) {
        (b"java/lang/System", b"arraycopy", _) => AllocationBuiltin::ArrayCopy,
        (b"jdk/internal/misc/Unsafe", b"allocateInstance", _) => AllocationBuiltin::AllocateInstance,
        (b"jdk/internal/misc/Unsafe", b"allocateUninitializedArray", _) => {
            AllocationBuiltin::AllocateUninitializedArray
        }
        (b"java/lang/reflect/Array", b"newArray", _) => AllocationBuiltin::NewArray,
        (b"java/util/Arrays", b"copyOf", b"([Ljava/lang/Object;I)[Ljava/lang/Object;") => AllocationBuiltin::CopyOf,
        (b"java/util/Arrays", b"copyOfRange", b"([Ljava/lang/Object;II)[Ljava/lang/Object;") => {
            AllocationBuiltin::CopyOfRange
        }
        (b"java/lang/Object", b"clone", _) => AllocationBuiltin::Clone { cloneable: Cloneable::get().class },
        (b"java/lang/Integer", b"valueOf", [b'(', b'I', ..]) => boxing(method, b"java/lang/Integer$IntegerCache")?,
        (b"java/lang/Long", b"valueOf", [b'(', b'J', ..]) => boxing(method, b"java/lang/Long$LongCache")?,
        (b"java/lang/Short", b"valueOf", [b'(', b'S', ..]) => boxing(method, b"java/lang/Short$ShortCache")?,
        (b"java/lang/Character", b"valueOf", _) => boxing(method, b"java/lang/Character$CharacterCache")?,
        (
            b"java/lang/Integer" | b"java/lang/Long" | b"jdk/internal/util/DecimalDigits",
            b"stringSize",
            b"(I)I" | b"(J)I",
        ) => AllocationBuiltin::DecimalLength,
        _ => return None,
    }))
}
