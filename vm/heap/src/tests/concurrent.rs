//! Marking while the program runs, and collecting with several workers.

use super::events::events;
use super::{Program, fatal_report, random_program_matches_its_model, scratch_file, sized, verified};
use crate::CollectorKind::{Concurrent, Generational, MarkSweep, RefCount};
use crate::fake_vm::{Class, FakeVm, PLUGIN_STATIC, WEAK_REGISTER};
use crate::{Bytes, Cause, HeapOptions, PauseEvent, Scope, Stage, Strength};

fn start_cycle(vm: &FakeVm) {
    vm.heap.collect_scope(vm, Cause::Stress, Scope::Young);
    assert_eq!(vm.heap.last_pause().unwrap().stage, Some(Stage::ConcurrentStart));
}

/// Under stress, a young collection starts a cycle if none is under way.
fn end_cycle(vm: &FakeVm) -> PauseEvent {
    let scavenge = || {
        std::thread::sleep(std::time::Duration::from_millis(1));
        vm.heap.collect_scope(vm, Cause::Stress, Scope::Young);
        vm.heap.last_pause().unwrap()
    };
    std::iter::repeat_with(scavenge).find(|event| event.stage == Some(Stage::Remark)).unwrap()
}

#[test]
fn a_cycle_frees_old_garbage_with_no_full_collection() {
    let file = scratch_file();
    let vm = FakeVm::new(HeapOptions { event_file: Some(file.to_path_buf()), ..verified(Concurrent) });
    (0..2).for_each(|register| vm.new_tree(register, 12));
    vm.collect(Scope::Full);
    vm.clear(0);
    start_cycle(&vm);
    assert_eq!(end_cycle(&vm).after.used, Bytes::new(8191 * 24));
    assert_eq!(events(&file, "concurrent")[0]["kind"], "Mark");
    assert_eq!(events(&file, "pause").last().unwrap()["kind"], "Remark");
}

#[test]
fn a_referent_that_the_program_fetches_behind_the_marker_is_kept() {
    let vm = FakeVm::new(verified(Concurrent));
    vm.new_object(0, Class::Node, 0);
    vm.new_tree(2, 3);
    vm.new_object(1, Class::Reference(Strength::Weak), 0);
    vm.store(1, 0, 2);
    vm.collect(Scope::Full);
    vm.clear(2);
    start_cycle(&vm);
    // Whether or not the marker has scanned the node by now, only the load's barrier leads it to the tree.
    std::thread::sleep(std::time::Duration::from_millis(20));
    vm.load(2, 1, 0);
    vm.store(0, 0, 2);
    vm.clear(2);
    assert_eq!(end_cycle(&vm).after.used, Bytes::new(17 * 24));
    assert_eq!(vm.slots(1)[0].get(), vm.slots(0)[0].get());
}

/// The marker cannot reach a static field of an unloadable class before the last pause.
fn move_static_into_new_object(vm: &FakeVm, clear: impl Fn()) -> PauseEvent {
    vm.new_object(0, Class::Plugin, 0);
    vm.new_tree(1, 3);
    vm.copy(PLUGIN_STATIC, 1);
    vm.clear(1);
    start_cycle(vm);
    vm.new_object(1, Class::Node, 0);
    vm.store(1, 0, PLUGIN_STATIC);
    clear();
    end_cycle(vm)
}

#[test]
fn what_a_store_overwrites_stays_in_the_snapshot() {
    for collector in [Concurrent, RefCount] {
        let vm = FakeVm::new(verified(collector));
        let last = move_static_into_new_object(&vm, || vm.clear(PLUGIN_STATIC));
        assert_eq!(last.after.used, Bytes::new(16 + 16 * 24));
    }
}

#[test]
fn a_store_without_the_snapshot_barrier_is_found_before_the_sweep() {
    for collector in [Concurrent, RefCount] {
        let vm = FakeVm::new(verified(collector));
        let report = fatal_report(&vm, || move_static_into_new_object(&vm, || vm.set(PLUGIN_STATIC, None)));
        assert_eq!(report.phase, "During GC (after marking)");
        assert_eq!(report.problems[0].problem, "a reference from a root or a marked object leads to an unmarked one");
    }
}

#[test]
fn what_dies_during_a_marking_waits_for_the_next() {
    let vm = FakeVm::new(verified(Concurrent));
    vm.new_tree(0, 3);
    start_cycle(&vm);
    vm.clear(0);
    assert_eq!(end_cycle(&vm).after.used, Bytes::new(15 * 24));
    start_cycle(&vm);
    assert_eq!(end_cycle(&vm).after.used, Bytes::ZERO);
}

#[test]
fn several_markers_share_a_marking_that_pauses_interrupt() {
    let vm = FakeVm::new(HeapOptions {
        concurrent_threads: 3,
        max_heap: sized(Concurrent, 64).max_heap,
        ..verified(Concurrent)
    });
    let size = build_shared_graph(&vm);
    vm.collect(Scope::Full);
    for _ in 0..3 {
        start_cycle(&vm);
        end_cycle(&vm);
        super::old_space(&mut *vm.heap.state.lock().collector).finish_sweep();
        assert_eq!(vm.heap.usage().used, size);
    }
}

#[test]
fn the_pages_to_touch_ahead_are_the_next_free_ones_that_were_never_used() {
    let vm = FakeVm::new(verified(Concurrent));
    vm.new_object(0, Class::ByteArray, 5 << 20);
    let mut state = vm.heap.state.lock();
    let pools = super::old_space(&mut *state.collector).pools_mut();
    assert_eq!(
        pools.unbacked_ahead(Bytes::megabytes(1)),
        [crate::Span::sized(pools.extent().end, Bytes::megabytes(1))]
    );
    let all: Bytes = pools.unbacked_ahead(Bytes::megabytes(64)).iter().map(|span| span.size()).sum();
    assert!(pools.footprint() + all <= pools.limit());
}

#[test]
fn a_cycle_clears_weak_references_and_unloads_classes() {
    let vm = FakeVm::new(verified(Concurrent));
    vm.new_object(0, Class::Plugin, 0);
    vm.new_object(PLUGIN_STATIC, Class::Leaf, 0);
    vm.new_object(1, Class::Reference(Strength::Weak), 0);
    vm.store(1, 0, 0);
    vm.copy(WEAK_REGISTER, 0);
    start_cycle(&vm);
    assert_eq!(end_cycle(&vm).after.used, Bytes::new(56));
    assert!(vm.plugin_is_loaded() && vm.take_enqueued().is_empty());
    vm.clear(0);
    start_cycle(&vm);
    assert_eq!(end_cycle(&vm).after.used, Bytes::new(24));
    assert!(!vm.plugin_is_loaded() && vm.get(WEAK_REGISTER).is_none());
    assert_eq!(vm.take_enqueued(), [vm.get(1).unwrap()]);
}

#[test]
fn random_programs_keep_their_objects_through_many_cycles() {
    for seed in 0..4 {
        let vm = FakeVm::new(HeapOptions {
            gc_threads: 1 + seed as usize % 2,
            zap_unused_heap_area: true,
            ..verified(Concurrent)
        });
        let mut program = Program::new(&vm, seed);
        for _ in 0..10 {
            program.run(500);
            vm.heap.collect_scope(&vm, Cause::Stress, Scope::Young);
            program.run(1_500);
            end_cycle(&vm);
            program.check();
        }
    }
}

#[test]
fn a_program_that_outruns_the_marker_gets_a_full_collection_that_says_so() {
    let vm = FakeVm::new(verified(Concurrent));
    vm.new_object(0, Class::ByteArray, 9 << 20);
    vm.clear(0);
    vm.new_object(0, Class::ByteArray, 9 << 20);
    vm.clear(0);
    vm.new_object(0, Class::ByteArray, 9 << 20);
    assert_eq!(vm.heap.last_pause().unwrap().title(), "Pause Full (Concurrent Mode Failure)");
}

#[test]
fn a_mark_that_is_lost_is_found_before_the_sweep() {
    for collector in [Generational, MarkSweep, Concurrent, RefCount] {
        let vm = FakeVm::new(HeapOptions { inject_fault: "drop-mark:1".parse().ok(), ..verified(collector) });
        vm.new_tree(0, 4);
        vm.collect(Scope::Full);
        let report = fatal_report(&vm, || match collector {
            Concurrent => (start_cycle(&vm), end_cycle(&vm)).1,
            _ => vm.collect(Scope::Full),
        });
        assert_eq!(report.phase, "During GC (after marking)");
        assert_eq!(report.problems[0].problem, "a reference from a root or a marked object leads to an unmarked one");
    }
}

#[test]
fn random_programs_keep_their_objects_with_several_workers() {
    for (seed, collector) in (0..4).zip([Generational, MarkSweep].into_iter().cycle()) {
        let options = HeapOptions { gc_threads: 3, track_heap_writes: seed >= 2, ..verified(collector) };
        random_program_matches_its_model(options, seed);
    }
}

/// Several tables with the same nodes, so that workers race for each of them.
fn build_shared_graph(vm: &FakeVm) -> Bytes {
    const NODES: usize = 20_000;
    (0..4).for_each(|table| vm.new_object(table, Class::ObjectArray, NODES as u32));
    for index in 0..NODES {
        vm.new_tree(4, 1);
        (0..4).for_each(|table| vm.store(table, index, 4));
    }
    Bytes::new(NODES * 72 + 4 * (NODES * 4 + 24))
}

#[test]
fn workers_that_race_for_objects_copy_and_mark_each_once() {
    for max_tenuring_threshold in [0, 1, 2, 0, 1, 2] {
        let options = HeapOptions { gc_threads: 4, max_tenuring_threshold, ..verified(Generational) };
        let vm = FakeVm::new(HeapOptions {
            max_heap: sized(Generational, 64).max_heap,
            young_size: Some(Bytes::megabytes(8)),
            ..options
        });
        let size = build_shared_graph(&vm);
        (0..3).for_each(|_| _ = vm.collect(Scope::Young));
        assert_eq!(vm.collect(Scope::Full).after.used, size);
    }
}

#[test]
fn workers_that_cannot_promote_leave_objects_in_place() {
    let vm = FakeVm::new(HeapOptions { gc_threads: 4, max_tenuring_threshold: 0, ..verified(Generational) });
    let size = build_shared_graph(&vm);
    super::old_space(&mut *vm.heap.state.lock().collector).pools_mut().set_limits(Bytes::kilobytes(900), Bytes::ZERO);
    assert!(vm.collect(Scope::Young).promotion_failed);
    assert_eq!(vm.collect(Scope::Full).after.used, size);
}
