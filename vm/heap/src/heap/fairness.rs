//! Keeps a thread that allocates huge arrays from starving the others.
//!
//! Such a thread fills the heap as fast as pauses can empty it, so the program does little but pause. When that happens
//! while other threads want to run, the next large allocation waits for as long as the last pause took. A program with
//! one thread never waits, so it still collects at the same points in every run.

use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use crate::{Bytes, Mutator};

/// Nothing waits while the program runs for this many times as long as it pauses.
const FAIR_SHARE: u32 = 4;

/// What has been allocated since the last stop of the world.
pub(super) struct Fairness {
    since: Instant,
    small: Bytes,
    large: Bytes,
    /// The last thread to make a large allocation, and whether another has made a small one after that.
    large_allocator: Option<ThreadId>,
    others_have_allocated: bool,
    /// Until then, large allocations wait.
    next_turn: Instant,
}

impl Fairness {
    pub(super) fn new() -> Self {
        let now = Instant::now();
        Self {
            since: now,
            small: Bytes::ZERO,
            large: Bytes::ZERO,
            large_allocator: None,
            others_have_allocated: false,
            next_turn: now,
        }
    }

    /// Notes what the calling thread has taken from the collector.
    pub(super) fn allocated(&mut self, size: Bytes) {
        if size >= Mutator::LARGE_ALLOCATION {
            self.large += size;
            self.large_allocator = Some(thread::current().id());
        } else {
            self.small += size;
            if let Some(large_allocator) = self.large_allocator
                && !self.others_have_allocated
            {
                self.others_have_allocated = large_allocator != thread::current().id();
            }
        }
    }

    /// Ends a stop that was asked for at `requested`. `held_up_others` says that a running thread had to be stopped for
    /// it.
    pub(super) fn after_stop(&mut self, requested: Instant, held_up_others: bool) {
        let ended = Self::new();
        let length = ended.since - requested;
        let was_brief = requested.saturating_duration_since(self.since) < length * FAIR_SHARE;
        let is_contended = self.large > Bytes::ZERO && (held_up_others || self.others_have_allocated);
        // Once large allocations have had to wait, the others may well have allocated more than they.
        let is_due_to_large = self.large > self.small || self.next_turn > self.since;
        let wait = if was_brief && is_contended && is_due_to_large { length } else { Duration::ZERO };
        *self = Self { next_turn: ended.since + wait, ..ended };
    }

    /// How long a large allocation must still wait.
    pub(super) fn wait(&self) -> Duration {
        self.next_turn.saturating_duration_since(Instant::now())
    }
}
