//! Reference counting: what counts free, what takes a marking, and how much work one step does.

#![expect(unsafe_code, reason = "the tests look into objects")]

use super::{Program, fatal_report, sized, verified};
use crate::CollectorKind::RefCount;
use crate::fake_vm::{Class, FakeVm, PLUGIN_STATIC, WEAK_REGISTER};
use crate::{Bytes, Cause, HeapOptions, Scope, Stage, Strength, status};
use cortado_toolkit::HeaderBits;
use cortado_toolkit::barrier::FieldLogging;

const NODE: Bytes = Bytes::new(24);

fn count(vm: &FakeVm, register: usize) -> u32 {
    // SAFETY: a register holds an object.
    HeaderBits::ALL.get(unsafe { vm.get(register).unwrap().status() })
}

/// Allocates garbage, which pays for the frees, and ends the epoch. Returns what is then in use.
fn churn(vm: &FakeVm, kilobytes: usize) -> Bytes {
    (0..kilobytes).for_each(|_| vm.new_object(9, Class::ByteArray, 1012));
    vm.clear(9);
    vm.collect(Scope::Young).after.used
}

fn new_list(vm: &FakeVm, into: usize, length: usize) {
    vm.clear(into);
    for _ in 0..length {
        vm.new_object(into + 1, Class::Node, 0);
        vm.store(into + 1, 0, into);
        vm.copy(into, into + 1);
    }
    vm.clear(into + 1);
}

fn markings(vm: &FakeVm) -> u32 {
    barrier(vm).satb().unwrap().queue().markings()
}

#[test]
fn counts_free_a_tree_without_any_marking() {
    let vm = FakeVm::new(verified(RefCount));
    vm.new_tree(0, 10);
    assert_eq!(vm.collect(Scope::Young).after.used, NODE * 2047);
    vm.clear(0);
    vm.collect(Scope::Young);
    assert_eq!((churn(&vm, 100), markings(&vm)), (Bytes::ZERO, 0));
}

#[test]
fn many_stores_into_one_slot_make_one_log_entry() {
    let vm = FakeVm::new(verified(RefCount));
    (0..3).for_each(|register| vm.new_object(register, Class::Node, 0));
    vm.collect(Scope::Young);
    (0..1000).for_each(|round| vm.store(0, 0, 1 + round % 2));
    vm.mutator.retire();
    let mut entries = 0;
    barrier(&vm).log().entries.for_each(|_| entries += 1);
    assert_eq!(entries, 1);
    vm.collect(Scope::Young);
    assert_eq!([count(&vm, 1), count(&vm, 2)], [1, 2]);
}

#[test]
fn a_long_list_is_freed_in_bounded_steps() {
    let vm = FakeVm::new(HeapOptions { cycle_growth_percent: 10_000, ..sized(RefCount, 64) });
    new_list(&vm, 0, 150_000);
    vm.collect(Scope::Young);
    vm.clear(0);
    vm.collect(Scope::Young);
    let counted = || {
        let spaces = vm.heap.state.lock().collector.view().occupancy();
        spaces[..3].iter().map(|generation| generation.used).sum::<Bytes>()
    };
    let (mut left, mut steps) = (counted(), 0);
    assert_eq!(left, NODE * 150_000);
    while left > Bytes::ZERO {
        vm.new_object(1, Class::ByteArray, 2_000);
        vm.clear(1);
        let freed = left - counted();
        assert!(freed <= NODE * 2_048, "one allocation freed {freed}");
        (left, steps) = (left - freed, steps + usize::from(freed > Bytes::ZERO));
    }
    assert!(steps > 50 && markings(&vm) == 0);
}

#[test]
fn a_large_array_is_taken_apart_in_steps_that_the_verifier_accepts() {
    let vm = FakeVm::new(verified(RefCount));
    vm.new_object(0, Class::ObjectArray, 40_000);
    for index in 0..40_000 {
        vm.new_object(1, Class::Leaf, 0);
        vm.store(0, index, 1);
    }
    vm.collect(Scope::Young);
    (0..2).for_each(|register| vm.clear(register));
    let uses: Vec<_> = (0..60).map(|_| churn(&vm, 20)).collect();
    assert!(uses[5] > Bytes::kilobytes(200) && uses[59] == Bytes::ZERO, "{uses:?}");
}

#[test]
fn overlapping_cycles_outlive_their_counts_and_a_requested_marking_frees_them() {
    let vm = FakeVm::new(verified(RefCount));
    (0..5).for_each(|register| vm.new_object(register, Class::Node, 0));
    // Every node has two references, and lies on several cycles. One also refers to a survivor.
    (0..4).for_each(|node| (0..2).for_each(|side| vm.store(node, side, (node + 1 + side) % 4)));
    vm.new_object(5, Class::ByteArray, 4);
    vm.store(0, 2, 5);
    vm.collect(Scope::Young);
    (0..5).for_each(|register| vm.clear(register));
    vm.collect(Scope::Young);
    assert_eq!((churn(&vm, 100), count(&vm, 5)), (NODE * 4 + Bytes::new(16), 2));
    vm.heap.collect(&vm, Cause::SystemGc);
    assert_eq!(vm.heap.last_pause().unwrap().stage, Some(Stage::Remark));
    assert_eq!((vm.heap.usage().used, count(&vm, 5)), (Bytes::new(16), 1));
    let counts: Vec<_> = vm.heap.collectors().iter().map(|totals| totals.count).collect();
    assert_eq!(counts, [4, 1], "the request adds one collection of each kind");
}

#[test]
fn a_marking_starts_when_the_heap_has_grown_by_the_set_percentage() {
    for (cycle_growth_percent, least) in [(50, 9), (200, 18)] {
        let vm = FakeVm::new(HeapOptions { cycle_growth_percent, ..sized(RefCount, 128) });
        new_list(&vm, 0, (6 << 20) / 24);
        vm.heap.collect(&vm, Cause::SystemGc);
        let start = (2..).find_map(|register| {
            vm.new_object(register, Class::ByteArray, 1 << 20);
            Some(vm.collect(Scope::Young)).filter(|event| event.stage == Some(Stage::ConcurrentStart))
        });
        assert_eq!(start.unwrap().after.used.get() >> 20, least);
    }
}

#[test]
fn markings_free_stuck_garbage_and_repair_the_other_stuck_counts() {
    let vm = FakeVm::new(verified(RefCount));
    [0, 3].into_iter().for_each(|register| vm.new_object(register, Class::ObjectArray, 41));
    (1..3).for_each(|register| vm.new_object(register, Class::Leaf, 0));
    (0..40).for_each(|index| vm.store(0, index, 1 + index % 2));
    (0..3).for_each(|index| vm.store(3, index, 1));
    vm.collect(Scope::Young);
    [0, 2].into_iter().for_each(|register| vm.clear(register));
    vm.heap.collect(&vm, Cause::SystemGc);
    assert_eq!((vm.heap.usage().used, count(&vm, 1)), (Bytes::new(176 + 16), status::STUCK));
    vm.heap.collect(&vm, Cause::SystemGc);
    assert_eq!(count(&vm, 1), 4);
    assert_eq!(markings(&vm), 2, "both collections were concurrent");
}

/// Every pause recounts, so a repair that the stores around it have spoilt would be reported.
#[test]
fn counts_that_stick_and_are_repaired_while_the_program_stores_stay_exact() {
    const HUBS: usize = 300;
    let options =
        HeapOptions { stress_interval: Some(Bytes::kilobytes(16)), concurrent_threads: 2, ..verified(RefCount) };
    let (vm, mut random, mut repairs) = (FakeVm::new(options), fastrand::Rng::with_seed(5), 0);
    vm.new_object(0, Class::ObjectArray, HUBS as u32);
    vm.new_object(1, Class::ObjectArray, HUBS as u32 * 12);
    for hub in 0..HUBS {
        vm.new_object(2, Class::Leaf, 0);
        vm.store(0, hub, 2);
    }
    let mut was_stuck = [false; HUBS];
    for step in 0..40_000 {
        vm.load(2, 0, random.usize(..HUBS));
        vm.store(1, random.usize(..HUBS * 12), 2);
        vm.new_object(3, Class::ByteArray, 2_000 * u32::from(step % 8 == 0));
        let hub = step % HUBS;
        vm.load(2, 0, hub);
        let is_stuck = count(&vm, 2) == status::STUCK;
        repairs += usize::from(std::mem::replace(&mut was_stuck[hub], is_stuck) && !is_stuck);
        if step % 500 == 0 {
            vm.heap.collect(&vm, Cause::SystemGc);
        }
    }
    assert!(repairs > 0);
}

#[test]
fn a_marking_clears_weak_references_finds_finalizers_and_unloads_classes() {
    let vm = FakeVm::new(verified(RefCount));
    vm.new_object(0, Class::Plugin, 0);
    vm.new_object(PLUGIN_STATIC, Class::Leaf, 0);
    vm.new_tree(4, 1);
    vm.copy(WEAK_REGISTER, 0);
    for (register, strength, referent) in [(1, Strength::Weak, 0), (2, Strength::Weak, 4), (3, Strength::Final, 4)] {
        vm.new_object(register, Class::Reference(strength), 0);
        vm.store(register, 0, referent);
    }
    vm.heap.collect(&vm, Cause::SystemGc);
    assert!(vm.plugin_is_loaded() && vm.take_enqueued().is_empty());
    [0, 4].into_iter().for_each(|register| vm.clear(register));
    vm.heap.collect(&vm, Cause::SystemGc);
    assert!(!vm.plugin_is_loaded() && vm.get(WEAK_REGISTER).is_none());
    assert_eq!(vm.take_enqueued().len(), 3);
    assert_eq!(churn(&vm, 100), NODE * 6);
}

#[test]
fn arenas_are_promoted_whole_and_released_when_empty() {
    let vm = FakeVm::new(verified(RefCount));
    let sizes = || {
        let spaces = vm.heap.state.lock().collector.view().occupancy();
        [0, 1, 2].map(|generation| spaces[generation].size.get() >> 14)
    };
    let fill = |table: usize, step: usize| {
        for index in (0..6_000).step_by(step) {
            vm.new_object(3, Class::ByteArray, 500);
            vm.store(table, index, 3);
        }
        vm.clear(3);
    };
    vm.new_object(0, Class::ObjectArray, 6_000);
    fill(0, 1);
    vm.collect(Scope::Young);
    let [young, middle, old] = sizes();
    assert!(young <= 2 && middle >= 180 && old == 0, "{:?}", sizes());
    // The holes that every other array leaves take new ones, and that promotes their arenas again.
    (0..6_000).step_by(2).for_each(|index| vm.store(0, index, 3));
    vm.heap.collect(&vm, Cause::SystemGc);
    fill(0, 2);
    vm.collect(Scope::Young);
    assert!(sizes()[2] >= 170, "{:?}", sizes());
    vm.clear(0);
    vm.heap.collect(&vm, Cause::SystemGc);
    assert_eq!(sizes(), [0; 3]);
}

#[test]
fn random_programs_keep_their_objects_and_counts_through_many_markings() {
    for seed in 0..6 {
        let vm = FakeVm::new(HeapOptions {
            concurrent_threads: 1 + seed as usize % 3,
            stress_interval: Some(Bytes::kilobytes(48)),
            zap_unused_heap_area: true,
            ..verified(RefCount)
        });
        let mut program = Program::new(&vm, seed);
        for _ in 0..6 {
            program.run(2_000);
            vm.heap.collect(&vm, Cause::SystemGc);
            program.check();
        }
        assert!(markings(&vm) > 6);
    }
}

#[test]
fn a_count_that_is_too_low_is_reported_with_both_numbers() {
    let vm = FakeVm::new(verified(RefCount));
    vm.new_tree(0, 1);
    vm.load(1, 0, 0);
    vm.collect(Scope::Young);
    // SAFETY: a register holds an object, and no other thread runs.
    unsafe { HeaderBits::ALL.set(vm.get(1).unwrap().status(), 1) };
    let problem = &fatal_report(&vm, || vm.collect(Scope::Young)).problems[0];
    assert!(problem.check == "counts" && problem.problem.contains("too low"));
    assert_eq!(problem.detail.as_deref(), Some("the count is 1, and a recount gives 2"));
}

#[test]
fn asked_to_go_on_the_heap_mends_a_count_or_a_log() {
    for fault in ["wrong-count:2", "skip-barrier:2"] {
        let vm = FakeVm::new(HeapOptions {
            inject_fault: fault.parse().ok(),
            continue_after_verify_failure: true,
            stress_interval: Some(Bytes::kilobytes(64)),
            ..verified(RefCount)
        });
        let mut program = Program::new(&vm, 3);
        program.run(5_000);
        program.check();
        let report = vm.heap.last_report().unwrap();
        assert!(!report.is_fatal() && report.collection + 1 < vm.collect(Scope::Full).id, "{report}");
    }
}

fn barrier(vm: &FakeVm) -> &FieldLogging {
    (&*vm.heap.barrier as &dyn std::any::Any).downcast_ref().unwrap()
}
