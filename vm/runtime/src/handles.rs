//! Handles: references that the collector knows of and updates.

#![expect(unsafe_code, reason = "a handle is the address of a root")]

use std::cell::{Cell, RefCell};
use std::ptr::NonNull;

use cortado_heap::{ObjectRef, Slot};
use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};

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

/// Slots that never move. A chunk is aligned to its size, so a slot's address gives that of its chunk.
#[repr(align(1024))]
struct Chunk([Slot; CHUNK]);

const _: () = assert!(size_of::<Chunk>() == align_of::<Chunk>());

impl Chunk {
    fn new() -> Box<Chunk> {
        Box::new(Chunk([const { Slot::null() }; CHUNK]))
    }

    fn address(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    /// The address that the chunk of `slot` has, if the slot is in one, and the slot's index there.
    fn locate(slot: &Slot) -> (usize, usize) {
        let address = std::ptr::from_ref(slot).addr();
        let offset = address % size_of::<Chunk>();
        (address - offset, offset / size_of::<Slot>())
    }
}

/// How many local handles a thread had at some point.
#[derive(Clone, Copy, Default)]
pub struct HandleMark(usize);

/// The local references of one call of a native method, or of one `PushLocalFrame`.
#[derive(Default)]
struct LocalFrame {
    /// The index of its first slot.
    start: usize,
    /// The indices of the slots that `DeleteLocalRef` has freed.
    free: Vec<usize>,
}

/// A thread's local handles: a stack of slots that never move.
///
/// The VM's own handles are only pushed, and released together. C code also deletes its references one by one and in
/// any order, so each of its frames has a free list.
pub(crate) struct LocalHandles {
    #[expect(clippy::vec_box, reason = "handles point into the chunks, so they must not move")]
    chunks: RefCell<Vec<Box<Chunk>>>,
    /// For the address of each chunk, its index in `chunks`.
    chunk_indices: RefCell<FxHashMap<usize, usize>>,
    len: Cell<usize>,
    /// Oldest first. The first one serves a thread that C code has attached, and is never popped.
    frames: RefCell<Vec<LocalFrame>>,
    /// The index of the running native method's own frame. The frames below it are its callers'.
    native_frame: Cell<usize>,
}

impl Default for LocalHandles {
    fn default() -> LocalHandles {
        LocalHandles {
            chunks: RefCell::default(),
            chunk_indices: RefCell::default(),
            len: Cell::new(0),
            frames: RefCell::new(vec![LocalFrame::default()]),
            native_frame: Cell::new(0),
        }
    }
}

impl LocalHandles {
    #[inline]
    pub(crate) fn push(&self, object: ObjectRef) -> Handle {
        let index = self.len.get();
        if index / CHUNK == self.chunks.borrow().len() {
            self.grow();
        }
        self.len.set(index + 1);
        let handle = self.at(index);
        handle.slot().set(Some(object));
        handle
    }

    #[cold]
    fn grow(&self) {
        let chunk = Chunk::new();
        let mut chunks = self.chunks.borrow_mut();
        self.chunk_indices.borrow_mut().insert(chunk.address(), chunks.len());
        chunks.push(chunk);
    }

    #[inline]
    fn at(&self, index: usize) -> Handle {
        Handle(NonNull::from(&self.chunks.borrow()[index / CHUNK].0[index % CHUNK]))
    }

    /// The place of `handle` on the stack, if it is a local handle that has not been released.
    fn index_of(&self, handle: Handle) -> Option<usize> {
        let (chunk, index_in_chunk) = Chunk::locate(handle.slot());
        let index = self.chunk_indices.borrow().get(&chunk)? * CHUNK + index_in_chunk;
        (index < self.len.get()).then_some(index)
    }

    #[inline]
    fn mark(&self) -> HandleMark {
        HandleMark(self.len.get())
    }

    #[inline]
    fn release(&self, mark: HandleMark) {
        self.len.set(mark.0.min(self.len.get()));
    }

    /// Like [`LocalHandles::push`], but takes a free slot of the newest frame if there is one.
    #[inline]
    fn reuse_or_push(&self, object: ObjectRef) -> Handle {
        if let Some(frame) = self.frames.borrow_mut().last_mut() {
            while let Some(index) = frame.free.pop() {
                // A scope of the VM's may have released the slot since it was freed, and another handle have taken it.
                let handle = self.at(index);
                if index < self.len.get() && handle.slot().get().is_none() {
                    handle.slot().set(Some(object));
                    return handle;
                }
            }
        }
        self.push(object)
    }

    /// Clears `handle` if it is a local one, and puts its slot on the free list of the frame that it belongs to.
    fn delete(&self, handle: Handle) {
        let Some(index) = self.index_of(handle) else { return };
        if handle.slot().get().is_none() {
            return;
        }
        handle.slot().set(None);
        // A native method's arguments lie below its frames. They are the VM's handles, and are not reused.
        let own_frames = &mut self.frames.borrow_mut()[self.native_frame.get()..];
        if let Some(owner) = own_frames.partition_point(|frame| frame.start <= index).checked_sub(1) {
            own_frames[owner].free.push(index);
        }
    }

    /// Returns the index of the new frame.
    #[inline]
    fn push_frame(&self) -> usize {
        let mut frames = self.frames.borrow_mut();
        frames.push(LocalFrame { start: self.len.get(), free: Vec::new() });
        frames.len() - 1
    }

    pub(crate) fn for_each(&self, visit: impl FnMut(&Slot)) {
        self.chunks.borrow().iter().flat_map(|chunk| &chunk.0).take(self.len.get()).for_each(visit);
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

    /// A local handle for C code, in the slot of one that it has deleted if there is such.
    #[inline]
    pub fn new_local_reference(&self, object: Obj<'_>) -> Handle {
        self.handles.reuse_or_push(object.raw())
    }

    /// Releases one local handle early.
    pub fn delete_local_reference(&self, handle: Handle) {
        self.handles.delete(handle);
    }

    /// Runs C code, whose local frames end when it returns and which cannot give back its caller's handles.
    #[inline]
    pub fn in_native_frame<T>(&mut self, body: impl FnOnce(&mut Context) -> T) -> T {
        let frame = self.handles.push_frame();
        let outer_frame = self.handles.native_frame.replace(frame);
        let result = body(self);
        self.handles.native_frame.set(outer_frame);
        self.handles.frames.borrow_mut().truncate(frame);
        result
    }

    /// Begins one of JNI's local frames.
    pub fn push_local_frame(&self) {
        self.handles.push_frame();
    }

    /// Ends the newest local frame that the running native method has pushed, if there is one, and returns the mark down
    /// to which handles are to be released.
    pub fn pop_local_frame(&self) -> HandleMark {
        let mut frames = self.handles.frames.borrow_mut();
        if frames.len() > self.handles.native_frame.get() + 1
            && let Some(frame) = frames.pop()
        {
            return HandleMark(frame.start);
        }
        self.handles.mark()
    }
}

/// Root slots that are made and freed one by one: JNI's global references, for instance.
#[derive(Default)]
pub struct SlotPool(Mutex<PoolState>);

#[derive(Default)]
struct PoolState {
    chunks: Vec<&'static Chunk>,
    chunk_addresses: FxHashSet<usize>,
    free: Vec<&'static Slot>,
}

impl SlotPool {
    /// A new slot that holds `object`.
    pub fn add(&self, object: Option<Obj<'_>>) -> &'static Slot {
        let mut state = self.0.lock();
        let slot = state.free.pop().unwrap_or_else(|| {
            let chunk: &'static Chunk = Box::leak(Chunk::new());
            state.chunks.push(chunk);
            state.chunk_addresses.insert(chunk.address());
            state.free.extend(chunk.0[1..].iter().rev());
            &chunk.0[0]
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
        let (chunk, _) = Chunk::locate(slot);
        self.0.lock().chunk_addresses.contains(&chunk)
    }

    pub fn for_each(&self, visit: impl FnMut(&Slot)) {
        self.0.lock().chunks.iter().flat_map(|chunk| &chunk.0).for_each(visit);
    }
}
