//! How a reference is written in an object's slot. Roots always hold plain references.

use std::sync::atomic::Ordering::Relaxed;

use super::{Arithmetic, Immediate};
use crate::{ObjectRef, Slot, bits_of};

/// A one-to-one mapping of 32 bits to 32 bits that leaves 0 as it is, since new objects are zeroed.
pub trait Encoding: 'static {
    /// Whether the mapping is the identity.
    const IS_PLAIN: bool = false;

    /// What a slot holds for the reference with these bits.
    fn encode<A: Arithmetic>(ops: &mut A, reference: A::Word) -> A::Word;

    /// The inverse.
    fn decode<A: Arithmetic>(ops: &mut A, stored: A::Word) -> A::Word;

    /// Reads an object's slot on a collector's behalf, with no barrier.
    #[inline(always)]
    fn read(slot: &Slot) -> Option<ObjectRef> {
        ObjectRef::from_bits(Self::decode(&mut Immediate(()), slot.atomic().load(Relaxed).into()) as u32)
    }

    /// Writes an object's slot on a collector's behalf, with no barrier.
    #[inline(always)]
    fn write(slot: &Slot, value: Option<ObjectRef>) {
        slot.atomic().store(Self::encode(&mut Immediate(()), bits_of(value).into()) as u32, Relaxed);
    }
}

/// A slot holds the reference's own bits.
pub struct Plain;

impl Encoding for Plain {
    const IS_PLAIN: bool = true;

    #[inline(always)]
    fn encode<A: Arithmetic>(_ops: &mut A, reference: A::Word) -> A::Word {
        reference
    }

    #[inline(always)]
    fn decode<A: Arithmetic>(_ops: &mut A, stored: A::Word) -> A::Word {
        stored
    }
}

/// An [`Encoding`] as a value, for code that serves every collector: the verifier and heap dumps.
#[derive(Clone, Copy)]
pub struct Codec(Option<Functions>);

#[derive(Clone, Copy)]
struct Functions {
    read: fn(&Slot) -> Option<ObjectRef>,
    write: fn(&Slot, Option<ObjectRef>),
}

impl Codec {
    /// The value for the type `E`.
    pub fn of<E: Encoding>() -> Self {
        Self(if E::IS_PLAIN { None } else { Some(Functions { read: E::read, write: E::write }) })
    }

    /// The codec of the [`Plain`] encoding.
    pub const PLAIN: Self = Self(None);

    /// Whether it is [`Self::PLAIN`]. A hot loop asks once, and is compiled a second time with that constant.
    #[inline]
    pub fn is_plain(self) -> bool {
        self.0.is_none()
    }

    /// As [`Encoding::read`].
    #[inline(always)]
    pub fn read(self, slot: &Slot) -> Option<ObjectRef> {
        match self.0 {
            None => slot.get(),
            Some(functions) => {
                std::hint::cold_path();
                (functions.read)(slot)
            }
        }
    }

    /// The reference that a slot with these bits holds.
    #[inline(always)]
    pub fn decode(self, stored: u32) -> Option<ObjectRef> {
        self.read(&Slot::new(ObjectRef::from_bits(stored)))
    }

    /// As [`Encoding::write`].
    pub fn write(self, slot: &Slot, value: Option<ObjectRef>) {
        match self.0 {
            None => slot.set(value),
            Some(functions) => (functions.write)(slot, value),
        }
    }
}
