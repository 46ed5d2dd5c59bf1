//! Which references the built-in collectors decide without a full collection.

use super::{under_each_collector, verified};
use crate::fake_vm::{Class, FakeVm, Register, WEAK_REGISTER};
use crate::{CollectorKind, Scope, Strength};

fn is_cleared(vm: &FakeVm, reference: Register) -> bool {
    vm.peek(reference, 0).is_none()
}

#[test]
fn a_young_collection_decides_the_references_to_new_objects() {
    let (parent, child, weak, phantom) = (0, 1, 2, 3);
    under_each_collector(|vm| {
        vm.new_tree(parent, 1);
        vm.load(child, parent, 0);
        vm.new_reference(weak, Strength::Weak, parent);
        vm.new_reference(phantom, Strength::Phantom, parent);
        vm.new_reference(4, Strength::Final, parent);
        vm.new_reference(5, Strength::Final, child);
        vm.clear(parent);
        vm.clear(child);
        assert_eq!(vm.collect(Scope::Young).finalizable, 2);
        assert!(is_cleared(&vm, weak) && !is_cleared(&vm, phantom));
        assert_eq!(vm.take_enqueued().len(), 3);
    });
}

#[test]
fn a_scavenge_clears_the_references_to_a_dead_survivor() {
    let (object, reference) = (0, 1);
    for collector in [CollectorKind::Generational, CollectorKind::Concurrent] {
        for strength in [Strength::Weak, Strength::Phantom] {
            let vm = FakeVm::new(verified(collector));
            vm.new_object(object, Class::Leaf, 0);
            vm.new_reference(reference, strength, object);
            vm.copy(WEAK_REGISTER, object);
            vm.collect(Scope::Young);
            vm.clear(object);
            vm.collect(Scope::Young);
            assert!(is_cleared(&vm, reference) && vm.get(WEAK_REGISTER).is_none());
            assert_eq!(vm.take_enqueued(), [vm.get(reference).unwrap()]);
        }
    }
}

#[test]
fn a_program_in_a_steady_state_still_has_its_old_referents_cleared() {
    for collector in [CollectorKind::Concurrent, CollectorKind::RefCount] {
        let vm = FakeVm::new(super::sized(collector, 16));
        vm.new_object(0, Class::Leaf, 0);
        vm.new_reference(1, Strength::Phantom, 0);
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
fn an_old_reference_to_a_young_referent_is_cleared_by_a_full_collection() {
    let vm = FakeVm::new(verified(CollectorKind::Generational));
    vm.new_reference(1, Strength::Weak, 0);
    vm.collect(Scope::Full);
    vm.new_object(0, Class::Leaf, 0);
    vm.store(1, 0, 0);
    vm.clear(0);
    vm.collect(Scope::Young);
    assert!(!is_cleared(&vm, 1));
    vm.collect(Scope::Full);
    assert!(is_cleared(&vm, 1));
}
