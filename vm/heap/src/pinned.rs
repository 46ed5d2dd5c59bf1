//! The objects that must not move during a pause, because code outside the VM holds their addresses.

use crate::{ObjectRef, Span, Vm};

/// In ascending order. Each is a strong root too.
pub(crate) struct Pinned(Vec<ObjectRef>);

impl Pinned {
    /// Asks the VM, whose world is stopped.
    pub(crate) fn of(vm: &dyn Vm) -> Self {
        let mut objects = Vec::new();
        vm.for_each_pinned(&mut |object| objects.push(object));
        objects.sort_unstable();
        objects.dedup();
        Self(objects)
    }

    pub(crate) fn all(&self) -> &[ObjectRef] {
        &self.0
    }

    #[inline]
    pub(crate) fn contains(&self, object: ObjectRef) -> bool {
        self.0.binary_search(&object).is_ok()
    }

    /// Those that start in `range`.
    pub(crate) fn within(&self, range: Span) -> &[ObjectRef] {
        let first = self.0.partition_point(|object| object.address() < range.start);
        let end = self.0.partition_point(|object| object.address() < range.end);
        &self.0[first..end]
    }
}
