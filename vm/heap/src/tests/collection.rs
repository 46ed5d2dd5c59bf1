//! Collections keep what is reachable, exactly as it was.

#![expect(unsafe_code, reason = "the tests look into objects")]

use cortado_log::Log;

use super::{Program, random_program_matches_its_model, scratch_file, sized, under_each_collector, verified};
use crate::CollectorKind::{Generational, Semispace};
use crate::fake_vm::{Class, FakeVm, PLUGIN_STATIC};
use crate::{Bytes, Cause, CollectorKind, HeapOptions, Scope, ZAP_WORD};

fn collections(vm: &FakeVm) -> u64 {
    vm.heap.collectors().iter().map(|totals| totals.count).sum()
}

#[test]
fn a_number_under_a_dirty_card_that_looks_like_a_young_reference_is_left_alone() {
    let vm = FakeVm::new(verified(CollectorKind::Generational));
    (0..3).for_each(|register| vm.new_object(register, Class::Node, 0));
    vm.collect(Scope::Full);
    vm.new_object(3, Class::Leaf, 0);
    let bits = vm.get(3).unwrap().bits();
    (0..3).for_each(|register| vm.set_value(register, bits));
    vm.store(1, 1, 3);
    vm.collect(Scope::Young);
    assert_ne!(vm.get(3).unwrap().bits(), bits);
    assert_eq!((vm.slots(1)[1].get(), [0, 1, 2].map(|register| vm.value(register))), (vm.get(3), [bits; 3]));
}

#[test]
fn random_programs_keep_their_objects_with_a_mark_stack_of_one() {
    random_program_matches_its_model(HeapOptions { mark_stack_size: 1, ..verified(Generational) }, 8);
}

#[test]
fn a_full_mark_stack_is_made_up_for_by_rescans() {
    let vm = FakeVm::new(HeapOptions { mark_stack_size: 1, ..verified(Generational) });
    vm.new_tree(0, 10);
    let event = vm.collect(Scope::Full);
    assert!(event.mark_stack.depth == 1 && event.mark_stack.overflows > 0 && event.mark_stack.rescans > 0);
    assert_eq!(event.after.used, Bytes::new(2047 * 24));
}

#[test]
fn an_object_is_promoted_at_the_tenuring_threshold() {
    let vm = FakeVm::new(HeapOptions { max_tenuring_threshold: 3, ..verified(Generational) });
    vm.new_object(0, Class::Node, 0);
    let moves = [(); 5].map(|()| vm.collect(Scope::Young)).map(|event| (event.copied.get(), event.promoted.get()));
    assert_eq!(moves, [(24, 0), (24, 0), (24, 0), (0, 24), (0, 0)]);
}

#[test]
fn a_dirty_card_keeps_a_young_object_alive_from_each_old_allocator() {
    for length in [10, 5_000, 100_000] {
        let vm = FakeVm::new(verified(Generational));
        vm.new_object(0, Class::ObjectArray, length);
        vm.collect(Scope::Full);
        vm.new_object(1, Class::Leaf, 0);
        vm.set_value(1, length);
        vm.store(0, length as usize - 1, 1);
        vm.clear(1);
        for _ in 0..2 {
            assert_eq!(vm.collect(Scope::Young).dirty_cards, Bytes::new(512));
        }
        vm.load(1, 0, length as usize - 1);
        assert_eq!(vm.value(1), length);
    }
}

#[test]
fn a_scavenge_that_cannot_promote_leaves_objects_in_place() {
    let vm = FakeVm::new(HeapOptions { max_tenuring_threshold: 0, ..verified(Generational) });
    let mut program = Program::new(&vm, 9);
    program.run(3_000);
    super::old_space(&mut *vm.heap.state.lock().collector).pools_mut().set_limits(Bytes::kilobytes(64), Bytes::ZERO);
    assert!(vm.collect(Scope::Young).promotion_failed);
    program.check();
    let next = vm.collect(Scope::Young);
    assert!(next.scope == Scope::Full && !next.promotion_failed);
    program.check();
}

#[test]
fn stress_collects_once_in_each_interval() {
    for collector in CollectorKind::reclaiming() {
        let vm = FakeVm::new(HeapOptions { stress_interval: Some(Bytes::kilobytes(16)), ..sized(collector, 16) });
        (0..20 * 1024 + 1).for_each(|_| vm.new_object(0, Class::Leaf, 0));
        if collector.collector_type().info.marks_concurrently {
            // A marker that has run dry asks for a pause at any time, and the next interval counts from there.
            assert!((20..40).contains(&collections(&vm)), "{collector}");
        } else {
            assert_eq!((collections(&vm), vm.heap.last_pause().unwrap().cause), (20, Cause::Stress));
        }
        assert_eq!(vm.mutator.allocated_bytes(), 16 * (20 * 1024 + 1));
    }
}

#[test]
fn the_use_after_a_full_collection_is_the_size_of_the_live_objects() {
    under_each_collector(|vm| {
        vm.new_object(0, Class::Plugin, 0);
        vm.new_object(PLUGIN_STATIC, Class::Leaf, 0);
        assert_eq!(vm.collect(Scope::Full).after.used, Bytes::new(32));
    });
}

#[test]
fn zapping_overwrites_what_a_collection_frees() {
    for (collector, length) in [(Semispace, 40), (Generational, 40), (Generational, 4_000), (Generational, 400_000)] {
        let vm = FakeVm::new(HeapOptions { zap_unused_heap_area: true, ..verified(collector) });
        vm.new_object(0, Class::ByteArray, length);
        let young = vm.get(0).unwrap();
        vm.collect(Scope::Full);
        let old = vm.get(0).unwrap();
        vm.clear(0);
        vm.collect(Scope::Full);
        for freed in [young, old] {
            // SAFETY: freed memory stays accessible.
            assert_eq!(unsafe { freed.word(24) }.load(std::sync::atomic::Ordering::Relaxed), ZAP_WORD);
        }
    }
}

#[test]
fn the_log_has_a_line_for_each_pause_and_each_selected_verification() {
    let (file, mut log) = (scratch_file(), Log::new());
    log.configure(&format!(":gc,gc+verify:file={}:tags:filecount=0", file.display())).unwrap();
    let options =
        HeapOptions { verify_during_gc: false, verify_start_at: 1, verify_interval: 2, ..verified(Generational) };
    let vm = FakeVm::with_log(options, log);
    while collections(&vm) < 3 {
        vm.new_object(0, Class::ByteArray, 100_000);
    }
    vm.collect(Scope::Full);
    let text = std::fs::read_to_string(&file).unwrap();
    let (lines, times): (Vec<_>, Vec<_>) = text.lines().map(|line| line.rsplit_once(' ').unwrap()).unzip();
    assert!(times[1..].iter().all(|time| time.strip_suffix("ms").unwrap().split_once('.').unwrap().1.len() == 3));
    let expected = [
        "[gc] Using",
        "[gc] GC(0) Pause Young (Allocation Failure) 2M->0M(13M)",
        "[gc,verify] GC(1) Verifying Before GC",
        "[gc,verify] GC(1) Verifying After GC",
        "[gc       ] GC(1) Pause Young (Allocation Failure) 3M->0M(13M)",
        "[gc       ] GC(2) Pause Young (Allocation Failure) 3M->0M(13M)",
        "[gc,verify] GC(3) Verifying Before GC",
        "[gc,verify] GC(3) Verifying After GC",
        "[gc       ] GC(3) Pause Full (System.gc()) 0M->0M(13M)",
    ];
    assert_eq!(lines, expected);
}
