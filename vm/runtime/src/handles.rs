//! Handles: references that the collector knows of and updates.

use std::cell::{Cell, RefCell};
use std::ptr::NonNull;

use cortado_heap::{ObjectRef, Slot};
use parking_lot::Mutex;

/// A non-null reference that stays right across collections: the address of a root slot.
///
/// A local handle lasts until the end of the [`Context::scope`](crate::Context::scope) or native call that made it.
/// `Option<Handle>` has the representation of JNI's `jobject`.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Handle(NonNull<Slot>);

// SAFETY: a handle is the address of an atomic slot.
unsafe impl Send for Handle {}
// SAFETY: as above.
unsafe impl Sync for Handle {}

impl Handle {
    /// A handle on a slot that is a root for as long as the handle is used, unless the slot holds null.
    #[inline]
    pub fn of_root(slot: &Slot) -> Option<Handle> {
        slot.get().map(|_| Handle(NonNull::from(slot)))
    }

    #[inline]
    pub fn slot(self) -> &'static Slot {
        // SAFETY: the slot outlives the handle's use, as `of_root` and the rule for local handles demand.
        unsafe { self.0.as_ref() }
    }
}

const CHUNK: usize = 256;

fn new_chunk() -> Box<[Slot; CHUNK]> {
    Box::new([const { Slot::null() }; CHUNK])
}

/// How many local handles a thread had at some point.
#[derive(Clone, Copy)]
pub struct HandleMark(usize);

/// A thread's local handles: a stack of slots that never move.
#[derive(Default)]
pub(crate) struct LocalHandles {
    #[expect(clippy::vec_box, reason = "handles point into the chunks, so they must not move")]
    chunks: RefCell<Vec<Box<[Slot; CHUNK]>>>,
    len: Cell<usize>,
}

impl LocalHandles {
    #[inline]
    pub(crate) fn push(&self, object: ObjectRef) -> Handle {
        let (index, mut chunks) = (self.len.get(), self.chunks.borrow_mut());
        if index / CHUNK == chunks.len() {
            chunks.push(new_chunk());
        }
        self.len.set(index + 1);
        let slot = &chunks[index / CHUNK][index % CHUNK];
        slot.set(Some(object));
        Handle(NonNull::from(slot))
    }

    #[inline]
    pub(crate) fn mark(&self) -> HandleMark {
        HandleMark(self.len.get())
    }

    #[inline]
    pub(crate) fn release(&self, mark: HandleMark) {
        self.len.set(mark.0.min(self.len.get()));
    }

    /// Clears `handle` if it was made since `floor`, and gives back the cleared slots on top.
    pub(crate) fn delete(&self, handle: Handle, floor: HandleMark) {
        let chunks = self.chunks.borrow();
        let slot = |index: usize| &chunks[index / CHUNK][index % CHUNK];
        let mut len = self.len.get();
        let used = &chunks[..len.div_ceil(CHUNK)];
        if used.iter().rev().any(|chunk| chunk.as_ptr_range().contains(&handle.0.as_ptr().cast_const())) {
            handle.slot().set(None);
        }
        while len > floor.0 && slot(len - 1).get().is_none() {
            len -= 1;
        }
        self.len.set(len);
    }

    pub(crate) fn for_each(&self, visit: impl FnMut(&Slot)) {
        self.chunks.borrow().iter().flat_map(|chunk| chunk.iter()).take(self.len.get()).for_each(visit);
    }
}

/// Root slots that are made and freed one by one: JNI's global references, for instance.
#[derive(Default)]
pub struct SlotPool(Mutex<PoolState>);

#[derive(Default)]
struct PoolState {
    chunks: Vec<&'static [Slot; CHUNK]>,
    free: Vec<&'static Slot>,
}

impl SlotPool {
    /// A new slot that holds `object`.
    pub fn add(&self, object: Option<crate::Obj<'_>>) -> &'static Slot {
        let mut state = self.0.lock();
        let slot = state.free.pop().unwrap_or_else(|| {
            let chunk: &'static [Slot; CHUNK] = Box::leak(new_chunk());
            state.chunks.push(chunk);
            state.free.extend(chunk[1..].iter().rev());
            &chunk[0]
        });
        slot.set(object.map(crate::Obj::raw));
        slot
    }

    /// Frees a slot that [`SlotPool::add`] returned.
    pub fn remove(&self, slot: &'static Slot) {
        slot.set(None);
        self.0.lock().free.push(slot);
    }

    pub fn contains(&self, slot: &Slot) -> bool {
        self.0.lock().chunks.iter().any(|chunk| chunk.as_ptr_range().contains(&std::ptr::from_ref(slot)))
    }

    pub fn for_each(&self, visit: impl FnMut(&Slot)) {
        self.0.lock().chunks.iter().flat_map(|chunk| chunk.iter()).for_each(visit);
    }
}
