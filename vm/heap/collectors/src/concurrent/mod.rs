//! `-XX:GC=concurrent`: the generational heap, whose old generation is marked and swept while the program runs.
//!
//! The design is that of Printezis and Detlefs, "A generational mostly-concurrent garbage collector", ISMM 2000. They
//! use incremental update, and rescan the roots and dirty cards in the last pause. This uses a
//! snapshot-at-the-beginning (SATB) barrier, so it rescans neither.
//!
//! The first and the last pause of a marking are scavenges that promote all survivors. If the old generation fills up
//! first, which is a concurrent mode failure, the generational collector's full collection takes over.

use cortado_toolkit::barrier::{Both, CardMarking, Satb};
use cortado_toolkit::pages::{HUGE_PAGE, Reservation};
use cortado_toolkit::pretouch::Pretoucher;
use cortado_toolkit::space::Allocation;
use cortado_toolkit::trace::concurrent::ConcurrentMarker;
use cortado_toolkit::{
    Bytes, Cause, Collector, Definition, HeapError, Info, Pause, Point, Scope, Settings, Space, Span, Usage,
};

use crate::generational::{EDEN, Generational};

/// A cycle starts when this percentage of the old generation's headroom is used, or less after a failure.
const LATEST_START: usize = 50;

/// `-XX:GC=concurrent`: a mostly concurrent collector for the old generation of [`Generational`].
pub struct Concurrent {
    marker: ConcurrentMarker,
    pretoucher: Pretoucher,
    heap: Generational,
    /// All that had entered the old generation when the marking began.
    allocated_before: Bytes,
    /// What the last marking found live.
    live: Bytes,
    /// The percentage of the headroom at which the next cycle starts. A failure halves it, and each success raises it.
    start_percent: usize,
    /// The allocation that has waited for a pause must not ask for another.
    has_just_paused: bool,
}

impl Definition for Concurrent {
    type Barrier = Both<CardMarking, Satb>;

    const INFO: Info = Info {
        name: "concurrent",
        summary: "The generational heap, with the old generation marked and swept while the program runs.",
        marks_concurrently: true,
        ..Generational::INFO
    };

    fn new(settings: &Settings) -> Result<Self, HeapError> {
        let heap = Generational::with_pause_goal(settings, Some(settings.pause_goal))?;
        let mut collector = Self {
            pretoucher: Pretoucher::start()?,
            marker: ConcurrentMarker::new(heap.old.satb_queue(), (), settings)?,
            heap,
            allocated_before: Bytes::ZERO,
            live: Bytes::ZERO,
            start_percent: LATEST_START,
            has_just_paused: false,
        };
        collector.pretouch();
        Ok(collector)
    }

    fn barrier(&self) -> Both<CardMarking, Satb> {
        Both(self.heap.barrier(), Satb::new(self.marker.queue()))
    }
}

impl Concurrent {
    /// Asks for the pages that the next two scavenges can copy into.
    fn pretouch(&mut self) {
        let young = &self.heap.young;
        let old = &mut self.heap.old;
        let mut spans = old.pools_mut().unbacked_ahead(young[EDEN].capacity() * 2 + HUGE_PAGE);
        spans.insert(0, young[self.heap.to].free());
        self.pretoucher.request(spans);
    }

    /// Whether the old generation is full enough for a marking to start, once it has taken `wanted` more.
    fn should_start(&self, wanted: Bytes) -> bool {
        let headroom = self.heap.sizing.old_threshold().saturating_sub(self.live);
        self.heap.old.used() + wanted > self.live + headroom * self.start_percent / 100
    }

    /// Whether a pause is due before an allocation that takes `size` from the old generation.
    fn wants_pause(&mut self, size: Bytes) -> bool {
        if std::mem::take(&mut self.has_just_paused) {
            return false;
        }
        if self.marker.is_marking() { self.marker.wants_pause() } else { size > Bytes::ZERO && self.should_start(size) }
    }

    /// A scavenge, which also starts a marking or tries to end one if the time has come.
    fn collect_young(&mut self, pause: &mut Pause<'_>) {
        let is_stressed = pause.request.cause == Cause::Stress || pause.settings.is_stressed;
        let starts = !self.marker.is_marking()
            && (is_stressed || pause.request.marking_is_overdue || self.should_start(pause.request.wanted));
        let finishes = self.marker.wants_pause();
        let tenuring_age = if starts || finishes { 0 } else { self.heap.sizing.tenuring_age() };
        self.heap.scavenge(pause, tenuring_age);
        self.heap.sizing.after_scavenge(&pause.event, self.heap.old.used());
        // After a failed promotion the next collection is a full one.
        if starts && !self.heap.promotion_failed {
            pause.phase("finish sweep", |_| self.heap.old.finish_sweep());
            self.allocated_before = self.heap.old.total_allocated();
            self.heap.old.allocate_black(true);
            // SAFETY: the scavenge has left the heap sound. A full collection aborts the marking before it moves or frees.
            unsafe { self.marker.start(pause) };
        } else if finishes && !self.heap.promotion_failed {
            self.finish_marking(pause);
        }
        pause.phase("resize", |pause| self.heap.resize(pause.request.wanted));
    }

    /// The remark. If it completes, the lazy sweep begins.
    fn finish_marking(&mut self, pause: &mut Pause<'_>) {
        // The scavenge has left only pinned objects in the young generation, and those are alive.
        let marks = self.heap.old.marks();
        let young_objects = || self.heap.young.iter().flat_map(|space| space.pinned());
        for object in young_objects() {
            marks.set(object.address());
        }
        let outcome = self.marker.try_to_finish(self.heap.view(), pause);
        for object in young_objects() {
            marks.clear(object.address());
        }
        let Some(outcome) = outcome else { return };
        let old = &mut self.heap.old;
        old.allocate_black(false);
        // The next cycle will need about as many pages as this one.
        self.heap.retained = old.pools().footprint().max(self.heap.retained * 15 / 16);
        pause.phase("sweep", |_| old.begin_sweep(outcome.live + (old.total_allocated() - self.allocated_before)));
        pause.checkpoint(Point::AfterSweeping, || Some(self.heap.view()));
        pause.unload_classes();
        self.live = self.heap.old.used();
        self.start_percent = (self.start_percent + 2).min(LATEST_START);
        self.heap.sizing.after_full_collection(self.live, pause.request.wanted);
    }

    /// Gives up any marking, and collects with the world stopped.
    fn collect_all(&mut self, pause: &mut Pause<'_>) {
        if self.marker.abort(pause) {
            self.heap.old.clear_marks();
        }
        if pause.request.cause == Cause::AllocationFailure {
            pause.event.cause = Cause::ConcurrentModeFailure;
            self.start_percent /= 2;
        }
        self.heap.retained = Bytes::ZERO;
        self.heap.collect(pause);
        self.live = self.heap.old.used();
    }
}

// SAFETY: it allocates from its spaces, and collects with the toolkit's tracers.
unsafe impl Collector for Concurrent {
    fn reservation(&self) -> &Reservation {
        self.heap.reservation()
    }

    fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<Span> {
        if self.wants_pause(Bytes::ZERO) { None } else { self.heap.allocate_buffer(least, wanted) }
    }

    fn allocate_object(&mut self, size: Bytes) -> Option<Allocation> {
        if self.heap.belongs_in_eden(size) {
            return self.allocate_buffer(size, size).map(Allocation::dirty);
        }
        if self.wants_pause(size) {
            return None;
        }
        let allocation = self.heap.old.allocate(size)?;
        self.pretouch();
        Some(allocation)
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

    fn spaces(&self) -> Vec<&dyn Space> {
        self.heap.spaces()
    }

    fn spaces_mut(&mut self) -> Vec<&mut dyn Space> {
        self.heap.spaces_mut()
    }

    fn pools(&self) -> Vec<(&'static str, Usage)> {
        self.heap.pools()
    }

    fn kinds(&self) -> &'static [(Scope, &'static str)] {
        self.heap.kinds()
    }
}
