//! `-XX:GC=markcompact`: marks one space, and slides the live objects to its start, which keeps them in the order of
//! their allocation. [`sliding`] describes the algorithm, which is a sequential form of the Compressor.

use cortado_toolkit::barrier::{NoBarrier, Plain};
use cortado_toolkit::bitmap::Bitmap;
use cortado_toolkit::pages::{HUGE_PAGE, OS_PAGE, Reservation};
use cortado_toolkit::space::Allocation;
use cortado_toolkit::space::bump::BumpSpace;
use cortado_toolkit::trace::{marker, sliding};
use cortado_toolkit::{
    Address, Bytes, Collector, Definition, HeapError, Info, Pause, Point, Scope, Settings, Space, Span, Usage,
};

/// `-XX:GC=markcompact`: a sliding mark-compact collector.
pub struct MarkCompact {
    space: BumpSpace,
    marks: Bitmap,
    /// `-Xms` and `-Xmx`.
    least: Bytes,
    max: Bytes,
    reservation: Reservation,
}

impl Definition for MarkCompact {
    type Barrier = NoBarrier;

    const INFO: Info =
        Info { name: "markcompact", summary: "One space that is marked and slid together.", ..Info::DEFAULT };

    fn new(settings: &Settings) -> Result<Self, HeapError> {
        let least = settings.initial_heap;
        let max = settings.max_heap.round_down(OS_PAGE);
        let (reservation, [region]) = Reservation::new([max.round_up(HUGE_PAGE)]).ok_or(HeapError::Reserve(max))?;
        let space = BumpSpace::new("the heap", region, settings.zap_unused_heap_area);
        let mut collector = Self { space, marks: Bitmap::new(&reservation)?, least, max, reservation };
        collector.resize(Bytes::ZERO);
        Ok(collector)
    }

    fn barrier(&self) -> NoBarrier {
        NoBarrier
    }
}

impl MarkCompact {
    /// Leaves as much room as is live, and 8 MB more, beside an object of size `wanted`.
    fn resize(&mut self, wanted: Bytes) {
        let roomy = self.space.extent().size() + self.space.occupied_size() + Bytes::megabytes(8) + wanted;
        self.space.set_capacity(roomy.max(self.least).min(self.max));
    }
}

// SAFETY: it allocates from its spaces, and collects with the toolkit's tracers.
unsafe impl Collector for MarkCompact {
    fn reservation(&self) -> &Reservation {
        &self.reservation
    }

    fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<Span> {
        self.space.allocate_buffer(least, wanted)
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
        self.resize(pause.request.wanted);
    }

    fn spaces(&self) -> Vec<&dyn Space> {
        vec![&self.space]
    }

    fn spaces_mut(&mut self) -> Vec<&mut dyn Space> {
        vec![&mut self.space]
    }

    fn pools(&self) -> Vec<(&'static str, Usage)> {
        vec![("Heap", Usage { used: self.space.occupied_size(), committed: self.space.capacity(), max: self.max })]
    }

    fn kinds(&self) -> &'static [(Scope, &'static str)] {
        &[(Scope::Full, "MarkCompact")]
    }
}
