//! Handles: references that the collector knows of and updates.

#![expect(unsafe_code, reason = "a handle is the address of a root")]

use std::cell::{Cell, RefCell};
use std::ptr::NonNull;

use cortado_heap::{ObjectRef, Slot};
use parking_lot::Mutex;

use crate::{Context, Obj};

/// A non-null reference that stays right across collections: the address of a root slot.
///
/// A local handle lasts until the end of the [`Context::scope`] or native call that made it.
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
#[derive(Clone, Copy, Default)]
pub struct HandleMark(usize);

/// A thread's local handles: a stack of slots that never move.
#[derive(Default)]
pub(crate) struct LocalHandles {
    #[expect(clippy::vec_box, reason = "handles point into the chunks, so they must not move")]
    chunks: RefCell<Vec<Box<[Slot; CHUNK]>>>,
    len: Cell<usize>,
    /// Where the handles of the running native method, or of JNI's newest local frame, begin.
    floor: Cell<HandleMark>,
    /// The floors that local frames have replaced.
    outer_floors: RefCell<Vec<HandleMark>>,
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
    fn mark(&self) -> HandleMark {
        HandleMark(self.len.get())
    }

    #[inline]
    fn release(&self, mark: HandleMark) {
        self.len.set(mark.0.min(self.len.get()));
    }

    /// Clears `handle` if it is a local one, and gives back the cleared slots on top, down to the floor.
    fn delete(&self, handle: Handle) {
        let chunks = self.chunks.borrow();
        let slot = |index: usize| &chunks[index / CHUNK][index % CHUNK];
        let mut len = self.len.get();
        let used = &chunks[..len.div_ceil(CHUNK)];
        if used.iter().rev().any(|chunk| chunk.as_ptr_range().contains(&handle.0.as_ptr().cast_const())) {
            handle.slot().set(None);
        }
        while len > self.floor.get().0 && slot(len - 1).get().is_none() {
            len -= 1;
        }
        self.len.set(len);
    }

    pub(crate) fn for_each(&self, visit: impl FnMut(&Slot)) {
        self.chunks.borrow().iter().flat_map(|chunk| chunk.iter()).take(self.len.get()).for_each(visit);
    }
}

impl Context {
    /// Runs `body`, then releases the local handles that it made.
    #[inline]
    pub fn scope<T>(&mut self, body: impl FnOnce(&mut Context) -> T) -> T {
        let mark = self.handles.mark();
        let result = body(self);
        self.handles.release(mark);
        result
    }

    #[inline]
    pub fn handle_mark(&self) -> HandleMark {
        self.handles.mark()
    }

    /// Releases the local handles made since `mark`.
    #[inline]
    pub fn release_handles(&self, mark: HandleMark) {
        self.handles.release(mark);
    }

    /// Releases one local handle early.
    pub fn delete_handle(&self, handle: Handle) {
        self.handles.delete(handle);
    }

    /// Runs C code, whose local frames end when it returns and which cannot give back its caller's handles.
    #[inline]
    pub fn in_native_frame<T>(&mut self, body: impl FnOnce(&mut Context) -> T) -> T {
        let (floor, frames) =
            (self.handles.floor.replace(self.handles.mark()), self.handles.outer_floors.borrow().len());
        let result = body(self);
        self.handles.floor.set(floor);
        self.handles.outer_floors.borrow_mut().truncate(frames);
        result
    }

    /// Begins one of JNI's local frames.
    pub fn push_local_frame(&self) {
        self.handles.outer_floors.borrow_mut().push(self.handles.floor.replace(self.handles.mark()));
    }

    /// Ends the newest local frame, if there is one, and returns the mark down to which handles are to be released.
    pub fn pop_local_frame(&self) -> HandleMark {
        let outer_floor = self.handles.outer_floors.borrow_mut().pop();
        outer_floor.map_or(self.handles.mark(), |floor| self.handles.floor.replace(floor))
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
    pub fn add(&self, object: Option<Obj<'_>>) -> &'static Slot {
        let mut state = self.0.lock();
        let slot = state.free.pop().unwrap_or_else(|| {
            let chunk: &'static [Slot; CHUNK] = Box::leak(new_chunk());
            state.chunks.push(chunk);
            state.free.extend(chunk[1..].iter().rev());
            &chunk[0]
        });
        slot.set(object.map(Obj::raw));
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
