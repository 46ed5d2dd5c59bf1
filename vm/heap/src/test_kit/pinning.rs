//! A pinned object stays where it is, and costs the program no memory but its own.

use super::{HEAP, Program, TestKit, collections, verified};
use crate::fake_vm::{Class, Register};
use crate::{Bytes, HeapOptions, Scope};

const PINNED: Register = Program::REGISTERS;
const CHILD: Register = PINNED + 1;
const OTHER: Register = PINNED + 2;

impl TestKit {
    /// Objects of several ages are pinned while a random [`Program`] runs, with one worker and with two.
    pub fn pinned_objects_stay_in_place_while_a_program_runs(&self) {
        if !self.info.frees_memory {
            return self.nothing_is_ever_collected();
        }
        let seed = 7;
        for gc_threads in [1, 2] {
            let options = HeapOptions {
                gc_threads,
                stress_interval: Some(Bytes::kilobytes(200)),
                zap_unused_heap_area: true,
                ..verified(HEAP)
            };
            self.run(&format!("seed {seed} and -XX:ParallelGCThreads={gc_threads}"), options, |vm| {
                let mut program = Program::new(vm, seed);
                // Under a generational collector the objects lie in eden, in a survivor space or among the old ones.
                for steps_before_the_pin in [0, 700, 1_500, 8_000] {
                    vm.new_object(PINNED, Class::Node, 0);
                    vm.new_object(CHILD, Class::Leaf, 0);
                    vm.set_value(CHILD, 42);
                    vm.store(PINNED, 0, CHILD);
                    vm.clear(CHILD);
                    vm.new_object(OTHER, Class::ByteArray, 3_000);
                    program.run(steps_before_the_pin);

                    let places = [vm.get(PINNED), vm.get(OTHER)];
                    vm.pin(PINNED);
                    vm.pin(OTHER);
                    program.run(5_000);
                    vm.collect(Scope::Full);
                    assert_eq!([vm.get(PINNED), vm.get(OTHER)], places, "pinned objects do not move");
                    vm.load(CHILD, PINNED, 0);
                    assert_eq!(vm.value(CHILD), 42, "a pinned object's references are traced");
                    vm.unpin_all();
                }
                program.run(2_000);
                program.check();
            });
        }
    }

    /// The memory below a pinned object is used again, so the pin does not multiply the number of collections.
    pub fn a_pinned_object_at_the_end_of_a_space_leaves_the_rest_of_it_usable(&self) {
        if !self.info.frees_memory {
            return self.nothing_is_ever_collected();
        }
        let collections_for_garbage = |is_pinned: bool| {
            let case = if is_pinned { "a pinned object" } else { "no pinned object" };
            self.run(case, verified(Bytes::megabytes(4)), |vm| {
                // The last object before a collection is the highest.
                while collections(vm) == 0 {
                    vm.unpin_all();
                    vm.new_object(PINNED, Class::ByteArray, 100);
                    if is_pinned {
                        vm.pin(PINNED);
                    }
                    vm.new_object(OTHER, Class::ByteArray, 1_500);
                }
                for _ in 0..10_000 {
                    vm.new_object(OTHER, Class::ByteArray, 1_000);
                }
                collections(vm)
            })
        };
        let with_pin = collections_for_garbage(true);
        assert!(
            with_pin < 30 || with_pin < 2 * collections_for_garbage(false),
            "-XX:GC={} fails with a pinned object: 10 MB of garbage take {with_pin} collections",
            self.info.name
        );
    }

    /// A pin keeps its object alive, and no longer than it lasts.
    pub fn an_object_dies_once_its_pin_is_released(&self) {
        if !self.info.frees_memory {
            return self.nothing_is_ever_collected();
        }
        self.run("a pinned array", verified(HEAP), |vm| {
            vm.new_object(PINNED, Class::ByteArray, 1_000);
            vm.pin(PINNED);
            vm.clear(PINNED);
            assert!(vm.collect(Scope::Full).after.used > Bytes::new(1_000), "a pinned object is alive");
            vm.unpin_all();
            assert_eq!(vm.collect(Scope::Full).after.used, Bytes::ZERO, "nothing is reachable");
        });
    }
}
