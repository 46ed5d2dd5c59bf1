//! The places that hold references.

#![expect(unsafe_code, reason = "a slot can be named by its address")]

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::{Address, ObjectRef};

/// A place that holds a reference or null: a field, an element or a root.
#[derive(Debug, Default)]
#[repr(transparent)]
pub struct Slot(AtomicU32);

impl Slot {
    #[inline]
    pub const fn null() -> Self {
        Self::new(None)
    }

    #[inline]
    pub const fn new(value: Option<ObjectRef>) -> Self {
        Self(AtomicU32::new(bits_of(value)))
    }

    /// Loads without a barrier.
    #[inline]
    pub fn get(&self) -> Option<ObjectRef> {
        ObjectRef::from_bits(self.0.load(Relaxed))
    }

    /// Stores without a barrier: for roots. A slot in an object is written through a `Mutator`.
    #[inline]
    pub fn set(&self, value: Option<ObjectRef>) {
        self.0.store(bits_of(value), Relaxed);
    }

    /// For accesses with a stronger order.
    #[inline]
    pub fn atomic(&self) -> &AtomicU32 {
        &self.0
    }

    /// # Safety
    /// A slot lies at `address`, and stays there while the result is in use.
    #[inline]
    pub unsafe fn at(address: Address) -> &'static Self {
        // SAFETY: the caller vouches for the slot.
        unsafe { &*address.as_ptr() }
    }

    #[inline]
    pub fn address(&self) -> Address {
        Address::of(self)
    }
}

#[inline]
pub const fn bits_of(value: Option<ObjectRef>) -> u32 {
    match value {
        Some(object) => object.bits(),
        None => 0,
    }
}
