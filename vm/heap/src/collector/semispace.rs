//! `-XX:GC=semispace`: two halves, and every collection copies all that is live from one to the other.
//!
//! A half with a pinned object cannot be emptied, so a collection that meets one compacts that half in place.

use super::Collector;
use crate::bitmap::Bitmap;
use crate::memory::{HUGE_PAGE, OS_PAGE, Reservation};
use crate::pause::{Pause, Point, Scope};
use crate::space::bump::BumpSpace;
use crate::space::{Allocation, Spaces};
use crate::trace::{self, cheney::Cheney, marker, sliding};
use crate::{Barrier, Bytes, ClassRoots, HeapError, HeapOptions, Span, Usage};

/// The least room for new objects after a collection, and so the initial size of a half.
const LEAST_ROOM: Bytes = Bytes::megabytes(4);
/// A half is sized to this multiple of the live data.
const GROWTH: usize = 3;
const GROWTH_STEP: Bytes = Bytes::megabytes(16);

pub(super) struct Semispace {
    current: BumpSpace,
    idle: BumpSpace,
    /// Only for the collections that compact.
    marks: Bitmap,
    least: Bytes,
    max: Bytes,
    reservation: Reservation,
}

impl Semispace {
    pub(super) fn new(options: &HeapOptions) -> Result<Self, HeapError> {
        let max = options.max_heap_size();
        let half = max.round_up(HUGE_PAGE);
        let (reservation, halves) = Reservation::new([half, half]).ok_or(HeapError::Reserve(max))?;
        let [current, idle] = halves.map(|region| BumpSpace::new("a semispace", region, options.zap_unused_heap_area));
        let least = options.initial_heap.unwrap_or_default();
        let marks = Bitmap::new(&reservation)?;
        let mut collector = Self { current, idle, marks, least, max: max.round_down(OS_PAGE), reservation };
        collector.resize(Bytes::ZERO);
        Ok(collector)
    }

    fn resize(&mut self, wanted: Bytes) {
        let live = self.current.extent().size();
        let capacity = ((live * GROWTH).max(live + LEAST_ROOM) + wanted).max(self.least).min(self.max);
        // The idle half goes first: the current one may hold only what the next collection has room to copy. They grow
        // in steps, so that where the system refuses, neither has taken the other's share.
        loop {
            let step = capacity.min(self.current.capacity().max(self.idle.capacity()) + GROWTH_STEP);
            self.idle.set_capacity(step);
            self.current.set_capacity(self.idle.capacity());
            if step == capacity || self.current.capacity() < step {
                break;
            }
        }
    }

    fn copy(&mut self, pause: &mut Pause<'_>) {
        let mut cheney = Cheney::new(&self.current, &mut self.idle, pause);
        trace::trace_roots(&mut cheney, pause, ClassRoots::Permanent);
        trace::finish(&mut cheney, pause);
        pause.event.copied = self.idle.used().size();
        std::mem::swap(&mut self.current, &mut self.idle);
        self.idle.reset();
        pause.phase("unload classes", |pause| pause.vm.unload_classes());
    }

    fn compact(&mut self, pause: &mut Pause<'_>) {
        marker::mark(self.spaces(), &self.marks, pause);
        pause.phase("unload classes", |pause| pause.vm.unload_classes());
        sliding::compact(&mut self.current, &self.marks, pause);
        pause.checkpoint(Point::AfterCompacting, || Some(self.spaces()));
    }
}

impl Collector for Semispace {
    fn reservation(&self) -> &Reservation {
        &self.reservation
    }

    fn barrier(&self) -> Barrier {
        Barrier::None
    }

    fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<Span> {
        self.current.allocate_buffer(least, wanted)
    }

    fn allocate_object(&mut self, size: Bytes) -> Option<Allocation> {
        self.allocate_buffer(size, size).map(Allocation::dirty)
    }

    fn scope_for(&self, _size: Bytes) -> Scope {
        Scope::Full
    }

    fn collect(&mut self, pause: &mut Pause<'_>) {
        if pause.pinned.all().is_empty() {
            self.copy(pause);
        } else {
            self.compact(pause);
        }
        pause.phase("resize", |pause| self.resize(pause.request.wanted));
    }

    fn spaces(&self) -> Spaces<'_> {
        Spaces::new([&self.current, &self.idle])
    }

    fn pools(&self) -> Vec<(&'static str, Usage)> {
        vec![(
            "Semispace",
            Usage { used: self.current.occupied_size(), committed: self.current.capacity(), max: self.max },
        )]
    }

    fn names(&self) -> &'static [(Scope, &'static str)] {
        &[(Scope::Full, "Semispace")]
    }
}
