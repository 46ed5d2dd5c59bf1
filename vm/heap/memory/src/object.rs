//! References to objects.

#![expect(unsafe_code, reason = "an object is raw memory")]

use std::fmt;
use std::num::NonZeroU32;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::layout::aligned_array_size;
use crate::{ARRAY_LENGTH_OFFSET, Address, Bytes, Descriptor, REFERENCE_SHIFT, STATUS_OFFSET, Shape, Slot, Span};

/// A non-null reference: an object's address divided by 8.
///
/// Its `unsafe` methods share one condition, called *being an object* below: the reference is the start of an object with
/// an intact header, and no collection has moved or freed it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct ObjectRef(NonZeroU32);

impl ObjectRef {
    /// `None` for 0, which is null.
    #[inline]
    pub const fn from_bits(bits: u32) -> Option<Self> {
        match NonZeroU32::new(bits) {
            Some(bits) => Some(Self(bits)),
            None => None,
        }
    }

    /// What a slot holds for it.
    #[inline]
    pub const fn bits(self) -> u32 {
        self.0.get()
    }

    #[inline]
    pub const fn address(self) -> Address {
        Address::new((self.bits() as usize) << REFERENCE_SHIFT)
    }

    /// The reference to an aligned address in a heap.
    #[inline]
    pub fn at(address: Address) -> Self {
        Self::from_bits((address.get() >> REFERENCE_SHIFT) as u32).expect("no heap holds address zero")
    }

    /// # Safety
    /// The four bytes at `offset` are committed heap memory.
    #[inline]
    pub unsafe fn word(self, offset: u32) -> &'static AtomicU32 {
        // SAFETY: the caller vouches for the memory, and offsets of words are multiples of 4.
        unsafe { AtomicU32::from_ptr((self.address() + Bytes::new(offset as usize)).as_ptr()) }
    }

    /// # Safety
    /// `self` is an object with a reference field or element at `offset`.
    #[inline]
    pub unsafe fn slot(self, offset: u32) -> &'static Slot {
        // SAFETY: the caller vouches that a slot lies there.
        unsafe { self.slot_at(offset as usize) }
    }

    /// # Safety
    /// As for [`Self::slot`]. An element's offset can exceed 32 bits.
    #[inline]
    pub unsafe fn slot_at(self, offset: usize) -> &'static Slot {
        // SAFETY: the caller vouches that a slot lies there.
        unsafe { Slot::at(self.address() + Bytes::new(offset)) }
    }

    /// The offset of one of this object's slots.
    #[inline]
    pub fn offset_of(self, slot: &Slot) -> usize {
        (slot.address() - self.address()).get()
    }

    /// # Safety
    /// `self` is an object.
    #[inline]
    pub unsafe fn class_word(self) -> u32 {
        // SAFETY: every object has a header.
        unsafe { self.word(0) }.load(Relaxed)
    }

    /// # Safety
    /// `self` is an object. The result is good until its class is unloaded.
    #[inline]
    pub unsafe fn descriptor(self) -> &'static Descriptor {
        // SAFETY: an object's class is loaded.
        unsafe { Descriptor::of(self.class_word()) }
    }

    /// # Safety
    /// `self` is an object. The result is good until the next collection.
    #[inline]
    pub unsafe fn status(self) -> &'static AtomicU32 {
        // SAFETY: every object has a header.
        unsafe { self.word(STATUS_OFFSET) }
    }

    /// # Safety
    /// `self` is an object, and an array.
    #[inline]
    pub unsafe fn array_length(self) -> u32 {
        // SAFETY: every array has a length.
        unsafe { self.word(ARRAY_LENGTH_OFFSET) }.load(Relaxed)
    }

    /// # Safety
    /// `self` is an object.
    #[inline]
    pub unsafe fn size(self) -> Bytes {
        // SAFETY: `self` is an object, and its length is read only if it is an array.
        unsafe {
            let descriptor = self.descriptor();
            match descriptor.element_log2() {
                None => Bytes::new(descriptor.instance_size() as usize),
                Some(element_log2) => aligned_array_size(descriptor.array_base(), element_log2, self.array_length()),
            }
        }
    }

    /// # Safety
    /// `self` is an object.
    #[inline]
    pub unsafe fn span(self) -> Span {
        // SAFETY: `self` is an object.
        Span::sized(self.address(), unsafe { self.size() })
    }

    /// # Safety
    /// `self` is an object, and an array of references. The result is good until the next collection.
    #[inline]
    pub unsafe fn elements(self) -> &'static [Slot] {
        // SAFETY: such an array has as many slots from its base on as its length says.
        unsafe {
            let first = self.address() + Bytes::new(self.descriptor().array_base() as usize);
            std::slice::from_raw_parts(first.as_ptr(), self.array_length() as usize)
        }
    }

    /// Every strong reference slot; that leaves out only a `Reference`'s referent.
    ///
    /// # Safety
    /// `self` is an object, and stays one while the result is in use.
    #[inline(always)]
    pub unsafe fn strong_slots(self) -> impl Iterator<Item = &'static Slot> {
        // SAFETY: `self` is an object.
        let descriptor = unsafe { self.descriptor() };
        let offsets = descriptor.reference_offsets();
        let count = match descriptor.shape() {
            // SAFETY: `self` is an array.
            Shape::ReferenceArray => (unsafe { self.array_length() }) as usize,
            _ => offsets.len(),
        };
        // One loop serves fields and elements, so that its body is compiled once, inline. Arrays have no offsets.
        (0..count).map(move |index| {
            let offset = match offsets.get(index) {
                Some(&offset) => offset as usize,
                None => descriptor.array_base() as usize + size_of::<Slot>() * index,
            };
            // SAFETY: the descriptor or the length says that a slot lies there.
            unsafe { self.slot_at(offset) }
        })
    }

    /// The referent's slot, if this is a `Reference`.
    ///
    /// # Safety
    /// `self` is an object.
    #[inline]
    pub unsafe fn referent(self) -> Option<&'static Slot> {
        // SAFETY: `self` is an object, and its descriptor tells where the referent is.
        unsafe {
            match self.descriptor().shape() {
                Shape::Reference { referent, .. } => Some(self.slot(referent)),
                _ => None,
            }
        }
    }

    /// Every reference slot, the referent's too.
    ///
    /// # Safety
    /// As for [`Self::strong_slots`].
    #[inline]
    pub unsafe fn slots(self) -> impl Iterator<Item = &'static Slot> {
        // SAFETY: `self` is an object.
        unsafe { self.strong_slots().chain(self.referent()) }
    }
}

impl fmt::Debug for ObjectRef {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.address().fmt(f)
    }
}
