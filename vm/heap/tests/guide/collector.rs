//! The example of `docs/writing-a-collector.md`: a sliding mark-compact collector that studies how long objects live,
//! and collects from a thread of its own.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{SyncSender, sync_channel};

use cortado_heap::toolkit::barrier::{NoBarrier, Plain};
use cortado_heap::toolkit::bitmap::Bitmap;
use cortado_heap::toolkit::check::{Finding, Invariant, ObjectSet, Place};
use cortado_heap::toolkit::collector::{CollectorThread, StopTheWorld};
use cortado_heap::toolkit::fault::Victims;
use cortado_heap::toolkit::pages::{HUGE_PAGE, OS_PAGE, Reservation};
use cortado_heap::toolkit::settings::{Flag, FlagKind};
use cortado_heap::toolkit::space::Allocation;
use cortado_heap::toolkit::space::bump::BumpSpace;
use cortado_heap::toolkit::trace::{marker, sliding};
use cortado_heap::toolkit::{
    Address, Bytes, Cause, Collector, Definition, EXTRA_WORD_OFFSET, HeaderBits, HeapError, Info, ObjectLayout,
    ObjectRef, Pause, Point, Scope, Settings, Space, Span, Usage, fault,
};

const INTERVAL: Flag = Flag {
    name: "LifetimesInterval",
    kind: FlagKind::Size { default: 8 << 20, min: 64 << 10, max: 1 << 40 },
    help: "Collect whenever this much has been allocated.",
};

/// How many collections an object has survived, up to 15.
const AGE: HeaderBits = HeaderBits::ALL;

/// Its own check, and its own fault.
const AGES: &str = "ages";
const WRONG_AGE: &str = "wrong-age";

pub struct Lifetimes {
    space: BumpSpace,
    marks: Bitmap,
    collections: u32,
    interval: Bytes,
    /// What has been allocated since the collector's thread was last woken.
    allocated: Bytes,
    wake: Option<SyncSender<()>>,
    reservation: Reservation,
}

impl Definition for Lifetimes {
    type Barrier = NoBarrier;

    const INFO: Info = Info {
        name: "lifetimes",
        summary: "Marks and compacts, and counts the survivors by their age.",
        flags: &[INTERVAL],
        checks: &[AGES],
        faults: &[fault::OF_ANY_HEAP, &[WRONG_AGE]],
        header_bits: &[AGE],
        layout: ObjectLayout { has_extra_word: true },
        ..Info::DEFAULT
    };

    fn new(settings: &Settings) -> Result<Self, HeapError> {
        let max = settings.max_heap;
        let (reservation, [region]) = Reservation::new([max.round_up(HUGE_PAGE)]).ok_or(HeapError::Reserve(max))?;
        let mut space = BumpSpace::new("the heap", region, settings.zap_unused_heap_area);
        space.set_capacity(max.round_down(OS_PAGE));
        Ok(Self {
            space,
            marks: Bitmap::new(&reservation)?,
            collections: 0,
            interval: Bytes::new(settings.flags.get(&INTERVAL) as usize),
            allocated: Bytes::ZERO,
            wake: None,
            reservation,
        })
    }

    fn barrier(&self) -> NoBarrier {
        NoBarrier
    }
}

/// The first collection that the object has survived, counted from 1. It is 0 in a new object.
///
/// # Safety
/// `object` is an object of this collector's.
unsafe fn first_survival(object: ObjectRef) -> &'static AtomicU32 {
    // SAFETY: each has the extra header word.
    unsafe { object.word(EXTRA_WORD_OFFSET) }
}

impl Lifetimes {
    /// Makes each object one collection older, and returns the bytes of each age, as it was before.
    fn age_survivors(&mut self) -> [Bytes; 16] {
        self.collections += 1;
        let mut ages = [Bytes::ZERO; 16];
        // SAFETY: a compacted space holds nothing but objects and fillers.
        unsafe {
            for object in self.space.objects().map(ObjectRef::at) {
                let age = AGE.get(object.status());
                if age == 0 {
                    first_survival(object).store(self.collections, Relaxed);
                }
                AGE.set(object.status(), age + 1);
                ages[age as usize] += object.size();
            }
        }
        ages
    }

    fn count_allocation(&mut self, size: Bytes) {
        self.allocated += size;
        if self.allocated >= self.interval
            && let Some(wake) = &self.wake
        {
            self.allocated = Bytes::ZERO;
            // The heap's lock is held, so this must not wait. If the channel is full, a collection is due anyway.
            _ = wake.try_send(());
        }
    }
}

// SAFETY: it allocates from its space, and collects with the toolkit's tracers.
unsafe impl Collector for Lifetimes {
    fn reservation(&self) -> &Reservation {
        &self.reservation
    }

    fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<Span> {
        let span = self.space.allocate_buffer(least, wanted)?;
        self.count_allocation(span.size());
        Some(span)
    }

    fn allocate_object(&mut self, size: Bytes) -> Option<Allocation> {
        self.allocate_buffer(size, size).map(Allocation::dirty)
    }

    fn collect(&mut self, pause: &mut Pause<'_>) {
        // SAFETY: the heap is sound when a collection begins.
        unsafe { marker::mark::<Plain>(self.view(), &self.marks, Address::default(), pause) };
        pause.unload_classes();
        // SAFETY: the marker has just set the marks.
        unsafe { sliding::compact::<Plain>(&mut self.space, &self.marks, pause) };
        pause.checkpoint(Point::AfterCompacting, || Some(self.view()));
        pause.event.ages = pause.phase("age", |_| self.age_survivors());
    }

    fn spaces(&self) -> Vec<&dyn Space> {
        vec![&self.space]
    }

    fn spaces_mut(&mut self) -> Vec<&mut dyn Space> {
        vec![&mut self.space]
    }

    fn pools(&self) -> Vec<(&'static str, Usage)> {
        let capacity = self.space.capacity();
        vec![("Heap", Usage { used: self.space.occupied_size(), committed: capacity, max: capacity })]
    }

    fn kinds(&self) -> &'static [(Scope, &'static str)] {
        &[(Scope::Full, "Lifetimes")]
    }

    fn invariants(&self) -> Vec<&dyn Invariant> {
        vec![self]
    }

    fn inject_fault(&mut self, _fault: &str, victims: &dyn Victims) -> Option<String> {
        let victim = victims.choose(&|_| true)?.target;
        // SAFETY: a victim is an object.
        let status = unsafe { victim.status() };
        AGE.set(status, AGE.get(status) ^ 1);
        Some(format!("the age of {}", victims.describe(victim)))
    }

    fn threads(&mut self) -> Vec<CollectorThread> {
        let (wake, woken) = sync_channel(1);
        self.wake = Some(wake);
        // The loop ends when the collector, and with it the sender, is dropped.
        let body = move |world: &dyn StopTheWorld| {
            while woken.recv().is_ok() {
                world.collect(Cause::AllocationFailure, Scope::Full);
            }
        };
        vec![CollectorThread { name: "Lifetimes".to_owned(), body: Box::new(body) }]
    }
}

impl Invariant for Lifetimes {
    fn name(&self) -> &'static str {
        AGES
    }

    fn check(&self, objects: &ObjectSet, report: &mut dyn FnMut(Finding)) {
        for object in objects.iter() {
            // SAFETY: the verifier has found these objects intact.
            let (age, first) = unsafe { (AGE.get(object.status()), first_survival(object).load(Relaxed)) };
            let survived = if first == 0 { 0 } else { (self.collections + 1).saturating_sub(first) };
            if age != survived.min(AGE.largest()) {
                let detail = format!("the age is {age}, after {survived} collections");
                report(Finding::new("an object's age is wrong", Place::Object(object)).with_detail(detail));
            }
        }
    }
}

mod tests {
    use cortado_heap::fake_vm::{Class, FakeVm};
    use cortado_heap::{Bytes, HeapOptions, Scope};

    use super::{INTERVAL, Lifetimes};

    cortado_heap::collector_tests!(Lifetimes, with_flag(&INTERVAL, 1 << 20), with_utilization(90));

    #[test]
    fn a_survivor_is_counted_under_its_age() {
        let vm = FakeVm::with_collector::<Lifetimes>(HeapOptions::default());
        vm.new_object(0, Class::Leaf, 0);
        for age in 0..3 {
            assert_eq!(vm.collect(Scope::Full).ages[age], Bytes::new(16));
        }
    }
}
