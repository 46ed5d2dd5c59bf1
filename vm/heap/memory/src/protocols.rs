//! The heap's lock-free protocols: forwarding, termination, and the two barriers that fill buffers. They are written
//! against [`Word`] and [`Bits`], so that the tests can run this very code under `loom`, in every interleaving and with
//! every reordering that the memory model allows.
//!
//! Forwarding and termination serve parallel copying as in Flood, Detlefs, Shavit and Zhang, "Parallel garbage
//! collection for shared memory multiprocessors", JVM 2001. Unlike theirs, a worker here claims an object before it
//! copies it, and termination counts packets of work and not idle workers.

use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release};

use crate::status;

/// An atomic word of 32 bits.
pub trait Word {
    /// Reads the word.
    fn load(&self, order: Ordering) -> u32;
    /// Writes the word.
    fn store(&self, value: u32, order: Ordering);
    /// Compare-and-swap, with acquire ordering. It tells whether the word held `expected`.
    fn replace_if(&self, expected: u32, value: u32) -> bool;
    /// Adds atomically, with acquire and release ordering.
    fn add(&self, value: i32);
    /// Lets other threads run.
    fn wait();
}

macro_rules! word {
    ($atomic:ty, $wait:path) => {
        impl Word for $atomic {
            #[inline(always)]
            fn load(&self, order: Ordering) -> u32 {
                Self::load(self, order)
            }

            #[inline(always)]
            fn store(&self, value: u32, order: Ordering) {
                Self::store(self, value, order);
            }

            #[inline(always)]
            fn replace_if(&self, expected: u32, value: u32) -> bool {
                self.compare_exchange(expected, value, Acquire, Relaxed).is_ok()
            }

            fn add(&self, value: i32) {
                self.fetch_add(value.cast_unsigned(), AcqRel);
            }

            fn wait() {
                $wait();
            }
        }
    };
}
word!(std::sync::atomic::AtomicU32, std::thread::yield_now);
#[cfg(all(test, feature = "loom"))]
word!(loom::sync::atomic::AtomicU32, loom::thread::yield_now);

/// An atomic word of a bitmap.
pub trait Bits {
    /// Reads the word, with acquire ordering.
    fn get(&self) -> u64;
    /// Sets the bits of `mask` atomically, and returns what the word held.
    fn set(&self, mask: u64) -> u64;
    /// Clears the bits of `mask` atomically, with acquire and release ordering, and returns what the word held.
    fn clear(&self, mask: u64) -> u64;
}

macro_rules! bits {
    ($atomic:ty) => {
        impl Bits for $atomic {
            #[inline(always)]
            fn get(&self) -> u64 {
                self.load(Acquire)
            }

            #[inline(always)]
            fn set(&self, mask: u64) -> u64 {
                self.fetch_or(mask, Relaxed)
            }

            #[inline(always)]
            fn clear(&self, mask: u64) -> u64 {
                self.fetch_and(!mask, AcqRel)
            }
        }
    };
}
bits!(std::sync::atomic::AtomicU64);
#[cfg(all(test, feature = "loom"))]
bits!(loom::sync::atomic::AtomicU64);

/// One bit of a bitmap, for which threads race.
pub struct Bit<'a, B> {
    /// The word that holds it.
    pub word: &'a B,
    /// The bit within that word.
    pub mask: u64,
}

impl<B: Bits> Bit<'_, B> {
    /// Sets a mark. Of all markers and barriers that try, exactly one succeeds, and must have the object scanned.
    #[inline(always)]
    pub fn claim(&self) -> bool {
        self.word.get() & self.mask == 0 && self.word.set(self.mask) & self.mask == 0
    }

    /// Marks a slot as logged before a store. Of all writers exactly one succeeds, and gets what the slot held when it
    /// was unlogged: it reads that first, and no writer stores before it has seen the bit clear.
    #[inline(always)]
    pub fn claim_for_logging(&self, slot: &impl Word) -> Option<u32> {
        if self.word.get() & self.mask == 0 {
            return None;
        }
        let old = slot.load(Relaxed);
        let has_won = self.word.clear(self.mask) & self.mask != 0;
        has_won.then_some(old)
    }
}

/// The status word of an object that a worker is copying. Its class word is still intact.
const CLAIMED: u32 = status::FORWARDED | 1 << status::AGE_SHIFT;

/// The two words of a header in from-space.
pub struct Header<'a, W> {
    /// The class word, which comes to hold the forwarding address.
    pub class: &'a W,
    /// The status word, for which the workers race.
    pub status: &'a W,
}

/// The outcome of a race to copy an object.
pub enum Claim {
    /// The caller alone may copy the object, which had this status word.
    Won(u32),
    /// Another worker has copied it. These are the bits of the reference to the copy.
    Forwarded(u32),
}

impl<W: Word> Header<'_, W> {
    /// Claims the right to copy the object. While another worker has that right, it waits for the outcome.
    #[inline(always)]
    pub fn claim(&self) -> Claim {
        loop {
            match self.status.load(Acquire) {
                status::FORWARDED => return Claim::Forwarded(self.class.load(Relaxed)),
                CLAIMED => W::wait(),
                word if self.status.replace_if(word, CLAIMED) => return Claim::Won(word),
                _ => {}
            }
        }
    }

    /// Ends a claim, with a copy that is complete.
    #[inline(always)]
    pub fn forward_to(&self, copy: u32) {
        self.class.store(copy, Relaxed);
        self.status.store(status::FORWARDED, Release);
    }

    /// Ends a claim, and leaves the object where it is.
    pub fn release(&self, word: u32) {
        self.status.store(word, Release);
    }
}

/// Counts the packets of work that are waiting or being worked on. Only a worker with a packet makes new ones, so once
/// the count is zero it stays so.
pub struct Termination<W>(pub W);

impl<W: Word> Termination<W> {
    /// Makes a packet visible to the other workers.
    pub fn publish(&self, push: impl FnOnce()) {
        self.0.add(1);
        push();
    }

    /// Works on what `take` finds, until no packet is left anywhere.
    pub fn work<P>(&self, take: impl Fn() -> Option<P>, mut process: impl FnMut(P)) {
        while self.0.load(Acquire) != 0 {
            match take() {
                Some(packet) => {
                    process(packet);
                    self.0.add(-1);
                }
                None => W::wait(),
            }
        }
    }
}

#[cfg(all(test, feature = "loom"))]
mod tests {
    use loom::sync::Arc;
    use loom::sync::atomic::{AtomicU32, AtomicU64};

    use super::*;

    /// Runs `body` in two threads, as 0 and 1, and then `check` on their results.
    fn race<S: Send + Sync + 'static>(state: fn() -> S, body: fn(&S, u32) -> u32, check: fn(&S, [u32; 2])) {
        loom::model(move || {
            let shared = Arc::new(state());
            let theirs = shared.clone();
            let other = loom::thread::spawn(move || body(&theirs, 1));
            let own = body(&shared, 0);
            check(&shared, [own, other.join().unwrap()]);
        });
    }

    const CLASS: u32 = 0x1000;
    const HASHED: u32 = 7 << status::PAYLOAD_SHIFT;

    /// A header, and two further words.
    fn object() -> [AtomicU32; 4] {
        [CLASS, HASHED, 0, 0].map(AtomicU32::new)
    }

    #[test]
    fn of_two_workers_one_copies_an_object_and_both_see_the_whole_copy() {
        let forward = |[class, status, copies @ ..]: &[AtomicU32; 4], worker: u32| {
            let header = Header { class, status };
            let copy = match header.claim() {
                Claim::Forwarded(copy) => copy,
                Claim::Won(word) => {
                    copies[worker as usize].store(class.load(Relaxed) + word, Relaxed);
                    header.forward_to(worker);
                    worker
                }
            };
            assert_eq!(copies[copy as usize].load(Relaxed), CLASS + HASHED);
            copy
        };
        race(object, forward, |_, [own, other]| assert_eq!(own, other));
    }

    #[test]
    fn an_object_that_cannot_move_is_left_in_place_once_and_keeps_its_header() {
        let leave = |[class, status, is_left, _]: &[AtomicU32; 4], _| {
            let header = Header { class, status };
            let Claim::Won(word) = header.claim() else { panic!("nothing forwards the object") };
            let was_left = is_left.load(Relaxed);
            is_left.store(1, Relaxed);
            header.release(word);
            was_left
        };
        race(object, leave, |words, [own, other]| assert_eq!((own + other, words[1].load(Relaxed)), (1, HASHED)));
    }

    #[test]
    fn no_worker_ends_before_all_work_is_done() {
        // A packet of n makes one of n - 1. The second word is a queue with one place, and the third counts the work.
        let start = || (Termination(AtomicU32::new(1)), AtomicU32::new(2), AtomicU32::new(0));
        let work = |(termination, queue, done): &(Termination<AtomicU32>, AtomicU32, AtomicU32), _| {
            let take = || Some(queue.load(Relaxed)).filter(|&packet| packet != 0 && queue.replace_if(packet, 0));
            termination.work(take, |packet| {
                if packet > 1 {
                    termination.publish(|| _ = queue.swap(packet - 1, Release));
                }
                done.fetch_add(1, Relaxed);
            });
            done.load(Relaxed)
        };
        race(start, work, |_, seen| assert_eq!(seen, [2, 2]));
    }

    #[test]
    fn of_two_writers_one_logs_a_slot_and_logs_what_it_held_when_it_was_unlogged() {
        const OLD: u32 = 9;
        let write = |(unlogged, slot): &(AtomicU64, AtomicU32), writer: u32| {
            let logged = Bit { word: unlogged, mask: 1 }.claim_for_logging(slot);
            slot.store(1 + writer, Release);
            logged.unwrap_or(0)
        };
        race(
            || (AtomicU64::new(0b11), AtomicU32::new(OLD)),
            write,
            |(unlogged, _), logged| {
                assert!(logged == [OLD, 0] || logged == [0, OLD]);
                assert_eq!(unlogged.load(Relaxed), 0b10);
            },
        );
    }

    #[test]
    fn a_reference_that_is_overwritten_under_the_marker_is_queued_exactly_once() {
        // The slot refers to the object whose mark is bit 0. Thread 0 scans the slot, and thread 1 clears it.
        let visit = |(marks, slot): &(AtomicU64, AtomicU32), thread: u32| {
            let is_queued = slot.load(Acquire) != 0 && Bit { word: marks, mask: 1 }.claim();
            if thread == 1 {
                slot.store(0, Release);
            } else {
                assert!(Bit { word: marks, mask: 2 }.claim());
            }
            u32::from(is_queued)
        };
        race(
            || (AtomicU64::new(0), AtomicU32::new(1)),
            visit,
            |(marks, _), [marker, barrier]| assert_eq!((marker + barrier, marks.load(Relaxed)), (1, 0b11)),
        );
    }
}
