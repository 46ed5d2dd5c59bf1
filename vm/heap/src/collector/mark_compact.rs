//! `-XX:GC=markcompact`: marks one space, and slides the live objects to its start. `docs/writing-a-collector.md` builds it.

use super::Collector;
use crate::bitmap::Bitmap;
use crate::memory::{HUGE_PAGE, OS_PAGE, Reservation};
use crate::pause::{Pause, Point, Scope};
use crate::space::bump::BumpSpace;
use crate::space::{Allocation, Spaces};
use crate::trace::{marker, sliding};
use crate::{Barrier, Bytes, HeapError, HeapOptions, Span, Usage};

pub(super) struct MarkCompact {
    space: BumpSpace,
    marks: Bitmap,
    least: Bytes,
    max: Bytes,
    reservation: Reservation,
}

impl MarkCompact {
    pub(super) fn new(options: &HeapOptions) -> Result<Self, HeapError> {
        let (least, max) = (options.initial_heap.unwrap_or_default(), options.max_heap_size().round_down(OS_PAGE));
        let (reservation, [region]) = Reservation::new([max.round_up(HUGE_PAGE)]).ok_or(HeapError::Reserve(max))?;
        let space = BumpSpace::new("the heap", region, options.zap_unused_heap_area);
        let mut collector = Self { space, marks: Bitmap::new(&reservation)?, least, max, reservation };
        collector.resize(Bytes::ZERO);
        Ok(collector)
    }

    fn resize(&mut self, wanted: Bytes) {
        let roomy = self.space.extent().size() + self.space.occupied_size() + Bytes::megabytes(8) + wanted;
        self.space.set_capacity(roomy.max(self.least).min(self.max));
    }
}

impl Collector for MarkCompact {
    fn reservation(&self) -> &Reservation {
        &self.reservation
    }

    fn barrier(&self) -> Barrier {
        Barrier::None
    }

    fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<Span> {
        self.space.allocate_buffer(least, wanted)
    }

    fn allocate_object(&mut self, size: Bytes) -> Option<Allocation> {
        self.allocate_buffer(size, size).map(Allocation::dirty)
    }

    fn scope_for(&self, _size: Bytes) -> Scope {
        Scope::Full
    }

    fn collect(&mut self, pause: &mut Pause<'_>) {
        marker::mark(self.spaces(), &self.marks, pause);
        pause.phase("unload classes", |pause| pause.vm.unload_classes());
        sliding::compact(&mut self.space, &self.marks, pause);
        pause.checkpoint(Point::AfterCompacting, || Some(self.spaces()));
        self.resize(pause.request.wanted);
    }

    fn spaces(&self) -> Spaces<'_> {
        Spaces::new([&self.space])
    }

    fn pools(&self) -> Vec<(&'static str, Usage)> {
        vec![("Heap", Usage { used: self.space.occupied_size(), committed: self.space.capacity(), max: self.max })]
    }

    fn names(&self) -> &'static [(Scope, &'static str)] {
        &[(Scope::Full, "MarkCompact")]
    }
}
