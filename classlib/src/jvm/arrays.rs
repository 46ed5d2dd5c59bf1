//! `java.lang.reflect.Array`.

use cortado_classfile::BasicType;
use cortado_runtime::{ClassRef, Context, Handle, Result, Value, throwable};

use crate::boxing;
use crate::jni::{Env, Local, Ref};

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
fn type_of(code: u8) -> BasicType {
    BasicType::of_array_code(code).unwrap_or(BasicType::Void)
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
        read(cx, array, index).and_then(|value| widen(cx, Some((kind, value)), type_of(code as u8))).map(Value::long)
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
        let ((array, kind), given) = (primitive_array_of(cx, array)?, type_of(code));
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
