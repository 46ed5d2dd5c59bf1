//! Spinning for a lock, with exponential backoff (Anderson, "The Performance of Spin Lock Alternatives for Shared-Memory
//! Multiprocessors", 1990).
//!
//! Each look at a lock takes its cache line from the owner. So a spinner looks seldom, and an owner that locks again and
//! again runs at nearly its full speed.

use std::sync::LazyLock;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

/// How many of the processor's pauses come before the first look, and at most between two.
const FIRST_BACKOFF: u32 = 32;
const LONGEST_BACKOFF: u32 = 256;

/// Numbers of looks. The most take about as long as going to sleep and being woken.
const FEWEST_LOOKS: u32 = 1;
pub(super) const USUAL_LOOKS: u32 = 3;
const MOST_LOOKS: u32 = 8;

/// With one processor, the owner cannot release the lock while another thread spins.
static CAN_SPIN: LazyLock<bool> =
    LazyLock::new(|| std::thread::available_parallelism().is_ok_and(|processors| processors.get() > 1));

/// Waits and calls `attempt`, so many times or until that succeeds. Returns whether it has.
pub(super) fn spin(looks: u32, mut attempt: impl FnMut() -> bool) -> bool {
    if !*CAN_SPIN {
        return false;
    }
    for look in 0..looks {
        for _ in 0..LONGEST_BACKOFF.min(FIRST_BACKOFF << look) {
            std::hint::spin_loop();
        }
        if attempt() {
            return true;
        }
    }
    false
}

/// Adaptive spinning: threads spin for a lock the longer, the more often that has paid off.
pub(super) struct AdaptiveSpinner {
    looks: AtomicU32,
}

impl AdaptiveSpinner {
    pub(super) fn new() -> AdaptiveSpinner {
        AdaptiveSpinner { looks: USUAL_LOOKS.into() }
    }

    pub(super) fn spin(&self, attempt: impl FnMut() -> bool) -> bool {
        let looks = self.looks.load(Relaxed);
        let has_succeeded = spin(looks, attempt);
        let next = if has_succeeded { looks + 2 } else { looks - 1 }.clamp(FEWEST_LOOKS, MOST_LOOKS);
        if next != looks {
            self.looks.store(next, Relaxed);
        }
        has_succeeded
    }
}
