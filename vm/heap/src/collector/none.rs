//! `-XX:GC=none`: bumps a pointer until the heap is full. It is the baseline for what any collector costs.

use super::Collector;
use crate::memory::{HUGE_PAGE, OS_PAGE, Reservation};
use crate::pause::{Pause, Scope};
use crate::space::bump::BumpSpace;
use crate::space::{Allocation, Spaces};
use crate::{Barrier, Bytes, HeapError, HeapOptions, Span, Usage};

pub(super) struct NoCollector {
    space: BumpSpace,
    reservation: Reservation,
}

impl NoCollector {
    pub(super) fn new(options: &HeapOptions) -> Result<Self, HeapError> {
        let max = options.max_heap_size();
        let (reservation, [region]) = Reservation::new([max.round_up(HUGE_PAGE)]).ok_or(HeapError::Reserve(max))?;
        let mut space = BumpSpace::new("the heap", region, false);
        space.set_capacity(max.round_down(OS_PAGE));
        Ok(Self { space, reservation })
    }
}

impl Collector for NoCollector {
    fn reserved(&self) -> Span {
        self.reservation.span()
    }

    fn barrier(&self) -> Barrier {
        Barrier::None
    }

    fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<Span> {
        self.space.allocate_buffer(least, wanted)
    }

    /// No memory is used twice, so all of it is still zero.
    fn allocate_object(&mut self, size: Bytes) -> Option<Allocation> {
        self.allocate_buffer(size, size).map(|span| Allocation { span, dirty: span.split(Bytes::ZERO).0 })
    }

    fn scope_for(&self, _size: Bytes) -> Scope {
        Scope::Full
    }

    fn collect(&mut self, _pause: &mut Pause<'_>) {
        unreachable!("a collector that names no kind of collection is asked for none");
    }

    fn spaces(&self) -> Spaces<'_> {
        Spaces::new([&self.space])
    }

    fn pools(&self) -> Vec<(&'static str, Usage)> {
        let size = self.space.capacity();
        vec![("Heap", Usage { used: self.space.used().size(), committed: size, max: size })]
    }

    fn names(&self) -> &'static [(Scope, &'static str)] {
        &[]
    }
}
