//! The objects that a thread has locked, in order. They are roots, and a frame that ends abruptly releases its own.

use std::cell::UnsafeCell;

use cortado_heap::{ObjectRef, Slot};

use crate::Frame;

struct Lock {
    object: Slot,
    frame: *const Frame,
}

#[derive(Default)]
pub(crate) struct LockStack(UnsafeCell<Vec<Lock>>);

impl LockStack {
    #[inline]
    fn with<T>(&self, body: impl FnOnce(&mut Vec<Lock>) -> T) -> T {
        // SAFETY: only the owner, or one thread while the owner is stopped, comes here, and no `body` comes back in.
        body(unsafe { &mut *self.0.get() })
    }

    #[inline]
    pub(super) fn has_room(&self) -> bool {
        self.with(|locks| locks.len() < locks.capacity())
    }

    pub(super) fn make_room(&self) {
        self.with(|locks| locks.reserve(1));
    }

    /// Adds a lock to a stack that has room. It never allocates, so that fast paths make no call.
    #[inline]
    pub(super) fn push(&self, object: ObjectRef, frame: *const Frame) {
        self.with(|locks| {
            if let Some(place) = locks.spare_capacity_mut().first_mut() {
                place.write(Lock { object: Slot::new(Some(object)), frame });
                // SAFETY: the element after the last was just initialised.
                unsafe { locks.set_len(locks.len() + 1) };
            }
        });
    }

    #[inline]
    pub(super) fn pop(&self) {
        self.with(Vec::pop);
    }

    /// The newest lock's object, if `frame` took that lock.
    #[inline]
    pub(super) fn newest_of(&self, frame: *const Frame) -> Option<ObjectRef> {
        self.with(|locks| locks.last().filter(|lock| lock.frame == frame)?.object.get())
    }

    pub(super) fn remove_newest(&self, select: impl Fn(ObjectRef, *const Frame) -> bool) -> Option<ObjectRef> {
        self.with(|locks| {
            let index =
                locks.iter().rposition(|lock| lock.object.get().is_some_and(|object| select(object, lock.frame)))?;
            locks.remove(index).object.get()
        })
    }

    pub(super) fn to_vec(&self) -> Vec<(ObjectRef, *const Frame)> {
        self.with(|locks| locks.iter().filter_map(|lock| Some((lock.object.get()?, lock.frame))).collect())
    }

    pub(crate) fn for_each(&self, mut visit: impl FnMut(&Slot)) {
        self.with(|locks| locks.iter().for_each(|lock| visit(&lock.object)));
    }
}
