//! Injected faults under particular collectors and flags.

use cortado_collectors::{Concurrent, Generational, MarkSweep, Poisoned, RefCount};

use super::{Program, fatal_report, verified};
use crate::fake_vm::{Class, FakeVm};
use crate::test_kit::TestKit;
use crate::{Bytes, CollectorKind, Fault, FaultKind, Heap, HeapOptions, Scope};

fn faulty(collector: CollectorKind, kind: FaultKind, after_collections: u64) -> HeapOptions {
    HeapOptions {
        inject_fault: Some(Fault { kind, after_collections }),
        stress_interval: Some(Bytes::kilobytes(64)),
        max_tenuring_threshold: 0,
        verify_during_gc: false,
        ..verified(collector)
    }
}

#[test]
fn the_faults_of_a_space_a_barrier_or_a_collector_are_found_by_its_own_check() {
    for (kit, fault, check) in [
        (TestKit::new::<Generational>(), "corrupt-free-list", "allocators"),
        (TestKit::new::<Concurrent>(), "corrupt-free-list", "allocators"),
        (TestKit::new::<MarkSweep>(), "corrupt-free-list", "allocators"),
        (TestKit::new::<RefCount>(), "corrupt-free-list", "allocators"),
        (TestKit::new::<RefCount>(), "wrong-count", "counts"),
        (TestKit::new::<Poisoned>(), "break-seal", "seals"),
        (TestKit::new::<Generational>(), "skip-barrier", "cards"),
        (TestKit::new::<Concurrent>(), "skip-barrier", "cards"),
        (TestKit::new::<RefCount>(), "skip-barrier", "counts"),
    ] {
        for seed in [1, 2, 5] {
            let report = kit.report_of_fault(fault, seed);
            assert_eq!(report.problems[0].check, check, "{report}");
            assert!(report.errors == 1 || fault == "skip-barrier", "{fault} has one cause:\n{report}");
        }
    }
}

#[test]
fn a_collectors_mistake_is_found_between_its_phases() {
    for collector in [CollectorKind::Generational, CollectorKind::Semispace, CollectorKind::Concurrent] {
        for (kind, phase) in
            [(FaultKind::DropRoot, "after copying"), (FaultKind::SkipUpdate, "after reference processing")]
        {
            let (verify_before_gc, verify_after_gc, verify_during_gc) = (false, false, true);
            let vm = FakeVm::new(HeapOptions {
                verify_before_gc,
                verify_after_gc,
                verify_during_gc,
                ..faulty(collector, kind, 2)
            });
            let report = fatal_report(&vm, || Program::new(&vm, 1).run(100_000));
            assert_eq!(report.phase, format!("During GC ({phase})"));
            assert_eq!(report.problems[0].problem, "a reference still leads into from-space");
        }
    }
}

#[test]
fn with_only_verification_after_collections_the_damage_precedes_one() {
    let vm = FakeVm::new(HeapOptions {
        verify_before_gc: false,
        ..faulty(CollectorKind::Generational, FaultKind::WildPointer, 2)
    });
    let report = fatal_report(&vm, || Program::new(&vm, 1).run(100_000));
    assert_eq!((report.collection, report.phase.as_str()), (1, "After GC"));
}

#[test]
fn asked_to_go_on_the_heap_mends_the_slot_and_the_program_ends_well() {
    for kind in [FaultKind::InteriorPointer, FaultKind::SkipBarrier, FaultKind::SkipUpdate] {
        let vm = FakeVm::new(HeapOptions {
            continue_after_verify_failure: true,
            ..faulty(CollectorKind::Generational, kind, 2)
        });
        let mut program = Program::new(&vm, 3);
        program.run(5_000);
        program.check();
        let report = vm.heap.last_report().unwrap();
        assert!(!report.is_fatal() && report.collection + 1 < vm.collect(Scope::Full).id);
    }
}

#[test]
fn a_damaged_header_ends_the_run_even_if_asked_to_go_on() {
    let options = faulty(CollectorKind::Generational, FaultKind::BadHeader, 2);
    let vm = FakeVm::new(HeapOptions { continue_after_verify_failure: true, ..options });
    assert!(fatal_report(&vm, || Program::new(&vm, 1).run(100_000)).to_string().contains("Cannot go on"));
}

#[test]
fn a_copy_with_no_primitives_is_corrupted_in_its_hash() {
    let vm = FakeVm::new(faulty(CollectorKind::Semispace, FaultKind::CorruptCopy, 0));
    vm.new_tree(0, 1);
    let report = fatal_report(&vm, || vm.collect(Scope::Full));
    assert_eq!(report.problems[0].problem, "an identity hash or a lock has changed");
}

#[test]
fn a_fault_that_had_no_chance_says_so() {
    let vm = FakeVm::new(faulty(CollectorKind::Semispace, FaultKind::WildPointer, 2));
    let unfinished = || vm.heap.injector.as_ref().unwrap().lock().unfinished().unwrap();
    assert!(unfinished().ends_with("the program ended before that many collections"));
    (0..3).for_each(|_| _ = vm.collect(Scope::Full));
    assert!(unfinished().starts_with("-XX:InjectHeapFault=wild-pointer:2 had no chance"));
    assert!(unfinished().ends_with("no occasion for it"));
}

#[test]
fn a_fault_that_the_collector_cannot_suffer_is_refused() {
    let options = faulty(CollectorKind::Semispace, FaultKind::SkipBarrier, 2);
    let refusal = Heap::new(options, Default::default()).err().unwrap();
    assert!(refusal.to_string().contains("cannot suffer"));
}

#[test]
fn a_store_is_still_named_after_its_target_has_moved() {
    let vm = FakeVm::new(HeapOptions {
        track_heap_writes: true,
        verify_before_gc: false,
        verify_during_gc: false,
        verify_start_at: 1,
        ..verified(CollectorKind::Semispace)
    });
    vm.new_object(0, Class::Node, 0);
    vm.new_object(1, Class::Leaf, 0);
    vm.line.set(17);
    // A leaf does not fit the field `name`.
    vm.store(0, 2, 1);
    vm.collect(Scope::Full);
    let report = fatal_report(&vm, || vm.collect(Scope::Full));
    assert_eq!(report.problems[0].last_store.as_deref(), Some("Fake.run, line 17"));
}
