//! Marking while the program runs, from a snapshot at the beginning (Yuasa, "Real-time garbage collection on
//! general-purpose machines", JSS 1990). It marks whatever space its [`SatbQueue`] covers, called the old space here.
//!
//! The marking finds what was reachable in its first pause, which leaves no young object. Whatever enters the old space
//! later must be allocated black: marked at once, and never scanned. The [`Satb`](crate::barrier::Satb) barrier reports
//! each object that the program might otherwise hide, so the roots are traced only once, and each object is scanned at
//! most once.
//!
//! When the marker's thread is out of work, a pause tries to end the marking: it takes the last barrier buffers and the
//! roots of the classes that have proved reachable. If that takes too long, the rest goes back to the thread.

mod marking;
mod thread;

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::Tracer;
use super::references::Discovered;
use crate::barrier::{Plain, SatbQueue};
use crate::event::{ConcurrentPhase, Stage};
use crate::pause::SoftPolicy;
use crate::{Bytes, ClassRoots, HeapError, HeapView, ObjectRef, Pause, Point, Settings, Slot};
use marking::Marking;
pub use marking::SlotVisitor;
use thread::MarkerThread;

/// After so many attempts to end a marking, the next takes as long as it needs.
const TIMED_ATTEMPTS: u32 = 16;

struct Cycle {
    started: Duration,
    attempts: u32,
}

/// What a marking found.
pub struct Outcome<V> {
    /// The size of the snapshot's live objects.
    pub live: Bytes,
    /// Each worker's visitor.
    pub visitors: Vec<V>,
    /// What the fields that reference processing has changed held before, and hold now.
    pub overwritten: Vec<[Option<ObjectRef>; 2]>,
}

/// The markings of one heap, and their thread. It must be dropped before the heap's memory.
pub struct ConcurrentMarker<V: SlotVisitor = ()> {
    thread: MarkerThread<V>,
    queue: Arc<SatbQueue>,
    cycle: Option<Cycle>,
}

impl<V: SlotVisitor> ConcurrentMarker<V> {
    /// Starts the thread, which waits for the first marking.
    pub fn new(queue: SatbQueue, visitor: V, settings: &Settings) -> Result<Self, HeapError> {
        let queue = Arc::new(queue);
        let thread =
            MarkerThread::start(Marking::new(&queue, visitor, settings.concurrent_threads, SoftPolicy::KeepAll))?;
        Ok(Self { thread, queue, cycle: None })
    }

    /// What its barrier fills.
    pub fn queue(&self) -> &Arc<SatbQueue> {
        &self.queue
    }

    /// Whether a marking is under way.
    pub fn is_marking(&self) -> bool {
        self.cycle.is_some()
    }

    /// Whether it is time for [`Self::try_to_finish`].
    pub fn wants_pause(&self) -> bool {
        self.is_marking() && self.thread.is_out_of_work()
    }

    /// Waits until the thread stands still. A collector calls it from
    /// [`Collector::suspend`](crate::Collector::suspend).
    pub fn suspend(&self) {
        drop(self.thread.suspend());
    }

    /// Lets the thread go on, if it has work.
    pub fn resume(&self) {
        self.thread.resume();
    }

    /// Takes the snapshot. No mark is set, and every reachable object is in the old space or is pinned.
    ///
    /// # Safety
    /// The heap is [sound](crate::trace#a-sound-heap), and no object of the old space moves or is freed
    /// until the marking has finished or is aborted.
    pub unsafe fn start(&mut self, pause: &mut Pause<'_>) {
        pause.event.stage = Some(Stage::ConcurrentStart);
        self.queue.activate();
        let marking = &mut *self.thread.suspend();
        marking.reset(pause.soft_policy);
        // A pinned object outside the old space is no part of the snapshot, so its slots count as roots.
        for &object in pause.pinned.all() {
            if !self.queue.covers(object) {
                // SAFETY: a pinned object is an object.
                unsafe {
                    object.descriptor().note_instance();
                    object.slots().for_each(|slot| marking.mark(slot));
                }
            }
        }
        super::trace_roots(&mut Remarker::new(marking, HeapView::default(), None), pause, ClassRoots::Permanent);
        self.cycle = Some(Cycle { started: pause.log.uptime(), attempts: 0 });
    }

    /// Completes the marking and decides the references, unless that cannot be done within a part of the pause goal.
    /// Every reachable object is in the old space, or else is marked. `heap` has the spaces of both kinds.
    pub fn try_to_finish(&mut self, heap: HeapView<'_>, pause: &mut Pause<'_>) -> Option<Outcome<V>> {
        let cycle = self.cycle.as_mut()?;
        let marking = &mut *self.thread.suspend();
        cycle.attempts += 1;
        let deadline = (cycle.attempts <= TIMED_ATTEMPTS).then(|| Instant::now() + pause.settings.pause_goal / 4);
        let mut remarker = Remarker::new(marking, heap, deadline);
        // The roots need no second trace. They are there for the verifier to prove that.
        pause.roots.clear();
        if pause.observer.wants(Point::AfterMarking) {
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
        let outcome = Outcome { overwritten: remarker.overwritten, live: marking.live(), visitors: marking.visitors() };
        pause.event.concurrent = Some(ConcurrentPhase::until(&pause.event, "Mark", cycle.started, marking.cpu));
        self.queue.deactivate();
        self.cycle = None;
        Some(outcome)
    }

    /// Gives up the marking, and tells whether one was under way. The caller must then clear its marks.
    pub fn abort(&mut self, pause: &mut Pause<'_>) -> bool {
        let Some(cycle) = self.cycle.take() else { return false };
        let marking = &mut *self.thread.suspend();
        pause.event.concurrent = Some(ConcurrentPhase::until(&pause.event, "Mark Abort", cycle.started, marking.cpu));
        marking.reset(SoftPolicy::KeepAll);
        self.queue.deactivate();
        true
    }
}

/// The concurrent marking as a [`Tracer`], for the parts of it that happen in a pause.
struct Remarker<'a, V> {
    marking: &'a mut Marking<V>,
    heap: HeapView<'a>,
    /// When to leave the rest of the work to the marker's thread.
    deadline: Option<Instant>,
    overwritten: Vec<[Option<ObjectRef>; 2]>,
}

impl<'a, V> Remarker<'a, V> {
    fn new(marking: &'a mut Marking<V>, heap: HeapView<'a>, deadline: Option<Instant>) -> Self {
        Self { marking, heap, deadline, overwritten: Vec::new() }
    }
}

impl<V: SlotVisitor> Tracer for Remarker<'_, V> {
    type Encoding = Plain;

    const CLOSURE: (&'static str, Point) = ("mark", Point::AfterMarking);

    fn trace_root(&mut self, slot: &Slot) {
        self.marking.mark(slot);
    }

    fn trace_field(&mut self, slot: &Slot) {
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

    fn view(&self) -> Option<HeapView<'_>> {
        Some(HeapView { marks: Some(self.marking.marks()), ..self.heap.clone() })
    }
}
