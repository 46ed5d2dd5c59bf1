//! `-XX:GC=stickyimmix`: Immix, made generational by sticky mark bits (Demers, Weiser, Hayes, Boehm, Bobrow and Shenker,
//! "Combining generational and conservative garbage collection: framework and implementations", POPL 1990; Blackburn and
//! McKinley, "Immix: a mark-region garbage collector with space efficiency, fast collection, and mutator performance", PLDI 2008).
//!
//! An object is old once it is marked, and only a full collection clears the marks. A collection of the nursery traces from
//! the roots and from the old objects that the object-remembering barrier has queued. It evacuates the survivors while it has
//! room, and otherwise marks them where they are.
//!
//! Unlike in the paper, threads allocate in free blocks first, and the holes go to the survivors. So the nursery keeps to the
//! same few blocks, which stay in the cache. Its size adapts as that of `generational`'s young generation does.

mod log_bits;

use std::sync::Arc;

use cortado_toolkit::barrier::ObjectRemembering;
use cortado_toolkit::check::Invariant;
use cortado_toolkit::fault::{self, Victims};
use cortado_toolkit::pages::Reservation;
use cortado_toolkit::space::Allocation;
use cortado_toolkit::{
    Bytes, Collector, Definition, HeaderBits, HeapError, Info, Pause, Scope, Settings, Space, Span, Usage,
};

use self::log_bits::{LOG_BITS, LOSE_UNLOGGED_BIT};
use crate::Immix;
use crate::generational::Sizing;
use crate::immix::{FAULTS, ImmixHeap, LINES, Preference};

/// Set in an old object until it is stored into.
const UNLOGGED: HeaderBits = HeaderBits::new(0, 1);

/// `-XX:GC=stickyimmix`.
pub struct StickyImmix {
    heap: ImmixHeap,
    barrier: ObjectRemembering,
    sizing: Sizing,
    /// What the last collection has left, all of which is old.
    old: Bytes,
    /// How much may be allocated before the next collection.
    nursery: Bytes,
    /// Whether the heap had no room for the whole of this nursery.
    ran_out: bool,
}

impl Definition for StickyImmix {
    type Barrier = ObjectRemembering;

    const INFO: Info = Info {
        name: "stickyimmix",
        summary: "`immix` with sticky mark bits: most collections trace only the new objects.",
        checks: &[LINES, ObjectRemembering::CHECK, LOG_BITS],
        faults: &[FAULTS[0], FAULTS[1], FAULTS[2], FAULTS[3], FAULTS[4], fault::OF_REMEMBERING, &[LOSE_UNLOGGED_BIT]],
        header_bits: &[UNLOGGED],
        ..Immix::INFO
    };

    fn new(settings: &Settings) -> Result<Self, HeapError> {
        let heap = ImmixHeap::new(settings, Preference::FreeBlocks, Some(UNLOGGED))?;
        let barrier = ObjectRemembering::new(UNLOGGED, Arc::clone(heap.marks()));
        let sizing = Sizing::new(settings, None);
        let mut collector = Self { heap, barrier, sizing, old: Bytes::ZERO, nursery: Bytes::ZERO, ran_out: false };
        collector.resize(Bytes::ZERO);
        Ok(collector)
    }

    fn barrier(&self) -> ObjectRemembering {
        self.barrier.clone()
    }
}

impl StickyImmix {
    /// Plans the next nursery, with room for an object of size `wanted`.
    fn resize(&mut self, wanted: Bytes) {
        self.old = self.heap.used();
        // Threads can allocate in holes too, so only the lines in use count against the nursery.
        self.nursery = self.sizing.young_size(self.old + wanted, self.old + wanted) + wanted;
        self.ran_out = false;
    }

    fn planned_size(&self) -> Bytes {
        self.sizing.old_threshold().max(self.old) + self.nursery
    }

    fn allocated(&self) -> Bytes {
        self.heap.used() - self.old
    }

    /// Allocates unless the nursery is full.
    fn allocate<T>(&mut self, size: Bytes, allocate: impl FnOnce(&mut ImmixHeap) -> Option<T>) -> Option<T> {
        if self.allocated() + size > self.nursery {
            return None;
        }
        let allocation = allocate(&mut self.heap);
        self.ran_out |= allocation.is_none();
        allocation
    }
}

// SAFETY: as for `Immix`. The barrier queues every old object that may refer to a new one.
unsafe impl Collector for StickyImmix {
    fn reservation(&self) -> &Reservation {
        self.heap.reservation()
    }

    fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<Span> {
        self.allocate(least, |heap| heap.allocate_buffer(least, wanted))
    }

    fn allocate_object(&mut self, size: Bytes) -> Option<Allocation> {
        self.allocate(size, |heap| heap.allocate_object(size))
    }

    fn scope_for(&self, _size: Bytes) -> Scope {
        let is_starved = self.ran_out && self.allocated() < self.nursery / 4;
        if is_starved || self.old > self.sizing.old_threshold() { Scope::Full } else { Scope::Young }
    }

    fn collect(&mut self, pause: &mut Pause<'_>) {
        let remembered = self.barrier.modified().take_all();
        let wanted = pause.request.wanted;
        match pause.request.scope {
            Scope::Young => {
                // SAFETY: the barrier has queued these objects, and no collection has come since.
                unsafe { self.heap.collect_nursery(pause, remembered) };
                self.sizing.after_scavenge(&pause.event, self.heap.used());
                self.resize(wanted);
            }
            Scope::Full => {
                self.heap.collect_all(pause);
                self.sizing.after_full_collection(self.heap.used(), wanted);
                self.resize(wanted);
                pause.phase("resize", |_| self.heap.retain_at_most(self.planned_size()));
            }
        }
    }

    fn spaces(&self) -> Vec<&dyn Space> {
        self.heap.spaces()
    }

    fn spaces_mut(&mut self) -> Vec<&mut dyn Space> {
        self.heap.spaces_mut()
    }

    fn invariants(&self) -> Vec<&dyn Invariant> {
        vec![self.heap.line_invariant(), self]
    }

    fn inject_fault(&mut self, fault: &str, victims: &dyn Victims) -> Option<String> {
        if fault == LOSE_UNLOGGED_BIT {
            return log_bits::lose_one(victims);
        }
        self.spaces_mut().into_iter().find_map(|space| space.inject_fault(fault, victims))
    }

    fn pools(&self) -> Vec<(&'static str, Usage)> {
        vec![("Immix Heap", self.heap.usage(self.planned_size()))]
    }

    fn kinds(&self) -> &'static [(Scope, &'static str)] {
        &[(Scope::Young, "StickyImmix Nursery"), (Scope::Full, "Immix")]
    }
}
