//! `-XX:GC=template`: a mark-compact collector.
//!
//! The program allocates from one space by bumping a pointer. When the space is full, the collector stops the world,
//! marks all that is reachable, and slides it to the start of the space. See chapter 3 of The Garbage Collection
//! Handbook (Jones, Hosking and Moss).

#![expect(unsafe_code, reason = "the VM trusts a collector with its objects")]

use cortado_heap::toolkit::barrier::{NoBarrier, Plain};
use cortado_heap::toolkit::bitmap::Bitmap;
use cortado_heap::toolkit::pages::{HUGE_PAGE, OS_PAGE, Reservation};
use cortado_heap::toolkit::settings::{Flag, FlagKind};
use cortado_heap::toolkit::space::Allocation;
use cortado_heap::toolkit::space::bump::BumpSpace;
use cortado_heap::toolkit::trace::{marker, sliding};
use cortado_heap::toolkit::{
    Address, Bytes, Collector, Definition, HeapError, Info, Pause, Point, Scope, Settings, Space, Span, Usage,
};

/// The collector's own flag. Being listed in its [`Info`], it is parsed, checked and shown in `--help`.
pub const HEADROOM: Flag = Flag {
    name: "TemplateHeadroomPercent",
    kind: FlagKind::Number { default: 100, min: 0, max: 1000 },
    help: "The room to leave for allocation after a collection, as a percentage of the live data.",
};

/// Without this, a program with little live data would do nothing but collect.
const LEAST_HEADROOM: Bytes = Bytes::megabytes(8);

pub struct TemplateCollector {
    space: BumpSpace,
    /// A bit for each object that the collection in progress has reached.
    marks: Bitmap,
    headroom_percent: usize,
    /// `-Xms`.
    min_capacity: Bytes,
    /// `-Xmx`.
    max_capacity: Bytes,
    /// The heap's addresses. It comes last, so that it is dropped after all that points into it.
    reservation: Reservation,
}

impl Definition for TemplateCollector {
    /// Every collection traces the whole heap while the program stands still, so no store needs to be remembered.
    type Barrier = NoBarrier;

    const INFO: Info = Info {
        name: "template",
        summary: "Marks one space, and slides the live objects to its start.",
        flags: &[HEADROOM],
        ..Info::DEFAULT
    };

    fn new(settings: &Settings) -> Result<Self, HeapError> {
        let max_capacity = settings.max_heap.round_down(OS_PAGE);
        let Some((reservation, [region])) = Reservation::new([max_capacity.round_up(HUGE_PAGE)]) else {
            return Err(HeapError::Reserve(max_capacity));
        };
        let mut collector = Self {
            space: BumpSpace::new("the heap", region, settings.zap_unused_heap_area),
            marks: Bitmap::new(&reservation)?,
            headroom_percent: settings.flags.get(&HEADROOM) as usize,
            min_capacity: settings.initial_heap,
            max_capacity,
            reservation,
        };
        collector.resize(Bytes::ZERO);
        Ok(collector)
    }

    fn barrier(&self) -> NoBarrier {
        NoBarrier
    }
}

impl TemplateCollector {
    /// Sets how far the space may fill before the next collection. `wanted` is the allocation that is waiting.
    fn resize(&mut self, wanted: Bytes) {
        let headroom = (self.space.occupied_size() * self.headroom_percent / 100).max(LEAST_HEADROOM);
        // The extent exceeds the live data by the gaps in front of pinned objects, which do not slide.
        let capacity = self.space.extent().size() + wanted + headroom;
        self.space.set_capacity(capacity.max(self.min_capacity).min(self.max_capacity));
    }
}

// SAFETY: all memory comes from the space, which lies in the reservation. The toolkit's marker finds every reachable
// object, and its compactor updates every reference and leaves pinned objects in place.
unsafe impl Collector for TemplateCollector {
    fn reservation(&self) -> &Reservation {
        &self.reservation
    }

    fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<Span> {
        self.space.allocate_buffer(least, wanted)
    }

    fn allocate_object(&mut self, size: Bytes) -> Option<Allocation> {
        self.space.allocate_buffer(size, size).map(Allocation::dirty)
    }

    fn collect(&mut self, pause: &mut Pause<'_>) {
        // Marking also clears the weak references whose targets it has not reached.
        // SAFETY: the heap is sound when a collection begins.
        unsafe { marker::mark::<Plain>(self.view(), &self.marks, Address::default(), pause) };
        pause.unload_classes();
        // SAFETY: the marker has just set the marks.
        unsafe { sliding::compact::<Plain>(&mut self.space, &self.marks, pause) };
        // Under `-XX:+VerifyDuringGC`, the verifier looks at the heap here.
        pause.checkpoint(Point::AfterCompacting, || Some(self.view()));
        self.resize(pause.request.wanted);
    }

    fn spaces(&self) -> Vec<&dyn Space> {
        vec![&self.space]
    }

    fn spaces_mut(&mut self) -> Vec<&mut dyn Space> {
        vec![&mut self.space]
    }

    fn pools(&self) -> Vec<(&'static str, Usage)> {
        let used = self.space.occupied_size();
        vec![("Heap", Usage { used, committed: self.space.capacity(), max: self.max_capacity })]
    }

    fn kinds(&self) -> &'static [(Scope, &'static str)] {
        &[(Scope::Full, "Template")]
    }
}
