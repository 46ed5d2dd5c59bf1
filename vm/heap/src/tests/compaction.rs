//! Fragmentation alone never ends a program, and sweeping happens outside the pause.

use super::{Program, scratch_file, sized, verified};
use crate::CollectorKind::Generational;
use crate::fake_vm::{Class, FakeVm};
use crate::replay::Trace;
use crate::{Bytes, Cause, FreeListPolicy, HeapOptions, Scope};

const KEPT: usize = 20;
const ALL: usize = 21;
const NEW: usize = 22;

/// Fills `size` of the old generation with numbered arrays of `length` bytes, and keeps one in `stride`.
fn scatter(vm: &FakeVm, size: Bytes, length: usize, stride: usize) -> usize {
    let count = size.get() / (length + 16);
    vm.new_object(ALL, Class::ObjectArray, count as u32);
    for index in 0..count {
        vm.new_object(NEW, Class::ByteArray, length as u32);
        vm.set_value(NEW, index as u32);
        vm.store(ALL, index, NEW);
    }
    vm.collect(Scope::Full);
    vm.new_object(KEPT, Class::ObjectArray, (count / stride) as u32);
    for index in 0..count / stride {
        vm.load(NEW, ALL, index * stride);
        vm.store(KEPT, index, NEW);
    }
    vm.clear(ALL);
    count / stride
}

fn assert_kept(vm: &FakeVm, count: usize, stride: usize) {
    for index in 0..count {
        vm.load(NEW, KEPT, index);
        assert_eq!(vm.value(NEW) as usize, index * stride);
    }
}

fn has_compacted(vm: &FakeVm) -> bool {
    vm.heap.last_pause().unwrap().phases.iter().any(|&(name, _)| name == "compact")
}

#[test]
fn a_few_objects_in_every_pool_do_not_keep_a_large_array_out() {
    let policies = FreeListPolicy::all(Bytes::new(32)).into_iter().step_by(3);
    for (free_list, length) in policies.zip([100, 900, 3_000, 20_000].into_iter().cycle()) {
        let file = scratch_file();
        let (allocation_trace, zap_unused_heap_area) = (Some(file.to_path_buf()), length < 3_000);
        let options = HeapOptions { free_list, allocation_trace, zap_unused_heap_area, ..verified(Generational) };
        let vm = FakeVm::new(HeapOptions { track_heap_writes: length == 900, ..options });
        let mut program = Program::new(&vm, length as u64);
        program.run(1_000);
        let count = scatter(&vm, Bytes::megabytes(11), length, 10);
        vm.new_object(ALL, Class::ByteArray, 12 << 20);
        assert!(has_compacted(&vm), "arrays of {length}");
        assert_kept(&vm, count, 10);
        program.run(1_000);
        program.check();
        vm.heap.at_exit();
        Trace::read(&std::fs::read(&file).unwrap()[..], Bytes::ZERO, u32::MAX).unwrap();
    }
}

#[test]
fn pools_move_together_when_no_free_pages_are_adjacent() {
    let vm = FakeVm::new(verified(Generational));
    let mut program = Program::new(&vm, 1);
    program.run(500);
    vm.new_object(KEPT, Class::ObjectArray, 4);
    // Each wall lands behind a gap that is too small for all later arrays.
    for (index, megabytes) in [5, 6, 7, 8].into_iter().enumerate() {
        vm.new_object(ALL, Class::ByteArray, megabytes << 20);
        vm.collect(Scope::Full);
        let fill_lower_gaps = (0..index).map(|gap| (5 + gap) << 20);
        let mut state = vm.heap.state.lock();
        let pools = super::old_space(&mut *state.collector).pools_mut();
        pools.set_limits(Bytes::megabytes(32), Bytes::ZERO);
        let plugs: Vec<_> = fill_lower_gaps
            .map(|size| pools.take(cortado_toolkit::space::pools::PoolKind::Humongous, Bytes::new(size)).unwrap().0)
            .collect();
        let wall = super::old_space(&mut *state.collector).allocate(crate::array_size(0, 200_000)).unwrap().span.start;
        let pools = super::old_space(&mut *state.collector).pools_mut();
        plugs.into_iter().for_each(|plug| pools.give_back(plug));
        [vm.class_word(Class::ByteArray), 0, 200_000, index as u32]
            .into_iter()
            .enumerate()
            .for_each(|(word, value)| pools.region.write(wall + Bytes::new(4 * word), value));
        drop(state);
        vm.set(NEW, Some(crate::ObjectRef::at(wall)));
        vm.store(KEPT, index, NEW);
        vm.clear(ALL);
        vm.collect(Scope::Full);
    }
    vm.new_object(ALL, Class::ByteArray, 12 << 20);
    assert!(has_compacted(&vm));
    assert_kept(&vm, 4, 1);
    program.run(500);
    program.check();
}

#[test]
fn the_sweep_of_a_full_collection_goes_on_after_the_pause() {
    let vm = FakeVm::new(HeapOptions { verify_after_gc: true, ..sized(Generational, 64) });
    let count = scatter(&vm, Bytes::megabytes(11), 100, 1_000);
    let footprint = || super::old_space(&mut *vm.heap.state.lock().collector).pools().footprint();
    vm.heap.collect(&vm, Cause::AllocationFailure);
    assert!(vm.heap.usage().used < Bytes::megabytes(1) && footprint() > Bytes::megabytes(8));
    (0..1 << 16).for_each(|_| vm.new_object(NEW, Class::Leaf, 0));
    assert!(vm.heap.last_pause().unwrap().scope == Scope::Full && footprint() < Bytes::megabytes(2));
    assert_kept(&vm, count, 1_000);
}

#[test]
fn the_last_resort_compacts_around_pinned_objects() {
    for length in [100, 3_000, 200_000] {
        let vm = FakeVm::new(verified(Generational));
        let count = (10 << 20) / length;
        vm.new_object(ALL, Class::ObjectArray, count);
        for index in 0..count as usize {
            vm.new_object(NEW, Class::ByteArray, length);
            vm.store(ALL, index, NEW);
        }
        vm.collect(Scope::Full);
        vm.pin(NEW);
        let place = vm.get(NEW);
        vm.clear(ALL);
        assert!(vm.try_new(ALL, Class::ByteArray, 17 << 20).is_err());
        assert!(vm.heap.last_pause().unwrap().phases.iter().any(|&(name, _)| name == "compact"));
        assert_eq!(vm.get(NEW), place);
    }
}
