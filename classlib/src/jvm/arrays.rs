//! `System.arraycopy` and `java.lang.reflect.Array`.

use cortado_classfile::BasicType;
use cortado_runtime::{ClassRef, Context, Handle, Obj, Result, Value, throwable};

use crate::jni::{Env, Local, Ref};
use crate::{boxing, intrinsics};

/// An exception to throw: its class and its message.
type Problem = (&'static str, String);

/// How `arraycopy`'s messages name an array.
fn kind_of(element: ClassRef) -> String {
    if element.is_primitive() { element.java_name() } else { "object array".to_owned() }
}

/// Copies what the intrinsic declines, up to the first problem.
fn copy(from: Obj<'_>, from_start: i32, to: Obj<'_>, to_start: i32, length: i32) -> std::result::Result<(), Problem> {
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

/// The array, and the type of its elements.
fn array_of(cx: &mut Context, array: Ref) -> Result<(Handle, ClassRef)> {
    let array = array.require(cx)?;
    let element = cx.obj(array).class().component;
    element
        .map(|element| (array, element))
        .ok_or_else(|| cx.throw(throwable::ILLEGAL_ARGUMENT, "Argument is not an array"))
}

fn primitive_array_of(cx: &mut Context, array: Ref) -> Result<(Handle, BasicType)> {
    match array_of(cx, array)? {
        (array, element) if element.is_primitive() => Ok((array, element.basic_type())),
        _ => Err(cx.throw(throwable::ILLEGAL_ARGUMENT, "Argument is not an array of primitive type")),
    }
}

/// The type that a code of `newarray` stands for.
fn type_of(code: i32) -> BasicType {
    BasicType::of(b"ZCFDBSIJ".get((code - 4) as usize..).filter(|rest| !rest.is_empty()).unwrap_or(b"V"))
}

fn read(cx: &mut Context, array: Handle, index: i32) -> Result<Value> {
    cx.obj(array).read_element(index as usize).ok_or_else(|| cx.throw_bare(throwable::ARRAY_INDEX))
}

fn write(cx: &mut Context, array: Handle, index: i32, value: Value) -> Result<()> {
    if cx.obj(array).write_element(index as usize, value) { Ok(()) } else { Err(cx.throw_bare(throwable::ARRAY_INDEX)) }
}

fn widen(cx: &mut Context, value: Option<(BasicType, Value)>, to: BasicType) -> Result<Value> {
    value
        .and_then(|value| boxing::widen(value, to))
        .ok_or_else(|| cx.throw(throwable::ILLEGAL_ARGUMENT, "argument type mismatch"))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetArrayLength(env: Env, array: Ref) -> i32 {
    env.call(|cx| array_of(cx, array).map(|(array, _)| cx.obj(array).length() as i32))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetArrayElement(env: Env, array: Ref, index: i32) -> Local {
    env.call(|cx| {
        let (array, element) = array_of(cx, array)?;
        read(cx, array, index).and_then(|value| boxing::box_value(cx, element.basic_type(), value))
    })
}

/// A `jvalue` travels as an integer.
#[unsafe(no_mangle)]
extern "C" fn JVM_GetPrimitiveArrayElement(env: Env, array: Ref, index: i32, code: i32) -> i64 {
    env.call(|cx| {
        let (array, kind) = primitive_array_of(cx, array)?;
        read(cx, array, index).and_then(|value| widen(cx, Some((kind, value)), type_of(code))).map(Value::long)
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_SetArrayElement(env: Env, array: Ref, index: i32, value: Ref) {
    env.call(|cx| {
        let (array, element) = array_of(cx, array)?;
        let value = match value.obj(cx) {
            None if element.is_primitive() => return Err(cx.throw_bare(throwable::ILLEGAL_ARGUMENT)),
            Some(boxed) if element.is_primitive() => widen(cx, boxing::unbox(boxed), element.basic_type())?,
            Some(misfit) if !misfit.is_instance_of(element) && (index as usize) < cx.obj(array).length() => {
                return Err(cx.throw(throwable::ILLEGAL_ARGUMENT, "array element type mismatch"));
            }
            _ => value.get(cx).into(),
        };
        write(cx, array, index, value)
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_SetPrimitiveArrayElement(env: Env, array: Ref, index: i32, bits: u64, code: u8) {
    env.call(|cx| {
        let ((array, kind), given) = (primitive_array_of(cx, array)?, type_of(code.into()));
        widen(cx, Some((given, Value::from_bits(given, bits))), kind).and_then(|value| write(cx, array, index, value))
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_NewArray(env: Env, component: Ref, length: i32) -> Local {
    env.with_class(component, |cx, component| {
        let (length, class) = (cx.array_length(length)?, cx.array_class(component)?);
        cx.new_array(class, length).map(Some)
    })
}

#[unsafe(no_mangle)]
extern "C" fn JVM_NewMultiArray(env: Env, element: Ref, lengths: Ref) -> Local {
    env.with_class(element, |cx, element| {
        let lengths = lengths.require(cx).map(|lengths| cx.obj(lengths).slice::<i32>().to_vec())?;
        if !(1..=255).contains(&lengths.len()) {
            return Err(cx.throw(throwable::ILLEGAL_ARGUMENT, "Wrong number of dimensions"));
        }
        let class = lengths
            .iter()
            .try_fold(element, |class, &length| cx.array_length(length).and_then(|_| cx.array_class(class)))?;
        cx.new_multi_array(class, &lengths).map(Some)
    })
}
