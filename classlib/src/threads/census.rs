//! How many threads there are and have been.

use cortado_runtime::{Context, Obj};
use parking_lot::{Condvar, Mutex};

use super::is_virtual;
use crate::layout::{JdkClass, ThreadFields};

/// Virtual threads count only as such.
#[derive(Clone, Copy)]
pub(crate) struct Census {
    pub(crate) live: usize,
    pub(crate) daemons: usize,
    pub(super) live_virtual: usize,
    pub(crate) peak: usize,
    pub(crate) started: u64,
    /// The bytes that the threads which have ended allocated.
    pub(crate) allocated_by_ended: u64,
}

static CENSUS: Mutex<Census> =
    Mutex::new(Census { live: 0, daemons: 0, live_virtual: 0, peak: 0, started: 0, allocated_by_ended: 0 });
static THREAD_ENDED: Condvar = Condvar::new();

fn is_daemon(thread: Obj<'_>) -> bool {
    ThreadFields::of(thread).get(ThreadFields::get().daemon)
}

impl Census {
    pub(crate) fn now() -> Census {
        *CENSUS.lock()
    }

    pub(crate) fn reset_peak() {
        let mut census = CENSUS.lock();
        census.peak = census.live;
    }

    pub(super) fn note_start(thread: Obj<'_>) {
        let mut census = CENSUS.lock();
        if is_virtual(thread) {
            census.live_virtual += 1;
            return;
        }
        census.live += 1;
        census.daemons += usize::from(is_daemon(thread));
        census.peak = census.peak.max(census.live);
        census.started += 1;
    }

    pub(super) fn note_end(thread: Obj<'_>, allocated_bytes: u64) {
        let mut census = CENSUS.lock();
        census.allocated_by_ended += allocated_bytes;
        if is_virtual(thread) {
            census.live_virtual -= 1;
        } else {
            census.live -= 1;
            census.daemons -= usize::from(is_daemon(thread));
        }
        THREAD_ENDED.notify_all();
    }
}

/// Waits until only daemon threads are left.
pub(crate) fn wait_for_last(cx: &mut Context) {
    cx.blocking(|| THREAD_ENDED.wait_while(&mut CENSUS.lock(), |census| census.live > census.daemons));
}
