//! What an instruction throws when one of its run-time checks fails. Compiled code throws the same.

use cortado_runtime::{ClassRef, Context, Thrown, throwable};

pub fn index_out_of_bounds(cx: &mut Context, index: i32, length: usize) -> Thrown {
    cx.throw(throwable::ARRAY_INDEX, format!("Index {index} out of bounds for length {length}"))
}

pub fn division_by_zero(cx: &mut Context) -> Thrown {
    cx.throw(throwable::ARITHMETIC, "/ by zero")
}

pub fn failed_cast(cx: &mut Context, from: ClassRef, to: ClassRef) -> Thrown {
    let whereabouts = from.whereabouts_with(to);
    let message = format!("class {} cannot be cast to class {} ({whereabouts})", from.java_name(), to.java_name());
    cx.throw(throwable::CLASS_CAST, message)
}

/// An array does not accept an instance of `class`.
pub fn failed_store(cx: &mut Context, class: ClassRef) -> Thrown {
    cx.throw(throwable::ARRAY_STORE, class.java_name())
}
