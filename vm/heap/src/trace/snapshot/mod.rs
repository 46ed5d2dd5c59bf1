//! Marking the old space while the program runs, from a snapshot at the beginning.
//!
//! The marking finds what was reachable in its first pause, which leaves no young object. Whatever enters the old space
//! later is marked at once and never scanned. The [`SnapshotBarrier`](crate::SnapshotBarrier) reports each object that
//! the program might otherwise hide, so the roots are traced only once, and each object is scanned at most once.
//!
//! When the marker's thread has run dry, a pause tries to end the marking: it takes the last barrier buffers and the roots
//! of the classes that have proved reachable. If that takes too long, the rest goes back to the thread.

mod marking;
mod thread;

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::Tracer;
use super::references::{Discovered, SoftPolicy};
use crate::barrier::{FieldLog, Snapshot};
use crate::event::{ConcurrentPhase, Stage};
use crate::pause::{Pause, Point};
use crate::space::Spaces;
use crate::space::bump::BumpSpace;
use crate::space::old::OldSpace;
use crate::{Bytes, ClassRoots, HeapError, HeapOptions, ObjectRef, Slot};
use marking::Marking;
pub(crate) use marking::Tallies;
use thread::MarkerThread;

/// After so many attempts to end a marking, the next takes as long as it needs.
const TIMED_ATTEMPTS: u32 = 16;

struct Cycle {
    started: Duration,
    attempts: u32,
}

/// What a marking found.
pub(crate) struct Outcome {
    /// The size of the snapshot's live objects.
    pub(crate) live: Bytes,
    pub(crate) tallies: Tallies,
    /// What the fields that reference processing has changed held before, and hold now.
    pub(crate) overwritten: Vec<[Option<ObjectRef>; 2]>,
}

/// It must be dropped before the heap's memory.
pub(crate) struct SnapshotMarker {
    thread: MarkerThread,
    snapshot: Arc<Snapshot>,
    cycle: Option<Cycle>,
}

impl SnapshotMarker {
    /// With a `log`, each marking tallies the references to the objects that it watches.
    pub(crate) fn new(old: &OldSpace, log: Option<Arc<FieldLog>>, options: &HeapOptions) -> Result<Self, HeapError> {
        let snapshot = Arc::new(Snapshot::new(old));
        let thread = MarkerThread::start(Marking::new(&snapshot, log, options.concurrent_threads))?;
        Ok(Self { thread, snapshot, cycle: None })
    }

    pub(crate) fn snapshot(&self) -> &Arc<Snapshot> {
        &self.snapshot
    }

    pub(crate) fn is_marking(&self) -> bool {
        self.cycle.is_some()
    }

    /// Whether it is time for [`Self::try_to_finish`].
    pub(crate) fn wants_pause(&self) -> bool {
        self.is_marking() && self.thread.has_run_dry()
    }

    pub(crate) fn suspend(&self) {
        drop(self.thread.suspend());
    }

    pub(crate) fn resume(&self) {
        self.thread.resume();
    }

    /// Takes the snapshot. No mark is set, and every reachable object is in `old` or is pinned.
    pub(crate) fn start(&mut self, old: &mut OldSpace, pause: &mut Pause<'_>) {
        pause.event.stage = Some(Stage::ConcurrentStart);
        old.mark_new_objects(true);
        let marking = &mut *self.thread.suspend();
        marking.reset(pause.soft_policy);
        // A pinned object outside `old` is no part of the snapshot, so its slots count as roots.
        for &object in pause.pinned.all() {
            if !old.contains(object.address()) {
                // SAFETY: a pinned object is an object.
                unsafe {
                    object.descriptor().note_instance();
                    object.slots().for_each(|slot| marking.mark(slot));
                }
            }
        }
        super::trace_roots(&mut Remarker::new(marking, Spaces::only_old(old), None), pause, ClassRoots::Permanent);
        self.cycle = Some(Cycle { started: pause.heap.log.uptime(), attempts: 0 });
    }

    /// Completes the marking and decides the references, unless that cannot be done within a part of the pause goal.
    /// Every reachable object is in `old`, or is marked and in `young`.
    pub(crate) fn try_to_finish(
        &mut self,
        old: &mut OldSpace,
        young: &[BumpSpace],
        pause: &mut Pause<'_>,
    ) -> Option<Outcome> {
        let (cycle, marking) = (self.cycle.as_mut()?, &mut *self.thread.suspend());
        cycle.attempts += 1;
        let deadline = (cycle.attempts <= TIMED_ATTEMPTS).then(|| Instant::now() + pause.heap.options.pause_goal / 4);
        let mut remarker = Remarker::new(marking, Spaces { old: Some(old), ..Spaces::new(young) }, deadline);
        // The roots need no second trace. They are there for the verifier to prove that.
        pause.roots.clear();
        if pause.verifier.is_some() {
            pause.vm.scan_roots(pause.roots, ClassRoots::Reached);
        }
        pause.classes = ClassRoots::Permanent;
        pause.phase("remark", |pause| super::close(&mut remarker, pause));
        if remarker.marking.has_work() {
            pause.event.stage = Some(Stage::Preclean);
            return None;
        }
        pause.event.stage = Some(Stage::Remark);
        remarker.deadline = None;
        super::finish(&mut remarker, pause);
        let outcome = Outcome { overwritten: remarker.overwritten, live: marking.live(), tallies: marking.tallies() };
        pause.event.concurrent = Some(ConcurrentPhase::until(&pause.event, "Mark", cycle.started, marking.cpu));
        old.mark_new_objects(false);
        self.cycle = None;
        Some(outcome)
    }

    /// Gives up the marking, if one is under way, and clears its marks.
    pub(crate) fn abort(&mut self, old: &mut OldSpace, pause: &mut Pause<'_>) {
        let Some(cycle) = self.cycle.take() else { return };
        let marking = &mut *self.thread.suspend();
        pause.event.concurrent = Some(ConcurrentPhase::until(&pause.event, "Mark Abort", cycle.started, marking.cpu));
        marking.reset(SoftPolicy::KeepAll);
        old.mark_new_objects(false);
        old.marks().clear_all(old.pools().extent());
    }
}

/// A marking in the hands of a pause.
struct Remarker<'a> {
    marking: &'a mut Marking,
    heap: Spaces<'a>,
    /// When to leave the rest of the work to the marker's thread.
    deadline: Option<Instant>,
    overwritten: Vec<[Option<ObjectRef>; 2]>,
}

impl<'a> Remarker<'a> {
    fn new(marking: &'a mut Marking, heap: Spaces<'a>, deadline: Option<Instant>) -> Self {
        Self { marking, heap, deadline, overwritten: Vec::new() }
    }
}

impl Tracer for Remarker<'_> {
    const CLOSURE: (&'static str, Point) = ("mark", Point::AfterMarking);

    fn trace_root(&mut self, slot: &Slot) {
        self.marking.mark(slot);
    }

    fn overwrite(&mut self, slot: &Slot, value: Option<ObjectRef>) {
        self.overwritten.push([slot.get(), value]);
        slot.set(value);
    }

    fn drain(&mut self) {
        self.marking.work_alone(|| self.deadline.is_none_or(|deadline| Instant::now() < deadline));
    }

    fn survivor(&self, object: ObjectRef) -> Option<ObjectRef> {
        self.marking.marks().get(object.address()).then_some(object)
    }

    fn discovered(&mut self) -> &mut Discovered {
        self.marking.discovered()
    }

    fn spaces(&self) -> Option<Spaces<'_>> {
        Some(Spaces { bump: self.heap.bump.clone(), marks: Some(self.marking.marks()), ..self.heap })
    }
}
