//! The objects whose addresses are in use outside the VM, as in a JNI critical region.
//!
//! A pin belongs to no thread and no frame, so native code may release it in a later call, or on another thread.

use cortado_heap::{ObjectRef, Slot};
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use crate::{Context, Obj};

struct Pin {
    root: Slot,
    /// How many times the object has been pinned, and not released.
    count: usize,
}

/// A pinned object does not move, so its reference serves as the key. Only running threads change the table, so its
/// slots stay in place throughout a pause.
#[derive(Default)]
pub(crate) struct PinnedObjects(Mutex<FxHashMap<ObjectRef, Pin>>);

impl PinnedObjects {
    pub(crate) fn for_each(&self, mut visit: impl FnMut(ObjectRef, &Slot)) {
        for (&object, pin) in self.0.lock().iter() {
            visit(object, &pin.root);
        }
    }
}

impl Context {
    /// Keeps `object` alive, and at its address, until [`Context::unpin`] has been called as often as this.
    pub fn pin(&self, object: Obj<'_>) {
        let mut pins = self.vm.pinned.0.lock();
        pins.entry(object.raw()).or_insert_with(|| Pin { root: Slot::new(Some(object.raw())), count: 0 }).count += 1;
    }

    /// Does nothing to an object that is not pinned.
    pub fn unpin(&self, object: Obj<'_>) {
        let mut pins = self.vm.pinned.0.lock();
        if let Some(pin) = pins.get_mut(&object.raw()) {
            pin.count -= 1;
            if pin.count == 0 {
                pins.remove(&object.raw());
            }
        }
    }
}
