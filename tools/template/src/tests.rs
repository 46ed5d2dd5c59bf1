//! Tests on the fake VM, whose roots are numbered registers. They need no Java.

use cortado_heap::fake_vm::{Class, FakeVm};
use cortado_heap::toolkit::collector::CollectorType;
use cortado_heap::{Bytes, ExtendedOptions, HeapOptions, Scope};

use crate::collector::{self, TemplateCollector};

// What any collector must pass: random object graphs against a model, weak references, exhaustion and faults.
cortado_heap::collector_tests!(TemplateCollector);

/// A VM whose heap is verified around each collection.
fn vm_with_headroom(percent: u64) -> FakeVm {
    let options = HeapOptions {
        max_heap: Some(Bytes::megabytes(128)),
        verify_before_gc: true,
        verify_after_gc: true,
        ..HeapOptions::default()
    };
    let mut extended = ExtendedOptions::default();
    extended.collector = Some(CollectorType::of::<TemplateCollector>());
    extended.collector_flags.set(&collector::HEADROOM, percent);
    FakeVm::with_extended_options(options, &extended, Default::default())
}

#[test]
fn survivor_slides_over_garbage() {
    let vm = vm_with_headroom(100);
    let (garbage, survivor) = (0, 1);
    vm.new_object(garbage, Class::Leaf, 0);
    vm.new_object(survivor, Class::Leaf, 0);
    vm.set_value(survivor, 42);
    let place_of_garbage = vm.get(garbage);
    vm.clear(garbage);

    vm.collect(Scope::Full);
    assert_eq!(vm.get(survivor), place_of_garbage);
    assert_eq!(vm.value(survivor), 42);
}

#[test]
fn headroom_follows_the_flag() {
    for (percent, megabytes) in [(100, 20), (300, 40)] {
        let vm = vm_with_headroom(percent);
        vm.new_object(0, Class::ByteArray, 10 << 20);
        let after = vm.collect(Scope::Full).after;
        assert_eq!(after.committed.get() >> 20, megabytes);
    }
}
