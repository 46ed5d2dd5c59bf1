//! `System.arraycopy` where its intrinsic has declined, which is mostly to throw.

use cortado_runtime::{ClassRef, Obj, throwable};

use crate::intrinsics;
use crate::jni::{Env, Ref};

/// An exception to throw: its class and its message.
type Problem = (&'static str, String);

/// How `arraycopy`'s messages name an array.
fn kind_of(element: ClassRef) -> String {
    if element.is_primitive() { element.java_name() } else { "object array".to_owned() }
}

/// Copies what the intrinsic declines, up to the first problem.
fn copy(from: Obj<'_>, from_start: i32, to: Obj<'_>, to_start: i32, length: i32) -> Result<(), Problem> {
    let [source, target] = [("source", from), ("destination", to)].map(|(role, array)| {
        let class = array.class();
        class
            .component
            .ok_or_else(|| (throwable::ARRAY_STORE, format!("{role} type {} is not an array", class.java_name())))
    });
    let (source, target) = (source?, target?);
    if source != target && (source.is_primitive() || target.is_primitive()) {
        let message = format!("type mismatch: can not copy {}[] into {}[]", kind_of(source), kind_of(target));
        return Err((throwable::ARRAY_STORE, message));
    }
    let ranges = [("source", from_start, from), ("destination", to_start, to)];
    let outside =
        |what: String, array: Obj<'_>| format!("{what} out of bounds for {}[{}]", kind_of(source), array.length());
    let negative = ranges
        .iter()
        .find(|(_, start, _)| *start < 0)
        .map(|&(role, start, array)| outside(format!("{role} index {start}"), array));
    let beyond = ranges.iter().find_map(|&(role, start, array)| {
        let end = i64::from(start) + i64::from(length);
        (end > array.length() as i64).then(|| outside(format!("last {role} index {end}"), array))
    });
    if let Some(message) = negative.or((length < 0).then(|| format!("length {length} is negative"))).or(beyond) {
        return Err((throwable::ARRAY_INDEX, message));
    }
    if intrinsics::arrays::copy(from, from_start, to, to_start, length).is_some() {
        return Ok(());
    }
    for index in 0..length as usize {
        let element = from.element(from_start as usize + index);
        if element.is_some_and(|element| !element.is_instance_of(target)) {
            let (from_name, to_name) = (source.java_name(), target.java_name());
            let message = match target.is_subtype_of(source) {
                true => format!(
                    "element type mismatch: can not cast one of the elements of {from_name}[] to the type of the destination array, {to_name}"
                ),
                false => format!("type mismatch: can not copy {from_name}[] into {to_name}[]"),
            };
            return Err((throwable::ARRAY_STORE, message));
        }
        to.set_element(to_start as usize + index, element);
    }
    Ok(())
}

#[unsafe(no_mangle)]
extern "C" fn JVM_ArrayCopy(env: Env, _: Ref, from: Ref, from_start: i32, to: Ref, to_start: i32, length: i32) {
    env.call(|cx| {
        let (from, to) = (from.require(cx)?, to.require(cx)?);
        copy(cx.obj(from), from_start, cx.obj(to), to_start, length)
            .map_err(|(class, message)| cx.throw(class, format!("arraycopy: {message}")))
    })
}
