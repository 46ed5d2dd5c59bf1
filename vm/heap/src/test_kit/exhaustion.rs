//! The heap fills its maximum, and survives running out of memory.

use super::{HEAP, TestKit, collections, unverified, verified};
use crate::fake_vm::{Class, FakeVm, Register};
use crate::{Bytes, HeapOptions, OutOfMemory, Scope};

const LIST: Register = 0;
const NODE: Register = 1;
const OTHER: Register = 2;

/// Puts the new node at the head of the list.
fn push_node(vm: &FakeVm) {
    vm.store(NODE, 0, LIST);
    vm.copy(LIST, NODE);
}

/// Keeps arrays of `length` bytes in the list until memory runs out, and returns what the list's objects take.
fn fill(vm: &FakeVm, length: u32) -> Bytes {
    let mut kept = Bytes::ZERO;
    while vm.try_new(NODE, Class::Node, 0).is_ok() && vm.try_new(OTHER, Class::ByteArray, length).is_ok() {
        vm.store(NODE, 2, OTHER);
        push_node(vm);
        kept += vm.size_of(NODE) + vm.size_of(OTHER);
    }
    kept
}

fn drop_everything(vm: &FakeVm) {
    for register in [LIST, NODE, OTHER] {
        vm.clear(register);
    }
}

impl TestKit {
    /// Arrays of one size after another fill [as much as is demanded](Self::with_utilization), and no more than `-Xmx`.
    /// A collector that frees nothing does so once.
    pub fn live_data_can_fill_the_heap_again_and_again(&self) {
        let lengths: &[u32] = if self.info.frees_memory { &[100, 3_000, 70_000, 500_000] } else { &[100] };
        self.run("a list of arrays", unverified(HEAP), |vm| {
            for &length in lengths {
                let percent = fill(vm, length).get() * 100 / HEAP.get();
                let demanded = self.utilization_percent..=100;
                assert!(demanded.contains(&percent), "arrays of {length} bytes fill {percent}%, not {demanded:?}");
                drop_everything(vm);
            }
        });
    }

    /// The smallest heap passes every verification while it runs out of memory, and afterwards.
    pub fn running_out_of_memory_leaves_a_sound_heap(&self) {
        let heap = HeapOptions::SMALLEST_HEAP;
        self.run("the smallest heap", verified(heap), |vm| {
            let kept = fill(vm, 200);
            assert!(kept > self.most_of_the_usable(heap), "memory runs out after {kept}");
            assert_eq!(vm.try_new(OTHER, Class::LongArray, i32::MAX as u32), Err(OutOfMemory));
            drop_everything(vm);
            if self.info.frees_memory {
                assert_eq!(vm.collect(Scope::Full).after.used, Bytes::ZERO, "nothing is reachable");
            } else {
                assert_eq!(vm.try_new(OTHER, Class::ByteArray, 200), Err(OutOfMemory));
            }
        });
    }

    /// A program that keeps one object in 51 fills the heap, gets its error without thrashing, and can then go on.
    pub fn a_slow_leak_runs_out_of_memory_after_few_collections(&self) {
        if !self.info.frees_memory {
            return self.nothing_is_ever_collected();
        }
        let heap = Bytes::megabytes(4);
        self.run("a slow leak", unverified(heap), |vm| {
            let mut leaked = Bytes::ZERO;
            let make_garbage = || (0..50).all(|_| vm.try_new(OTHER, Class::Node, 0).is_ok());
            while make_garbage() && vm.try_new(NODE, Class::Node, 0).is_ok() {
                push_node(vm);
                leaked += vm.size_of(NODE);
            }
            assert!(collections(vm) <= 2_500, "it takes {} collections", collections(vm));
            assert!(leaked > self.usable(heap), "it gives up after {leaked}");
            drop_everything(vm);
            vm.new_object(OTHER, Class::ByteArray, self.most_of_the_usable(heap).get() as u32);
        });
    }

    /// What is demanded where a heap's fixed costs weigh much: half of the heap, if it is to be 90% usable.
    fn most_of_the_usable(&self, heap: Bytes) -> Bytes {
        heap * (self.utilization_percent * 5) / 900
    }
}
