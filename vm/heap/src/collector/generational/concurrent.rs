//! `-XX:GC=concurrent`: the generational heap, whose old generation is marked and swept while the program runs.
//!
//! The first and the last pause of a marking are scavenges that promote all survivors. If the old generation fills up
//! first, the generational collector's full collection takes over.

use std::sync::Arc;

use super::{EDEN, Generational};
use crate::barrier::Snapshot;
use crate::collector::Collector;
use crate::memory::HUGE_PAGE;
use crate::memory::Reservation;
use crate::pause::{Pause, Point, Scope};
use crate::pretouch::Pretoucher;
use crate::space::old::OldSpace;
use crate::space::{Allocation, Spaces};
use crate::trace::snapshot::SnapshotMarker;
use crate::{Barrier, Bytes, Cause, HeapError, HeapOptions, Span, Usage};

/// A cycle starts when this percentage of the old generation's headroom is used, or less after a failure.
const LATEST_START: usize = 50;

pub(crate) struct Concurrent {
    marker: SnapshotMarker,
    pretoucher: Pretoucher,
    heap: Generational,
    /// All that had entered the old generation when the marking began.
    allocated_before: Bytes,
    /// What the last marking found live.
    live: Bytes,
    start_percent: usize,
    /// The allocation that has waited for a pause must not ask for another.
    has_just_paused: bool,
}

impl Concurrent {
    pub(crate) fn new(options: &HeapOptions) -> Result<Self, HeapError> {
        let heap = Generational::new(options)?;
        let mut collector = Self {
            pretoucher: Pretoucher::start()?,
            marker: SnapshotMarker::new(&heap.old, None, options)?,
            heap,
            allocated_before: Bytes::ZERO,
            live: Bytes::ZERO,
            start_percent: LATEST_START,
            has_just_paused: false,
        };
        collector.pretouch();
        Ok(collector)
    }

    /// Asks for the pages that the next two scavenges can copy into.
    fn pretouch(&mut self) {
        let (young, old) = (&self.heap.young, &mut self.heap.old);
        let mut spans = old.pools_mut().unbacked_ahead(young[EDEN].capacity() * 2 + HUGE_PAGE);
        spans.insert(0, young[self.heap.to].free());
        self.pretoucher.request(spans);
    }

    fn should_start(&self, wanted: Bytes) -> bool {
        let headroom = self.heap.sizing.old_threshold().saturating_sub(self.live);
        self.heap.old.used() + wanted > self.live + headroom * self.start_percent / 100
    }

    /// Whether a pause is due before an allocation that takes `size` from the old generation.
    fn wants_pause(&mut self, size: Bytes) -> bool {
        let is_due =
            self.marker.wants_pause() || !self.marker.is_marking() && size > Bytes::ZERO && self.should_start(size);
        !std::mem::take(&mut self.has_just_paused) && is_due
    }

    fn collect_young(&mut self, pause: &mut Pause<'_>) {
        let is_stressed = pause.request.cause == Cause::Stress || pause.heap.options.stress_interval.is_some();
        let starts = !self.marker.is_marking()
            && (is_stressed || pause.request.marking_is_overdue || self.should_start(pause.request.wanted));
        let finishes = self.marker.wants_pause();
        self.heap.scavenge(pause, if starts || finishes { 0 } else { self.heap.sizing.tenuring_age() });
        self.heap.sizing.after_scavenge(&pause.event, self.heap.old.used());
        // After a failed promotion the next collection is a full one.
        if starts && !self.heap.promotion_failed {
            pause.phase("finish sweep", |_| self.heap.old.finish_sweep());
            self.allocated_before = self.heap.old.total_allocated();
            self.marker.start(&mut self.heap.old, pause);
        } else if finishes && !self.heap.promotion_failed {
            self.finish_marking(pause);
        }
        pause.phase("resize", |pause| self.heap.resize(pause.request.wanted));
    }

    fn finish_marking(&mut self, pause: &mut Pause<'_>) {
        let old = &mut self.heap.old;
        // The scavenge has left only pinned objects in the young generation, and those are alive.
        let young_objects =
            pause.pinned.within(Span::new(self.heap.young[0].reserved().start, self.heap.reservation.span().end));
        for object in young_objects {
            old.marks().set(object.address());
        }
        let outcome = self.marker.try_to_finish(old, &self.heap.young, pause);
        for object in young_objects {
            old.marks().clear(object.address());
        }
        let Some(outcome) = outcome else { return };
        // The next cycle will need about as many pages as this one.
        self.heap.retained = old.pools().footprint().max(self.heap.retained * 15 / 16);
        pause.phase("sweep", |_| old.begin_sweep(outcome.live + (old.total_allocated() - self.allocated_before)));
        pause.checkpoint(Point::AfterSweeping, || Some(self.heap.spaces()));
        pause.phase("unload classes", |pause| pause.vm.unload_classes());
        self.live = self.heap.old.used();
        self.start_percent = (self.start_percent + 2).min(LATEST_START);
        self.heap.sizing.after_full_collection(self.live, pause.request.wanted);
    }

    fn collect_all(&mut self, pause: &mut Pause<'_>) {
        self.marker.abort(&mut self.heap.old, pause);
        if pause.request.cause == Cause::AllocationFailure {
            pause.event.cause = Cause::ConcurrentModeFailure;
            self.start_percent /= 2;
        }
        self.heap.retained = Bytes::ZERO;
        self.heap.collect(pause);
        self.live = self.heap.old.used();
    }
}

impl Collector for Concurrent {
    fn reservation(&self) -> &Reservation {
        self.heap.reservation()
    }

    fn barrier(&self) -> Barrier {
        self.heap.cards.barrier(Some(self.marker.snapshot().barrier()))
    }

    fn snapshot(&self) -> Option<Arc<Snapshot>> {
        Some(Arc::clone(self.marker.snapshot()))
    }

    fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<Span> {
        if self.wants_pause(Bytes::ZERO) { None } else { self.heap.allocate_buffer(least, wanted) }
    }

    fn allocate_object(&mut self, size: Bytes) -> Option<Allocation> {
        if self.heap.belongs_in_eden(size) {
            return self.allocate_buffer(size, size).map(Allocation::dirty);
        }
        let allocation = if self.wants_pause(size) { None } else { self.heap.old.allocate(size) };
        allocation.inspect(|_| self.pretouch())
    }

    fn scope_for(&self, _size: Bytes) -> Scope {
        if self.heap.promotion_failed { Scope::Full } else { Scope::Young }
    }

    fn suspend(&mut self) {
        self.marker.suspend();
    }

    fn collect(&mut self, pause: &mut Pause<'_>) {
        match pause.request.scope {
            Scope::Young => self.collect_young(pause),
            Scope::Full => self.collect_all(pause),
        }
        self.pretouch();
        self.has_just_paused = true;
    }

    fn resume(&mut self) {
        self.marker.resume();
    }

    fn is_marking(&self) -> bool {
        self.marker.is_marking()
    }

    fn spaces(&self) -> Spaces<'_> {
        self.heap.spaces()
    }

    fn old_space(&mut self) -> Option<&mut OldSpace> {
        self.heap.old_space()
    }

    fn pools(&self) -> Vec<(&'static str, Usage)> {
        self.heap.pools()
    }

    fn names(&self) -> &'static [(Scope, &'static str)] {
        self.heap.names()
    }
}
