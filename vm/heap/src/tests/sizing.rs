//! The heap grows with need, and shrinks again.

use std::sync::Arc;

use super::sized;
use crate::fake_vm::{Class, FakeVm};
use crate::{Bytes, CollectorKind, Heap, HeapOptions, Scope};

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
