//! The heap grows with need, fills its maximum, survives running out, and shrinks again.

use std::sync::Arc;

use super::{sized, verified};
use crate::fake_vm::{Class, FakeVm};
use crate::{Bytes, CollectorKind, Heap, HeapOptions, OutOfMemory, Scope};

/// Keeps arrays of `length` bytes in a list until memory runs out, and returns what the list's objects take.
fn fill(vm: &FakeVm, length: u32) -> Bytes {
    let mut kept = Bytes::ZERO;
    while vm.try_new(1, Class::Node, 0).is_ok() && vm.try_new(2, Class::ByteArray, length).is_ok() {
        vm.store(1, 0, 0);
        vm.store(1, 2, 2);
        vm.copy(0, 1);
        kept += Bytes::new(24) + crate::array_size(0, length);
    }
    kept
}

#[test]
fn live_data_can_fill_nearly_all_of_the_heap_again_and_again() {
    for collector in CollectorKind::reclaiming() {
        let vm = FakeVm::new(sized(collector, 16));
        for length in [100, 3_000, 70_000, 500_000] {
            let percent = fill(&vm, length).get() * 100 / (16 << 20);
            assert!((90..=100).contains(&percent), "{collector}: arrays of {length} fill {percent}%");
            (0..3).for_each(|register| vm.clear(register));
        }
    }
}

#[test]
fn running_out_of_memory_leaves_a_sound_heap() {
    for collector in CollectorKind::reclaiming() {
        let vm = FakeVm::new(HeapOptions { max_heap: Some(HeapOptions::SMALLEST_HEAP), ..verified(collector) });
        assert!(fill(&vm, 200) > Bytes::megabytes(1));
        assert_eq!(vm.try_new(3, Class::LongArray, i32::MAX as u32), Err(OutOfMemory));
        (0..3).for_each(|register| vm.clear(register));
        assert_eq!(vm.collect(Scope::Full).after.used, Bytes::ZERO);
    }
}

#[test]
fn a_slow_leak_runs_out_of_memory_after_few_collections() {
    for collector in CollectorKind::reclaiming() {
        let vm = FakeVm::new(sized(collector, 4));
        let mut nodes = 0;
        while (0..50).all(|_| vm.try_new(2, Class::Node, 0).is_ok()) && vm.try_new(1, Class::Node, 0).is_ok() {
            vm.store(1, 0, 0);
            vm.copy(0, 1);
            nodes += 1;
        }
        let collections = vm.heap.last_pause().unwrap().id;
        assert!(collections < 2_500, "{collector} takes {collections} collections");
        assert!(nodes * 24 > (4 << 20) * 9 / 10, "{collector} gives up after {nodes} nodes");
        (0..3).for_each(|register| vm.clear(register));
        vm.new_object(0, Class::ByteArray, 2 << 20);
    }
}

#[test]
fn one_array_can_take_most_of_the_heap_and_is_given_back() {
    for collector in CollectorKind::reclaiming() {
        let vm = FakeVm::new(sized(collector, 128));
        vm.new_tree(1, 8);
        assert!(vm.heap.usage().committed <= Bytes::megabytes(24));
        vm.new_object(0, Class::ByteArray, 120 << 20);
        assert!(vm.heap.usage().committed > Bytes::megabytes(120));
        vm.clear(0);
        assert!(vm.collect(Scope::Full).after.committed <= Bytes::megabytes(24));
    }
}

#[test]
fn the_initial_and_young_sizes_are_kept() {
    let (initial_heap, young_size) = (Some(Bytes::megabytes(64)), Some(Bytes::megabytes(16)));
    let vm = FakeVm::new(HeapOptions { initial_heap, young_size, ..sized(CollectorKind::Generational, 256) });
    assert_eq!(vm.collect(Scope::Full).after.committed, Bytes::megabytes(64));
    let committed: Vec<_> = vm.heap.pools().iter().map(|pool| (pool.name, pool.committed.get() >> 20)).collect();
    assert_eq!(committed, [("Eden Space", 12), ("Survivor Space", 4), ("Tenured Gen", 48)]);
}

#[test]
fn eden_grows_when_much_survives() {
    let vm = FakeVm::new(sized(CollectorKind::Generational, 256));
    let before = vm.heap.pools()[0].committed;
    vm.new_tree(0, 14);
    vm.collect(Scope::Young);
    assert_eq!(vm.heap.pools()[0].committed, before * 2);
}

#[test]
fn impossible_sizes_are_refused_with_the_reason() {
    let refusal = |options| Heap::new(options, Arc::default()).err().unwrap().to_string();
    for collector in CollectorKind::reclaiming() {
        assert!(refusal(sized(collector, 1)).starts_with("Too small maximum heap"));
        assert!(
            refusal(sized(collector, 40 << 10)).starts_with("Could not reserve enough space for a 40G object heap")
        );
        let initial_heap = Some(Bytes::megabytes(32));
        assert!(refusal(HeapOptions { initial_heap, ..sized(collector, 16) }).starts_with("Initial heap size"));
    }
}
