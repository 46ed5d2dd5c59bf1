//! The thread that marks between pauses.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::JoinHandle;

use parking_lot::{Condvar, Mutex, MutexGuard};

use super::marking::{Marking, SlotVisitor};
use crate::{HeapError, workers};

struct Shared<V> {
    /// The thread holds it while it works.
    marking: Mutex<Marking<V>>,
    wake_up: Condvar,
    is_suspended: AtomicBool,
    is_out_of_work: AtomicBool,
    must_quit: AtomicBool,
}

impl<V: SlotVisitor> Shared<V> {
    fn run(&self) {
        let mut marking = self.marking.lock();
        while !self.must_quit.load(Relaxed) {
            if !self.is_suspended.load(Relaxed) {
                marking.work(|| !self.is_suspended.load(Relaxed));
                self.is_out_of_work.store(!self.is_suspended.load(Relaxed), Relaxed);
            }
            self.wake_up.wait(&mut marking);
        }
    }
}

pub(super) struct MarkerThread<V: SlotVisitor> {
    shared: Arc<Shared<V>>,
    thread: Option<JoinHandle<()>>,
}

impl<V: SlotVisitor> MarkerThread<V> {
    pub(super) fn start(marking: Marking<V>) -> Result<Self, HeapError> {
        let shared = Arc::new(Shared {
            marking: Mutex::new(marking),
            wake_up: Condvar::new(),
            is_suspended: AtomicBool::new(false),
            is_out_of_work: AtomicBool::new(false),
            must_quit: AtomicBool::new(false),
        });
        let theirs = Arc::clone(&shared);
        Ok(Self { shared, thread: Some(workers::spawn_background("GC Marker", move || theirs.run())?) })
    }

    /// Whether the thread has done all the work that the last pause left it.
    pub(super) fn is_out_of_work(&self) -> bool {
        self.shared.is_out_of_work.load(Relaxed)
    }

    /// Waits until the thread stands still, as it then does until [`Self::resume`].
    pub(super) fn suspend(&self) -> MutexGuard<'_, Marking<V>> {
        self.shared.is_suspended.store(true, Relaxed);
        self.shared.marking.lock()
    }

    pub(super) fn resume(&self) {
        let marking = self.shared.marking.lock();
        let has_work = marking.has_work();
        self.shared.is_out_of_work.store(!has_work, Relaxed);
        self.shared.is_suspended.store(false, Relaxed);
        if has_work {
            self.shared.wake_up.notify_one();
        }
    }
}

impl<V: SlotVisitor> Drop for MarkerThread<V> {
    fn drop(&mut self) {
        self.shared.must_quit.store(true, Relaxed);
        drop(self.suspend());
        self.shared.wake_up.notify_one();
        if let Some(thread) = self.thread.take() {
            let _has_reported_its_own_panic = thread.join();
        }
    }
}
