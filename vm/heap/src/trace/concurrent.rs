//! Marking the old generation while the program runs, by incremental update.
//!
//! A scanned object can come to refer to an unmarked old one in two ways. The program stores such a reference, and the
//! barrier then dirties a card, in a table of the marker's own. Or a scavenge promotes a slot's target, and then hands
//! that slot over. New objects start unmarked.
//!
//! Marking ends in a pause that leaves the young generation empty, and traces from those cards, those slots and the
//! roots. That also finds whatever the program has fetched from a weak reference or a weak root in the meantime, so no
//! load needs a barrier.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::thread::JoinHandle;
use std::time::Instant;

use parking_lot::{Condvar, Mutex, MutexGuard};

use super::references::Discovered;
use super::{Tracer, cards};
use crate::bitmap::Bitmap;
use crate::event::clock::CpuTime;
use crate::pause::{Pause, Point};
use crate::prefetch::PrefetchQueue;
use crate::space::Spaces;
use crate::space::old::OldSpace;
use crate::{Bytes, ClassRoots, Descriptor, HeapError, OBJECT_ALIGNMENT, ObjectRef, Shape, Slot, Span};

/// A longer array is scanned in pieces, so that a pause never waits long for the marker.
const PIECE: Bytes = Bytes::kilobytes(8);
const OBJECTS_BETWEEN_CHECKS: usize = 256;
const RECENT_CLASSES: usize = 251;

/// The state of one marking.
pub(crate) struct Marking {
    marks: Arc<Bitmap>,
    old: Span,
    /// Marked objects that are still to be scanned.
    stack: Vec<ObjectRef>,
    /// Old slots whose targets have been promoted.
    pub(crate) slots: Vec<&'static Slot>,
    /// Memory whose marked objects are to be scanned again, each range with the object that may reach over its start.
    ranges: Vec<(Option<ObjectRef>, Span)>,
    discovered: Discovered,
    /// The class words of the scanned objects, and a cache in front of them.
    classes: HashSet<u32>,
    recent_classes: [u32; RECENT_CLASSES],
    /// The size of the scanned objects.
    pub(crate) live: Bytes,
    /// What the marker's own thread has spent.
    pub(crate) cpu: CpuTime,
    must_quit: bool,
}

impl Marking {
    fn new(old: &OldSpace, clear_soft: bool) -> Self {
        Self {
            marks: Arc::clone(old.marks()),
            old: old.pools().region.reserved(),
            stack: Vec::new(),
            slots: Vec::new(),
            ranges: Vec::new(),
            discovered: Discovered::new(clear_soft),
            classes: HashSet::new(),
            recent_classes: [0; _],
            live: Bytes::ZERO,
            cpu: CpuTime::default(),
            must_quit: false,
        }
    }

    /// Forgets all work, and is ready for a new marking.
    pub(crate) fn reset(&mut self, old: &OldSpace, clear_soft: bool) {
        *self = Self::new(old, clear_soft);
    }

    pub(crate) fn has_work(&self) -> bool {
        !self.stack.is_empty() || !self.slots.is_empty() || !self.ranges.is_empty()
    }

    /// Takes the runs of cards that the barrier has dirtied.
    pub(crate) fn add_cards(&mut self, old: &OldSpace, runs: &[Span]) {
        self.ranges.extend(runs.iter().map(|&run| (old.object_at_or_before(run.start).map(ObjectRef::at), run)));
    }

    /// The program may be writing the slot, and may just have made the object that it stores there.
    #[inline(always)]
    fn mark(&mut self, slot: &Slot) {
        if let Some(object) = ObjectRef::from_bits(slot.atomic().load(Acquire))
            && self.old.contains(object.address())
            && self.marks.set(object.address())
        {
            self.stack.push(object);
        }
    }

    #[inline(always)]
    fn scan(&mut self, object: ObjectRef) {
        // SAFETY: only objects are marked, and no old object moves or is freed during a marking.
        let (class, descriptor, span) = unsafe { (object.class_word(), object.descriptor(), object.span()) };
        self.live += span.size();
        if std::mem::replace(&mut self.recent_classes[class as usize % RECENT_CLASSES], class) != class {
            self.classes.insert(class);
            descriptor.note_instance();
        }
        if span.size() > PIECE && descriptor.shape() == Shape::ReferenceArray {
            self.ranges.push((Some(object), span));
        } else {
            self.scan_slots(object);
        }
    }

    #[inline(always)]
    fn scan_slots(&mut self, object: ObjectRef) {
        // SAFETY: as in `scan`.
        unsafe {
            object.strong_slots().for_each(|slot| self.mark(slot));
            self.discovered.discover(object).into_iter().for_each(|strong| self.mark(strong));
        }
    }

    fn scan_range(&mut self, first: Option<ObjectRef>, range: Span) {
        let (piece, rest) = range.split(range.size().min(PIECE));
        if !rest.is_empty() {
            self.ranges.push((first, rest));
        }
        let mut next =
            first.map(ObjectRef::address).filter(|&first| self.marks.get(first)).or_else(|| self.marks.first_in(piece));
        while let Some(object) = next.map(ObjectRef::at) {
            // SAFETY: as in `scan`.
            match unsafe { object.descriptor() }.shape() {
                // SAFETY: as in `scan`.
                Shape::ReferenceArray => unsafe { cards::visit_slots_within(object, piece, |slot| self.mark(slot)) },
                _ => self.scan_slots(object),
            }
            next = self.marks.first_in(Span::new(piece.start.max(object.address() + OBJECT_ALIGNMENT), piece.end));
        }
    }

    /// Works until nothing is left, or until `go_on` says no.
    fn work(&mut self, go_on: impl Fn() -> bool) {
        let mut arriving = PrefetchQueue::new();
        'work: while go_on() {
            for _ in 0..OBJECTS_BETWEEN_CHECKS {
                while !arriving.is_full()
                    && let Some(object) = self.stack.pop()
                {
                    arriving.push(object, object.address());
                }
                if let Some(object) = arriving.pop() {
                    self.scan(object);
                    continue;
                }
                if !self.slots.is_empty() {
                    let batch = self.slots.split_off(self.slots.len().saturating_sub(OBJECTS_BETWEEN_CHECKS));
                    batch.into_iter().for_each(|slot| self.mark(slot));
                    continue 'work;
                }
                let Some((first, range)) = self.ranges.pop() else { break 'work };
                self.scan_range(first, range);
                continue 'work;
            }
        }
        self.stack.extend(std::iter::from_fn(|| arriving.pop()));
    }
}

/// A marking in the hands of a pause that has emptied the young generation.
pub(crate) struct Remarker<'a> {
    pub(crate) marking: &'a mut Marking,
    pub(crate) heap: Spaces<'a>,
    /// When to leave the rest of the work to the marker's thread.
    pub(crate) deadline: Option<Instant>,
}

impl Remarker<'_> {
    /// Traces from the roots, and tells whether the closure was completed in time.
    pub(crate) fn trace_roots(&mut self, pause: &mut Pause<'_>) -> bool {
        super::trace_roots(self, pause, ClassRoots::Permanent);
        // The VM has begun anew to find out which classes are reachable.
        for &class in &self.marking.classes {
            // SAFETY: no class is unloaded during a marking.
            unsafe { Descriptor::of(class) }.note_instance();
        }
        pause.phase("remark", |pause| super::close(self, pause));
        !self.marking.has_work()
    }
}

impl Tracer for Remarker<'_> {
    const CLOSURE: (&'static str, Point) = ("mark", Point::AfterMarking);

    fn trace_root(&mut self, slot: &Slot) {
        self.marking.mark(slot);
    }

    fn drain(&mut self) {
        self.marking.work(|| self.deadline.is_none_or(|deadline| Instant::now() < deadline));
    }

    fn survivor(&self, object: ObjectRef) -> Option<ObjectRef> {
        self.marking.marks.get(object.address()).then_some(object)
    }

    fn discovered(&mut self) -> &mut Discovered {
        &mut self.marking.discovered
    }

    fn spaces(&self) -> Option<Spaces<'_>> {
        Some(Spaces { bump: self.heap.bump.clone(), marks: Some(&self.marking.marks), ..self.heap })
    }
}

struct Shared {
    /// The thread holds it while it works.
    marking: Mutex<Marking>,
    wake_up: Condvar,
    is_suspended: AtomicBool,
    has_run_dry: AtomicBool,
}

/// The thread that marks between pauses. It must be dropped before the heap's memory.
pub(crate) struct MarkerThread {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

impl Shared {
    fn run(&self) {
        let mut marking = self.marking.lock();
        while !marking.must_quit {
            if marking.has_work() && !self.is_suspended.load(Relaxed) {
                let started = CpuTime::of_this_thread();
                marking.work(|| !self.is_suspended.load(Relaxed));
                marking.cpu = marking.cpu + (CpuTime::of_this_thread() - started);
            } else {
                self.has_run_dry.store(!marking.has_work(), Relaxed);
                self.wake_up.wait(&mut marking);
            }
        }
    }
}

impl MarkerThread {
    pub(crate) fn start(old: &OldSpace) -> Result<Self, HeapError> {
        let (wake_up, is_suspended, has_run_dry) = Default::default();
        let shared =
            Arc::new(Shared { marking: Mutex::new(Marking::new(old, false)), wake_up, is_suspended, has_run_dry });
        let theirs = Arc::clone(&shared);
        let thread = std::thread::Builder::new().name("GC Marker".to_owned()).spawn(move || theirs.run());
        Ok(Self { shared, thread: Some(thread.map_err(HeapError::Thread)?) })
    }

    /// Whether the thread has done all the work that the last pause left it.
    pub(crate) fn has_run_dry(&self) -> bool {
        self.shared.has_run_dry.load(Relaxed)
    }

    /// Waits until the thread stands still, as it then does until [`Self::resume`].
    pub(crate) fn suspend(&self) -> MutexGuard<'_, Marking> {
        self.shared.is_suspended.store(true, Relaxed);
        self.shared.marking.lock()
    }

    pub(crate) fn resume(&self) {
        let marking = self.shared.marking.lock();
        self.shared.has_run_dry.store(!marking.has_work(), Relaxed);
        self.shared.is_suspended.store(false, Relaxed);
        if marking.has_work() {
            self.shared.wake_up.notify_one();
        }
    }
}

impl Drop for MarkerThread {
    fn drop(&mut self) {
        self.suspend().must_quit = true;
        self.shared.wake_up.notify_one();
        self.thread.take().map(JoinHandle::join);
    }
}
