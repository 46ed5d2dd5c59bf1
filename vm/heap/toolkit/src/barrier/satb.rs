//! The snapshot-at-the-beginning (SATB) barrier (Yuasa, "Real-time garbage collection on general-purpose machines", JSS
//! 1990).
//!
//! During a concurrent marking it marks and queues each object that the program might hide from the marker: what a
//! store overwrites, and what is loaded from a weak place. Unlike Yuasa's it marks the object itself, so none is queued
//! twice.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};

use super::{Barrier, BarrierThread, Binary, Operations, Plain, SharedQueue, SlowPath, Store, StoreFacts};
use crate::bitmap::Bitmap;
use crate::{Address, ObjectRef};

/// The thread's word that holds the queue's limit during a marking, and otherwise zero.
const LIMIT_WORD: usize = 0;

/// What the barrier shares with a marker that runs beside the program.
pub struct SatbQueue {
    marks: Arc<Bitmap>,
    /// A reference leads into the marked space if its bits less one are below this.
    limit: u32,
    /// Where new objects lie among the old ones, this tells the two apart: only the old ones have their bits.
    starts: Option<Arc<Bitmap>>,
    /// The objects that barriers have marked, and that are still to be scanned.
    pub(crate) shaded: SharedQueue<ObjectRef>,
    /// These two change only in a pause.
    is_active: AtomicBool,
    markings: AtomicU32,
}

impl SatbQueue {
    /// A queue for a marking of all objects below `end`. With `starts`, only those that have their bit in it are
    /// marked.
    pub fn new(marks: Arc<Bitmap>, end: Address, starts: Option<Arc<Bitmap>>) -> Self {
        Self {
            marks,
            limit: ObjectRef::at(end).bits() - 1,
            starts,
            shaded: SharedQueue::default(),
            is_active: AtomicBool::new(false),
            markings: AtomicU32::new(0),
        }
    }

    /// The mark bits, which the barrier and the marker share.
    #[inline]
    pub fn marks(&self) -> &Bitmap {
        &self.marks
    }

    /// Turns the barrier on from the end of this pause.
    pub fn activate(&self) {
        self.markings.fetch_add(1, Relaxed);
        self.is_active.store(true, Relaxed);
    }

    /// Turns it off.
    pub fn deactivate(&self) {
        self.is_active.store(false, Relaxed);
    }

    /// How many markings have begun.
    pub fn markings(&self) -> u32 {
        self.markings.load(Relaxed)
    }

    /// Whether the object lies in the space that is marked.
    #[inline(always)]
    pub fn covers(&self, object: ObjectRef) -> bool {
        object.bits() <= self.limit
    }

    /// Marks an object of the snapshot. True for the one caller that is to have it scanned.
    #[inline(always)]
    pub fn claim(&self, object: ObjectRef) -> bool {
        let address = object.address();
        self.covers(object)
            && !self.marks.get(address)
            && self.starts.as_ref().is_none_or(|starts| starts.get(address))
            && self.marks.bit(address).claim()
    }
}

/// The barrier.
pub struct Satb {
    queue: Arc<SatbQueue>,
    /// The biased base of the marks.
    marks: usize,
}

impl Satb {
    /// The barrier that fills this queue.
    pub fn new(queue: &Arc<SatbQueue>) -> Self {
        Self { marks: queue.marks.biased_base(), queue: Arc::clone(queue) }
    }

    /// Its queue.
    pub fn queue(&self) -> &SatbQueue {
        &self.queue
    }

    /// During a marking, marks and queues the object that `reference` computes.
    #[inline(always)]
    fn shade<O: Operations>(&self, ops: &mut O, reference: impl FnOnce(&mut O) -> O::Word) {
        let limit = ops.thread_word(LIMIT_WORD);
        ops.rarely(limit, |ops| {
            let reference = reference(ops);
            // Null wraps around, and so is not below the limit.
            let less_one = ops.add(reference, u64::MAX);
            let is_in_space = ops.binary(Binary::IsBelow, less_one, limit);
            ops.rarely(is_in_space, |ops| {
                // SAFETY: the marks cover the space.
                let mark = unsafe { ops.load_bit(self.marks, reference) };
                let is_unmarked = ops.is_zero(mark);
                // SAFETY: the slow path is the barrier itself, and takes a reference.
                ops.rarely(is_unmarked, |ops| _ = unsafe { ops.call(self, reference, reference) });
            });
        });
    }
}

impl SlowPath for Satb {
    #[inline]
    unsafe fn run(&self, thread: &BarrierThread, reference: u64, _: u64) -> u64 {
        if let Some(object) = ObjectRef::from_bits(reference as u32)
            && self.queue.claim(object)
        {
            thread.push(&self.queue.shaded, object);
        }
        0
    }
}

// SAFETY: it reads the slot, and writes only its own marks and buffers.
unsafe impl Barrier for Satb {
    type Encoding = Plain;

    #[inline(always)]
    unsafe fn before_store<O: Operations>(&self, ops: &mut O, store: Store<O::Word>) {
        // SAFETY: the caller vouches for the slot.
        self.shade(ops, |ops| unsafe { ops.load_word(store.slot) });
    }

    #[inline(always)]
    unsafe fn after_weak_load<O: Operations>(&self, ops: &mut O, value: O::Word) {
        self.shade(ops, |_| value);
    }

    fn weak_load_epoch(&self) -> Option<u32> {
        self.queue.is_active.load(Relaxed).then(|| self.queue.markings())
    }

    #[inline(always)]
    unsafe fn is_needed_for_bulk_copy(&self, thread: &BarrierThread, _holder: ObjectRef) -> bool {
        thread.word(LIMIT_WORD) != 0
    }

    /// A new object is no part of the snapshot.
    fn may_elide(&self, facts: StoreFacts) -> bool {
        facts.holder_is_new
    }

    fn update_thread(&self, thread: &BarrierThread) {
        thread.set_word(LIMIT_WORD, if self.queue.is_active.load(Relaxed) { self.queue.limit } else { 0 });
    }
}
