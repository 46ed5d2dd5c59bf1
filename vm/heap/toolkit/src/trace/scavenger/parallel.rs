//! The strong closure of a scavenge, with several workers (Flood, Detlefs, Shavit and Zhang, "Parallel garbage
//! collection for shared memory multiprocessors", JVM 2001). A task is a slot.
//!
//! A worker claims an object, copies it into a promotion-local allocation buffer (PLAB) of its own, and publishes the
//! forwarding address. Only getting a new buffer, or room for a large object, takes a lock.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::Mutex;

use super::{AgeTable, Destination, Scavenger, Source};
use crate::bitmap::Bitmap;
use crate::protocols::{Claim, Header};
use crate::sites::SiteTable;
use crate::trace::references::Discovered;
use crate::trace::stealing::{self, Part};
use crate::{Address, Bytes, ClassRoots, HeaderBits, ObjectRef, Pause, Slot, pages, trace};

struct Shared<'a, From, To, Old> {
    from: &'a From,
    age: HeaderBits,
    tenuring_age: u32,
    sites: Option<&'a SiteTable>,
    unmoved: &'a Bitmap,
    has_unmoved: AtomicBool,
    promotion_failed: AtomicBool,
    to: Mutex<&'a mut To>,
    old: Mutex<&'a mut Old>,
}

/// No two workers share a cache line.
#[repr(align(128))]
struct Worker<'a, 's, From, To: Destination, Old: Destination> {
    shared: &'a Shared<'s, From, To, Old>,
    survivors: To::Buffer,
    promoted: Old::Buffer,
    ages: AgeTable,
    discovered: Discovered,
}

#[inline(always)]
fn allocate<D: Destination>(space: &Mutex<&mut D>, buffer: &mut D::Buffer, size: Bytes) -> Option<Address> {
    match D::allocate_in_buffer(buffer, size) {
        None if !D::is_exhausted(buffer) => allocate_under_lock(space, buffer, size),
        room => room,
    }
}

#[inline(never)]
fn allocate_under_lock<D: Destination>(space: &Mutex<&mut D>, buffer: &mut D::Buffer, size: Bytes) -> Option<Address> {
    space.lock().allocate_past_buffer(buffer, size)
}

impl<From: Source, To: Destination, Old: Destination> Worker<'_, '_, From, To, Old> {
    /// Where the object is once the scavenge is over. Whoever decides that pushes its slots.
    ///
    /// # Safety
    /// `object` was an object in from-space when the collection began.
    #[inline(always)]
    unsafe fn evacuate(&mut self, object: ObjectRef, stack: &mut Vec<&'static Slot>) -> ObjectRef {
        let shared = self.shared;
        // SAFETY: the header is there whether or not the object has moved. A claimed object is whole, the room for its
        // copy is this worker's own, and a copy is an object too.
        unsafe {
            let header = Header { class: object.word(0), status: object.status() };
            let mut word = match header.claim() {
                Claim::Forwarded(copy) => return ObjectRef::from_bits(copy).expect("a copy is not null"),
                Claim::Won(word) => word,
            };
            if shared.has_unmoved.load(Relaxed) && shared.unmoved.get(object.address()) {
                header.release(word);
                return object;
            }
            let original = object.span();
            let age = shared.age.extract(word);
            let room = if age < shared.tenuring_age
                && let Some(room) = allocate(&shared.to, &mut self.survivors, original.size())
            {
                self.ages[age as usize] += original.size();
                word += shared.age.unit();
                Some(room)
            } else {
                allocate(&shared.old, &mut self.promoted, original.size())
            };
            let survivor = room.map_or(object, ObjectRef::at);
            if let Some(room) = room {
                pages::copy(original.start, room, original.size());
                survivor.status().store(word, Relaxed);
                if let Some(sites) = shared.sites {
                    sites.moved(original, survivor);
                }
                header.forward_to(survivor.bits());
            } else {
                self.fail_to_promote(object);
                header.release(word);
            }
            for slot in survivor.strong_slots() {
                if slot.get().is_some_and(|target| shared.from.is_young(target)) {
                    stack.push(slot);
                }
            }
            if let Some(strong) = self.discovered.discover(survivor) {
                stack.push(strong);
            }
            survivor
        }
    }

    #[cold]
    fn fail_to_promote(&self, object: ObjectRef) {
        self.shared.unmoved.bit(object.address()).claim();
        self.shared.has_unmoved.store(true, Relaxed);
        self.shared.promotion_failed.store(true, Relaxed);
    }
}

impl<From: Source, To: Destination, Old: Destination> Part for Worker<'_, '_, From, To, Old> {
    type Task = &'static Slot;

    #[inline(always)]
    fn object_of(slot: &Slot) -> Address {
        slot.get().map_or(Address::default(), ObjectRef::address)
    }

    #[inline(always)]
    fn perform(&mut self, slot: &Slot, stack: &mut Vec<&'static Slot>) {
        let Some(mut target) = slot.get() else { return };
        if self.shared.from.condemns(target) {
            // SAFETY: the slot held an object when the collection began.
            target = unsafe { self.evacuate(target, stack) };
            slot.set(Some(target));
        }
        if self.shared.from.is_young(target) {
            self.shared.from.remember(slot);
        }
    }
}

impl<From: Source, To: Destination, Old: Destination> Scavenger<'_, From, To, Old> {
    /// Moves all that the roots and the remembered `slots` keep alive. [`trace::finish`] must follow, on one thread.
    pub fn trace_in_parallel(&mut self, mut slots: Vec<&'static Slot>, threads: usize, pause: &mut Pause<'_>) {
        trace::visit_roots(pause, ClassRoots::All, |slot| {
            if slot.get().is_some_and(|target| self.from.condemns(target)) {
                // SAFETY: a root stays where it is until the pause ends, and the tasks are done before that.
                slots.push(unsafe { &*std::ptr::from_ref(slot) });
            }
        });
        let shared = Shared {
            from: &self.from,
            age: self.into.age,
            tenuring_age: self.into.tenuring_age,
            sites: self.sites,
            unmoved: self.into.unmoved,
            has_unmoved: AtomicBool::new(self.has_unmoved),
            promotion_failed: AtomicBool::new(false),
            to: Mutex::new(&mut *self.into.to),
            old: Mutex::new(&mut *self.into.old),
        };
        let worker = |_| Worker {
            shared: &shared,
            survivors: To::Buffer::default(),
            promoted: Old::Buffer::default(),
            ages: AgeTable::default(),
            discovered: self.discovered.sibling(),
        };
        let mut workers: Vec<_> = (0..threads).map(worker).collect();
        let copiers_cpu = pause.phase("parallel copy", |_| stealing::drain(&mut workers, slots));
        pause.event.cpu += copiers_cpu;
        for worker in workers {
            shared.to.lock().retire_buffer(worker.survivors);
            shared.old.lock().retire_buffer(worker.promoted);
            for (all, own) in self.ages.iter_mut().zip(worker.ages) {
                *all += own;
            }
            self.discovered.absorb(worker.discovered);
        }
        self.has_unmoved = shared.has_unmoved.load(Relaxed);
        self.promotion_failed = shared.promotion_failed.load(Relaxed);
        self.scan = self.into.to.end_of_copies().unwrap_or_default();
    }
}
