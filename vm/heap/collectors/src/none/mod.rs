//! `-XX:GC=none`: bumps a pointer until the heap is full. It is the baseline for what any collector costs.

use cortado_toolkit::barrier::NoBarrier;
use cortado_toolkit::pages::{HUGE_PAGE, OS_PAGE, Reservation};
use cortado_toolkit::space::Allocation;
use cortado_toolkit::space::bump::BumpSpace;
use cortado_toolkit::{Bytes, Collector, Definition, HeapError, Info, Pause, Scope, Settings, Space, Span, Usage};

const GROWTH_STEP: Bytes = Bytes::megabytes(16);

/// `-XX:GC=none`: an allocator that never frees.
pub struct NoCollector {
    space: BumpSpace,
    max: Bytes,
    reservation: Reservation,
}

impl Definition for NoCollector {
    type Barrier = NoBarrier;

    const INFO: Info = Info {
        name: "none",
        summary: "Allocates until the heap is full.",
        faults: &[],
        frees_memory: false,
        ..Info::DEFAULT
    };

    fn new(settings: &Settings) -> Result<Self, HeapError> {
        let max = settings.max_heap;
        let (reservation, [region]) = Reservation::new([max.round_up(HUGE_PAGE)]).ok_or(HeapError::Reserve(max))?;
        let space = BumpSpace::new("the heap", region, false);
        Ok(Self { space, max: max.round_down(OS_PAGE), reservation })
    }

    fn barrier(&self) -> NoBarrier {
        NoBarrier
    }
}

// SAFETY: it allocates from its space, and never collects.
unsafe impl Collector for NoCollector {
    fn reservation(&self) -> &Reservation {
        &self.reservation
    }

    fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<Span> {
        if self.space.free().size() < wanted {
            let capacity = (self.space.used().size() + wanted).round_up(GROWTH_STEP);
            self.space.set_capacity(capacity.min(self.max));
        }
        self.space.allocate_buffer(least, wanted)
    }

    /// No memory is used twice, so all of it is still zero.
    fn allocate_object(&mut self, size: Bytes) -> Option<Allocation> {
        self.allocate_buffer(size, size).map(|span| Allocation { span, dirty: Span::sized(span.start, Bytes::ZERO) })
    }

    fn collect(&mut self, _pause: &mut Pause<'_>) {
        unreachable!("a collector that frees no memory is asked for no collection");
    }

    fn spaces(&self) -> Vec<&dyn Space> {
        vec![&self.space]
    }

    fn spaces_mut(&mut self) -> Vec<&mut dyn Space> {
        vec![&mut self.space]
    }

    fn pools(&self) -> Vec<(&'static str, Usage)> {
        vec![("Heap", Usage { used: self.space.used().size(), committed: self.space.capacity(), max: self.max })]
    }

    fn kinds(&self) -> &'static [(Scope, &'static str)] {
        &[]
    }
}
