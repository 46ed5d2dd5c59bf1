//! The objects that must not move during a pause, because code outside the VM holds their addresses.

use crate::{ObjectRef, Span};

/// The pinned objects, in ascending order. Each is a strong root too.
#[derive(Default)]
pub struct Pinned(Vec<ObjectRef>);

impl Pinned {
    /// Takes the objects in any order, and any number of times.
    pub fn new(mut objects: Vec<ObjectRef>) -> Self {
        objects.sort_unstable();
        objects.dedup();
        Self(objects)
    }

    /// All pinned objects, in ascending order.
    #[inline]
    pub fn all(&self) -> &[ObjectRef] {
        &self.0
    }

    /// Whether the object is pinned. It takes a binary search.
    #[inline]
    pub fn contains(&self, object: ObjectRef) -> bool {
        self.0.binary_search(&object).is_ok()
    }

    /// The pinned objects that start in `range`.
    pub fn within(&self, range: Span) -> &[ObjectRef] {
        let first = self.0.partition_point(|object| object.address() < range.start);
        let end = self.0.partition_point(|object| object.address() < range.end);
        &self.0[first..end]
    }
}
