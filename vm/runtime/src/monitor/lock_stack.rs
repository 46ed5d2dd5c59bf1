//! The objects that a thread has locked, in order. They are roots, and a frame that ends abruptly releases its own.
//!
//! An object is on the stack once for each time that it has been locked. Only its oldest entry stands for the lock in the
//! object's header or monitor, and the others are *recursive*.

use std::cell::{Cell, RefCell};

use cortado_heap::{ObjectRef, Slot};

use crate::Frame;

#[repr(C)]
pub(crate) struct Lock {
    object: Slot,
    is_recursive: Cell<bool>,
    /// The record of the frame that took the lock; null for JNI and the VM.
    frame: Cell<*const Frame>,
}

/// An entry that is, or was, on a [`LockStack`].
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub(super) object: ObjectRef,
    pub(super) is_recursive: bool,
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
        Lock { object: Slot::null(), is_recursive: Cell::new(false), frame: Cell::new(std::ptr::null()) }
    }

    #[inline]
    fn entry(&self) -> Option<Entry> {
        Some(Entry { object: self.object.get()?, is_recursive: self.is_recursive.get() })
    }

    fn swap(&self, other: &Lock) {
        let object = self.object.get();
        self.object.set(other.object.get());
        other.object.set(object);
        self.is_recursive.swap(&other.is_recursive);
        self.frame.swap(&other.frame);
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
    pub(super) fn push(&self, entry: Entry, frame: *const Frame) {
        if self.has_room() {
            // SAFETY: there is room, so the top is in the storage.
            let lock = unsafe { &*self.top.replace(self.top.get().wrapping_add(1)) };
            lock.object.set(Some(entry.object));
            lock.is_recursive.set(entry.is_recursive);
            lock.frame.set(frame);
        }
    }

    /// Removes the newest lock, which exists.
    #[inline]
    pub(super) fn pop(&self) {
        self.top.set(self.top.get().wrapping_sub(1));
    }

    #[inline]
    fn newest(&self) -> &Lock {
        // SAFETY: there is always an entry below the top.
        unsafe { &*self.top.get().sub(1) }
    }

    /// The newest lock, if `frame` took it.
    #[inline]
    pub(super) fn newest_of(&self, frame: *const Frame) -> Option<Entry> {
        if self.newest().frame.get() == frame { self.newest().entry() } else { None }
    }

    #[inline]
    pub(super) fn is_newest(&self, object: ObjectRef) -> bool {
        self.newest().object.get() == Some(object)
    }

    pub(super) fn contains(&self, object: ObjectRef) -> bool {
        self.locks().iter().rev().any(|lock| lock.object.get() == Some(object))
    }

    /// The objects whose locks the entries stand for, each with its place.
    pub(super) fn owned(&self) -> impl Iterator<Item = (usize, ObjectRef)> {
        (0..self.locks().len()).filter_map(|place| Some((place, self.owned_at(place)?)))
    }

    pub(super) fn owned_at(&self, place: usize) -> Option<ObjectRef> {
        let entry = self.locks().get(place)?.entry()?;
        if entry.is_recursive { None } else { Some(entry.object) }
    }

    /// The places of the locks that `frame` took, the newest first. Older frames have higher addresses, so the
    /// search ends at the first lock of one of those.
    pub(super) fn places_of(&self, frame: *const Frame) -> impl Iterator<Item = usize> {
        let newer = self.locks().iter().enumerate().rev().take_while(move |(_, lock)| lock.frame.get() <= frame);
        newer.filter(move |(_, lock)| lock.frame.get() == frame).map(|(place, _)| place)
    }

    pub(super) fn remove_newest_of(&self, frame: *const Frame) -> Option<Entry> {
        let place = self.places_of(frame).next()?;
        self.remove(place)
    }

    pub(super) fn remove_newest(&self, select: impl Fn(ObjectRef) -> bool) -> Option<Entry> {
        self.remove(self.locks().iter().rposition(|lock| lock.object.get().is_some_and(&select))?)
    }

    /// A newer entry for the same object inherits the lock from the one that goes, which then counts as recursive.
    fn remove(&self, place: usize) -> Option<Entry> {
        let locks = &self.locks()[place..];
        if !locks[0].is_recursive.get()
            && let Some(heir) = locks[1..].iter().find(|lock| lock.object.get() == locks[0].object.get())
        {
            heir.is_recursive.swap(&locks[0].is_recursive);
        }
        let entry = locks[0].entry();
        for pair in locks.windows(2) {
            pair[0].swap(&pair[1]);
        }
        self.pop();
        entry
    }

    /// Moves the newest lock, which `frame` took, below `count` others of that frame's.
    pub(super) fn sink_newest(&self, frame: *const Frame, count: usize) {
        if let Some(place) = self.places_of(frame).nth(count) {
            for pair in self.locks()[place..].windows(2).rev() {
                pair[0].swap(&pair[1]);
                // The oldest entry for an object must be the one that is not recursive.
                if pair[0].object.get() == pair[1].object.get() {
                    pair[0].is_recursive.swap(&pair[1].is_recursive);
                }
            }
        }
    }

    /// Gives the newest locks that frames took to `frames`, one each, the newest first.
    pub(super) fn reassign(&self, frames: impl Iterator<Item = *const Frame>) {
        let taken = self.locks().iter().rev().filter(|lock| !lock.frame.get().is_null());
        for (lock, frame) in taken.zip(frames) {
            lock.frame.set(frame);
        }
    }

    pub(super) fn to_vec(&self) -> Vec<(ObjectRef, *const Frame)> {
        self.locks().iter().filter_map(|lock| Some((lock.object.get()?, lock.frame.get()))).collect()
    }

    pub(crate) fn for_each(&self, mut visit: impl FnMut(&Slot)) {
        for lock in self.locks() {
            visit(&lock.object);
        }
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
    /// In an entry. `IS_RECURSIVE` is one byte, which three unused ones follow.
    pub const OBJECT: usize = offset_of!(Lock, object);
    pub const IS_RECURSIVE: usize = offset_of!(Lock, is_recursive);
    pub const FRAME: usize = offset_of!(Lock, frame);
    /// The payload of an inflated status word, shifted left by this, is the address of the monitor.
    pub const MONITOR_SHIFT: u32 = crate::metaspace::GRANULE.trailing_zeros();
    /// In a monitor: 32 bits that are 0 while it is free, and the owner's id while nobody has to be woken.
    pub const MONITOR_OWNER: usize = crate::monitor::inflated::LOCK_OFFSET;
}
