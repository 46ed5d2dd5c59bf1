//! The reference count in an object's header.

use cortado_toolkit::{HeaderBits, ObjectRef};

/// It is 0 from an object's allocation until a pause finds the object reachable.
pub(super) const COUNT: HeaderBits = HeaderBits::ALL;
/// A count that has reached this stays there.
pub(super) const STUCK: u32 = COUNT.largest();

/// Access to the count of an object.
pub(super) trait Counted {
    /// # Safety
    /// `self` is an object.
    unsafe fn count(self) -> u32;

    /// # Safety
    /// `self` is an object, and the world is stopped.
    unsafe fn set_count(self, count: u32);
}

impl Counted for ObjectRef {
    #[inline]
    unsafe fn count(self) -> u32 {
        // SAFETY: `self` is an object.
        COUNT.get(unsafe { self.status() })
    }

    #[inline]
    unsafe fn set_count(self, count: u32) {
        // SAFETY: `self` is an object.
        COUNT.set(unsafe { self.status() }, count);
    }
}
