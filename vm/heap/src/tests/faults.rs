//! Injected faults are found by the first verification after them, at the place where they were injected.

use cortado_log::Log;

use super::{Program, fatal_report, scratch_file, verified};
use crate::fake_vm::{Class, FakeVm};
use crate::{Bytes, CollectorKind, ExtendedOptions, Fault, FaultKind, Heap, HeapOptions, Injection, Scope, Strength};

fn faulty(collector: CollectorKind, kind: FaultKind, after_collections: u64) -> HeapOptions {
    HeapOptions {
        inject_fault: Some(Fault { kind, after_collections }),
        stress_interval: Some(Bytes::kilobytes(64)),
        max_tenuring_threshold: 0,
        verify_during_gc: false,
        ..verified(collector)
    }
}

/// Only a verification between the phases is sure to find a dropped mark at once.
fn applies(collector: CollectorKind, kind: FaultKind) -> bool {
    collector.can_suffer(kind) && kind != FaultKind::DropMark
}

#[test]
fn every_kind_is_reported_at_once_and_in_the_right_place() {
    let cases =
        CollectorKind::reclaiming().flat_map(|collector| FaultKind::ALL.iter().map(move |&kind| (collector, kind)));
    for (collector, kind) in cases.filter(|&(collector, kind)| applies(collector, kind)) {
        for after_collections in [1, 2, 5] {
            let (file, mut log) = (scratch_file(), Log::new());
            log.configure(&format!(":gc+verify:file={}:none:filecount=0", file.display())).unwrap();
            let vm = FakeVm::with_log(faulty(collector, kind, after_collections), log);
            let report = fatal_report(&vm, || Program::new(&vm, after_collections).run(100_000));
            let (check, phase) = match kind {
                FaultKind::InteriorPointer | FaultKind::DanglingPointer | FaultKind::WildPointer => {
                    ("references", "Before GC")
                }
                FaultKind::BadHeader => ("headers", "Before GC"),
                FaultKind::WrongCount => ("counts", "Before GC"),
                FaultKind::SkipBarrier if collector == CollectorKind::RefCount => ("counts", "Before GC"),
                FaultKind::SkipBarrier => ("cards", "Before GC"),
                FaultKind::CorruptFreeList => ("allocators", "Before GC"),
                FaultKind::DropMark => ("references", "During GC (after marking)"),
                FaultKind::DropRoot => ("roots", "After GC"),
                FaultKind::SkipUpdate => ("references", "After GC"),
                FaultKind::CorruptCopy => ("graph", "After GC"),
            };
            let problem = &report.problems[0];
            assert!(report.errors == 1 || kind == FaultKind::SkipBarrier, "{kind} has one cause:\n{report}");
            assert_eq!((problem.check, report.phase.as_str()), (check, phase), "{kind}");

            let text = std::fs::read_to_string(&file).unwrap();
            let injected = text.lines().nth_back(1).unwrap();
            assert!(injected.starts_with(&format!("GC({}) Injected {kind}", report.collection)), "{text}");
            assert!(report.collection >= after_collections);
            let holder =
                problem.holder.as_ref().map(|holder| holder.address).or(problem.memory.as_ref().map(|memory| memory.0));
            let place =
                holder.map(|address| address.to_string()).or(problem.root.as_ref().map(|root| root.to_string()));
            assert!(injected.ends_with(&place.unwrap()), "{injected}\n{report}");
        }
    }
}

#[test]
fn a_collectors_mistake_is_found_between_its_phases() {
    for collector in CollectorKind::reclaiming().filter(|&collector| applies(collector, FaultKind::DropRoot)) {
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
fn damage_behind_each_kind_of_reference_is_found() {
    for collector in CollectorKind::reclaiming() {
        for strength in [Strength::Soft, Strength::Weak, Strength::Final, Strength::Phantom] {
            // The others need a collection that the object survives.
            let survives = matches!(strength, Strength::Soft | Strength::Final);
            for &kind in FaultKind::ALL {
                let is_at_rest = matches!(
                    kind,
                    FaultKind::InteriorPointer
                        | FaultKind::DanglingPointer
                        | FaultKind::WildPointer
                        | FaultKind::BadHeader
                );
                let is_of_a_copy = matches!(kind, FaultKind::SkipUpdate | FaultKind::CorruptCopy);
                if !(is_at_rest || is_of_a_copy && survives && collector.can_suffer(kind)) {
                    continue;
                }
                let injection = Injection { fault: kind.to_string(), after_collections: 0, behind: Some(strength) };
                let extended = ExtendedOptions { injection: Some(injection), ..Default::default() };
                let vm = FakeVm::with_extended_options(faulty(collector, kind, 0), &extended, Log::new());
                vm.new_tree(0, 3);
                vm.new_tree(2, 2);
                vm.new_object(1, Class::Reference(strength), 0);
                vm.store(1, 0, 2);
                vm.clear(2);
                let report = fatal_report(&vm, || vm.collect(Scope::Young));
                let path = &report.problems[0].path;
                assert!(path[1].starts_with("field referent -> Node"), "{collector}, {kind}:\n{report}");
            }
        }
    }
}

#[test]
fn a_store_is_not_blamed_for_what_it_did_not_write() {
    for collector in CollectorKind::reclaiming() {
        for kind in [FaultKind::InteriorPointer, FaultKind::DanglingPointer, FaultKind::WildPointer] {
            let vm = FakeVm::new(HeapOptions { track_heap_writes: true, ..faulty(collector, kind, 2) });
            vm.new_tree(0, 3);
            let report = fatal_report(&vm, || Program::new(&vm, 1).run(100_000));
            let problem = &report.problems[0];
            assert_eq!(problem.last_store, None, "{report}");
            assert!(problem.detail.as_ref().unwrap().contains("no longer holds what its last store wrote"));
        }
    }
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
