//! A self-healing load barrier (Click, Tene and Wolf, "The pauseless GC algorithm", VEE 2005): the program never sees
//! the old address of an object that has a copy, and each slot takes the slow path once.

use std::any::Any;
use std::collections::HashMap;
use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use cortado_heap::HeapOptions;
use cortado_heap::collectors::NoCollector;
use cortado_heap::fake_vm::{Class, FakeVm, Register};
use cortado_heap::toolkit::barrier::{BarrierThread, Operations, Plain, SlowPath};
use cortado_heap::toolkit::bitmap::Bitmap;
use cortado_heap::toolkit::pages::Reservation;
use cortado_heap::toolkit::space::Allocation;
use cortado_heap::toolkit::{
    Address, Barrier, Bytes, Collector, Definition, HeapError, Info, ObjectRef, Pause, Scope, Settings, Slot, Space,
    Span, Usage,
};

pub struct Healing {
    /// A bit for each object that has a copy.
    is_forwarded: Bitmap,
    copies: Mutex<HashMap<ObjectRef, ObjectRef>>,
    slow_paths: AtomicUsize,
}

impl Healing {
    pub fn new(heap: &Reservation) -> Self {
        Self { is_forwarded: Bitmap::new(heap).unwrap(), copies: Mutex::default(), slow_paths: AtomicUsize::new(0) }
    }

    pub fn forward(&self, original: ObjectRef, copy: ObjectRef) {
        self.copies.lock().unwrap().insert(original, copy);
        self.is_forwarded.set(original.address());
    }

    pub fn slow_paths(&self) -> usize {
        self.slow_paths.load(Relaxed)
    }
}

// SAFETY: it writes only the slot that it is given, and yields the object or its copy.
unsafe impl Barrier for Healing {
    type Encoding = Plain;

    #[inline(always)]
    unsafe fn after_load<O: Operations>(&self, ops: &mut O, slot: O::Word, value: O::Word) -> O::Word {
        // The bitmap has no bit for null.
        ops.rarely_replace(value, value, |ops| {
            // SAFETY: the bitmap covers the heap. The slow path is the barrier itself, and takes a slot and its value.
            unsafe {
                let is_forwarded = ops.load_bit(self.is_forwarded.biased_base(), value);
                ops.rarely_replace(is_forwarded, value, |ops| ops.call(self, slot, value))
            }
        })
    }

    #[inline(always)]
    unsafe fn before_compare_and_swap<O: Operations>(&self, ops: &mut O, slot: O::Word) {
        // SAFETY: the caller vouches for the slot.
        unsafe {
            let value = ops.load_word(slot);
            self.after_load(ops, slot, value);
        }
    }
}

impl SlowPath for Healing {
    unsafe fn run(&self, _thread: &BarrierThread, slot: u64, value: u64) -> u64 {
        self.slow_paths.fetch_add(1, Relaxed);
        let original = ObjectRef::from_bits(value as u32).unwrap();
        let copy = self.copies.lock().unwrap()[&original];
        // SAFETY: the fast path passes a slot.
        let slot = unsafe { Slot::at(Address::new(slot as usize)) };
        // If another thread has stored into the slot meanwhile, its value stands.
        _ = slot.atomic().compare_exchange(original.bits(), copy.bits(), SeqCst, SeqCst);
        copy.bits().into()
    }
}

/// A heap with that barrier, in which the tests make the copies.
struct HealedHeap(NoCollector);

impl Definition for HealedHeap {
    type Barrier = Healing;

    const INFO: Info = Info { name: "healed", ..NoCollector::INFO };

    fn new(settings: &Settings) -> Result<Self, HeapError> {
        NoCollector::new(settings).map(Self)
    }

    fn barrier(&self) -> Healing {
        Healing::new(self.reservation())
    }
}

// SAFETY: the inner collector does all allocation.
unsafe impl Collector for HealedHeap {
    fn reservation(&self) -> &Reservation {
        self.0.reservation()
    }

    fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<Span> {
        self.0.allocate_buffer(least, wanted)
    }

    fn allocate_object(&mut self, size: Bytes) -> Option<Allocation> {
        self.0.allocate_object(size)
    }

    fn collect(&mut self, pause: &mut Pause<'_>) {
        self.0.collect(pause);
    }

    fn spaces(&self) -> Vec<&dyn Space> {
        self.0.spaces()
    }

    fn spaces_mut(&mut self) -> Vec<&mut dyn Space> {
        self.0.spaces_mut()
    }

    fn pools(&self) -> Vec<(&'static str, Usage)> {
        self.0.pools()
    }

    fn kinds(&self) -> &'static [(Scope, &'static str)] {
        self.0.kinds()
    }
}

const HOLDER: Register = 0;
const ORIGINAL: Register = 1;
const COPY: Register = 2;
const RESULT: Register = 3;

fn barrier(vm: &FakeVm) -> &Healing {
    let barrier: &dyn Any = &**vm.heap.dynamic_barrier();
    barrier.downcast_ref().unwrap()
}

/// A VM in which the holder's first slot leads to an object that has been forwarded, and its second is null.
fn vm_with_a_stale_slot(holder: Class) -> FakeVm {
    let options = HeapOptions { max_heap: Some(Bytes::megabytes(16)), ..HeapOptions::default() };
    let vm = FakeVm::with_collector::<HealedHeap>(options);
    vm.new_object(HOLDER, holder, 2);
    vm.new_object(ORIGINAL, Class::Node, 0);
    vm.store(HOLDER, 0, ORIGINAL);
    vm.clone_object(COPY, ORIGINAL);
    barrier(&vm).forward(vm.get(ORIGINAL).unwrap(), vm.get(COPY).unwrap());
    assert_eq!(vm.peek(HOLDER, 0), vm.get(ORIGINAL));
    vm
}

#[test]
fn a_load_yields_the_copy_and_heals_its_slot() {
    let vm = vm_with_a_stale_slot(Class::Node);
    for _ in 0..3 {
        vm.load(RESULT, HOLDER, 0);
        assert_eq!([vm.get(RESULT), vm.peek(HOLDER, 0)], [vm.get(COPY); 2]);
    }
    vm.load(RESULT, HOLDER, 1);
    assert_eq!((vm.get(RESULT), barrier(&vm).slow_paths()), (None, 1));
}

#[test]
fn a_compare_and_swap_does_not_fail_on_the_old_address() {
    let vm = vm_with_a_stale_slot(Class::Node);
    assert!(vm.compare_and_set(HOLDER, 0, COPY, HOLDER));
    assert_eq!(vm.peek(HOLDER, 0), vm.get(HOLDER));
}

#[test]
fn an_array_copy_does_not_spread_the_old_address() {
    let vm = vm_with_a_stale_slot(Class::ObjectArray);
    vm.copy_slots((HOLDER, 0), (HOLDER, 1), 1);
    assert_eq!([vm.peek(HOLDER, 0), vm.peek(HOLDER, 1)], [vm.get(COPY); 2]);
}

#[test]
fn a_clone_does_not_spread_the_old_address() {
    for class in [Class::Node, Class::ObjectArray] {
        let vm = vm_with_a_stale_slot(class);
        vm.clone_object(RESULT, HOLDER);
        assert_eq!(vm.peek(RESULT, 0), vm.get(COPY), "{class:?}");
    }
}
