//! The Rust types that stand for the types of Java fields, and typed offsets.

use std::marker::PhantomData;

use cortado_classfile::BasicType;

use crate::{Class, FieldRef, Loader, Method};

/// A Rust type that stands for the type of a Java field.
pub trait FieldType: Copy + 'static {
    const TYPE: BasicType;
}

/// A Rust type with the representation of a Java primitive. `u8` stands for `byte` too, and `bool` is read only from
/// fields that Java code writes.
pub trait Primitive: FieldType {}

macro_rules! primitives {
    ($($type:ty => $kind:ident),*) => {$(
        impl FieldType for $type {
            const TYPE: BasicType = BasicType::$kind;
        }

        impl Primitive for $type {}
    )*};
}
primitives!(bool => Boolean, i8 => Byte, u8 => Byte, u16 => Char, i16 => Short, i32 => Int, i64 => Long);
primitives!(f32 => Float, f64 => Double);

/// Marks an [`Offset`] of a reference field.
#[derive(Clone, Copy)]
pub struct Reference;

impl FieldType for Reference {
    const TYPE: BasicType = BasicType::Reference;
}

/// Something of the runtime's, in the metaspace, that an `int` field which the VM injects can refer to.
pub trait Metadata: 'static {}
impl Metadata for Class {}
impl Metadata for Method {}
impl Metadata for Loader {}

impl<T: Metadata> FieldType for &'static T {
    const TYPE: BasicType = BasicType::Int;
}

/// Where an instance field of type `T` lies. It is to be used on instances of the field's class alone.
#[derive(Clone, Copy)]
pub struct Offset<T>(u32, PhantomData<T>);

impl<T: FieldType> Offset<T> {
    /// `None` unless `field` is an instance field of type `T`.
    pub fn of(field: FieldRef) -> Option<Self> {
        (field.kind == T::TYPE && !field.is_static()).then_some(Offset(field.offset, PhantomData))
    }

    #[inline]
    pub fn bytes(self) -> u32 {
        self.0
    }
}
