//! Java values as Rust code passes them to and from methods.

use cortado_classfile::{BasicType, Constant};

use crate::Handle;

/// A value of one of the JVM's computational types.
#[derive(Clone, Copy)]
pub enum Value {
    Void,
    Int(i32),
    Long(i64),
    Float(f32),
    Double(f64),
    Reference(Option<Handle>),
}

impl Value {
    pub const NULL: Value = Value::Reference(None);

    /// The primitive value of type `kind` that the low end of `bits` holds.
    #[inline]
    pub fn from_bits(kind: BasicType, bits: u64) -> Value {
        match kind {
            BasicType::Boolean => Value::Int(i32::from(bits as u8 != 0)),
            BasicType::Byte => Value::Int(i32::from(bits as i8)),
            BasicType::Char => Value::Int(i32::from(bits as u16)),
            BasicType::Short => Value::Int(i32::from(bits as i16)),
            BasicType::Int => Value::Int(bits as i32),
            BasicType::Long => Value::Long(bits as i64),
            BasicType::Float => Value::Float(f32::from_bits(bits as u32)),
            BasicType::Double => Value::Double(f64::from_bits(bits)),
            BasicType::Reference | BasicType::Void => Value::Void,
        }
    }

    /// The value of a constant that is a number.
    pub(crate) fn of_number(constant: Constant<'_>) -> Option<Value> {
        match constant {
            Constant::Integer(value) => Some(Value::Int(value)),
            Constant::Long(value) => Some(Value::Long(value)),
            Constant::Float(value) => Some(Value::Float(value)),
            Constant::Double(value) => Some(Value::Double(value)),
            _ => None,
        }
    }

    /// The bits of a primitive value; 0 for any other.
    #[inline]
    pub fn bits(self) -> u64 {
        match self {
            Value::Int(value) => u64::from(value as u32),
            Value::Long(value) => value as u64,
            Value::Float(value) => u64::from(value.to_bits()),
            Value::Double(value) => value.to_bits(),
            Value::Void | Value::Reference(_) => 0,
        }
    }

    #[inline]
    pub fn int(self) -> i32 {
        self.bits() as i32
    }

    #[inline]
    pub fn long(self) -> i64 {
        self.bits() as i64
    }

    /// The reference, or `None` for null and for any other value.
    #[inline]
    pub fn handle(self) -> Option<Handle> {
        match self {
            Value::Reference(handle) => handle,
            _ => None,
        }
    }
}

macro_rules! value_from {
    ($($type:ty => $convert:expr),* $(,)?) => {$(
        impl From<$type> for Value {
            #[inline]
            fn from(value: $type) -> Value {
                $convert(value)
            }
        }
    )*};
}

value_from! {
    () => |()| Value::Void,
    bool => |value| Value::Int(i32::from(value)),
    i8 => |value| Value::Int(i32::from(value)),
    u16 => |value| Value::Int(i32::from(value)),
    i16 => |value| Value::Int(i32::from(value)),
    i32 => Value::Int,
    i64 => Value::Long,
    f32 => Value::Float,
    f64 => Value::Double,
    Handle => |value| Value::Reference(Some(value)),
    Option<Handle> => Value::Reference,
}
