//! `-XX:GC=marksweep`: one generation in the three old allocators. No object ever moves, and stores need no barrier.

use super::headroom::Headroom;
use super::{Buffers, Collector};
use crate::memory::{self, Reservation};
use crate::pause::{Pause, Point, Scope};
use crate::space::old::OldSpace;
use crate::space::{Allocation, Spaces};
use crate::trace::marker;
use crate::{Barrier, Bytes, HeapError, HeapOptions, Span, Usage};

pub(super) struct MarkSweep {
    space: OldSpace,
    headroom: Headroom,
    /// The occupancy that starts a collection.
    threshold: Bytes,
    max: Bytes,
    reservation: Reservation,
}

impl MarkSweep {
    pub(super) fn new(options: &HeapOptions) -> Result<Self, HeapError> {
        let max = options.max_heap_size();
        let (reservation, [region]) = memory::reserve_heap(max, |pools| [pools])?;
        let space = OldSpace::new(region, &reservation, options)?;
        let mut collector = Self { space, headroom: Headroom::new(options), threshold: max, max, reservation };
        collector.resize(Bytes::ZERO);
        Ok(collector)
    }

    fn resize(&mut self, wanted: Bytes) {
        self.threshold = self.headroom.threshold(self.space.used(), wanted, Bytes::ZERO);
        self.space.pools_mut().set_limits(self.max, self.threshold);
    }

    /// The space, if it may take `size` more without a collection.
    fn with_room_for(&mut self, size: Bytes) -> Option<&mut OldSpace> {
        (self.space.used() + size <= self.threshold).then_some(&mut self.space)
    }
}

impl Collector for MarkSweep {
    fn reservation(&self) -> &Reservation {
        &self.reservation
    }

    fn barrier(&self) -> Barrier {
        Barrier::None
    }

    fn buffers(&self) -> Buffers {
        Buffers::Slots(self.space.largest_in_runs())
    }

    fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<Span> {
        self.with_room_for(least)?.allocate_run(least, wanted)
    }

    fn allocate_object(&mut self, size: Bytes) -> Option<Allocation> {
        self.with_room_for(size)?.allocate(size)
    }

    fn scope_for(&self, _size: Bytes) -> Scope {
        Scope::Full
    }

    fn collect(&mut self, pause: &mut Pause<'_>) {
        let live = marker::mark(Spaces::only_old(&self.space), self.space.marks(), pause);
        pause.phase("sweep", |pause| {
            self.space.begin_sweep(live);
            pause.event.cpu += self.space.finish_sweep_with(pause.heap.options.gc_threads);
        });
        pause.checkpoint(Point::AfterSweeping, || Some(self.spaces()));
        pause.phase("unload classes", |pause| pause.vm.unload_classes());
        pause.phase("resize", |pause| self.resize(pause.request.wanted));
    }

    fn spaces(&self) -> Spaces<'_> {
        Spaces::only_old(&self.space)
    }

    fn old_space(&mut self) -> Option<&mut OldSpace> {
        Some(&mut self.space)
    }

    fn pools(&self) -> Vec<(&'static str, Usage)> {
        let committed = self.threshold.min(self.max).max(self.space.pools().footprint());
        vec![("Tenured Gen", Usage { used: self.space.used(), committed, max: self.max })]
    }

    fn names(&self) -> &'static [(Scope, &'static str)] {
        &[(Scope::Full, "MarkSweep")]
    }
}
