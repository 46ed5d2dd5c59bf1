//! Names (JVMS 4.2) and descriptors (JVMS 4.3).

use crate::mutf8;

/// The most dimensions that an array type has.
pub const MAX_DIMENSIONS: usize = 255;

/// A type as far as storage is concerned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum BasicType {
    Boolean,
    Byte,
    Char,
    Short,
    Int,
    Long,
    Float,
    Double,
    Reference,
    Void,
}

impl BasicType {
    /// The type of a field or return descriptor, by its first byte.
    #[inline]
    pub fn of(descriptor: &[u8]) -> Self {
        match descriptor.first() {
            Some(b'Z') => Self::Boolean,
            Some(b'B') => Self::Byte,
            Some(b'C') => Self::Char,
            Some(b'S') => Self::Short,
            Some(b'I') => Self::Int,
            Some(b'J') => Self::Long,
            Some(b'F') => Self::Float,
            Some(b'D') => Self::Double,
            Some(b'L' | b'[') => Self::Reference,
            _ => Self::Void,
        }
    }

    /// How many locals or stack slots a value takes.
    #[inline]
    pub const fn slots(self) -> u16 {
        match self {
            Self::Void => 0,
            Self::Long | Self::Double => 2,
            _ => 1,
        }
    }

    /// The base-2 logarithm of a value's bytes in an object. References are compressed.
    #[inline]
    pub const fn size_log2(self) -> u8 {
        match self {
            Self::Boolean | Self::Byte | Self::Void => 0,
            Self::Char | Self::Short => 1,
            Self::Int | Self::Float | Self::Reference => 2,
            Self::Long | Self::Double => 3,
        }
    }

    /// The element type that an operand of `newarray` stands for.
    pub fn of_array_code(code: u8) -> Option<Self> {
        use BasicType::*;
        [Boolean, Char, Float, Double, Byte, Short, Int, Long].get(usize::from(code.wrapping_sub(4))).copied()
    }

    /// The type's letter in descriptors.
    pub const fn letter(self) -> u8 {
        b"ZBCSIJFDLV"[self as usize]
    }

    /// The type's keyword, or `object`.
    pub const fn java_name(self) -> &'static str {
        ["boolean", "byte", "char", "short", "int", "long", "float", "double", "object", "void"][self as usize]
    }
}

/// How many `[` a descriptor starts with.
pub fn dimensions(descriptor: &[u8]) -> usize {
    descriptor.iter().take_while(|&&byte| byte == b'[').count()
}

/// Splits off the first field descriptor, without checking it.
#[inline]
fn split_first(descriptors: &[u8]) -> Option<(&[u8], &[u8])> {
    let element = dimensions(descriptors);
    let last = match descriptors.get(element)? {
        b')' => return None,
        b'L' => descriptors.iter().position(|&byte| byte == b';')?,
        _ => element,
    };
    Some(descriptors.split_at(last + 1))
}

/// A cursor over a method descriptor's parameters.
pub(crate) struct Parameters<'a>(&'a [u8]);

impl<'a> Parameters<'a> {
    pub fn new(method_descriptor: &'a [u8]) -> Self {
        Self(method_descriptor.get(1..).unwrap_or_default())
    }

    /// The return descriptor. A class name may contain `)`, so it is only found by passing the parameters.
    pub fn result(mut self) -> &'a [u8] {
        self.by_ref().for_each(drop);
        self.0.get(1..).unwrap_or_default()
    }
}

impl<'a> Iterator for Parameters<'a> {
    type Item = &'a [u8];

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
        let (first, rest) = split_first(self.0)?;
        self.0 = rest;
        Some(first)
    }
}

/// The descriptors of a method's parameters.
pub fn parameters(method_descriptor: &[u8]) -> impl Iterator<Item = &[u8]> {
    Parameters::new(method_descriptor)
}

/// A method's return descriptor.
pub fn result(method_descriptor: &[u8]) -> &[u8] {
    Parameters::new(method_descriptor).result()
}

/// The slots that a method's parameters take, without a receiver.
pub fn parameter_slots(method_descriptor: &[u8]) -> u16 {
    slots_and_result(method_descriptor).0
}

/// [`parameter_slots`] and the type of the [`result`], in one pass.
pub fn slots_and_result(method_descriptor: &[u8]) -> (u16, BasicType) {
    let mut parameters = Parameters::new(method_descriptor);
    let slots = parameters.by_ref().fold(0u16, |sum, parameter| sum.saturating_add(BasicType::of(parameter).slots()));
    (slots, BasicType::of(parameters.result()))
}

/// A type as Java source spells it: `int[]`, `java.lang.String`.
pub fn java_name(field_descriptor: &[u8]) -> String {
    let dimensions = dimensions(field_descriptor);
    let element = match &field_descriptor[dimensions..] {
        [b'L', name @ .., b';'] => dotted(name),
        primitive => BasicType::of(primitive).java_name().to_owned(),
    };
    element + &"[]".repeat(dimensions)
}

/// An internal class name with dots for slashes.
pub fn dotted(class_name: &[u8]) -> String {
    mutf8::to_string(class_name).replace('/', ".")
}

/// Whether this is exactly one field descriptor.
pub fn is_valid_field(descriptor: &[u8]) -> bool {
    let dimensions = dimensions(descriptor);
    dimensions <= MAX_DIMENSIONS
        && match &descriptor[dimensions..] {
            [b'L', name @ .., b';'] => is_valid_binary_name(name),
            [letter] => b"ZBCSIJFD".contains(letter),
            _ => false,
        }
}

/// Whether this is a method descriptor. The limit of 255 parameter slots is not checked.
pub fn is_valid_method(descriptor: &[u8]) -> bool {
    let mut parameters = Parameters::new(descriptor);
    descriptor.starts_with(b"(")
        && parameters.all(is_valid_field)
        && matches!(parameters.0, [b')', result @ ..] if result == b"V" || is_valid_field(result))
}

/// Whether a `CONSTANT_Class` may have this name: a binary name in internal form, or an array's descriptor.
pub fn is_valid_class_name(name: &[u8]) -> bool {
    if name.starts_with(b"[") { is_valid_field(name) } else { is_valid_binary_name(name) }
}

fn is_valid_binary_name(name: &[u8]) -> bool {
    let mut previous = b'/';
    for &byte in name {
        if matches!(byte, b'.' | b';' | b'[') || (byte == b'/' && previous == b'/') {
            return false;
        }
        previous = byte;
    }
    previous != b'/'
}
