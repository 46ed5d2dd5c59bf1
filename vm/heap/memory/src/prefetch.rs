//! Hiding the latency of memory in a traversal.

#![expect(unsafe_code, reason = "it uses the processor's prefetch instruction")]

use crate::{Address, Bytes, Span};

pub const CACHE_LINE: Bytes = Bytes::new(64);

/// How many items are in flight: enough to cover a miss in the last-level cache.
const DISTANCE: usize = 16;

/// A short first-in, first-out delay. An item's memory is prefetched when it enters, and is at hand when it leaves.
pub struct PrefetchQueue<T> {
    items: [Option<T>; DISTANCE],
    entered: usize,
    left: usize,
}

impl<T: Copy> PrefetchQueue<T> {
    pub fn new() -> Self {
        Self { items: [None; DISTANCE], entered: 0, left: 0 }
    }

    #[inline(always)]
    pub fn is_full(&self) -> bool {
        self.entered - self.left == DISTANCE
    }

    /// Adds an item that will need the object at `address`. If the queue was full, its oldest item comes out.
    #[inline(always)]
    pub fn push(&mut self, item: T, address: Address) -> Option<T> {
        prefetch_object(address);
        let oldest = self.items[self.entered % DISTANCE].replace(item);
        self.entered += 1;
        self.left += usize::from(oldest.is_some());
        oldest
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<T> {
        let oldest = self.items[self.left % DISTANCE].take()?;
        self.left += 1;
        Some(oldest)
    }
}

/// For a walk that has come to `address`, and goes on upwards.
#[inline(always)]
pub fn prefetch_ahead(address: Address) {
    prefetch(address + Bytes::kilobytes(1));
}

/// Fetches enough for a small object, which often lies across two cache lines.
#[inline(always)]
pub fn prefetch_object(address: Address) {
    prefetch(address);
    prefetch(Address::new(address.get().wrapping_add(31)));
}

/// Fetches every cache line of a short range.
#[inline(always)]
pub fn prefetch_all(span: Span) {
    (span.start.get()..span.end.get()).step_by(CACHE_LINE.get()).for_each(|line| prefetch(Address::new(line)));
}

#[inline(always)]
pub fn prefetch(address: Address) {
    use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
    // SAFETY: a prefetch never faults, whatever the address.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(address.as_ptr::<i8>()) };
}
