//! The lock-free half of stopping a thread.
//!
//! Whoever wants a thread stopped posts a request in its poll word, and then waits until it says that it is stopped. A
//! thread that wants to run again first says so, and then looks at its poll word. Both sides write before they read, with
//! sequential consistency, so at least one of them sees the other.
//!
//! The code is written against two traits, so that the tests can run it under `loom`.

use std::sync::atomic::Ordering::{self, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};

pub(super) trait Flag {
    fn get(&self, order: Ordering) -> bool;
    fn set(&self, value: bool, order: Ordering);
}

pub(super) trait PollWord {
    fn get(&self, order: Ordering) -> usize;
    fn add(&self, requests: usize, order: Ordering);
}

impl Flag for AtomicBool {
    #[inline(always)]
    fn get(&self, order: Ordering) -> bool {
        self.load(order)
    }

    #[inline(always)]
    fn set(&self, value: bool, order: Ordering) {
        self.store(value, order);
    }
}

impl PollWord for AtomicUsize {
    #[inline(always)]
    fn get(&self, order: Ordering) -> usize {
        self.load(order)
    }

    #[inline(always)]
    fn add(&self, requests: usize, order: Ordering) {
        self.fetch_or(requests, order);
    }
}

/// One thread's two words.
pub(super) struct Handshake<'a, F, P> {
    pub(super) stopped: &'a F,
    pub(super) poll: &'a P,
}

impl<F: Flag, P: PollWord> Handshake<'_, F, P> {
    pub(super) fn request(&self, requests: usize) {
        self.poll.add(requests, SeqCst);
    }

    /// After a request, true means that the thread stays off the heap, and that all its writes can be seen.
    pub(super) fn has_stopped(&self) -> bool {
        self.stopped.get(SeqCst)
    }

    #[inline(always)]
    pub(super) fn stop(&self) {
        self.stopped.set(true, Release);
    }

    /// Whether the thread may run. If one of `requests` is posted it may not, and must [`Self::stop`] again.
    #[inline(always)]
    pub(super) fn try_to_run(&self, requests: usize) -> bool {
        self.stopped.set(false, SeqCst);
        self.poll.get(SeqCst) & requests == 0
    }
}

#[cfg(all(test, feature = "loom"))]
mod tests {
    use loom::cell::UnsafeCell;
    use loom::sync::Arc;
    use loom::sync::atomic::{AtomicBool, AtomicUsize, fence};

    use super::*;

    /// Of the sequentially consistent operations `loom` models only the fence, so one follows each such write.
    fn order_after(order: Ordering) {
        if order == SeqCst {
            fence(SeqCst);
        }
    }

    impl Flag for AtomicBool {
        fn get(&self, order: Ordering) -> bool {
            self.load(order)
        }

        fn set(&self, value: bool, order: Ordering) {
            self.store(value, order);
            order_after(order);
        }
    }

    impl PollWord for AtomicUsize {
        fn get(&self, order: Ordering) -> usize {
            self.load(order)
        }

        fn add(&self, requests: usize, order: Ordering) {
            self.fetch_or(requests, order);
            order_after(order);
        }
    }

    /// `loom` fails a test in which two threads use the heap's cell without an order between them.
    fn touch(heap: &UnsafeCell<u32>) -> u32 {
        // SAFETY: that is what the test is to prove.
        heap.with_mut(|word| unsafe { word.replace(*word + 1) })
    }

    #[test]
    fn a_thread_that_enters_and_leaves_the_vm_never_meets_the_collector_in_the_heap() {
        for starts_stopped in [false, true] {
            loom::model(move || {
                let shared = Arc::new((AtomicBool::new(starts_stopped), AtomicUsize::new(0), UnsafeCell::new(0)));
                let theirs = shared.clone();
                let mutator = loom::thread::spawn(move || {
                    let (handshake, mut visits) = (Handshake { stopped: &theirs.0, poll: &theirs.1 }, 0);
                    for round in 0..2 {
                        if round == 0 && !starts_stopped || handshake.try_to_run(1) {
                            touch(&theirs.2);
                            visits += 1;
                        }
                        handshake.stop();
                    }
                    visits
                });
                let handshake = Handshake { stopped: &shared.0, poll: &shared.1 };
                handshake.request(1);
                while !handshake.has_stopped() {
                    loom::thread::yield_now();
                }
                let seen = touch(&shared.2);
                assert_eq!(seen, mutator.join().unwrap());
            });
        }
    }
}
