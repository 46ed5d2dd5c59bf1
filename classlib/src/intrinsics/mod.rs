//! Fast paths for the JDK's hot natives and for the loops that it expects a VM to replace.
//!
//! An intrinsic declines whatever is unusual, so the method's own code throws the exceptions.

pub(crate) mod arrays;
pub(crate) mod builtins;
mod math;
mod objects;
mod text;

use cortado_runtime::{Intrinsic, MethodRef, Obj, intrinsic};

use crate::mirrors::class_of;
use crate::natives::unsafe_memory;

pub(crate) fn find(method: MethodRef) -> Option<Intrinsic> {
    let (class, name, descriptor) = (method.class().name(), method.name(), method.descriptor());
    match class {
        b"jdk/internal/misc/Unsafe" if name == b"allocateInstance" => Some(intrinsic!(|cx, _: Obj, mirror: Obj| {
            Some(class_of(mirror))
                .filter(|class| class.is_initialized() && class.is_instantiable())
                .and_then(|class| cx.try_new_object(class))
        })),
        b"jdk/internal/misc/Unsafe" => {
            unsafe_memory::bulk_intrinsic(name).or_else(|| unsafe_memory::intrinsic(name, descriptor))
        }
        // A patched class may mean something else by the same name.
        _ if !method.class().is_stock && !method.is_native() => None,
        // Where a question about a class has bytecode, that only reads a field of the mirror.
        b"java/lang/Class" if !method.is_native() => None,
        _ => {
            [objects::find, text::find, arrays::find, math::find].iter().find_map(|find| find(class, name, descriptor))
        }
    }
}

/// The part of `items` from `start` on that has `length`, if there is one.
#[inline]
fn part<T>(items: &[T], start: i32, length: i32) -> Option<&[T]> {
    items.get(usize::try_from(start).ok()?..)?.get(..usize::try_from(length).ok()?)
}
