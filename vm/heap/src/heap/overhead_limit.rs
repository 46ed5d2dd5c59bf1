//! `-XX:+UseGCOverheadLimit`: a program that spends its time on collections that yield next to nothing is out of
//! memory.
//!
//! HotSpot measures that by the time spent collecting. This counts bytes, so a run fails at the same point every time.

use crate::{Bytes, Cause, PauseEvent, Scope};

/// The allocation that causes the last of so many futile collections in a row fails.
const MOST_FUTILE_COLLECTIONS: u32 = 5;

pub(super) struct OverheadLimit {
    max: Bytes,
    /// A full collection of a heap that cannot grow is futile if less than this was allocated since the one before it,
    /// and it frees less than this.
    least_yield: Bytes,
    /// All that the program had allocated at the last full collection.
    allocated_before: Bytes,
    futile_collections: u32,
}

impl OverheadLimit {
    pub(super) fn new(max: Bytes, percent: u32) -> Self {
        Self { max, least_yield: max / 100 * percent as usize, allocated_before: Bytes::ZERO, futile_collections: 0 }
    }

    /// `allocated` is all that the program has allocated so far.
    pub(super) fn after_pause(&mut self, event: &PauseEvent, allocated: Bytes) {
        if event.scope != Scope::Full {
            return;
        }
        let allocated_since = allocated - std::mem::replace(&mut self.allocated_before, allocated);
        let can_grow = event.after.committed + self.least_yield < self.max;
        if can_grow || allocated_since >= self.least_yield || event.freed() >= self.least_yield {
            self.futile_collections = 0;
        } else if matches!(event.cause, Cause::AllocationFailure | Cause::ConcurrentModeFailure) {
            self.futile_collections += 1;
        }
    }

    pub(super) fn is_exceeded(&self) -> bool {
        self.futile_collections >= MOST_FUTILE_COLLECTIONS
    }

    /// Leaves the handler of an `OutOfMemoryError` what little memory there is.
    pub(super) fn reset(&mut self) {
        self.futile_collections = 0;
    }
}
