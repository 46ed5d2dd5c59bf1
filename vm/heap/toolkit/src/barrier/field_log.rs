//! The field-logging barrier, which coalesces the stores into each slot (Levanoni and Petrank, "An on-the-fly reference
//! counting garbage collector for Java", OOPSLA 2001; with one bit for each slot, as in Blackburn, "Design and analysis
//! of field-logging write barriers", ISMM 2019).
//!
//! A pause marks as *unlogged* every slot whose value it has seen. The first store into such a slot logs it with that
//! value. Later stores do nothing, and neither do stores into new objects, whose slots have no such mark.

use std::sync::Arc;

use super::{
    Barrier, BarrierThread, EdgeScope, Immediate, Operations, Plain, RememberedSet, Satb, SharedQueue, SlowPath, Store,
    StoreFacts,
};
use crate::bitmap::Bitmap;
use crate::fault::Edge;
use crate::pages::Reservation;
use crate::{Address, Bytes, HeaderBits, HeapError, ObjectRef, Slot, Span};

/// A slot that has been stored into since the last pause.
#[derive(Clone, Copy)]
pub struct LogEntry {
    /// The slot.
    pub slot: &'static Slot,
    /// What it held at that pause.
    pub old: Option<ObjectRef>,
}

/// What the barrier shares with its collector.
pub struct FieldLog {
    /// A bit for each slot whose next store is to be logged.
    pub unlogged: Bitmap<{ size_of::<Slot>() }>,
    /// The log.
    pub entries: SharedQueue<LogEntry>,
}

impl FieldLog {
    /// An empty log, in which no slot is unlogged.
    pub fn new(heap: &Reservation) -> Result<Self, HeapError> {
        Ok(Self { unlogged: Bitmap::new(heap)?, entries: SharedQueue::default() })
    }

    /// Enters a slot into the log as if it had held null, to make up for a missed store. The world is stopped.
    pub fn log_late(&self, slot: &'static Slot) {
        self.unlogged.clear(slot.address());
        self.entries.push(vec![LogEntry { slot, old: None }]);
    }
}

/// The barrier: the first store into an unlogged slot adds the slot and its old value to a [`FieldLog`].
pub struct FieldLogging {
    log: Arc<FieldLog>,
    /// The biased base of the unlogged bits.
    unlogged: usize,
    seen: HeaderBits,
    check_name: &'static str,
    satb: Option<Satb>,
}

impl FieldLogging {
    /// The bits `seen` are zero until a pause has seen an object and made its slots unlogged, as those of a reference
    /// count are. `check_name` is the collector's invariant that covers the log.
    pub fn new(log: &Arc<FieldLog>, seen: HeaderBits, check_name: &'static str) -> Self {
        Self { unlogged: log.unlogged.biased_base(), log: Arc::clone(log), seen, check_name, satb: None }
    }

    /// Makes it serve as a SATB barrier too. That costs a store nothing more, since only the first value of a slot can
    /// be part of the snapshot.
    pub fn with_satb(self, satb: Satb) -> Self {
        Self { satb: Some(satb), ..self }
    }

    /// Its log.
    pub fn log(&self) -> &FieldLog {
        &self.log
    }

    /// Its SATB barrier.
    pub fn satb(&self) -> Option<&Satb> {
        self.satb.as_ref()
    }

    /// # Safety
    /// `object` is an object.
    #[inline(always)]
    unsafe fn is_new(&self, object: ObjectRef) -> bool {
        // SAFETY: the caller vouches for the object.
        self.seen.get(unsafe { object.status() }) == 0
    }
}

impl SlowPath for FieldLogging {
    #[inline]
    unsafe fn run(&self, thread: &BarrierThread, slot: u64, _: u64) -> u64 {
        // SAFETY: the holder is reachable, so it stays where it is at least until the pause that takes the entry.
        let slot = unsafe { Slot::at(Address::new(slot as usize)) };
        if let Some(old) = self.log.unlogged.bit(slot.address()).claim_for_logging(slot.atomic()) {
            thread.push(&self.log.entries, LogEntry { slot, old: ObjectRef::from_bits(old) });
            // SAFETY: a slot holds null or an object.
            unsafe { self.after_weak_load(&mut Immediate(thread), old.into()) };
        }
        0
    }
}

// SAFETY: it reads the slot, and writes only its own bits and buffers.
unsafe impl Barrier for FieldLogging {
    type Encoding = Plain;

    #[inline(always)]
    unsafe fn before_store<O: Operations>(&self, ops: &mut O, store: Store<O::Word>) {
        let index = ops.shift_right(store.slot, size_of::<Slot>().ilog2());
        // SAFETY: the bits cover the heap. The slow path is the barrier itself, and takes a slot.
        unsafe {
            let is_unlogged = ops.load_bit(self.unlogged, index);
            ops.rarely(is_unlogged, |ops| _ = ops.call(self, store.slot, store.slot));
        }
    }

    #[inline(always)]
    unsafe fn after_weak_load<O: Operations>(&self, ops: &mut O, value: O::Word) {
        if let Some(satb) = &self.satb {
            // SAFETY: the conditions are the same.
            unsafe { satb.after_weak_load(ops, value) };
        }
    }

    fn weak_load_epoch(&self) -> Option<u32> {
        self.satb.as_ref()?.weak_load_epoch()
    }

    unsafe fn after_slots_appear(&self, array: ObjectRef) {
        // SAFETY: the caller vouches for the array.
        unsafe {
            if !self.is_new(array) {
                let slots = array.elements();
                self.log.unlogged.set_range_atomically(Span::sized(slots[0].address(), Bytes::new(size_of_val(slots))));
            }
        }
    }

    #[inline(always)]
    unsafe fn is_needed_for_bulk_copy(&self, _thread: &BarrierThread, holder: ObjectRef) -> bool {
        // SAFETY: the caller vouches for the holder.
        unsafe { !self.is_new(holder) }
    }

    fn may_elide(&self, facts: StoreFacts) -> bool {
        facts.holder_is_new
    }

    fn update_thread(&self, thread: &BarrierThread) {
        if let Some(satb) = &self.satb {
            satb.update_thread(thread);
        }
    }

    fn remembered_set(&self) -> Option<&dyn RememberedSet> {
        Some(self)
    }
}

impl RememberedSet for FieldLogging {
    fn check_name(&self) -> &'static str {
        self.check_name
    }

    fn scope(&self) -> Option<EdgeScope> {
        None
    }

    unsafe fn misses(&self, edge: Edge) -> Option<&'static str> {
        // SAFETY: the caller vouches for both ends.
        let is_missed = unsafe { self.log.unlogged.get(edge.slot().address()) && self.is_new(edge.target) };
        is_missed.then_some("a reference to an uncounted object is in no log: a barrier is missing")
    }

    unsafe fn remember(&self, edge: Edge) {
        // SAFETY: the caller vouches for the holder.
        self.log.log_late(unsafe { edge.slot() });
    }

    fn granule(&self, _holder: ObjectRef, slot: Address) -> Address {
        slot
    }
}
