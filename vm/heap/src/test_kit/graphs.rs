//! Collections keep what is reachable, exactly as it was, and nothing else.

use super::{HEAP, Program, TestKit, verified};
use crate::fake_vm::{Class, FakeVm, PLUGIN_STATIC};
use crate::{Bytes, Cause, HeapOptions, Scope};

impl TestKit {
    /// Runs the random [`Program`] with this seed against its model, with every verification on. The young generation,
    /// if there is one, is small. With an even seed, freed memory is overwritten.
    pub fn random_program_keeps_its_objects(&self, seed: u64) {
        let options = HeapOptions {
            young_size: Some(Bytes::kilobytes(256)),
            zap_unused_heap_area: seed.is_multiple_of(2),
            ..verified(HEAP)
        };
        self.run(&format!("seed {seed}"), options, |vm| Program::new(vm, seed).run_and_check());
    }

    /// [`Self::random_program_keeps_its_objects`], for two seeds.
    pub fn random_programs_keep_their_objects_under_every_check(&self) {
        for seed in [1, 2] {
            self.random_program_keeps_its_objects(seed);
        }
    }

    /// The same under `-XX:GCStressInterval` and `-XX:+TrackHeapWrites`.
    pub fn random_programs_keep_their_objects_under_stress_and_tracking(&self) {
        let seed = 7;
        let options =
            HeapOptions { stress_interval: Some(Bytes::kilobytes(192)), track_heap_writes: true, ..verified(HEAP) };
        self.run(&format!("seed {seed}"), options, |vm| Program::new(vm, seed).run_and_check());
    }

    /// A walk of the spaces, as for a heap dump, finds the objects that have survived a collection and those that are
    /// new.
    pub fn every_object_is_visited_and_no_filler(&self) {
        self.run("two trees", verified(HEAP), |vm| {
            vm.new_tree(0, 3);
            vm.heap.collect_scope(vm, Cause::SystemGc, Scope::Full);
            vm.new_tree(1, 2);
            assert_eq!(count_objects(vm), 15 + 7);
        });
    }

    /// An instance keeps its class and the class's static field alive, unless only that field leads to the instance.
    pub fn a_class_lives_as_long_as_its_instances(&self) {
        if !self.info.frees_memory {
            return self.nothing_is_ever_collected();
        }
        self.run("a class that can be unloaded", verified(HEAP), |vm| {
            vm.new_object(0, Class::Plugin, 0);
            vm.new_object(PLUGIN_STATIC, Class::Leaf, 0);
            vm.collect(Scope::Full);
            assert!(vm.plugin_is_loaded(), "a class with a live instance stays loaded");
            assert_eq!(count_objects(vm), 2, "the instance and the static field's object are left");

            vm.new_object(PLUGIN_STATIC, Class::Plugin, 0);
            vm.clear(0);
            assert_eq!(vm.collect(Scope::Full).after.used, Bytes::ZERO, "nothing is reachable");
            assert!(!vm.plugin_is_loaded(), "a full collection unloads an unreachable class");
        });
    }
}

fn count_objects(vm: &FakeVm) -> usize {
    let mut count = 0;
    vm.heap.for_each_object(vm, &mut |_| count += 1);
    count
}
