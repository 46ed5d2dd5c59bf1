//! Boxes of primitive values, and the widening that reflection allows.

use cortado_classfile::BasicType::{self, *};
use cortado_runtime::{ClassRef, Context, FieldRef, Handle, Obj, Result, Value};

const BOXES: [(BasicType, &str); 8] = [
    (Int, "java/lang/Integer"),
    (Long, "java/lang/Long"),
    (Boolean, "java/lang/Boolean"),
    (Double, "java/lang/Double"),
    (Char, "java/lang/Character"),
    (Float, "java/lang/Float"),
    (Byte, "java/lang/Byte"),
    (Short, "java/lang/Short"),
];

/// A box's one instance field.
fn value_field(class: ClassRef) -> Option<FieldRef> {
    class.fields().iter().find(|field| !field.is_static())
}

/// A primitive value of type `kind` in a new box; a reference as it is; null for `void`.
pub(crate) fn box_value(cx: &mut Context, kind: BasicType, value: Value) -> Result<Option<Handle>> {
    let Some((_, name)) = BOXES.iter().find(|(boxed, _)| *boxed == kind) else { return Ok(value.handle()) };
    let class = cx.boot_class(name)?;
    cx.initialize(class)?;
    let object = cx.new_object(class)?;
    value_field(class).inspect(|field| cx.write_field(Some(cx.obj(object)), field, value));
    Ok(Some(object))
}

/// The type and the value in a box; `None` for any other object.
pub(crate) fn unbox(object: Obj<'_>) -> Option<(BasicType, Value)> {
    let (kind, _) = BOXES.iter().find(|(_, name)| name.as_bytes() == object.class().name())?;
    Some((*kind, object.read_field(value_field(object.class())?)))
}

/// A widening primitive conversion (JLS 5.1.2) or the identity, if there is one.
pub(crate) fn widen((from, value): (BasicType, Value), to: BasicType) -> Option<Value> {
    Some(match (from, value, to) {
        _ if from == to => value,
        (Byte, _, Short) | (Byte | Short | Char, _, Int) => value,
        (Boolean, ..) => return None,
        (_, Value::Int(value), Long) => Value::Long(value.into()),
        (_, Value::Int(value), Float) => Value::Float(value as f32),
        (_, Value::Int(value), Double) => Value::Double(value.into()),
        (_, Value::Long(value), Float) => Value::Float(value as f32),
        (_, Value::Long(value), Double) => Value::Double(value as f64),
        (_, Value::Float(value), Double) => Value::Double(value.into()),
        _ => return None,
    })
}
