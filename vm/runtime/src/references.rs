//! The `java.lang.ref.Reference`s that collections have cleared, and that the class library has yet to take.

use cortado_heap::{ObjectRef, Slot};
use parking_lot::{Condvar, Mutex};

use crate::{Context, Obj, Vm};

#[derive(Default)]
pub(crate) struct PendingReferences {
    roots: Mutex<Vec<Slot>>,
    added: Condvar,
}

impl PendingReferences {
    pub(crate) fn add(&self, references: &[ObjectRef]) {
        if !references.is_empty() {
            self.roots.lock().extend(references.iter().map(|&reference| Slot::new(Some(reference))));
            self.added.notify_all();
        }
    }

    pub(crate) fn for_each(&self, visit: impl FnMut(&Slot)) {
        self.roots.lock().iter().for_each(visit);
    }
}

impl Vm {
    pub fn has_pending_references(&self) -> bool {
        !self.pending_references.roots.lock().is_empty()
    }
}

impl Context {
    /// Blocks until a collection has cleared some reference.
    pub fn wait_for_pending_references(&mut self) {
        let pending = &self.vm.pending_references;
        self.blocking(|| pending.added.wait_while(&mut pending.roots.lock(), |roots| roots.is_empty()));
    }

    pub fn take_pending_references(&self) -> Vec<Obj<'_>> {
        std::mem::take(&mut *self.vm.pending_references.roots.lock())
            .iter()
            .filter_map(|slot| self.load_root(slot))
            .collect()
    }
}
