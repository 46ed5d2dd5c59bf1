//! What a thread waits for, and how long it has waited.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use crate::{Context, JavaThread};

/// What a thread waits for.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[repr(u8)]
pub enum Waiting {
    Nothing,
    Sleep,
    Park,
    TimedPark,
    Notification,
    TimedNotification,
    Monitor,
}

/// How often and how long a thread was blocked on a monitor, and waited in any other way.
#[derive(Default)]
pub struct ThreadStatistics {
    pub blocked_count: AtomicU64,
    pub blocked_nanos: AtomicU64,
    pub waited_count: AtomicU64,
    pub waited_nanos: AtomicU64,
}

impl JavaThread {
    pub fn waiting(&self) -> Waiting {
        use Waiting::*;
        [Nothing, Sleep, Park, TimedPark, Notification, TimedNotification, Monitor][self.waiting.load(Relaxed) as usize]
    }
}

impl Context {
    /// Runs `wait` as a stopped thread that is known to wait for `reason`.
    pub(crate) fn wait_for<T>(&mut self, reason: Waiting, wait: impl FnOnce() -> T) -> T {
        let statistics = &self.thread().statistics;
        let (count, nanos) = match reason {
            Waiting::Monitor => (&statistics.blocked_count, &statistics.blocked_nanos),
            _ => (&statistics.waited_count, &statistics.waited_nanos),
        };
        count.fetch_add(1, Relaxed);
        self.set_waiting(reason);
        let start = Instant::now();
        let result = self.blocking(wait);
        nanos.fetch_add(start.elapsed().as_nanos() as u64, Relaxed);
        self.set_waiting(Waiting::Nothing);
        result
    }

    fn set_waiting(&self, reason: Waiting) {
        self.waiting.store(reason as u8, Relaxed);
        self.vm.library.waiting_changed(self);
    }
}
