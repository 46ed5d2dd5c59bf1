//! Soft, weak, final and phantom references, and weak roots.

use cortado_log::Log;

use super::{under_each_collector, verified};
use crate::fake_vm::{Class, FakeVm, Register, WEAK_REGISTER};
use crate::{Cause, CollectorKind, ExtendedOptions, Scope, SoftRefClock, Strength};

fn refer(vm: &FakeVm, reference: Register, strength: Strength, referent: Register) {
    vm.new_object(reference, Class::Reference(strength), 0);
    vm.store(reference, 0, referent);
}

fn is_cleared(vm: &FakeVm, reference: Register) -> bool {
    vm.slots(reference)[0].get().is_none()
}

/// Once a referent has a count, only a marking can clear it.
fn collect_again(vm: &FakeVm, scope: Scope) {
    match (vm.heap.options().collector, scope) {
        (CollectorKind::RefCount, Scope::Young) => vm.heap.collect(vm, Cause::SystemGc),
        _ => _ = vm.collect(scope),
    }
}

fn under_each_kind_of_collection(test: impl Fn(&FakeVm, Scope)) {
    for scope in [Scope::Young, Scope::Full] {
        under_each_collector(|vm| test(&vm, scope));
    }
}

#[test]
fn weak_and_phantom_references_follow_a_live_referent_and_are_cleared_of_a_dead_one() {
    for strength in [Strength::Weak, Strength::Phantom] {
        under_each_kind_of_collection(|vm, scope| {
            vm.new_object(0, Class::Leaf, 0);
            refer(vm, 1, strength, 0);
            vm.copy(WEAK_REGISTER, 0);
            vm.collect(scope);
            assert_eq!([vm.slots(1)[0].get(), vm.get(WEAK_REGISTER)], [vm.get(0); 2]);
            assert_eq!(vm.take_enqueued(), []);
            vm.clear(0);
            collect_again(vm, scope);
            assert!(is_cleared(vm, 1) && vm.get(WEAK_REGISTER).is_none());
            assert_eq!(vm.take_enqueued(), [vm.get(1).unwrap()]);
        });
    }
}

#[test]
fn an_unreachable_reference_is_not_enqueued() {
    under_each_kind_of_collection(|vm, scope| {
        vm.new_object(0, Class::Leaf, 0);
        refer(vm, 1, Strength::Weak, 0);
        [0, 1].into_iter().for_each(|register| vm.clear(register));
        vm.collect(scope);
        assert_eq!(vm.take_enqueued(), []);
    });
}

#[test]
fn a_recent_soft_reference_is_cleared_only_when_memory_runs_out() {
    under_each_collector(|vm| {
        vm.new_object(0, Class::ByteArray, 9 << 20);
        refer(&vm, 1, Strength::Soft, 0);
        vm.clear(0);
        vm.collect(Scope::Full);
        assert!(!is_cleared(&vm, 1));
        vm.new_object(0, Class::ByteArray, 9 << 20);
        assert!(is_cleared(&vm, 1));
    });
}

#[test]
fn an_unused_soft_reference_lasts_in_proportion_to_the_free_memory() {
    for collector in CollectorKind::reclaiming() {
        // With about 15 MB free, a soft reference lasts for 30 MB of allocation.
        let extended =
            ExtendedOptions { soft_ref_ms_per_mb: 2, soft_ref_clock: SoftRefClock::Allocation, ..Default::default() };
        let vm = FakeVm::with_extended_options(verified(collector), &extended, Log::new());
        let (used, unused) = (1, 2);
        for reference in [used, unused] {
            vm.new_object(0, Class::Leaf, 0);
            refer(&vm, reference, Strength::Soft, 0);
        }
        for (megabytes, is_gone) in [(10, false), (30, true)] {
            for _ in 0..megabytes * 16 {
                vm.new_object(0, Class::ByteArray, 64 << 10);
                vm.touch(used);
            }
            vm.collect(Scope::Full);
            vm.collect(Scope::Full);
            assert_eq!([is_cleared(&vm, used), is_cleared(&vm, unused)], [false, is_gone], "{collector}");
        }
    }
}

#[test]
fn a_program_in_a_steady_state_still_has_its_old_referents_cleared() {
    for collector in [CollectorKind::Concurrent, CollectorKind::RefCount] {
        let vm = FakeVm::new(super::sized(collector, 16));
        vm.new_object(0, Class::Leaf, 0);
        refer(&vm, 1, Strength::Phantom, 0);
        vm.collect(Scope::Full);
        let mut megabytes = 0;
        while !is_cleared(&vm, 1) {
            (0..1_024).for_each(|_| vm.new_object(0, Class::ByteArray, 1_000));
            megabytes += 1;
            assert!(megabytes < 10_000, "{collector} starts no marking");
        }
    }
}

#[test]
fn finalization_comes_after_weak_references_and_before_phantom_ones() {
    under_each_kind_of_collection(|vm, scope| {
        vm.new_tree(0, 1);
        vm.set_value(0, 42);
        for (register, strength) in [(1, Strength::Weak), (2, Strength::Final), (3, Strength::Phantom)] {
            refer(vm, register, strength, 0);
        }
        vm.copy(WEAK_REGISTER, 0);
        vm.clear(0);
        vm.collect(scope);
        assert_eq!([1, 2, 3].map(|register| is_cleared(vm, register)), [true, false, false]);
        assert_eq!(vm.take_enqueued(), [1, 2].map(|register| vm.get(register).unwrap()));
        assert_eq!((vm.slots(2)[1].get(), vm.value(WEAK_REGISTER)), (vm.get(2), 42));

        vm.collect(scope);
        assert_eq!(vm.take_enqueued(), [], "an inactive final reference holds its referent strongly");
        vm.store(2, 0, 0);
        collect_again(vm, scope);
        assert_eq!(vm.take_enqueued(), [vm.get(3).unwrap()]);
    });
}

#[test]
fn an_object_reachable_only_from_a_finalizable_one_is_finalized_with_it() {
    under_each_kind_of_collection(|vm, scope| {
        vm.new_tree(0, 1);
        vm.load(1, 0, 0);
        refer(vm, 2, Strength::Final, 0);
        refer(vm, 3, Strength::Final, 1);
        [0, 1].into_iter().for_each(|register| vm.clear(register));
        assert_eq!(vm.collect(scope).finalizable, 2);
    });
}

#[test]
fn an_old_reference_to_a_young_referent_is_cleared_by_a_full_collection() {
    let vm = FakeVm::new(verified(CollectorKind::Generational));
    refer(&vm, 1, Strength::Weak, 0);
    vm.collect(Scope::Full);
    vm.new_object(0, Class::Leaf, 0);
    vm.store(1, 0, 0);
    vm.clear(0);
    vm.collect(Scope::Young);
    assert!(!is_cleared(&vm, 1));
    vm.collect(Scope::Full);
    assert!(is_cleared(&vm, 1));
}
