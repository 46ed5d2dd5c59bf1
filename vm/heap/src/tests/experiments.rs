//! Mark stacks, free-list policies, traces, the conservative scan, and the heap with no collector.

use super::{Program, fatal_report, random_program_matches_its_model, scratch_file, sized, verified};
use crate::CollectorKind::{self, Generational, MarkSweep};
use crate::fake_vm::{Class, FakeVm};
use crate::replay::Trace;
use crate::{Bytes, Cause, FreeListPolicy, HeapOptions, MarkOrder, OutOfMemory, Retention, Scope};

#[test]
fn a_long_list_is_marked_in_linear_time_with_a_stack_of_one() {
    const NODES: usize = 50_000;
    for &mark_order in MarkOrder::ALL {
        let vm = FakeVm::new(HeapOptions { mark_stack_size: 1, mark_order, ..verified(MarkSweep) });
        for _ in 0..NODES {
            vm.new_object(1, Class::Node, 0);
            vm.new_object(2, Class::Leaf, 0);
            vm.store(1, 0, 2);
            vm.store(1, 1, 0);
            vm.new_object(2, Class::ByteArray, 4);
            vm.store(1, 2, 2);
            vm.copy(0, 1);
        }
        let event = vm.collect(Scope::Full);
        assert_eq!(event.after.used, Bytes::new(NODES * (24 + 16 + 16)));
        assert!(event.mark_stack.overflows >= NODES && event.mark_stack.rescanned < 500 * NODES);
    }
}

#[test]
fn a_stack_grows_with_a_trees_depth_and_a_queue_with_its_width() {
    let depths = [MarkOrder::DepthFirst, MarkOrder::BreadthFirst].map(|mark_order| {
        let vm = FakeVm::new(HeapOptions { mark_stack_size: 2_000, mark_order, ..verified(MarkSweep) });
        vm.new_tree(0, 10);
        vm.collect(Scope::Full).mark_stack.depth
    });
    assert_eq!(depths, [11, 1024]);
}

#[test]
fn a_collection_starts_at_the_chosen_occupancy() {
    let vm = FakeVm::new(HeapOptions { initiating_occupancy: Some(75), ..sized(MarkSweep, 16) });
    while vm.heap.last_pause().is_none() {
        vm.new_object(0, Class::Leaf, 0);
    }
    assert_eq!(vm.heap.last_pause().unwrap().before.used, Bytes::megabytes(12));
}

#[test]
fn random_programs_keep_their_objects_under_every_free_list_policy() {
    for (seed, free_list) in (0..).zip(FreeListPolicy::all(Bytes::new(32))) {
        let (collector, largest_slot) =
            if seed % 4 < 2 { (MarkSweep, Bytes::new(24)) } else { (Generational, Bytes::new(128)) };
        random_program_matches_its_model(HeapOptions { free_list, largest_slot, ..verified(collector) }, seed);
    }
}

#[test]
fn a_corrupt_free_block_is_found_under_every_policy() {
    for free_list in FreeListPolicy::all(Bytes::new(32)) {
        let vm = FakeVm::new(HeapOptions {
            free_list,
            inject_fault: "corrupt-free-list:1".parse().ok(),
            ..verified(MarkSweep)
        });
        Program::new(&vm, 1).run(1_000);
        vm.collect(Scope::Full);
        assert_eq!(fatal_report(&vm, || vm.collect(Scope::Full)).problems[0].check, "allocators");
    }
}

#[test]
fn a_trace_has_the_allocations_and_frees_of_the_old_generation() {
    for collector in [Generational, MarkSweep] {
        let file = scratch_file();
        let vm = FakeVm::new(HeapOptions { allocation_trace: Some(file.to_path_buf()), ..verified(collector) });
        (0..).zip([4, 1_988, 3_988]).for_each(|(register, length)| vm.new_object(register, Class::ByteArray, length));
        vm.collect(Scope::Full);
        vm.clear(1);
        vm.collect(Scope::Full);
        vm.heap.at_exit();
        let text = std::fs::read(&file).unwrap();
        let trace = Trace::read(&text[..], Bytes::new(1025), u32::MAX).unwrap();
        assert_eq!((trace.allocations, trace.frees, trace.left_out), (2, 1, 1));
        assert_eq!(trace.replay(FreeListPolicy::default()).unwrap().peak_payload, Bytes::new(6_000));
    }
}

#[test]
fn a_replay_measures_fragmentation_when_the_pools_must_grow() {
    // Nine blocks fill the first pool. Every second one is freed, and no hole can take the larger object.
    let mut text = "cortado-allocation-trace 1\n".to_owned();
    text.extend((0..9).map(|name| format!("a {name} 114680\n")));
    text += "f 1\nf 3\nf 5\nf 7\ns\na 1 131064\na 99 12";
    let trace = Trace::read(text.as_bytes(), Bytes::ZERO, u32::MAX).unwrap();
    let outcome = trace.replay(FreeListPolicy::default()).unwrap();
    assert_eq!((trace.allocations, outcome.before_growth), (10, Bytes::megabytes(1)));
    assert_eq!(outcome.external_fragmentation(), 1.0 - 5.0 * 112.0 / 1024.0);
    assert_eq!(outcome.internal_fragmentation(), 40.0 / f64::from(1 << 20));
    assert_eq!(outcome.peak_utilisation(), 9.0 * 114_680.0 / f64::from((2 << 20) + (16 << 10)));
}

#[test]
fn a_bad_trace_is_refused_with_its_line() {
    let refusal = |text: &str| Trace::read(text.as_bytes(), Bytes::ZERO, u32::MAX).err().unwrap().to_string();
    assert!(refusal("").starts_with("it is no allocation trace"));
    for (lines, message) in [
        ("a 1 8\nf 2\n", "line 3 frees an object that is not allocated"),
        ("a 1 8\na 1 8\n", "line 3 allocates under a name that is in use"),
        ("a 1 0\n", "line 2 is no line of an allocation trace"),
    ] {
        assert_eq!(refusal(&format!("cortado-allocation-trace 1\n{lines}")), message);
    }
}

#[test]
fn a_conservative_scan_counts_what_stale_words_would_keep() {
    for collector in CollectorKind::reclaiming() {
        let vm = FakeVm::new(HeapOptions { report_conservative_roots: true, ..verified(collector) });
        (0..3).for_each(|register| vm.new_tree(register, 2 - register));
        let (tree, inside) = (vm.get(0).unwrap().bits(), vm.get(1).unwrap().address().get() + 12);
        *vm.primitives.borrow_mut() = vec![inside as u32, (inside >> 32) as u32, tree, tree, 42];
        (0..2).for_each(|register| vm.clear(register));
        let event = vm.collect(Scope::Full);
        let (exact_bytes, extra_bytes) = (Bytes::new(24), Bytes::new(240));
        let expected = Retention { stack_words: 69, false_roots: 2, exact_bytes, extra_objects: 10, extra_bytes };
        assert_eq!((event.conservative, event.after.used), (Some(expected), exact_bytes));
    }
}

#[test]
fn with_no_collector_garbage_fills_the_heap() {
    let vm = FakeVm::new(HeapOptions { stress_interval: Some(Bytes::kilobytes(4)), ..sized(CollectorKind::None, 4) });
    (0..4 << 16).for_each(|_| vm.new_object(0, Class::Leaf, 0));
    vm.heap.collect(&vm, Cause::SystemGc);
    assert_eq!(vm.try_new(0, Class::Leaf, 0), Err(OutOfMemory));
    assert!(vm.heap.last_pause().is_none());
}
