//! `-XX:GC=marksweep`: one [`MarkSweepSpace`], collected with the world stopped (McCarthy, "Recursive functions of
//! symbolic expressions and their computation by machine, part I", CACM 1960). The sweep is eager. No object ever
//! moves, and stores need no barrier.

use cortado_toolkit::barrier::{NoBarrier, Plain};
use cortado_toolkit::collector::Buffers;
use cortado_toolkit::headroom::Headroom;
use cortado_toolkit::pages::{self, Reservation};
use cortado_toolkit::space::Allocation;
use cortado_toolkit::space::mark_sweep::MarkSweepSpace;
use cortado_toolkit::trace::marker;
use cortado_toolkit::{
    Bytes, Collector, Definition, HeapError, Info, Pause, Point, Scope, Settings, Space, Span, Usage, fault,
};

/// `-XX:GC=marksweep`: a non-moving collector with one generation.
pub struct MarkSweep {
    space: MarkSweepSpace,
    headroom: Headroom,
    /// The occupancy that starts a collection.
    threshold: Bytes,
    max: Bytes,
    reservation: Reservation,
}

impl Definition for MarkSweep {
    type Barrier = NoBarrier;

    const INFO: Info = Info {
        name: "marksweep",
        summary: "One generation that is marked and swept.",
        faults: &[fault::OF_ANY_HEAP, fault::OF_MARKING, MarkSweepSpace::FAULTS],
        traces_allocations: true,
        ..Info::DEFAULT
    };

    fn new(settings: &Settings) -> Result<Self, HeapError> {
        let max = settings.max_heap;
        let (reservation, [region]) = pages::reserve_heap(max, |pools| [pools])?;
        let space = MarkSweepSpace::new(region, &reservation, settings)?;
        let mut collector = Self { space, headroom: Headroom::new(settings), threshold: max, max, reservation };
        collector.resize(Bytes::ZERO);
        Ok(collector)
    }

    fn barrier(&self) -> NoBarrier {
        NoBarrier
    }
}

impl MarkSweep {
    fn resize(&mut self, wanted: Bytes) {
        self.threshold = self.headroom.threshold(self.space.used(), wanted, Bytes::ZERO);
        self.space.pools_mut().set_limits(self.max, self.threshold);
    }

    /// The space, if it may take `size` more without a collection.
    fn with_room_for(&mut self, size: Bytes) -> Option<&mut MarkSweepSpace> {
        (self.space.used() + size <= self.threshold).then_some(&mut self.space)
    }
}

// SAFETY: it allocates from its spaces, and collects with the toolkit's tracers.
unsafe impl Collector for MarkSweep {
    fn reservation(&self) -> &Reservation {
        &self.reservation
    }

    fn buffers(&self) -> Buffers {
        Buffers::Slots(self.space.largest_in_runs())
    }

    fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<Span> {
        self.with_room_for(least)?.allocate_run(least, wanted)
    }

    fn allocate_object(&mut self, size: Bytes) -> Option<Allocation> {
        self.with_room_for(size)?.allocate(size)
    }

    fn return_slots(&mut self, run: Span) {
        self.space.free_run(run);
    }

    fn collect(&mut self, pause: &mut Pause<'_>) {
        // SAFETY: the heap is sound when a collection begins.
        let live = unsafe { marker::mark::<Plain>(self.view(), self.space.marks(), self.space.extent().end, pause) };
        pause.phase("sweep", |pause| {
            self.space.begin_sweep(live);
            pause.event.cpu += self.space.finish_sweep_with(pause.settings.gc_threads);
        });
        pause.checkpoint(Point::AfterSweeping, || Some(self.view()));
        pause.unload_classes();
        pause.phase("resize", |pause| self.resize(pause.request.wanted));
    }

    fn spaces(&self) -> Vec<&dyn Space> {
        vec![&self.space]
    }

    fn spaces_mut(&mut self) -> Vec<&mut dyn Space> {
        vec![&mut self.space]
    }

    fn pools(&self) -> Vec<(&'static str, Usage)> {
        let committed = self.threshold.min(self.max).max(self.space.pools().footprint());
        vec![("Tenured Gen", Usage { used: self.space.used(), committed, max: self.max })]
    }

    fn kinds(&self) -> &'static [(Scope, &'static str)] {
        &[(Scope::Full, "MarkSweep")]
    }
}
