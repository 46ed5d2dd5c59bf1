//! References to objects.

#![expect(unsafe_code, reason = "an object is raw memory")]

use std::fmt;
use std::num::NonZeroU32;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::layout::aligned_array_size;
use crate::{ARRAY_LENGTH_OFFSET, Address, Bytes, Descriptor, REFERENCE_SHIFT, STATUS_OFFSET, Span};

/// A non-null reference: an object's address divided by 8.
///
/// Its `unsafe` methods share one condition, called *being an object* below: the reference is the start of an object
/// with an intact header, and no collection has moved or freed it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct ObjectRef(NonZeroU32);

impl ObjectRef {
    /// The reference with these bits, or `None` for 0, which is null.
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

    /// Where the object starts.
    #[inline]
    pub const fn address(self) -> Address {
        Address::new((self.bits() as usize) << REFERENCE_SHIFT)
    }

    /// The reference to an aligned address in a heap.
    #[inline]
    pub fn at(address: Address) -> Self {
        Self::from_bits((address.get() >> REFERENCE_SHIFT) as u32).expect("no heap holds address zero")
    }

    /// The 32 bits at `offset`, which is a multiple of 4.
    ///
    /// # Safety
    /// The four bytes at `offset` are committed heap memory.
    #[inline]
    pub unsafe fn word(self, offset: u32) -> &'static AtomicU32 {
        // SAFETY: the caller vouches for the memory, and offsets of words are multiples of 4.
        unsafe { AtomicU32::from_ptr((self.address() + Bytes::new(offset as usize)).as_ptr()) }
    }

    /// The first word of the header: the address of the class's descriptor.
    ///
    /// # Safety
    /// `self` is an object.
    #[inline]
    pub unsafe fn class_word(self) -> u32 {
        // SAFETY: every object has a header.
        unsafe { self.word(0) }.load(Relaxed)
    }

    /// The object's class.
    ///
    /// # Safety
    /// `self` is an object. The result is good until its class is unloaded.
    #[inline]
    pub unsafe fn descriptor(self) -> &'static Descriptor {
        // SAFETY: an object's class is loaded.
        unsafe { Descriptor::of(self.class_word()) }
    }

    /// The second word of the header: see [`status`](crate::status).
    ///
    /// # Safety
    /// `self` is an object. The result is good until the next collection.
    #[inline]
    pub unsafe fn status(self) -> &'static AtomicU32 {
        // SAFETY: every object has a header.
        unsafe { self.word(STATUS_OFFSET) }
    }

    /// The number of elements.
    ///
    /// # Safety
    /// `self` is an object, and an array.
    #[inline]
    pub unsafe fn array_length(self) -> u32 {
        // SAFETY: every array has a length.
        unsafe { self.word(ARRAY_LENGTH_OFFSET) }.load(Relaxed)
    }

    /// The object's size, with its header and its padding.
    ///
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

    /// The object's memory.
    ///
    /// # Safety
    /// `self` is an object.
    #[inline]
    pub unsafe fn span(self) -> Span {
        // SAFETY: `self` is an object.
        Span::sized(self.address(), unsafe { self.size() })
    }
}

impl fmt::Debug for ObjectRef {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.address().fmt(f)
    }
}
