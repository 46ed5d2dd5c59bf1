//! A pinned object stays where it is under every collector, and costs the program no memory but its own.

use super::{Program, verified};
use crate::fake_vm::{Class, FakeVm};
use crate::{Bytes, CollectorKind, HeapOptions, Scope};

const PINNED: usize = 30;
const CHILD: usize = 31;
const OTHER: usize = 32;

#[test]
fn pinned_objects_stay_in_place_while_a_program_runs() {
    for collector in CollectorKind::reclaiming() {
        for gc_threads in [1, 2] {
            let stress_interval = Some(Bytes::kilobytes(200));
            let vm = FakeVm::new(HeapOptions {
                gc_threads,
                stress_interval,
                zap_unused_heap_area: true,
                ..verified(collector)
            });
            let mut program = Program::new(&vm, 7);
            // The objects are pinned at different ages, and so in eden, in a survivor space or among the old ones.
            for steps_before_the_pin in [0, 700, 1_500, 8_000] {
                vm.new_object(PINNED, Class::Node, 0);
                vm.new_object(CHILD, Class::Leaf, 0);
                vm.set_value(CHILD, 42);
                vm.store(PINNED, 0, CHILD);
                vm.clear(CHILD);
                vm.new_object(OTHER, Class::ByteArray, 3_000);
                program.run(steps_before_the_pin);
                let places = [vm.get(PINNED), vm.get(OTHER)];
                vm.pin(PINNED);
                vm.pin(OTHER);
                program.run(5_000);
                vm.collect(Scope::Full);
                assert_eq!([vm.get(PINNED), vm.get(OTHER)], places, "{collector}");
                vm.load(CHILD, PINNED, 0);
                assert_eq!(vm.value(CHILD), 42);
                vm.unpin_all();
            }
            program.run(2_000);
            program.check();
        }
    }
}

#[test]
fn a_pinned_object_at_the_end_of_a_space_leaves_the_rest_of_it_usable() {
    for collector in CollectorKind::reclaiming() {
        let vm = FakeVm::new(HeapOptions { max_heap: Some(Bytes::megabytes(4)), ..verified(collector) });
        let collections = || vm.heap.last_pause().map_or(0, |pause| pause.id + 1);
        // The last object before a collection is the highest.
        while collections() == 0 {
            vm.unpin_all();
            vm.new_object(PINNED, Class::ByteArray, 100);
            vm.pin(PINNED);
            vm.new_object(OTHER, Class::ByteArray, 1_500);
        }
        for _ in 0..10_000 {
            vm.new_object(OTHER, Class::ByteArray, 1_000);
        }
        assert!(collections() < 30, "{collector} takes {} collections for 10 MB", collections());
    }
}

#[test]
fn the_last_resort_compacts_around_pinned_objects() {
    for length in [100, 3_000, 200_000] {
        let vm = FakeVm::new(verified(CollectorKind::Generational));
        let count = (10 << 20) / length;
        vm.new_object(OTHER, Class::ObjectArray, count);
        for index in 0..count as usize {
            vm.new_object(PINNED, Class::ByteArray, length);
            vm.store(OTHER, index, PINNED);
        }
        vm.collect(Scope::Full);
        vm.pin(PINNED);
        let place = vm.get(PINNED);
        vm.clear(OTHER);
        assert!(vm.try_new(OTHER, Class::ByteArray, 17 << 20).is_err());
        assert!(vm.heap.last_pause().unwrap().phases.iter().any(|&(name, _)| name == "compact"));
        assert_eq!(vm.get(PINNED), place);
    }
}

#[test]
fn an_object_dies_once_its_pin_is_released() {
    for collector in CollectorKind::reclaiming() {
        let vm = FakeVm::new(verified(collector));
        vm.new_object(PINNED, Class::ByteArray, 1_000);
        vm.pin(PINNED);
        vm.clear(PINNED);
        assert!(vm.collect(Scope::Full).after.used > Bytes::new(1_000), "{collector}");
        vm.unpin_all();
        assert_eq!(vm.collect(Scope::Full).after.used, Bytes::ZERO, "{collector}");
    }
}
