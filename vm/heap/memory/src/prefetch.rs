//! Hiding the latency of memory in a traversal.
//!
//! [`PrefetchQueue`] is the buffered prefetch of Cher, Hosking and Vijaykumar, "Software prefetching for mark-sweep
//! garbage collection: hardware analysis and software redesign", ASPLOS 2004. They put it behind a mark stack. Here it
//! also serves the scavenger, reference counting and the verifier.

pub use crate::arch::{CACHE_LINE, prefetch};
use crate::{Address, Bytes, Span};

/// How many items are in flight: enough to cover a miss in the last-level cache.
const DISTANCE: usize = 16;

/// A short first-in, first-out delay. An item's memory is prefetched when it enters, and is at hand when it leaves.
///
/// ```
/// # use cortado_memory::{Address, prefetch::PrefetchQueue};
/// let mut work_list = vec![0x1000, 0x2000];
/// let mut arriving = PrefetchQueue::new();
/// let mut visited = Vec::new();
/// while let Some(item) = arriving.refill_and_pop(|| work_list.pop(), Address::new) {
///     // A trace would scan the object here, and push its targets on the work list.
///     visited.push(item);
/// }
/// assert_eq!(visited, [0x2000, 0x1000]);
/// ```
pub struct PrefetchQueue<T> {
    /// A ring, in which the two counts below are taken modulo its length.
    items: [Option<T>; DISTANCE],
    entered: usize,
    left: usize,
}

impl<T: Copy> Default for PrefetchQueue<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Copy> PrefetchQueue<T> {
    /// An empty queue.
    pub fn new() -> Self {
        Self { items: [None; DISTANCE], entered: 0, left: 0 }
    }

    /// Whether the next [`Self::push`] would make an item come out.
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

    /// Fills the queue from a work list, and then takes the oldest item. `None` means that both are empty.
    /// `next` pops the work list, and `address_of` tells which object an item will need.
    #[inline(always)]
    pub fn refill_and_pop(
        &mut self,
        mut next: impl FnMut() -> Option<T>,
        address_of: impl Fn(T) -> Address,
    ) -> Option<T> {
        while !self.is_full()
            && let Some(item) = next()
        {
            self.push(item, address_of(item));
        }
        self.pop()
    }

    /// Takes the oldest item.
    #[inline(always)]
    pub fn pop(&mut self) -> Option<T> {
        let oldest = self.items[self.left % DISTANCE].take()?;
        self.left += 1;
        Some(oldest)
    }
}

/// Fetches what an ascending walk that has come to `address` will soon need.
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
    for line in (span.start.get()..span.end.get()).step_by(CACHE_LINE.get()) {
        prefetch(Address::new(line));
    }
}
