//! `-XX:GC=semispace`: two halves, and every collection copies all that is live from one to the other (Fenichel and
//! Yochelson, "A LISP garbage-collector for virtual-memory computer systems", CACM 1969), by [Cheney's
//! algorithm](trace::cheney).
//!
//! It departs from that in one case. A half with a pinned object cannot be emptied, so a collection that meets one
//! compacts that half in place.

use std::marker::PhantomData;

use cortado_toolkit::barrier::{Encoding, NoBarrier, Plain};
use cortado_toolkit::bitmap::Bitmap;
use cortado_toolkit::pages::{HUGE_PAGE, OS_PAGE, Reservation};
use cortado_toolkit::space::Allocation;
use cortado_toolkit::space::bump::BumpSpace;
use cortado_toolkit::trace::cheney::Cheney;
use cortado_toolkit::trace::{self, marker, sliding};
use cortado_toolkit::{
    Address, Bytes, ClassRoots, Collector, Definition, HeapError, Info, Pause, Point, Scope, Settings, Space, Span,
    Usage, fault,
};

/// The least room for new objects after a collection, and so the initial size of a half.
const LEAST_ROOM: Bytes = Bytes::megabytes(4);
/// A half is sized to this multiple of the live data.
const GROWTH: usize = 3;
const GROWTH_STEP: Bytes = Bytes::megabytes(16);

/// `-XX:GC=semispace`: a copying collector with one generation. `E` is how its objects' slots are written.
pub struct Semispace<E = Plain> {
    /// The half in which the program allocates. A collection makes it from-space.
    current: BumpSpace,
    /// The copy reserve, which a collection makes to-space.
    idle: BumpSpace,
    /// Only for the collections that compact.
    marks: Bitmap,
    /// `-Xms` and `-Xmx`, each for one half.
    least: Bytes,
    max: Bytes,
    reservation: Reservation,
    encoding: PhantomData<fn() -> E>,
}

impl Definition for Semispace {
    type Barrier = NoBarrier;

    const INFO: Info = Info {
        name: "semispace",
        summary: "Cheney's collector over two halves.",
        faults: &[fault::OF_ANY_HEAP, fault::OF_COPYING],
        largest_heap: |_| Bytes::new(Info::ADDRESSES.get() / 2),
        ..Info::DEFAULT
    };

    fn new(settings: &Settings) -> Result<Self, HeapError> {
        Self::reserve(settings)
    }

    fn barrier(&self) -> NoBarrier {
        NoBarrier
    }
}

impl<E: Encoding> Semispace<E> {
    /// Reserves the two halves.
    pub fn reserve(settings: &Settings) -> Result<Self, HeapError> {
        let max = settings.max_heap;
        let half = max.round_up(HUGE_PAGE);
        let (reservation, halves) = Reservation::new([half, half]).ok_or(HeapError::Reserve(max))?;
        let [current, idle] = halves.map(|region| BumpSpace::new("a semispace", region, settings.zap_unused_heap_area));
        let least = settings.initial_heap;
        let marks = Bitmap::new(&reservation)?;
        let mut collector =
            Self { current, idle, marks, least, max: max.round_down(OS_PAGE), reservation, encoding: PhantomData };
        collector.resize(Bytes::ZERO);
        Ok(collector)
    }

    /// The half that holds the objects.
    pub fn current(&self) -> &BumpSpace {
        &self.current
    }

    fn resize(&mut self, wanted: Bytes) {
        let live = self.current.extent().size();
        let capacity = ((live * GROWTH).max(live + LEAST_ROOM) + wanted).max(self.least).min(self.max);
        // The idle half goes first: the current one may hold only what the next collection has room to copy. They grow
        // in steps, so that where the system refuses, neither has taken the other's share.
        loop {
            let step = capacity.min(self.current.capacity().max(self.idle.capacity()) + GROWTH_STEP);
            self.idle.set_capacity(step);
            self.current.set_capacity(self.idle.capacity());
            if step == capacity || self.current.capacity() < step {
                break;
            }
        }
    }

    fn copy(&mut self, pause: &mut Pause<'_>) {
        // SAFETY: the heap is sound when a collection begins, and all objects are in the current half.
        let mut cheney = unsafe { Cheney::<E>::new(&self.current, &mut self.idle, pause) };
        trace::trace_roots(&mut cheney, pause, ClassRoots::Permanent);
        trace::finish(&mut cheney, pause);
        pause.event.copied = self.idle.used().size();
        std::mem::swap(&mut self.current, &mut self.idle);
        self.idle.reset();
        pause.unload_classes();
    }

    fn compact(&mut self, pause: &mut Pause<'_>) {
        // SAFETY: the heap is sound when a collection begins.
        unsafe { marker::mark::<E>(self.view(), &self.marks, Address::default(), pause) };
        pause.unload_classes();
        // SAFETY: the marker has just set the marks.
        unsafe { sliding::compact::<E>(&mut self.current, &self.marks, pause) };
        pause.checkpoint(Point::AfterCompacting, || Some(self.view()));
    }
}

// SAFETY: it allocates from its spaces, and collects with the toolkit's tracers.
unsafe impl<E: Encoding> Collector for Semispace<E> {
    fn reservation(&self) -> &Reservation {
        &self.reservation
    }

    fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<Span> {
        self.current.allocate_buffer(least, wanted)
    }

    fn allocate_object(&mut self, size: Bytes) -> Option<Allocation> {
        self.allocate_buffer(size, size).map(Allocation::dirty)
    }

    fn collect(&mut self, pause: &mut Pause<'_>) {
        if pause.pinned.all().is_empty() {
            self.copy(pause);
        } else {
            self.compact(pause);
        }
        pause.phase("resize", |pause| self.resize(pause.request.wanted));
    }

    fn spaces(&self) -> Vec<&dyn Space> {
        vec![&self.current, &self.idle]
    }

    fn spaces_mut(&mut self) -> Vec<&mut dyn Space> {
        vec![&mut self.current, &mut self.idle]
    }

    fn pools(&self) -> Vec<(&'static str, Usage)> {
        vec![(
            "Semispace",
            Usage { used: self.current.occupied_size(), committed: self.current.capacity(), max: self.max },
        )]
    }

    fn kinds(&self) -> &'static [(Scope, &'static str)] {
        &[(Scope::Full, "Semispace")]
    }
}
