//! Barrier buffers. Each thread fills one of its own, and hands it over when it is full or the world stops.

use std::cell::RefCell;

use parking_lot::Mutex;

const CAPACITY: usize = 512;

/// The buffers that wait for the collector.
pub(crate) struct Handover<T>(Mutex<Vec<Vec<T>>>);

impl<T: Copy> Handover<T> {
    pub(super) fn new() -> Self {
        Self(Mutex::default())
    }

    pub(crate) fn push(&self, buffer: Vec<T>) {
        self.0.lock().push(buffer);
    }

    pub(crate) fn take_all(&self) -> impl Iterator<Item = T> + use<T> {
        std::mem::take(&mut *self.0.lock()).into_iter().flatten()
    }

    /// No fewer than the entries that wait.
    pub(crate) fn capacity(&self) -> usize {
        self.0.lock().len() * CAPACITY
    }

    pub(crate) fn for_each(&self, visit: impl FnMut(T)) {
        self.0.lock().iter().flatten().copied().for_each(visit);
    }
}

pub(crate) struct LocalBuffer<T>(RefCell<Vec<T>>);

impl<T: Copy> LocalBuffer<T> {
    pub(crate) fn new() -> Self {
        Self(RefCell::default())
    }

    #[inline]
    pub(crate) fn push(&self, entry: T, handover: &Handover<T>) {
        let mut entries = self.0.borrow_mut();
        entries.push(entry);
        if entries.len() == CAPACITY {
            handover.push(std::mem::replace(&mut *entries, Vec::with_capacity(CAPACITY)));
        }
    }

    pub(crate) fn flush(&self, handover: &Handover<T>) {
        if !self.0.borrow().is_empty() {
            handover.push(self.0.take());
        }
    }
}
