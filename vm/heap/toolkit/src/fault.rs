//! The faults of `-XX:InjectHeapFault`, and the interface through which a space or a collector adds its own.
//!
//! A collector lists the faults that it can suffer in [`Info::faults`](crate::Info::faults). The verifier's crate knows
//! how to inject those that are named here. It hands any other to
//! [`Collector::inject_fault`](crate::Collector::inject_fault).

#![expect(unsafe_code, reason = "an edge names a slot by its offset")]

use crate::{ObjectRef, Slot};

/// A field points into the middle of its target.
pub const INTERIOR_POINTER: &str = "interior-pointer";
/// A field points to freed memory.
pub const DANGLING_POINTER: &str = "dangling-pointer";
/// A field points outside the heap.
pub const WILD_POINTER: &str = "wild-pointer";
/// An object's class word is overwritten.
pub const BAD_HEADER: &str = "bad-header";
/// A store that the barrier should have remembered goes without it.
pub const SKIP_BARRIER: &str = "skip-barrier";
/// A root keeps the address from which its target has moved.
pub const DROP_ROOT: &str = "drop-root";
/// A field keeps the address from which its target has moved.
pub const SKIP_UPDATE: &str = "skip-update";
/// A copy differs from its original in one bit.
pub const CORRUPT_COPY: &str = "corrupt-copy";
/// A reachable object loses its mark.
pub const DROP_MARK: &str = "drop-mark";

/// What any heap that is ever collected can suffer.
pub const OF_ANY_HEAP: &[&str] = &[INTERIOR_POINTER, DANGLING_POINTER, WILD_POINTER, BAD_HEADER];
/// What a collector that evacuates objects can suffer.
pub const OF_COPYING: &[&str] = &[DROP_ROOT, SKIP_UPDATE, CORRUPT_COPY];
/// What a collector that marks objects and leaves them in place can suffer.
pub const OF_MARKING: &[&str] = &[DROP_MARK];
/// What a collector whose barrier has a [`RememberedSet`](crate::barrier::RememberedSet) can suffer.
pub const OF_REMEMBERING: &[&str] = &[SKIP_BARRIER];

/// A word to overwrite with. As a reference it leads below every heap, and as a class word to no descriptor.
pub const WILD_WORD: u32 = 0x0BAD_F00D;

/// A reference from one object to another.
#[derive(Clone, Copy)]
pub struct Edge {
    /// The object that has the reference.
    pub holder: ObjectRef,
    /// The offset of the slot within the holder.
    pub offset: usize,
    /// The object that it leads to.
    pub target: ObjectRef,
}

impl Edge {
    /// The holder's slot.
    ///
    /// # Safety
    /// The holder is still an object.
    #[inline]
    pub unsafe fn slot(self) -> &'static Slot {
        // SAFETY: an edge is made from a slot of its holder.
        unsafe { self.holder.slot_at(self.offset) }
    }
}

/// Helps a fault to find something to damage, in a heap that is still sound.
pub trait Victims {
    /// A reference between reachable objects that is `suitable`. The choice depends on the number in the fault's flag.
    fn choose(&self, suitable: &dyn Fn(Edge) -> bool) -> Option<Edge>;

    /// As in `java.lang.String at 0x080000010`.
    fn describe(&self, object: ObjectRef) -> String;
}
