//! `-XX:GC=immix`: mark-region collection (Blackburn and McKinley, "Immix: a mark-region garbage collector with space
//! efficiency, fast collection, and mutator performance", PLDI 2008).
//!
//! Threads bump a pointer through the free lines of blocks. A collection marks objects and their lines, and frees whole lines
//! and blocks. When the heap is fragmented, the same trace also evacuates the emptiest blocks, for as long as it has room.
//!
//! It departs from the paper in four ways. Marks are in side bitmaps. All lines that an object touches are marked, so no line
//! is skipped for safety. The blocks to evacuate are chosen by their live bytes, and not by their holes. And one thread traces.

mod allocator;
mod blocks;
mod defragmentation;
mod heap;
mod inspection;
mod tracer;

use cortado_toolkit::barrier::NoBarrier;
use cortado_toolkit::check::Invariant;
use cortado_toolkit::headroom::Headroom;
use cortado_toolkit::pages::Reservation;
use cortado_toolkit::space::Allocation;
use cortado_toolkit::space::mark_sweep::MarkSweepSpace;
use cortado_toolkit::{
    Bytes, Collector, Definition, HeapError, Info, Pause, Scope, Settings, Space, Span, Usage, fault,
};

pub(crate) use self::allocator::Preference;
use self::blocks::BlockSpace;
pub(crate) use self::heap::ImmixHeap;
pub(crate) use self::inspection::LINES;

/// The faults of any collector with an [`ImmixHeap`].
pub(crate) const FAULTS: [&[&str]; 5] =
    [fault::OF_ANY_HEAP, fault::OF_COPYING, fault::OF_MARKING, BlockSpace::FAULTS, MarkSweepSpace::FAULTS];

/// `-XX:GC=immix`.
pub struct Immix {
    heap: ImmixHeap,
    headroom: Headroom,
    /// The occupancy that starts a collection.
    threshold: Bytes,
}

impl Definition for Immix {
    type Barrier = NoBarrier;

    const INFO: Info = Info {
        name: "immix",
        summary: "Marks lines and blocks, and evacuates the emptiest blocks when the heap is fragmented.",
        flags: &[defragmentation::HEADROOM_PERCENT, defragmentation::LIVE_PERCENT],
        checks: &[LINES],
        faults: &FAULTS,
        // Either of its two spaces may come to hold the whole heap.
        largest_heap: |_| Bytes::new(Info::ADDRESSES.get() / 2),
        ..Info::DEFAULT
    };

    fn new(settings: &Settings) -> Result<Self, HeapError> {
        let heap = ImmixHeap::new(settings, Preference::RecycledBlocks, None)?;
        // The heap keeps its own room for evacuation.
        let headroom = Headroom::new(settings).up_to_all_free_memory();
        let mut collector = Self { heap, headroom, threshold: Bytes::ZERO };
        collector.resize(Bytes::ZERO);
        Ok(collector)
    }

    fn barrier(&self) -> NoBarrier {
        NoBarrier
    }
}

impl Immix {
    fn resize(&mut self, wanted: Bytes) {
        self.threshold = self.headroom.threshold(self.heap.used(), wanted, Bytes::ZERO);
        self.heap.retain_at_most(self.threshold);
    }

    /// The heap, if it may take `size` more without a collection.
    fn with_room_for(&mut self, size: Bytes) -> Option<&mut ImmixHeap> {
        (self.heap.used() + size <= self.threshold).then_some(&mut self.heap)
    }
}

// SAFETY: it allocates only free lines and free cells, and its tracer keeps all that is reachable.
unsafe impl Collector for Immix {
    fn reservation(&self) -> &Reservation {
        self.heap.reservation()
    }

    fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<Span> {
        self.with_room_for(least)?.allocate_buffer(least, wanted)
    }

    fn allocate_object(&mut self, size: Bytes) -> Option<Allocation> {
        self.with_room_for(size)?.allocate_object(size)
    }

    fn collect(&mut self, pause: &mut Pause<'_>) {
        self.heap.collect_all(pause);
        pause.phase("resize", |pause| self.resize(pause.request.wanted));
    }

    fn spaces(&self) -> Vec<&dyn Space> {
        self.heap.spaces()
    }

    fn spaces_mut(&mut self) -> Vec<&mut dyn Space> {
        self.heap.spaces_mut()
    }

    fn invariants(&self) -> Vec<&dyn Invariant> {
        vec![self.heap.line_invariant()]
    }

    fn pools(&self) -> Vec<(&'static str, Usage)> {
        vec![("Immix Heap", self.heap.usage(self.threshold))]
    }

    fn kinds(&self) -> &'static [(Scope, &'static str)] {
        &[(Scope::Full, "Immix")]
    }
}
