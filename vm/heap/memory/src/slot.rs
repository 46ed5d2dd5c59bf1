//! The places that hold references, and how to find those of an object.

#![expect(unsafe_code, reason = "a slot can be named by its address")]

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::{Address, Bytes, ObjectRef, Shape};

/// A place that holds a reference or null: a field, an element or a root.
#[derive(Debug, Default)]
#[repr(transparent)]
pub struct Slot(AtomicU32);

impl Slot {
    /// A slot that holds null.
    #[inline]
    pub const fn null() -> Self {
        Self::new(None)
    }

    /// A slot that holds `value`.
    #[inline]
    pub const fn new(value: Option<ObjectRef>) -> Self {
        Self(AtomicU32::new(bits_of(value)))
    }

    /// Loads without a barrier, and without decoding. That suits a root, and any slot of a heap with plain references.
    #[inline]
    pub fn get(&self) -> Option<ObjectRef> {
        ObjectRef::from_bits(self.0.load(Relaxed))
    }

    /// Stores without a barrier: for roots. A slot in an object is written through a `Mutator`.
    #[inline]
    pub fn set(&self, value: Option<ObjectRef>) {
        self.0.store(bits_of(value), Relaxed);
    }

    /// The slot's word, for accesses with a stronger ordering.
    #[inline]
    pub fn atomic(&self) -> &AtomicU32 {
        &self.0
    }

    /// The slot at an address.
    ///
    /// # Safety
    /// A slot lies at `address`, and stays there while the result is in use.
    #[inline]
    pub unsafe fn at(address: Address) -> &'static Self {
        // SAFETY: the caller vouches for the slot.
        unsafe { &*address.as_ptr() }
    }

    /// Where the slot lies.
    #[inline]
    pub fn address(&self) -> Address {
        Address::of(self)
    }
}

/// The bits of a reference: 0 for null.
#[inline]
pub const fn bits_of(value: Option<ObjectRef>) -> u32 {
    match value {
        Some(object) => object.bits(),
        None => 0,
    }
}

/// The slots of an object.
impl ObjectRef {
    /// The slot of the field at `offset`.
    ///
    /// # Safety
    /// `self` is an object with a reference field or element at `offset`.
    #[inline]
    pub unsafe fn slot(self, offset: u32) -> &'static Slot {
        // SAFETY: the caller vouches that a slot lies there.
        unsafe { self.slot_at(offset as usize) }
    }

    /// The slot of the field or element at `offset`.
    ///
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

    /// The slots of an array.
    ///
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

    /// Every reference slot, the referent's too. In a hot loop use `for_each`, which is faster over this chain than
    /// `for`.
    ///
    /// # Safety
    /// As for [`Self::strong_slots`].
    #[inline]
    pub unsafe fn slots(self) -> impl Iterator<Item = &'static Slot> {
        // SAFETY: `self` is an object.
        unsafe { self.strong_slots().chain(self.referent()) }
    }
}
