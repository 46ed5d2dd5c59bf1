//! `-XX:GC=refcount`: deferred, coalesced reference counts over arenas. No object ever moves.
//!
//! A pause ends each epoch. It does the increments, for the roots and the logged slots, and queues the decrements.
//! Those are done in small steps by the threads that allocate. Cycles, and objects whose counts are stuck, are found by
//! a backup trace: a marking that runs beside the program. Nothing that it might visit is freed until it has ended.
//!
//! Deferral is from Deutsch and Bobrow, "An efficient, incremental, automatic garbage collector", CACM 1976, and
//! coalescing from Levanoni and Petrank, "An on-the-fly reference counting garbage collector for Java", OOPSLA 2001.
//! The whole is closest to RC Immix (Shahriyar, Blackburn, Yang and McKinley, "Taking off the gloves with reference
//! counting Immix", OOPSLA 2013): counts of a few bits, no counts for new objects, and bump allocation into holes.
//! Unlike that it never copies, and its backup trace is concurrent.

mod count;
mod frees;
mod increments;
mod recount;
mod repair;
mod roots;

use std::sync::Arc;

use cortado_toolkit::barrier::{FieldLogging, Plain, Satb};
use cortado_toolkit::check::Invariant;
use cortado_toolkit::collector::NextStep;
use cortado_toolkit::fault::{self, Victims};
use cortado_toolkit::pages::{self, Reservation};
use cortado_toolkit::space::Allocation;
use cortado_toolkit::space::arena::LARGEST_IN_ARENA;
use cortado_toolkit::space::mark_sweep::MarkSweepSpace;
use cortado_toolkit::trace::concurrent::ConcurrentMarker;
use cortado_toolkit::trace::{self, Tracer, marker};
use cortado_toolkit::{
    Address, Bytes, Cause, ClassRoots, Collector, Definition, HeapError, HeapView, Info, ObjectRef, Pause, Point,
    Scope, Settings, Slot, Space, Span, Usage,
};

use self::count::{COUNT, Counted, STUCK};
use self::frees::Frees;
use self::increments::Counter;
use self::recount::Recount;
use self::repair::{Repair, Tables, Tally};
use self::roots::{RootBuffer, RootBuffers};

/// Its own fault: a reference count is one too high.
const WRONG_COUNT: &str = "wrong-count";
/// An epoch allocates so much for each millisecond of the pause goal. A pause counts about as much in that time.
const ALLOCATION_PER_MILLISECOND: Bytes = Bytes::kilobytes(800);
/// A logged slot costs a pause about as much as this many bytes that survive.
const LOG_ENTRY_COST: Bytes = Bytes::new(32);
/// Allocating this much pays for one unit of freeing. Most objects take fewer units to free than they have paid for.
const BYTES_PER_UNIT: Bytes = Bytes::new(4);
/// The units in a step of freeing.
const STEP: usize = 4_096;
/// No marking starts for the sake of a heap that is smaller than this.
const SMALLEST_THRESHOLD: Bytes = Bytes::megabytes(4);
/// After so many epochs in a row have been cut short by a full heap, the next pause is a full collection.
const MOST_STARVED_EPOCHS: u32 = 8;

/// `-XX:GC=refcount`: a non-moving collector that counts references.
pub struct RefCount {
    marker: ConcurrentMarker<Tally>,
    space: MarkSweepSpace,
    tables: Arc<Tables>,
    /// `None` unless the heap is verified.
    recount: Option<Recount>,
    frees: Frees,
    roots: RootBuffers,
    /// The fresh objects outside the arenas.
    large: Vec<Address>,
    /// What an epoch may allocate.
    epoch_size: Bytes,
    /// What this epoch has allocated.
    allocated: Bytes,
    /// What has been allocated, and has not paid for its step of freeing yet.
    freeing_debt: Bytes,
    /// Whether this epoch has found no room for an allocation.
    ran_out: bool,
    /// How many epochs in a row ran out of room early.
    starved_epochs: u32,
    /// The heap's use that starts a marking.
    threshold: Bytes,
    growth_percent: usize,
    /// How many markings have begun.
    markings: u64,
    /// The number of the last marking that a caller of `System.gc()` waits for.
    requested: u64,
    /// `-Xms` and `-Xmx`.
    initial: Bytes,
    max: Bytes,
    reservation: Reservation,
}

impl Definition for RefCount {
    type Barrier = FieldLogging;

    const INFO: Info = Info {
        name: "refcount",
        summary: "Deferred reference counts over arenas, and a concurrent marking for cycles.",
        checks: &[recount::CHECK],
        faults: &[fault::OF_ANY_HEAP, fault::OF_REMEMBERING, fault::OF_MARKING, MarkSweepSpace::FAULTS, &[WRONG_COUNT]],
        header_bits: &[COUNT],
        marks_concurrently: true,
        ..Info::DEFAULT
    };

    fn new(settings: &Settings) -> Result<Self, HeapError> {
        let max = settings.max_heap;
        let (reservation, [region]) = pages::reserve_heap(max, |pools| [pools])?;
        let space = MarkSweepSpace::new(region, &reservation, settings)?.named("the heap").with_arenas()?;
        let for_goal = ALLOCATION_PER_MILLISECOND * settings.pause_goal.as_millis() as usize;
        let tables = Arc::new(Tables::new(&reservation)?);
        let mut collector = Self {
            marker: ConcurrentMarker::new(space.satb_queue(), Tally::new(&tables), settings)?,
            space,
            tables,
            recount: settings.verifies.then(|| Recount::new(&reservation)).transpose()?,
            frees: Frees::default(),
            roots: RootBuffers::default(),
            large: Vec::new(),
            epoch_size: settings.young_size.map_or(for_goal.min(max / 8), |young| young.min(max / 2)),
            allocated: Bytes::ZERO,
            freeing_debt: Bytes::ZERO,
            ran_out: false,
            starved_epochs: 0,
            threshold: max,
            growth_percent: settings.cycle_growth_percent as usize,
            markings: 0,
            requested: 0,
            initial: settings.initial_heap,
            max,
            reservation,
        };
        collector.resize(Bytes::ZERO);
        Ok(collector)
    }

    fn barrier(&self) -> FieldLogging {
        FieldLogging::new(&self.tables.log, COUNT, recount::CHECK).with_satb(Satb::new(self.marker.queue()))
    }
}

impl RefCount {
    /// Plans the next marking: after the set growth, but while half of the free memory is left for it to run in.
    fn resize(&mut self, live: Bytes) {
        let Self { initial, max, .. } = *self;
        let grown = (live + live * self.growth_percent / 100).max(SMALLEST_THRESHOLD).max(initial / 2);
        self.threshold = grown.min(live + max.saturating_sub(live) / 2);
        self.space.pools_mut().set_limits(max, (self.threshold * 2 + self.epoch_size * 2).max(initial));
    }

    /// Frees a little, and tells whether there was anything to do.
    fn step(&mut self) -> bool {
        if !self.frees.has_work() || self.marker.is_marking() {
            return false;
        }
        let was_sweeping = self.frees.is_sweeping();
        self.frees.step(&mut self.space, &self.tables, STEP);
        if was_sweeping && !self.frees.is_sweeping() {
            self.frees.repair.finish(&self.tables, self.roots.iter());
        }
        true
    }

    /// Allocates unless a pause is due. Each allocation pays its share of freeing, and more if memory has run out.
    fn allocate<T>(&mut self, allocate: impl Fn(&mut MarkSweepSpace) -> Option<T>, size: fn(&T) -> Bytes) -> Option<T> {
        // The allocation that has waited for a pause must not ask for another.
        if self.allocated > Bytes::ZERO && (self.allocated >= self.epoch_size || self.marker.wants_pause()) {
            return None;
        }
        if self.freeing_debt >= BYTES_PER_UNIT * STEP {
            self.freeing_debt -= BYTES_PER_UNIT * STEP;
            if self.allocated + LOG_ENTRY_COST * self.tables.log.entries.capacity() >= self.epoch_size * 2 {
                return None;
            }
            if !self.step() {
                self.freeing_debt = Bytes::ZERO;
            }
        }
        loop {
            if let Some(allocation) = allocate(&mut self.space) {
                self.allocated += size(&allocation);
                self.freeing_debt += size(&allocation);
                return Some(allocation);
            }
            if !self.step() {
                self.ran_out = true;
                return None;
            }
        }
    }

    /// Ends an epoch: brings the counts up to date but for the queued decrements, and frees the fresh objects that got
    /// none.
    fn count(&mut self, pause: &mut Pause<'_>) {
        let mut counter = Counter::new(&mut self.space, &self.tables, pause.soft_policy);
        let decrements = &mut self.frees.decrements;
        let RootBuffers { strong, weak, enqueued } = &mut self.roots;
        pause.phase("log", |_| counter.take_log(decrements));
        trace::visit_roots(pause, ClassRoots::All, |_| ());
        strong.replace(pause.roots.record().map(|(_, root)| root), &mut counter.increments, decrements);
        trace::finish(&mut counter, pause);
        weak.replace(pause.weak_roots.slots().filter_map(Slot::get), &mut counter.increments, decrements);
        enqueued.replace(pause.cleared.iter().filter_map(Slot::get), &mut counter.increments, decrements);
        counter.drain();
        pause.event.promoted = counter.adopted;
        pause.phase("release", |_| {
            for start in self.large.drain(..) {
                // SAFETY: it is an object until it is freed here.
                if unsafe { ObjectRef::at(start).count() } == 0 {
                    self.space.free(self.space.cell(start));
                }
            }
            self.space.end_epoch();
        });
        let was_starved = std::mem::take(&mut self.ran_out) && self.allocated < self.epoch_size / 8;
        self.starved_epochs = if was_starved { self.starved_epochs + 1 } else { 0 };
        self.allocated = Bytes::ZERO;
        pause.checkpoint(Point::AfterCounting, || Some(self.view()));
    }

    fn wants_marking(&self, pause: &Pause<'_>) -> bool {
        let is_stressed = pause.request.cause == Cause::Stress && pause.event.id.is_multiple_of(4);
        let is_due = is_stressed
            || pause.request.marking_is_overdue
            || self.requested > self.markings
            || self.space.used() > self.threshold;
        is_due && !self.marker.is_marking() && !self.frees.is_sweeping()
    }

    /// The remark. If it completes, the counts follow what reference processing has changed, and the sweep begins.
    fn finish_marking(&mut self, pause: &mut Pause<'_>) {
        let already_enqueued = pause.cleared.len();
        let Some(outcome) = self.marker.try_to_finish(HeapView::of(vec![&self.space]), pause) else { return };
        self.space.allocate_black(false);
        let mut counter = Counter::new(&mut self.space, &self.tables, pause.soft_policy);
        for [old, new] in outcome.overwritten {
            if let Some(old) = old {
                self.frees.decrements.push(old);
            }
            counter.queue_increment(new);
        }
        for reference in pause.cleared[already_enqueued..].iter().filter_map(Slot::get) {
            self.roots.enqueued.push(reference);
            counter.increments.push(reference);
        }
        counter.drain();
        self.frees.repair.tallies = Tally::sum(outcome.visitors);
        self.begin_sweep(outcome.live, pause);
        pause.checkpoint(Point::AfterSweeping, || Some(self.view()));
    }

    fn begin_sweep(&mut self, live: Bytes, pause: &mut Pause<'_>) {
        pause.phase("sweep", |_| {
            let is_live = |object: ObjectRef| self.space.marks().get(object.address());
            self.roots.retain(is_live);
            self.frees.repair.keep_watching(&self.tables, is_live);
            self.frees.begin_sweep(&mut self.space);
        });
        pause.unload_classes();
        self.resize(live);
    }

    /// Marks and frees with the world stopped, and counts every reference anew.
    fn collect_all(&mut self, pause: &mut Pause<'_>) {
        if pause.request.cause == Cause::AllocationFailure {
            pause.event.cause = Cause::ConcurrentModeFailure;
        }
        if self.marker.abort(pause) {
            self.space.clear_marks();
        }
        self.frees.repair.keep_watching(&self.tables, |_| false);
        self.count(pause);
        pause.phase("decrements", |_| while self.step() {});
        self.markings += 1;
        // SAFETY: counting frees only what is dead, so the heap is still sound.
        let live = unsafe {
            marker::mark::<Plain>(HeapView::of(vec![&self.space]), self.space.marks(), self.space.extent().end, pause)
        };
        self.begin_sweep(live, pause);
        pause.phase("free", |_| while self.step() {});
        pause.phase("recount", |pause| self.recount(pause));
        pause.checkpoint(Point::AfterSweeping, || Some(self.view()));
    }

    /// Computes every count anew, so that a count stays stuck only if it must.
    fn recount(&mut self, pause: &Pause<'_>) {
        self.frees.repair = Repair::default();
        self.roots.enqueued = RootBuffer::default();
        for reference in pause.cleared.iter().filter_map(Slot::get) {
            self.roots.enqueued.push(reference);
        }
        let objects = || self.space.pools().starts.iter(self.space.pools().extent()).map(ObjectRef::at);
        // SAFETY: all garbage has been freed, so these are objects, and so are their targets. The world is stopped.
        unsafe {
            objects().for_each(|object| object.set_count(0));
            let in_objects = objects().flat_map(|object| object.slots()).filter_map(Slot::get);
            let targets = in_objects.chain(self.roots.iter());
            targets.for_each(|target| target.set_count(target.count() + 1));
        }
    }
}

// SAFETY: it allocates from its spaces, and collects with the toolkit's tracers.
unsafe impl Collector for RefCount {
    fn reservation(&self) -> &Reservation {
        &self.reservation
    }

    fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<Span> {
        self.allocate(|space| space.allocate_in_arena(least, wanted), |span| span.size())
    }

    fn allocate_object(&mut self, size: Bytes) -> Option<Allocation> {
        if size <= LARGEST_IN_ARENA {
            return self.allocate_buffer(size, size).map(Allocation::dirty);
        }
        let allocation = self.allocate(|space| space.allocate(size), |allocation| allocation.span.size())?;
        self.large.push(allocation.span.start);
        Some(allocation)
    }

    fn scope_for(&self, _size: Bytes) -> Scope {
        if self.starved_epochs >= MOST_STARVED_EPOCHS { Scope::Full } else { Scope::Young }
    }

    fn collect(&mut self, pause: &mut Pause<'_>) {
        if pause.request.scope == Scope::Full {
            return self.collect_all(pause);
        }
        self.count(pause);
        if self.marker.wants_pause() {
            self.finish_marking(pause);
        } else if self.wants_marking(pause) {
            self.markings += 1;
            self.frees.repair.watch(&self.tables);
            self.space.allocate_black(true);
            // SAFETY: the heap is sound, nothing moves, and `step` frees nothing during a marking.
            unsafe { self.marker.start(pause) };
        }
    }

    /// The ticket is the number of the marking that the caller waits for: the first to begin after its request.
    fn serve_request(&mut self, ticket: &mut Option<u64>) -> NextStep {
        let marking = *ticket.get_or_insert(self.markings + 1);
        self.requested = self.requested.max(marking);
        if self.markings > marking {
            NextStep::Done
        } else if self.marker.is_marking() {
            if self.marker.wants_pause() { NextStep::Pause } else { NextStep::Wait }
        } else if self.frees.is_sweeping() && self.step() {
            NextStep::AskAgain
        } else if self.markings < marking {
            NextStep::Pause
        } else {
            NextStep::Done
        }
    }

    fn suspend(&mut self) {
        self.marker.suspend();
    }

    fn resume(&mut self) {
        self.marker.resume();
    }

    fn spaces(&self) -> Vec<&dyn Space> {
        vec![&self.space]
    }

    fn spaces_mut(&mut self) -> Vec<&mut dyn Space> {
        vec![&mut self.space]
    }

    fn invariants(&self) -> Vec<&dyn Invariant> {
        vec![self]
    }

    fn inject_fault(&mut self, fault: &str, victims: &dyn Victims) -> Option<String> {
        if fault != WRONG_COUNT {
            return self.space.inject_fault(fault, victims);
        }
        // SAFETY: an edge's target is an object, and the world is stopped.
        unsafe {
            let target = victims.choose(&|edge| (1..STUCK - 1).contains(&edge.target.count()))?.target;
            target.set_count(target.count() + 1);
            Some(format!("the count of {}", victims.describe(target)))
        }
    }

    fn pools(&self) -> Vec<(&'static str, Usage)> {
        let Self { initial, max, .. } = *self;
        let committed = (self.threshold + self.epoch_size).max(initial).min(max).max(self.space.pools().footprint());
        vec![("Arenas", Usage { used: self.space.used(), committed, max })]
    }

    fn kinds(&self) -> &'static [(Scope, &'static str)] {
        &[(Scope::Young, "RefCount"), (Scope::Full, "MarkSweep")]
    }
}
