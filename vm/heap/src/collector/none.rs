//! `-XX:GC=none`: bumps a pointer until the heap is full. It is the baseline for what any collector costs.

use super::Collector;
use crate::memory::{HUGE_PAGE, OS_PAGE, Reservation};
use crate::pause::{Pause, Scope};
use crate::space::bump::BumpSpace;
use crate::space::{Allocation, Spaces};
use crate::{Barrier, Bytes, HeapError, HeapOptions, Span, Usage};

const GROWTH_STEP: Bytes = Bytes::megabytes(16);

pub(super) struct NoCollector {
    space: BumpSpace,
    max: Bytes,
    reservation: Reservation,
}

impl NoCollector {
    pub(super) fn new(options: &HeapOptions) -> Result<Self, HeapError> {
        let max = options.max_heap_size();
        let (reservation, [region]) = Reservation::new([max.round_up(HUGE_PAGE)]).ok_or(HeapError::Reserve(max))?;
        let space = BumpSpace::new("the heap", region, false);
        Ok(Self { space, max: max.round_down(OS_PAGE), reservation })
    }
}

impl Collector for NoCollector {
    fn reservation(&self) -> &Reservation {
        &self.reservation
    }

    fn barrier(&self) -> Barrier {
        Barrier::None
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
        vec![("Heap", Usage { used: self.space.used().size(), committed: self.space.capacity(), max: self.max })]
    }

    fn names(&self) -> &'static [(Scope, &'static str)] {
        &[]
    }
}
