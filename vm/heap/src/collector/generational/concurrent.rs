//! `-XX:GC=concurrent`: the generational heap, whose old generation is marked and swept while the program runs.
//!
//! Every pause of a cycle is a scavenge that promotes all survivors. The first starts the marker's thread. Whenever that
//! thread runs out of work, a pause tries to end the marking within a part of the pause goal, and otherwise hands the
//! rest back. If the old generation fills up first, the generational collector's full collection takes over.

use std::time::{Duration, Instant};

use super::Generational;
use crate::barrier::CardTable;
use crate::collector::Collector;
use crate::event::{ConcurrentPhase, Stage};
use crate::pause::{Pause, Point, Scope};
use crate::space::old::OldSpace;
use crate::space::{Allocation, Spaces};
use crate::trace::concurrent::{MarkerThread, Remarker};
use crate::trace::{self, cards};
use crate::{Barrier, Bytes, Cause, HeapError, HeapOptions, MarkingBarrier, Slot, Span, Usage};

/// After so many attempts to end a marking, the next takes as long as it needs.
const TIMED_ATTEMPTS: u32 = 16;
/// A cycle starts when this percentage of the old generation's headroom is used, or less after a failure.
const LATEST_START: usize = 50;

struct Cycle {
    started: Duration,
    attempts: u32,
}

pub(crate) struct Concurrent {
    marker: MarkerThread,
    heap: Generational,
    /// Where the program has stored references to unmarked old objects. All are clean between cycles.
    marking_cards: CardTable,
    cycle: Option<Cycle>,
    /// What the last marking found live.
    live: Bytes,
    start_percent: usize,
    /// The allocation that has waited for a pause must not ask for another.
    has_just_paused: bool,
}

impl Concurrent {
    pub(crate) fn new(options: &HeapOptions) -> Result<Self, HeapError> {
        let heap = Generational::new(options)?;
        let marker = MarkerThread::start(&heap.old)?;
        let marking_cards = CardTable::new(heap.reserved(), heap.young[0].reserved().start)?;
        Ok(Self {
            marker,
            heap,
            marking_cards,
            cycle: None,
            live: Bytes::ZERO,
            start_percent: LATEST_START,
            has_just_paused: false,
        })
    }

    fn should_start(&self, wanted: Bytes) -> bool {
        let headroom = self.heap.sizing.old_threshold().saturating_sub(self.live);
        self.heap.old.used() + wanted > self.live + headroom * self.start_percent / 100
    }

    /// Whether a pause is due before an allocation that takes `size` from the old generation.
    fn wants_pause(&mut self, size: Bytes) -> bool {
        let is_due = match self.cycle {
            Some(_) => self.marker.has_run_dry(),
            None => size > Bytes::ZERO && self.should_start(size),
        };
        !std::mem::take(&mut self.has_just_paused) && is_due
    }

    fn collect_young(&mut self, pause: &mut Pause<'_>) {
        let is_stressed = pause.request.cause == Cause::Stress || pause.heap.options.stress_interval.is_some();
        let starts = self.cycle.is_none() && (is_stressed || self.should_start(pause.request.wanted));
        let tenuring_age = if starts || self.cycle.is_some() { 0 } else { self.heap.sizing.tenuring_age() };
        let mut remembered = Vec::new();
        self.heap.scavenge(pause, tenuring_age, self.cycle.is_some().then_some(&mut remembered));
        self.heap.sizing.after_scavenge(&pause.event, self.heap.old.used());
        // After a failed promotion the next collection is a full one.
        if !self.heap.promotion_failed {
            if starts { self.start_marking(pause) } else { self.continue_marking(remembered, pause) }
        }
        pause.phase("resize", |pause| self.heap.resize(pause.request.wanted));
    }

    fn start_marking(&mut self, pause: &mut Pause<'_>) {
        pause.event.stage = Some(Stage::ConcurrentStart);
        pause.phase("finish sweep", |_| self.heap.old.finish_sweep());
        let marking = &mut *self.marker.suspend();
        marking.reset(&self.heap.old, pause.request.clear_soft);
        Remarker { marking, heap: self.heap.spaces(), deadline: Some(Instant::now()) }.trace_roots(pause);
        self.cycle = Some(Cycle { started: pause.heap.log.uptime(), attempts: 0 });
    }

    fn continue_marking(&mut self, remembered: Vec<&'static Slot>, pause: &mut Pause<'_>) {
        let Some(cycle) = &mut self.cycle else { return };
        let mut marking = self.marker.suspend();
        let had_work = marking.has_work();
        marking.slots.extend(remembered);
        if had_work {
            return;
        }
        // Taken this late, a card is scanned once for many stores, and few of their targets are still unmarked.
        pause.phase("marking cards", |_| {
            let runs = cards::take_dirty_runs(&mut self.heap.old, &self.marking_cards);
            marking.add_cards(&self.heap.old, &runs);
        });
        cycle.attempts += 1;
        let deadline = (cycle.attempts <= TIMED_ATTEMPTS).then(|| Instant::now() + pause.heap.options.pause_goal / 4);
        let mut remarker = Remarker { marking: &mut marking, heap: self.heap.spaces(), deadline };
        if !remarker.trace_roots(pause) {
            pause.event.stage = Some(Stage::Preclean);
            return;
        }
        pause.event.stage = Some(Stage::Remark);
        remarker.deadline = None;
        trace::finish(&mut remarker, pause);
        pause.event.concurrent = Some(ConcurrentPhase::until(&pause.event, "Mark", cycle.started, marking.cpu));

        pause.phase("sweep", |_| self.heap.old.begin_sweep(marking.live));
        pause.checkpoint(Point::AfterSweeping, || Some(self.heap.spaces()));
        pause.phase("unload classes", |pause| pause.vm.unload_classes());
        marking.reset(&self.heap.old, false);
        (self.cycle, self.live) = (None, self.heap.old.used());
        self.start_percent = (self.start_percent + 2).min(LATEST_START);
        self.heap.sizing.after_full_collection(self.live, pause.request.wanted);
    }

    fn collect_all(&mut self, pause: &mut Pause<'_>) {
        if let Some(cycle) = self.cycle.take() {
            let mut marking = self.marker.suspend();
            pause.event.concurrent =
                Some(ConcurrentPhase::until(&pause.event, "Mark Abort", cycle.started, marking.cpu));
            marking.reset(&self.heap.old, false);
            cards::take_dirty_runs(&mut self.heap.old, &self.marking_cards);
            self.heap.old.marks().clear_all(self.heap.old.pools().extent());
        }
        if pause.request.cause == Cause::AllocationFailure {
            pause.event.cause = Cause::ConcurrentModeFailure;
            self.start_percent /= 2;
        }
        self.heap.collect(pause);
        self.live = self.heap.old.used();
    }
}

impl Collector for Concurrent {
    fn reserved(&self) -> Span {
        self.heap.reserved()
    }

    fn barrier(&self) -> Barrier {
        let (marks, cards) = (self.heap.old.marks().biased_base(), self.marking_cards.biased_base());
        self.heap.cards.barrier(Some(MarkingBarrier { marks, cards }))
    }

    fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<Span> {
        if self.wants_pause(Bytes::ZERO) { None } else { self.heap.allocate_buffer(least, wanted) }
    }

    fn allocate_object(&mut self, size: Bytes) -> Option<Allocation> {
        if self.heap.belongs_in_eden(size) {
            return self.allocate_buffer(size, size).map(Allocation::dirty);
        }
        if self.wants_pause(size) { None } else { self.heap.old.allocate(size) }
    }

    fn scope_for(&self, _size: Bytes) -> Scope {
        if self.heap.promotion_failed { Scope::Full } else { Scope::Young }
    }

    fn suspend(&mut self) {
        drop(self.marker.suspend());
    }

    fn collect(&mut self, pause: &mut Pause<'_>) {
        match pause.request.scope {
            Scope::Young => self.collect_young(pause),
            Scope::Full => self.collect_all(pause),
        }
        self.has_just_paused = true;
    }

    fn resume(&mut self) {
        self.marker.resume();
    }

    fn is_marking(&self) -> bool {
        self.cycle.is_some()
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
