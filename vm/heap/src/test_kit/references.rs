//! Soft, weak, final and phantom references, and weak roots.

use cortado_log::Log;

use super::{HEAP, TestKit, verified};
use crate::fake_vm::{Class, FakeVm, REGISTERS, Register, WEAK_REGISTER};
use crate::{Cause, ExtendedOptions, ObjectRef, Scope, SoftRefClock, Strength};

/// The slots of a `Reference`.
const REFERENT: usize = 0;
const NEXT: usize = 1;

const SCRATCH: Register = REGISTERS - 1;

fn is_cleared(vm: &FakeVm, reference: Register) -> bool {
    vm.peek(reference, REFERENT).is_none()
}

/// What the program gets from a slot. Unlike [`FakeVm::peek`], this gives a load barrier its chance.
fn loaded(vm: &FakeVm, holder: Register, index: usize) -> Option<ObjectRef> {
    vm.load(SCRATCH, holder, index);
    let value = vm.get(SCRATCH);
    vm.clear(SCRATCH);
    value
}

/// Collects so that every reference is decided. A young collection may leave any of them to a trace of the whole heap,
/// so `System.gc()` follows it.
fn decide_references(vm: &FakeVm, scope: Scope) {
    if vm.collect(scope).scope == Scope::Young {
        vm.heap.collect(vm, Cause::SystemGc);
    }
}

/// Empties the reference queue, and asserts that it held the references in these registers, in this order.
#[track_caller]
fn assert_enqueued(vm: &FakeVm, references: &[Register]) {
    let expected: Vec<ObjectRef> = references.iter().filter_map(|&register| vm.get(register)).collect();
    assert_eq!(vm.take_enqueued(), expected, "the queue has the references of the registers {references:?}");
}

impl TestKit {
    /// Runs `test` once for young collections and once for full ones.
    fn run_with_each_scope(&self, case: &str, test: impl Fn(&FakeVm, Scope)) {
        if !self.info.frees_memory {
            return self.nothing_is_ever_collected();
        }
        for scope in [Scope::Young, Scope::Full] {
            self.run(&format!("{case} and {scope:?} collections"), verified(HEAP), |vm| test(vm, scope));
        }
    }

    /// A referent and a weak root are updated while their object lives. Once it is dead they are cleared, and the
    /// reference is enqueued.
    pub fn weak_and_phantom_references_follow_a_live_referent_and_are_cleared_of_a_dead_one(&self) {
        let (object, reference) = (0, 1);
        for strength in [Strength::Weak, Strength::Phantom] {
            self.run_with_each_scope(&format!("a {strength:?} reference"), |vm, scope| {
                vm.new_object(object, Class::Leaf, 0);
                vm.new_reference(reference, strength, object);
                vm.copy(WEAK_REGISTER, object);
                vm.collect(scope);
                assert_eq!(loaded(vm, reference, REFERENT), vm.get(object), "the referent follows its object");
                assert_eq!(vm.get(WEAK_REGISTER), vm.get(object), "the weak root follows its object");
                assert_enqueued(vm, &[]);

                vm.clear(object);
                decide_references(vm, scope);
                assert!(is_cleared(vm, reference), "a dead referent is cleared");
                assert_eq!(vm.get(WEAK_REGISTER), None, "a weak root to a dead object is cleared");
                assert_enqueued(vm, &[reference]);
            });
        }
    }

    /// A reference that dies with its referent is garbage like any other.
    pub fn an_unreachable_reference_is_not_enqueued(&self) {
        let (object, reference) = (0, 1);
        self.run_with_each_scope("an unreachable reference", |vm, scope| {
            vm.new_object(object, Class::Leaf, 0);
            vm.new_reference(reference, Strength::Weak, object);
            vm.clear(object);
            vm.clear(reference);
            vm.collect(scope);
            assert_enqueued(vm, &[]);
        });
    }

    /// A full collection keeps a soft referent that has just been used, and an allocation fails only once it is gone.
    pub fn a_recent_soft_reference_is_cleared_only_when_memory_runs_out(&self) {
        if !self.info.frees_memory {
            return self.nothing_is_ever_collected();
        }
        let (array, reference) = (0, 1);
        // More than half of what the heap must hold, so that the second array may need the memory of the first.
        let length = (self.usable(HEAP) * 5 / 8).get() as u32;
        self.run(&format!("arrays of {length} bytes"), verified(HEAP), |vm| {
            vm.new_object(array, Class::ByteArray, length);
            vm.new_reference(reference, Strength::Soft, array);
            vm.clear(array);
            vm.collect(Scope::Full);
            assert!(!is_cleared(vm, reference), "a soft referent stays while there is room");

            vm.new_object(array, Class::ByteArray, length);
            let mut register = reference + 1;
            while !is_cleared(vm, reference) {
                let has_room = vm.try_new(register, Class::ByteArray, length).is_ok();
                assert!(has_room || is_cleared(vm, reference), "soft references are cleared before memory runs out");
                register += 1;
            }
        });
    }

    /// The collector follows the pause's [`SoftPolicy`](cortado_toolkit::pause::SoftPolicy).
    pub fn an_unused_soft_reference_lasts_in_proportion_to_the_free_memory(&self) {
        if !self.info.frees_memory {
            return self.nothing_is_ever_collected();
        }
        // With about 15 MB free, a soft reference lasts for 30 MB of allocation.
        let extended = ExtendedOptions {
            soft_ref_ms_per_mb: 2,
            soft_ref_clock: SoftRefClock::Allocation,
            ..self.extended.clone()
        };
        self.run_with("two soft references", verified(HEAP), &extended, Log::new(), |vm| {
            let (object, used, unused) = (0, 1, 2);
            for reference in [used, unused] {
                vm.new_object(object, Class::Leaf, 0);
                vm.new_reference(reference, Strength::Soft, object);
            }
            for (megabytes, is_gone) in [(10, false), (30, true)] {
                for _ in 0..megabytes * 16 {
                    vm.new_object(object, Class::ByteArray, 64 << 10);
                    vm.touch(used);
                }
                // A collection judges by the clock that the one before it has set.
                vm.collect(Scope::Full);
                vm.collect(Scope::Full);
                assert!(!is_cleared(vm, used), "a soft reference that is in use stays");
                assert_eq!(is_cleared(vm, unused), is_gone, "the unused one, after a further {megabytes} MB");
            }
        });
    }

    /// The order of `java.lang.ref`: an object that awaits its finalizer has lost its weak references, and not yet its
    /// phantom ones.
    pub fn finalization_comes_after_weak_references_and_before_phantom_ones(&self) {
        let (object, weak, finalizer, phantom) = (0, 1, 2, 3);
        self.run_with_each_scope("a finalizable object", |vm, scope| {
            vm.new_tree(object, 1);
            vm.set_value(object, 42);
            vm.new_reference(weak, Strength::Weak, object);
            vm.new_reference(finalizer, Strength::Final, object);
            vm.new_reference(phantom, Strength::Phantom, object);
            vm.copy(WEAK_REGISTER, object);
            vm.clear(object);
            decide_references(vm, scope);
            assert!(is_cleared(vm, weak), "the weak reference is cleared first");
            assert!(!is_cleared(vm, finalizer) && !is_cleared(vm, phantom), "the object awaits its finalizer");
            assert_enqueued(vm, &[weak, finalizer]);
            assert_eq!(loaded(vm, finalizer, NEXT), vm.get(finalizer), "the final reference is inactive");
            assert_eq!(vm.value(WEAK_REGISTER), 42, "a weak root is as weak as a phantom reference");

            vm.collect(scope);
            assert_eq!(vm.take_enqueued(), [], "an inactive final reference holds its referent strongly");

            // The finalizer has run, and its reference is set to null.
            vm.store(finalizer, REFERENT, object);
            decide_references(vm, scope);
            assert_enqueued(vm, &[phantom]);
        });
    }

    /// All final references are decided before any of their referents is kept alive.
    pub fn an_object_reachable_only_from_a_finalizable_one_is_finalized_with_it(&self) {
        let (parent, child) = (0, 1);
        self.run_with_each_scope("two finalizable objects", |vm, scope| {
            vm.new_tree(parent, 1);
            vm.load(child, parent, 0);
            vm.new_reference(2, Strength::Final, parent);
            vm.new_reference(3, Strength::Final, child);
            vm.clear(parent);
            vm.clear(child);
            decide_references(vm, scope);
            assert_eq!(vm.take_enqueued().len(), 2, "both final references are enqueued");
        });
    }
}
