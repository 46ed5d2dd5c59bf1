//! The objects that a thread has locked, in order. They are roots, and a frame that ends abruptly releases its own.

use std::cell::{Cell, RefCell};

use cortado_heap::{ObjectRef, Slot};
use rustc_hash::FxHashMap;

use crate::Frame;

#[repr(C)]
pub(crate) struct Lock {
    object: Slot,
    /// The record of the frame that took the lock; null for JNI and the VM.
    frame: Cell<*const Frame>,
}

/// Compiled code pushes and pops by itself, so the layout is fixed.
#[repr(C)]
pub(crate) struct LockStack {
    /// The place for the next lock. The one before the first has no object, so the newest can always be read.
    top: Cell<*const Lock>,
    end: Cell<*const Lock>,
    storage: RefCell<Box<[Lock]>>,
}

impl Lock {
    fn unused() -> Lock {
        Lock { object: Slot::null(), frame: Cell::new(std::ptr::null()) }
    }
}

impl Default for LockStack {
    fn default() -> LockStack {
        let storage: Box<[Lock]> = Box::new([Lock::unused()]);
        let end = storage.as_ptr_range().end;
        LockStack { top: Cell::new(end), end: Cell::new(end), storage: RefCell::new(storage) }
    }
}

impl LockStack {
    fn locks(&self) -> &[Lock] {
        let first = self.storage.borrow().as_ptr().wrapping_add(1);
        // SAFETY: these are in the storage, which only `make_room` replaces, and no caller holds them across that.
        unsafe { std::slice::from_raw_parts(first, self.top.get().offset_from_unsigned(first)) }
    }

    #[inline]
    pub(super) fn has_room(&self) -> bool {
        self.top.get() < self.end.get()
    }

    pub(super) fn make_room(&self) {
        if !self.has_room() {
            let mut locks = self.storage.take().into_vec();
            let used = locks.len();
            locks.resize_with(2 * used + 6, Lock::unused);
            let storage = locks.into_boxed_slice();
            self.top.set(storage.as_ptr().wrapping_add(used));
            self.end.set(storage.as_ptr_range().end);
            self.storage.replace(storage);
        }
    }

    /// Adds a lock to a stack that has room. It never allocates, so that fast paths make no call.
    #[inline]
    pub(super) fn push(&self, object: ObjectRef, frame: *const Frame) {
        if self.has_room() {
            // SAFETY: there is room, so the top is in the storage.
            let lock = unsafe { &*self.top.replace(self.top.get().wrapping_add(1)) };
            lock.object.set(Some(object));
            lock.frame.set(frame);
        }
    }

    /// Removes the newest lock, which exists.
    #[inline]
    pub(super) fn pop(&self) {
        self.top.set(self.top.get().wrapping_sub(1));
    }

    /// The newest lock's object, if `frame` took that lock.
    #[inline]
    pub(super) fn newest_of(&self, frame: *const Frame) -> Option<ObjectRef> {
        // SAFETY: there is always an entry below the top.
        let lock = unsafe { &*self.top.get().sub(1) };
        lock.object.get().filter(|_| lock.frame.get() == frame)
    }

    /// The places of the locks that `frame` took, the newest first. Older frames have higher addresses, so the
    /// search ends at the first lock of one of those.
    pub(super) fn places_of(&self, frame: *const Frame) -> impl Iterator<Item = usize> {
        let newer = self.locks().iter().enumerate().rev().take_while(move |(_, lock)| lock.frame.get() <= frame);
        newer.filter(move |(_, lock)| lock.frame.get() == frame).map(|(place, _)| place)
    }

    pub(super) fn remove_newest_of(&self, frame: *const Frame) -> Option<ObjectRef> {
        let place = self.places_of(frame).next()?;
        self.remove(place)
    }

    pub(super) fn remove_newest(&self, select: impl Fn(ObjectRef) -> bool) -> Option<ObjectRef> {
        self.remove(self.locks().iter().rposition(|lock| lock.object.get().is_some_and(&select))?)
    }

    fn remove(&self, index: usize) -> Option<ObjectRef> {
        let locks = self.locks();
        let object = locks[index].object.get();
        for pair in locks[index..].windows(2) {
            pair[0].object.set(pair[1].object.get());
            pair[0].frame.set(pair[1].frame.get());
        }
        self.pop();
        object
    }

    /// Gives the newest locks that frames took to `frames`, one each, the newest first.
    pub(super) fn reassign(&self, frames: impl Iterator<Item = *const Frame>) {
        let taken = self.locks().iter().rev().filter(|lock| !lock.frame.get().is_null());
        taken.zip(frames).for_each(|(lock, frame)| lock.frame.set(frame));
    }

    pub(super) fn to_vec(&self) -> Vec<(ObjectRef, *const Frame)> {
        self.locks().iter().filter_map(|lock| Some((lock.object.get()?, lock.frame.get()))).collect()
    }

    pub(crate) fn for_each(&self, mut visit: impl FnMut(&Slot)) {
        self.locks().iter().for_each(|lock| visit(&lock.object));
    }
}

/// For each object on a lock stack that stands still: its first place there, and how many it has.
#[derive(Default)]
pub(super) struct LockIndex(FxHashMap<ObjectRef, (usize, usize)>);

impl LockIndex {
    /// How often `object` is on the stack. The index is made anew when a collection has moved the objects.
    pub(super) fn count(&mut self, stack: &LockStack, object: ObjectRef) -> usize {
        let object_at = |place: usize| stack.locks()[place].object.get();
        if self.0.get(&object).is_none_or(|&(first, _)| object_at(first) != Some(object)) {
            self.0.clear();
            for (place, locked) in (0..stack.locks().len()).filter_map(|place| Some((place, object_at(place)?))) {
                self.0.entry(locked).or_insert((place, 0)).1 += 1;
            }
        }
        self.0.get(&object).map_or(0, |&(_, count)| count)
    }
}

/// Offsets in bytes, for compiled code.
pub mod layout {
    use std::mem::offset_of;

    use super::{Lock, LockStack};
    use crate::JavaThread;

    /// In a thread: the address of the next entry of its lock stack, and of the end.
    pub const TOP: usize = offset_of!(JavaThread, locks) + offset_of!(LockStack, top);
    pub const END: usize = offset_of!(JavaThread, locks) + offset_of!(LockStack, end);
    pub const ENTRY_SIZE: usize = size_of::<Lock>();
    /// In an entry.
    pub const OBJECT: usize = offset_of!(Lock, object);
    pub const FRAME: usize = offset_of!(Lock, frame);
    /// Where the owner's id stands in the status word of a thin lock.
    pub const OWNER_SHIFT: u32 = cortado_heap::status::PAYLOAD_SHIFT + crate::monitor::RECURSION_BITS;
}
