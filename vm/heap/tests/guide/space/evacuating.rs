//! A collector of three such spaces: an old one that is marked and swept, below two halves of a nursery that are
//! scavenged.

use cortado_heap::toolkit::barrier::{NoBarrier, Plain};
use cortado_heap::toolkit::bitmap::Bitmap;
use cortado_heap::toolkit::pages::{HUGE_PAGE, OS_PAGE, Reservation};
use cortado_heap::toolkit::space::Allocation;
use cortado_heap::toolkit::trace::scavenger::{Destinations, Scavenger, Source};
use cortado_heap::toolkit::trace::{self, marker};
use cortado_heap::toolkit::{
    Address, Bytes, ClassRoots, Collector, Definition, HeaderBits, HeapError, Info, ObjectRef, Pause, Point, Scope,
    Settings, Slot, Space, Span, Usage, fault,
};

use super::{BitmapSpace, FREE_LIVE_WORD};

/// Whether an object has survived a scavenge.
const AGE: HeaderBits = HeaderBits::new(0, 1);

pub struct Evacuating {
    pub old: BitmapSpace,
    /// The half of the nursery that takes new objects, and that the next scavenge evacuates.
    pub from: BitmapSpace,
    /// The other half. It is empty but for objects that could not be moved.
    to: BitmapSpace,
    marks: Bitmap,
    reservation: Reservation,
}

impl Definition for Evacuating {
    type Barrier = NoBarrier;

    const INFO: Info = Info {
        name: "evacuating",
        summary: "Marks and sweeps the whole heap, and then evacuates its nursery.",
        faults: &[fault::OF_ANY_HEAP, fault::OF_MARKING, fault::OF_COPYING, &[FREE_LIVE_WORD]],
        header_bits: &[AGE],
        ..Info::DEFAULT
    };

    fn new(settings: &Settings) -> Result<Self, HeapError> {
        let max = settings.max_heap;
        let half = (max / 8).round_down(OS_PAGE);
        let rest = (max - half * 2).round_down(OS_PAGE);
        let sizes = [rest, half, half].map(|size| size.round_up(HUGE_PAGE));
        let (reservation, [old, from, to]) = Reservation::new(sizes).ok_or(HeapError::Reserve(max))?;
        Ok(Self {
            old: BitmapSpace::new("the old space", false, old, rest)?,
            from: BitmapSpace::new("the nursery", true, from, half)?,
            to: BitmapSpace::new("the nursery", true, to, half)?,
            marks: Bitmap::new(&reservation)?,
            reservation,
        })
    }

    fn barrier(&self) -> NoBarrier {
        NoBarrier
    }
}

/// The nursery, as one scavenge sees it.
struct Nursery<'a> {
    from: Span,
    to: Span,
    remember: &'a (dyn Fn(&Slot) + Sync),
}

impl Source for Nursery<'_> {
    fn condemns(&self, object: ObjectRef) -> bool {
        self.from.contains(object.address())
    }

    fn is_young(&self, object: ObjectRef) -> bool {
        self.condemns(object) || self.to.contains(object.address())
    }

    fn remember(&self, slot: &Slot) {
        (self.remember)(slot);
    }

    fn range(&self) -> Span {
        self.from
    }
}

impl Evacuating {
    /// Frees all garbage where it lies, and returns the slots of the old objects that are left.
    pub fn mark_and_sweep(&mut self, pause: &mut Pause<'_>) -> Vec<&'static Slot> {
        // SAFETY: each phase of a collection leaves the heap sound.
        unsafe { marker::mark::<Plain>(self.view(), &self.marks, Address::default(), pause) };
        pause.phase("sweep", |_| {
            for space in [&mut self.old, &mut self.from, &mut self.to] {
                // SAFETY: the marker marks only objects.
                unsafe { space.sweep(&self.marks) };
            }
        });
        pause.checkpoint(Point::AfterSweeping, || Some(self.view()));
        pause.unload_classes();
        // SAFETY: the world is stopped, and old objects never move.
        unsafe { self.old.slots() }.collect()
    }

    /// Evacuates from-space. `slots` has every old slot that may lead into the nursery, and `remember` is told of each
    /// slot that does so afterwards.
    pub fn scavenge(
        &mut self,
        mut slots: Vec<&'static Slot>,
        remember: &(dyn Fn(&Slot) + Sync),
        pause: &mut Pause<'_>,
    ) {
        // SAFETY: the world is stopped, and this scavenge moves nothing out of to-space.
        slots.extend(unsafe { self.to.slots() });
        let nursery = Nursery { from: self.from.span(), to: self.to.span(), remember };
        let into =
            Destinations { to: &mut self.to, age: AGE, tenuring_age: 1, old: &mut self.old, unmoved: &self.marks };
        // SAFETY: each phase of a collection leaves the heap sound.
        let mut scavenger = unsafe { Scavenger::new(nursery, into, pause) };
        if pause.settings.gc_threads > 1 {
            scavenger.trace_in_parallel(slots, pause.settings.gc_threads, pause);
        } else {
            for slot in slots {
                scavenger.queue_field(slot);
            }
            trace::trace_roots(&mut scavenger, pause, ClassRoots::All);
        }
        trace::finish(&mut scavenger, pause);
        pause.event.copied = scavenger.ages.into_iter().sum();
        pause.event.promotion_failed = scavenger.promotion_failed;
        // SAFETY: the scavenger has marked only the objects that stay in from-space.
        unsafe { self.from.sweep(&self.marks) };
        std::mem::swap(&mut self.from, &mut self.to);
    }

    pub fn belongs_in_nursery(&self, size: Bytes) -> bool {
        size <= self.from.span().size() / 4
    }
}

// SAFETY: it allocates from its spaces, and collects with the toolkit's tracers.
unsafe impl Collector for Evacuating {
    fn reservation(&self) -> &Reservation {
        &self.reservation
    }

    fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<Span> {
        self.from.allocate_buffer(least, wanted)
    }

    fn allocate_object(&mut self, size: Bytes) -> Option<Allocation> {
        let space = if self.belongs_in_nursery(size) { &mut self.from } else { &mut self.old };
        space.allocate(size).map(Allocation::dirty)
    }

    fn collect(&mut self, pause: &mut Pause<'_>) {
        let old_slots = self.mark_and_sweep(pause);
        self.scavenge(old_slots, &|_| {}, pause);
    }

    fn spaces(&self) -> Vec<&dyn Space> {
        vec![&self.old, &self.from, &self.to]
    }

    fn spaces_mut(&mut self) -> Vec<&mut dyn Space> {
        vec![&mut self.old, &mut self.from, &mut self.to]
    }

    fn pools(&self) -> Vec<(&'static str, Usage)> {
        let size = self.old.span().size() + self.from.span().size() + self.to.span().size();
        let used = self.old.used() + self.from.used() + self.to.used();
        vec![("Heap", Usage { used, committed: size, max: size })]
    }

    fn kinds(&self) -> &'static [(Scope, &'static str)] {
        &[(Scope::Full, "Evacuating")]
    }
}

mod tests {
    use cortado_heap::fake_vm::FakeVm;
    use cortado_heap::{Bytes, HeapOptions, Scope};

    use super::Evacuating;

    cortado_heap::collector_tests!(Evacuating);

    #[test]
    fn one_worker_or_several_copy_a_tree_into_each_destination_in_turn() {
        for gc_threads in [1, 3] {
            let vm = FakeVm::with_collector::<Evacuating>(HeapOptions {
                gc_threads,
                max_heap: Some(Bytes::megabytes(16)),
                verify_before_gc: true,
                verify_during_gc: true,
                verify_after_gc: true,
                ..HeapOptions::default()
            });
            vm.new_tree(0, 12);
            let size = vm.size_of(0) * 8_191;
            for (copied, moves) in [(size, true), (Bytes::ZERO, true), (Bytes::ZERO, false)] {
                let before = vm.get(0);
                let pause = vm.collect(Scope::Full);
                assert_eq!((pause.copied, vm.get(0) != before, pause.after.used), (copied, moves, size));
                let is_parallel = pause.phases.iter().any(|&(name, _)| name == "parallel copy");
                assert_eq!(is_parallel, gc_threads > 1);
            }
        }
    }
}
