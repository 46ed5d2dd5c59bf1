//! The strong closure of a scavenge, with several workers. A task is a slot.
//!
//! A worker claims an object, copies it into a buffer of its own, and publishes the forwarding address. Only getting a
//! new buffer, or room for a large object, takes a lock.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::Mutex;

use super::{AgeTable, Scavenger};
use crate::barrier::CardTable;
use crate::bitmap::Bitmap;
use crate::pause::{Pause, Point};
use crate::protocols::{Claim, Header};
use crate::sites::SiteTable;
use crate::space::bump::{self, BumpSpace};
use crate::space::old::OldSpace;
use crate::space::run_of_slots::{CLASSES, SizeClass};
use crate::trace::references::Discovered;
use crate::trace::stealing::{self, Part};
use crate::trace::{self, cards};
use crate::{Address, Bytes, ClassRoots, ObjectRef, Slot, Span, memory, status, workers};

/// What a worker takes at a time, of to-space or of one size class.
const BUFFER: Bytes = Bytes::kilobytes(8);
/// So many runs of dirty cards are worth a thread.
const RUNS_FOR_A_THREAD: usize = 1_024;

struct Shared<'a> {
    from: Span,
    old_addresses: Span,
    tenuring_age: u32,
    largest_in_runs: Bytes,
    cards: &'a CardTable,
    sites: Option<&'a SiteTable>,
    /// Written only with the lock on `spaces`.
    stayers: &'a Bitmap,
    has_stayers: AtomicBool,
    promotion_failed: AtomicBool,
    spaces: &'a Mutex<(&'a mut BumpSpace, &'a mut OldSpace)>,
}

/// No two workers share a cache line.
#[repr(align(128))]
struct Worker<'a, 's> {
    shared: &'a Shared<'s>,
    /// `None` once to-space has no buffer left.
    survivors: Option<Span>,
    runs: [Span; CLASSES],
    ages: AgeTable,
    discovered: Discovered,
}

#[inline(always)]
fn cut(buffer: &mut Span, size: Bytes) -> Option<Address> {
    (size <= buffer.size()).then(|| std::mem::replace(buffer, buffer.split(size).1).start)
}

impl Worker<'_, '_> {
    #[inline(always)]
    fn room_in_to_space(&mut self, size: Bytes) -> Option<Address> {
        cut(self.survivors.as_mut()?, size).or_else(|| self.more_of_to_space(size))
    }

    #[inline(never)]
    fn more_of_to_space(&mut self, size: Bytes) -> Option<Address> {
        let to = &mut self.shared.spaces.lock().0;
        if size > BUFFER / 8 {
            return to.allocate(size);
        }
        // SAFETY: the rest of the buffer holds no object.
        unsafe { bump::fill(self.survivors?) };
        self.survivors = to.allocate_buffer(size, BUFFER);
        cut(self.survivors.as_mut()?, size)
    }

    #[inline(always)]
    fn room_in_old(&mut self, size: Bytes) -> Option<Address> {
        let spaces = self.shared.spaces;
        if size > self.shared.largest_in_runs {
            return spaces.lock().1.allocate_for_copy(size);
        }
        let class = SizeClass::of(size);
        let run = &mut self.runs[class.index()];
        if run.is_empty() {
            *run = spaces.lock().1.allocate_run(size, BUFFER)?;
        }
        cut(run, class.slot_size())
    }

    /// Where the object is once the scavenge is over. Whoever decides that pushes its slots.
    ///
    /// # Safety
    /// `object` was an object in from-space when the collection began.
    #[inline(always)]
    unsafe fn evacuate(&mut self, object: ObjectRef, stack: &mut Vec<&'static Slot>) -> ObjectRef {
        // SAFETY: the header is there whether or not the object has moved. A claimed object is whole, the room for its
        // copy is this worker's own, and a copy is an object too.
        unsafe {
            let header = Header { class: object.word(0), status: object.status() };
            let word = match header.claim() {
                Claim::Forwarded(copy) => return ObjectRef::from_bits(copy).expect("a copy is not null"),
                Claim::Won(word) => word,
            };
            if self.shared.has_stayers.load(Relaxed) && self.shared.stayers.get(object.address()) {
                header.release(word);
                return object;
            }
            let (original, age) = (object.span(), (word & status::AGE_MASK) >> status::AGE_SHIFT);
            let place = if age < self.shared.tenuring_age
                && let Some(room) = self.room_in_to_space(original.size())
            {
                self.ages[age as usize] += original.size();
                Some((room, word + (1 << status::AGE_SHIFT)))
            } else {
                self.room_in_old(original.size()).map(|room| (room, word))
            };
            let survivor = place.map_or(object, |(room, _)| ObjectRef::at(room));
            if let Some((room, word)) = place {
                memory::copy(original.start, room, original.size());
                survivor.status().store(word, Relaxed);
                self.shared.sites.into_iter().for_each(|sites| sites.moved(original, survivor));
                header.forward_to(survivor.bits());
            } else {
                self.fail_to_promote(object);
                header.release(word);
            }
            let cards = self.shared.cards;
            for slot in survivor.strong_slots() {
                if slot.get().is_some_and(|target| cards.is_young(target)) {
                    stack.push(slot);
                }
            }
            stack.extend(self.discovered.discover(survivor));
            survivor
        }
    }

    #[cold]
    fn fail_to_promote(&self, object: ObjectRef) {
        let _spaces = self.shared.spaces.lock();
        self.shared.stayers.set(object.address());
        self.shared.has_stayers.store(true, Relaxed);
        self.shared.promotion_failed.store(true, Relaxed);
    }
}

impl Part for Worker<'_, '_> {
    type Task = &'static Slot;

    #[inline(always)]
    fn object_of(slot: &Slot) -> Address {
        slot.get().map_or(Address::default(), ObjectRef::address)
    }

    #[inline(always)]
    fn perform(&mut self, slot: &Slot, stack: &mut Vec<&'static Slot>) {
        let Some(mut target) = slot.get() else { return };
        if self.shared.from.contains(target.address()) {
            // SAFETY: the slot held an object when the collection began.
            target = unsafe { self.evacuate(target, stack) };
            slot.set(Some(target));
        }
        if self.shared.cards.is_young(target) && self.shared.old_addresses.contains(slot.address()) {
            self.shared.cards.mark(slot.address());
        }
    }
}

impl Scavenger<'_> {
    /// Moves all that the cards in `runs` and the roots keep alive. The references are left to one thread.
    pub(crate) fn trace_in_parallel(&mut self, runs: &[Span], threads: usize, pause: &mut Pause<'_>) {
        let (old, cards, from) = (&*self.into.old, self.into.cards, self.from);
        let (mut slots, finders_cpu) = pause.phase("cards", |_| {
            workers::gather(runs, threads, RUNS_FOR_A_THREAD, |&run, found| {
                cards::find_young_targets(old, cards, run, found)
            })
        });
        trace::visit_roots(pause, ClassRoots::All, Point::AfterCopying, |slot| {
            if slot.get().is_some_and(|target| from.contains(target.address())) {
                // SAFETY: a root stays where it is until the pause ends, and the tasks are done before that.
                slots.push(unsafe { &*std::ptr::from_ref(slot) });
            }
        });
        let (old_addresses, largest_in_runs) = (old.pools().region.reserved(), old.largest_in_runs());
        let spaces = Mutex::new((&mut *self.into.to, &mut *self.into.old));
        let shared = Shared {
            from,
            old_addresses,
            tenuring_age: self.into.tenuring_age,
            largest_in_runs,
            cards,
            sites: self.sites,
            stayers: self.into.stayers,
            has_stayers: AtomicBool::new(self.has_stayers),
            promotion_failed: AtomicBool::new(false),
            spaces: &spaces,
        };
        let worker = |_| Worker {
            shared: &shared,
            survivors: Some(Span::default()),
            runs: [Span::default(); CLASSES],
            ages: AgeTable::default(),
            discovered: self.discovered.sibling(),
        };
        let mut workers: Vec<_> = (0..threads).map(worker).collect();
        let copiers_cpu = pause.phase("parallel copy", |_| stealing::drain(&mut workers, slots));
        pause.event.cpu += finders_cpu + copiers_cpu;
        for worker in workers {
            // SAFETY: the rest of the buffer holds no object.
            unsafe { bump::fill(worker.survivors.unwrap_or_default()) };
            worker.runs.into_iter().filter(|run| !run.is_empty()).for_each(|run| spaces.lock().1.free_run(run));
            self.ages.iter_mut().zip(worker.ages).for_each(|(all, own)| *all += own);
            self.discovered.absorb(worker.discovered);
        }
        self.has_stayers = shared.has_stayers.load(Relaxed);
        self.promotion_failed = shared.promotion_failed.load(Relaxed);
        self.scan = spaces.lock().0.used().end;
    }
}
