//! What `immix` and `stickyimmix` share: the blocks, a space for large objects, one budget for both, and the two collections.

use std::sync::Arc;

use cortado_toolkit::bitmap::Bitmap;
use cortado_toolkit::check::Invariant;
use cortado_toolkit::pages::{self, Reservation};
use cortado_toolkit::space::Allocation;
use cortado_toolkit::space::mark_sweep::MarkSweepSpace;
use cortado_toolkit::space::pools::PAGE;
use cortado_toolkit::{
    Address, Bytes, ClassRoots, HeaderBits, HeapError, HeapView, ObjectRef, Pause, Point, Settings, Space, Span, Usage,
    trace,
};

use super::allocator::{Allocator, Preference};
use super::blocks::{BLOCK, BlockSpace};
use super::defragmentation::Defragmentation;
use super::tracer::ImmixTracer;

/// A larger object gets into a block only by fitting into a thread's buffer.
const LARGEST_IN_BLOCK: Bytes = Bytes::kilobytes(8);
/// A last resort traces at most so many times. Each evacuation makes room for a larger one.
const MOST_PASSES: usize = 8;

pub(crate) struct ImmixHeap {
    space: BlockSpace,
    allocator: Allocator,
    /// Its objects are marked like the others, never move, and are freed one by one.
    large: MarkSweepSpace,
    new_large_objects: Vec<Address>,
    old_large_objects: Vec<Address>,
    marks: Arc<Bitmap>,
    unlogged: Option<HeaderBits>,
    defragmentation: Defragmentation,
    /// Whether the program may take the headroom, because even a last resort has left it no other room.
    is_headroom_released: bool,
    /// The most memory that each space keeps from the system, free or not.
    retained: Bytes,
    max: Bytes,
    reservation: Reservation,
}

impl ImmixHeap {
    /// With an `unlogged` bit, each survivor gets it, and new objects are evacuated by [`Self::collect_nursery`].
    pub(crate) fn new(
        settings: &Settings,
        preference: Preference,
        unlogged: Option<HeaderBits>,
    ) -> Result<Self, HeapError> {
        let max = settings.max_heap;
        let (reservation, [blocks, large]) = pages::reserve_heap(max, |pools| [max, pools])?;
        let marks = Arc::new(Bitmap::new(&reservation)?);
        let defragmentation = Defragmentation::new(settings);
        let mut space = BlockSpace::new(blocks, Arc::clone(&marks), settings.zap_unused_heap_area)?;
        space.evacuates_everything = defragmentation.evacuates_everything && unlogged.is_none();
        space.evacuates_new_objects = unlogged.is_some();
        Ok(Self {
            space,
            allocator: Allocator::new(preference),
            large: MarkSweepSpace::new(large, &reservation, settings)?.named("the large-object space"),
            new_large_objects: Vec::new(),
            old_large_objects: Vec::new(),
            marks,
            unlogged,
            defragmentation,
            is_headroom_released: false,
            retained: max,
            max,
            reservation,
        })
    }

    pub(crate) fn reservation(&self) -> &Reservation {
        &self.reservation
    }

    /// A bit for each object that has survived a collection.
    pub(crate) fn marks(&self) -> &Arc<Bitmap> {
        &self.marks
    }

    pub(crate) fn spaces(&self) -> Vec<&dyn Space> {
        vec![&self.space, &self.large]
    }

    pub(crate) fn spaces_mut(&mut self) -> Vec<&mut dyn Space> {
        vec![&mut self.space, &mut self.large]
    }

    pub(crate) fn line_invariant(&self) -> &dyn Invariant {
        &self.space
    }

    /// The size of the lines and the large objects in use.
    pub(crate) fn used(&self) -> Bytes {
        self.space.used() + self.large.used()
    }

    /// The size of the blocks and the pools that hold them.
    pub(crate) fn footprint(&self) -> Bytes {
        self.space.footprint() + self.large.pools().footprint()
    }

    /// `planned` is the size that the heap may reach before its next collection.
    pub(crate) fn usage(&self, planned: Bytes) -> Usage {
        Usage { used: self.used(), committed: planned.max(self.footprint()).min(self.max), max: self.max }
    }

    /// Gives the system the free memory beyond a heap of this size.
    pub(crate) fn retain_at_most(&mut self, size: Bytes) {
        self.retained = size;
        self.space.release_beyond(size.saturating_sub(self.large.pools().footprint()));
        self.limit_large_objects();
    }

    /// What the program may fill.
    fn budget(&self) -> Bytes {
        if self.is_headroom_released { self.max } else { self.max.saturating_sub(self.defragmentation.headroom) }
    }

    /// Leaves the blocks what the large objects do not take of `budget`.
    fn limit_blocks(&mut self, budget: Bytes) {
        self.space.limit = budget.saturating_sub(self.large.pools().footprint());
    }

    fn limit_large_objects(&mut self) {
        let limit = self.budget().saturating_sub(self.space.footprint());
        self.large.pools_mut().set_limits(limit, self.retained);
    }

    pub(crate) fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<Span> {
        self.limit_blocks(self.budget());
        let buffer = self.allocator.allocate_buffer(&mut self.space, least, wanted)?;
        self.space.add_fresh(buffer);
        Some(buffer)
    }

    pub(crate) fn allocate_object(&mut self, size: Bytes) -> Option<Allocation> {
        if size <= LARGEST_IN_BLOCK {
            return self.allocate_buffer(size, size).map(Allocation::dirty);
        }
        self.limit_large_objects();
        let allocation = self.large.allocate(size)?;
        self.new_large_objects.push(allocation.span.start);
        Some(allocation)
    }

    /// Frees the new objects that neither a root nor a `remembered` object leads to, and makes the others old.
    ///
    /// # Safety
    /// `remembered` are old objects, and no other old object refers to a new one.
    pub(crate) unsafe fn collect_nursery(
        &mut self,
        pause: &mut Pause<'_>,
        remembered: impl Iterator<Item = ObjectRef>,
    ) {
        self.allocator.reset();
        self.limit_blocks(self.budget());
        self.space.begin_nursery_trace();
        let mut tracer = ImmixTracer::new(&mut self.space, &self.large, &self.marks, self.unlogged, pause);
        // SAFETY: the caller vouches for the objects.
        let scanned = pause
            .phase("remembered set", |_| remembered.map(|object| unsafe { tracer.trace_remembered(object) }).sum());
        trace::trace_roots(&mut tracer, pause, ClassRoots::All);
        trace::finish(&mut tracer, pause);
        pause.event.dirty_cards = scanned;
        pause.event.promoted = tracer.marked;
        pause.phase("sweep", |_| {
            self.space.sweep_open_blocks();
            self.sweep_new_large_objects();
        });
    }

    /// Frees all that is dead, and unloads classes.
    pub(crate) fn collect_all(&mut self, pause: &mut Pause<'_>) {
        self.is_headroom_released = false;
        let mut passes = 0;
        loop {
            let before = self.footprint();
            self.trace_and_sweep(pause);
            passes += 1;
            if !pause.request.is_last_resort || self.has_room_for(pause.request.wanted) {
                return;
            }
            if passes == MOST_PASSES || self.footprint() >= before {
                self.is_headroom_released = true;
                return;
            }
        }
    }

    /// Whether a new block or pool could take an object of `size`.
    fn has_room_for(&self, size: Bytes) -> bool {
        self.footprint() + size.round_up(PAGE) + BLOCK <= self.budget()
    }

    fn trace_and_sweep(&mut self, pause: &mut Pause<'_>) {
        pause.phase("prepare", |pause| {
            self.allocator.reset();
            self.limit_blocks(self.max);
            self.defragmentation.choose_blocks(&mut self.space, pause.request.is_last_resort);
            self.space.begin_full_trace();
            for &object in &self.old_large_objects {
                self.marks.clear(object);
            }
            self.new_large_objects.append(&mut self.old_large_objects);
        });
        let mut tracer = ImmixTracer::new(&mut self.space, &self.large, &self.marks, self.unlogged, pause);
        trace::trace_roots(&mut tracer, pause, ClassRoots::Permanent);
        trace::finish(&mut tracer, pause);
        pause.event.copied += tracer.copied;
        pause.phase("sweep", |_| {
            self.space.sweep_all_blocks();
            self.sweep_new_large_objects();
        });
        pause.checkpoint(Point::AfterSweeping, || {
            Some(HeapView { invariants: vec![&self.space], ..HeapView::of(self.spaces()) })
        });
        pause.unload_classes();
    }

    fn sweep_new_large_objects(&mut self) {
        for object in self.new_large_objects.drain(..) {
            if self.marks.get(object) {
                self.old_large_objects.push(object);
            } else {
                self.large.free(self.large.cell(object));
            }
        }
    }
}
