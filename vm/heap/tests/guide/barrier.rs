//! The example of `docs/writing-a-barrier.md`: a barrier that remembers slots in sequential store buffers (Hosking,
//! Moss and Stefanović, "A comparative performance evaluation of write barrier implementations", OOPSLA 1992), each
//! slot once. With it, the collector of the guide to spaces can collect its nursery alone.

use std::sync::Arc;

use cortado_heap::toolkit::barrier::{
    BarrierThread, Binary, EdgeScope, Operations, Plain, RememberedSet, SharedQueue, SlowPath, Store, StoreFacts,
};
use cortado_heap::toolkit::bitmap::Bitmap;
use cortado_heap::toolkit::fault::Edge;
use cortado_heap::toolkit::pages::Reservation;
use cortado_heap::toolkit::space::Allocation;
use cortado_heap::toolkit::{
    Address, Barrier, Bytes, Collector, Definition, HeapError, Info, ObjectRef, Pause, Scope, Settings, Slot, Space,
    Span, Usage, fault,
};

use super::space::evacuating::Evacuating;

/// The name of the barrier's check.
const REMEMBERED_SLOTS: &str = "remembered-slots";

/// The barrier. A clone shares its remembered set.
#[derive(Clone)]
pub struct SlotRemembering {
    old: Span,
    /// The rest of the heap, which lies above the old space.
    young: Span,
    /// The remembered slots, and a bit for each so that none is queued twice.
    slots: SharedQueue<&'static Slot>,
    is_queued: Arc<Bitmap<{ size_of::<Slot>() }>>,
}

// SAFETY: it writes only its own bits and buffers.
unsafe impl Barrier for SlotRemembering {
    type Encoding = Plain;

    #[inline(always)]
    unsafe fn after_store<O: Operations>(&self, ops: &mut O, store: Store<O::Word>) {
        let boundary = ops.constant(self.young.start.get() as u64);
        let slot_is_old = ops.binary(Binary::IsBelow, store.slot, boundary);
        let value_is_young = ops.is_at_least(store.value, ObjectRef::at(self.young.start).bits().into());
        let crosses = ops.binary(Binary::And, slot_is_old, value_is_young);
        ops.rarely(crosses, |ops| {
            // SAFETY: the slow path is the barrier itself, and takes a slot of an old object.
            unsafe { ops.call(self, store.slot, store.slot) };
        });
    }

    fn may_elide(&self, facts: StoreFacts) -> bool {
        // A thread's allocation buffer lies in the nursery.
        facts.holder_is_new || facts.value_is_null
    }

    #[inline(always)]
    unsafe fn is_needed_for_bulk_copy(&self, _thread: &BarrierThread, holder: ObjectRef) -> bool {
        self.old.contains(holder.address())
    }

    fn remembered_set(&self) -> Option<&dyn RememberedSet> {
        Some(self)
    }
}

impl SlowPath for SlotRemembering {
    unsafe fn run(&self, thread: &BarrierThread, slot: u64, _: u64) -> u64 {
        let slot = Address::new(slot as usize);
        // Of all threads that race here, one wins the bit.
        if self.is_queued.bit(slot).claim() {
            // SAFETY: an old object stays until a full collection, which discards the queue's entries.
            thread.push(&self.slots, unsafe { Slot::at(slot) });
        }
        0
    }
}

impl RememberedSet for SlotRemembering {
    fn check_name(&self) -> &'static str {
        REMEMBERED_SLOTS
    }

    fn scope(&self) -> Option<EdgeScope> {
        Some(EdgeScope { holders: self.old, targets: self.young })
    }

    unsafe fn misses(&self, edge: Edge) -> Option<&'static str> {
        let slot = edge.holder.address() + Bytes::new(edge.offset);
        let crosses = self.old.contains(slot) && self.young.contains(edge.target.address());
        (crosses && !self.is_queued.get(slot)).then_some("an old slot with a young target is not remembered")
    }

    unsafe fn remember(&self, edge: Edge) {
        // SAFETY: the caller vouches for the holder.
        self.remember_if_old(unsafe { edge.slot() });
    }

    fn granule(&self, _holder: ObjectRef, slot: Address) -> Address {
        slot
    }
}

impl SlotRemembering {
    /// What the slow path does, for a collector, which has no thread's buffer.
    fn remember_if_old(&self, slot: &Slot) {
        if self.old.contains(slot.address()) && self.is_queued.bit(slot.address()).claim() {
            // SAFETY: as in the slow path.
            self.slots.push(vec![unsafe { Slot::at(slot.address()) }]);
        }
    }

    /// Empties the remembered set. The world is stopped.
    fn take(&self) -> Vec<&'static Slot> {
        self.is_queued.clear_all(self.old);
        self.slots.take_all().collect()
    }
}

pub struct Remembering {
    heap: Evacuating,
    barrier: SlotRemembering,
}

impl Definition for Remembering {
    type Barrier = SlotRemembering;

    const INFO: Info = Info {
        name: "remembering",
        summary: "A generational collector that remembers slots.",
        checks: &[REMEMBERED_SLOTS],
        faults: &[fault::OF_ANY_HEAP, fault::OF_MARKING, fault::OF_COPYING, fault::OF_REMEMBERING],
        ..Evacuating::INFO
    };

    fn new(settings: &Settings) -> Result<Self, HeapError> {
        let heap = Evacuating::new(settings)?;
        let barrier = SlotRemembering {
            old: heap.old.span(),
            young: Span::new(heap.old.span().end, heap.reservation().span().end),
            slots: SharedQueue::default(),
            is_queued: Arc::new(Bitmap::new(heap.reservation())?),
        };
        Ok(Self { heap, barrier })
    }

    fn barrier(&self) -> SlotRemembering {
        self.barrier.clone()
    }
}

// SAFETY: `Evacuating` allocates and collects, and is given every old slot that leads into the nursery.
unsafe impl Collector for Remembering {
    fn scope_for(&self, size: Bytes) -> Scope {
        let can_promote_all = self.heap.old.used() + self.heap.from.used() <= self.heap.old.span().size();
        if can_promote_all && self.heap.belongs_in_nursery(size) { Scope::Young } else { Scope::Full }
    }

    fn collect(&mut self, pause: &mut Pause<'_>) {
        let slots = match pause.request.scope {
            Scope::Young => self.barrier.take(),
            Scope::Full => {
                let old_slots = self.heap.mark_and_sweep(pause);
                // The holders of the remembered slots may have just been freed.
                self.barrier.take();
                old_slots
            }
        };
        self.heap.scavenge(slots, &|slot| self.barrier.remember_if_old(slot), pause);
    }

    fn reservation(&self) -> &Reservation {
        self.heap.reservation()
    }

    fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<Span> {
        self.heap.allocate_buffer(least, wanted)
    }

    fn allocate_object(&mut self, size: Bytes) -> Option<Allocation> {
        self.heap.allocate_object(size)
    }

    fn spaces(&self) -> Vec<&dyn Space> {
        self.heap.spaces()
    }

    fn spaces_mut(&mut self) -> Vec<&mut dyn Space> {
        self.heap.spaces_mut()
    }

    fn pools(&self) -> Vec<(&'static str, Usage)> {
        self.heap.pools()
    }

    fn kinds(&self) -> &'static [(Scope, &'static str)] {
        &[(Scope::Young, "Scavenge"), (Scope::Full, "MarkSweep")]
    }
}

mod tests {
    use cortado_heap::fake_vm::{Class, FakeVm};
    use cortado_heap::{Bytes, HeapOptions, Scope};

    use super::Remembering;

    cortado_heap::collector_tests!(Remembering);

    #[test]
    fn a_young_collection_keeps_what_only_an_old_object_leads_to() {
        let (old, young) = (0, 1);
        let options = HeapOptions { max_heap: Some(Bytes::megabytes(16)), ..HeapOptions::default() };
        let vm = FakeVm::with_collector::<Remembering>(options);
        vm.new_object(old, Class::Node, 0);
        vm.collect(Scope::Young);
        vm.collect(Scope::Young);
        vm.new_object(young, Class::Leaf, 0);
        vm.store(old, 0, young);
        let size = vm.size_of(young);
        vm.clear(young);
        let pause = vm.collect(Scope::Young);
        assert_eq!((pause.scope, pause.copied), (Scope::Young, size));
    }
}
