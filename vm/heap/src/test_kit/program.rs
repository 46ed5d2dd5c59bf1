//! A seeded random program, and a model of what its objects must hold.

use std::collections::HashMap;

use fastrand::Rng;

use crate::fake_vm::{Class, FakeVm, Register};
use crate::{Cause, Scope};

/// The registers below this are the program's variables.
const VARIABLES: Register = 16;
/// An array that keeps objects alive for long enough to grow old.
const TABLE: Register = VARIABLES;
const TABLE_LENGTH: usize = 600;
/// These two hold nothing that the model knows of.
const SCRATCH: Register = TABLE + 1;
const LOADED: Register = TABLE + 2;

/// An object's index in the model. The real object has it as its identity hash.
type Id = usize;

/// What the model knows of an object.
struct Model {
    class: Class,
    slots: Vec<Option<Id>>,
}

/// A program that allocates objects of many sizes, links them, and drops them. It uses every kind of access: loads,
/// stores, compare-and-swap, array copies and clones. One seed always gives the same steps.
///
/// ```
/// use cortado_heap::collectors::Semispace;
/// use cortado_heap::fake_vm::FakeVm;
/// use cortado_heap::test_kit::Program;
/// use cortado_heap::{HeapOptions, Scope};
///
/// let vm = FakeVm::with_collector::<Semispace>(HeapOptions::default());
/// let mut program = Program::new(&vm, 42);
/// program.run(1_000);
/// vm.collect(Scope::Full);
/// program.check();
/// ```
pub struct Program<'a> {
    vm: &'a FakeVm,
    random: Rng,
    registers: [Option<Id>; TABLE + 1],
    objects: Vec<Model>,
}

impl<'a> Program<'a> {
    /// The program uses the registers below this one, and leaves the others to its caller.
    pub const REGISTERS: Register = LOADED + 1;

    /// A program that has taken no step yet.
    pub fn new(vm: &'a FakeVm, seed: u64) -> Self {
        let mut program = Self { vm, random: Rng::with_seed(seed), registers: [None; _], objects: Vec::new() };
        program.allocate(TABLE, Class::ObjectArray, TABLE_LENGTH as u32);
        program
    }

    /// Takes so many steps. A thousand allocate about 300 KB.
    pub fn run(&mut self, steps: usize) {
        for _ in 0..steps {
            self.step();
        }
    }

    /// Runs four rounds, and after each collects and [checks](Self::check). Young and full collections take turns.
    pub fn run_and_check(&mut self) {
        for scope in [Scope::Young, Scope::Full, Scope::Young, Scope::Full] {
            self.run(5_000);
            self.vm.heap.collect_scope(self.vm, Cause::SystemGc, scope);
            self.check();
        }
    }

    /// Asserts that all that is reachable is as the model says.
    pub fn check(&self) {
        let vm = self.vm;
        // There is no safepoint here, so raw references stay good.
        let mut addresses = HashMap::new();
        let mut pending: Vec<_> = (0..=TABLE).map(|register| (vm.get(register), self.registers[register])).collect();
        while let Some((object, id)) = pending.pop() {
            assert_eq!(object.is_some(), id.is_some(), "a reference is {object:?}, and the model's is {id:?}");
            let Some(id) = id else { continue };
            vm.set(SCRATCH, object);
            let Model { class, slots } = &self.objects[id];
            assert_eq!(vm.class_of(SCRATCH), *class, "the class of object {id}, at {object:?}");
            assert_eq!(vm.hash(SCRATCH), id as u32, "the identity hash of object {id}, at {object:?}");
            if let Some(first) = addresses.insert(id, object) {
                assert_eq!(object, first, "all references to object {id} lead to one copy");
                continue;
            }
            if *class != Class::ObjectArray {
                assert_eq!(vm.value(SCRATCH), value_of(id), "the value of object {id}, at {object:?}");
            }
            assert_eq!(vm.slots(SCRATCH).len(), slots.len(), "the length of object {id}, at {object:?}");
            for (index, &target) in slots.iter().enumerate() {
                vm.load(LOADED, SCRATCH, index);
                pending.push((vm.get(LOADED), target));
            }
        }
        vm.clear(LOADED);
    }

    fn step(&mut self) {
        let first = self.random.usize(..VARIABLES);
        let second = self.random.usize(..VARIABLES);
        let entry = self.random.usize(..TABLE_LENGTH);
        let small = self.random.u32(4..90);
        let medium = self.random.u32(4..6_000);
        let huge = self.random.u32(4..200_000) + 100_000;
        match self.random.u32(..1000) {
            0..250 => self.allocate(first, Class::Node, 0),
            250..300 => self.allocate(first, Class::Leaf, 0),
            300..340 => self.allocate(first, Class::ObjectArray, small - 4),
            340..400 => self.allocate(first, Class::ByteArray, small * 4),
            400..420 => self.allocate(first, Class::LongArray, small),
            420..440 => self.allocate(first, Class::ByteArray, medium),
            440..445 => self.allocate(first, Class::ObjectArray, medium / 4),
            445 => self.allocate(first, Class::ByteArray, huge),
            446..700 => {
                if let Some(index) = self.any_slot(first) {
                    self.store(first, index, second);
                }
            }
            700..800 => {
                if let Some(index) = self.any_slot(first) {
                    self.load(second, first, index);
                }
            }
            800..900 => self.store(TABLE, entry, first),
            900..970 => self.load(first, TABLE, entry),
            970..985 => self.copy_within_the_table(entry),
            _ => self.clone_if_an_array(second, first),
        }
    }

    /// The model of the object in a register.
    fn model(&mut self, register: Register) -> &mut Model {
        &mut self.objects[self.registers[register].expect("the register is not null")]
    }

    fn allocate(&mut self, into: Register, class: Class, length: u32) {
        self.vm.new_object(into, class, length);
        let slots = self.vm.slots(into).len();
        assert!((0..slots).all(|index| self.vm.peek(into, index).is_none()), "a new object's references are null");
        if class != Class::ObjectArray {
            assert_eq!(self.vm.value(into), 0, "a new object is zeroed");
            self.vm.set_value(into, value_of(self.objects.len()));
        }
        self.add_to_model(into, Model { class, slots: vec![None; slots] });
    }

    fn add_to_model(&mut self, register: Register, model: Model) {
        let id = self.objects.len();
        self.vm.set_hash(register, id as u32);
        self.registers[register] = Some(id);
        self.objects.push(model);
    }

    /// A slot of the register's object that can hold anything.
    fn any_slot(&mut self, register: Register) -> Option<usize> {
        let Model { class, slots } = &self.objects[self.registers[register]?];
        // A node's third field takes only byte arrays.
        let count = if *class == Class::Node { 2 } else { slots.len() };
        (count > 0).then(|| self.random.usize(..count))
    }

    fn store(&mut self, holder: Register, index: usize, value: Register) {
        if self.random.bool() {
            self.vm.store(holder, index, value);
        } else {
            self.vm.load(SCRATCH, holder, index);
            let has_stored = self.vm.compare_and_set(holder, index, SCRATCH, value);
            assert!(has_stored, "a compare-and-swap succeeds with the value that has just been loaded");
        }
        self.model(holder).slots[index] = self.registers[value];
    }

    fn load(&mut self, into: Register, holder: Register, index: usize) {
        self.vm.load(into, holder, index);
        self.registers[into] = self.model(holder).slots[index];
    }

    /// Copies a few entries up or down, so that the source and the destination often overlap.
    fn copy_within_the_table(&mut self, entry: usize) {
        let base = entry.min(TABLE_LENGTH - 16);
        let count = self.random.usize(..8);
        let from = base + 4;
        let to = base + self.random.usize(..8);
        self.vm.copy_slots((TABLE, from), (TABLE, to), count);
        self.model(TABLE).slots.copy_within(from..from + count, to);
    }

    fn clone_if_an_array(&mut self, into: Register, from: Register) {
        if into != from && self.registers[from].is_some() && self.model(from).class == Class::ObjectArray {
            self.vm.clone_object(into, from);
            let slots = self.model(from).slots.clone();
            self.add_to_model(into, Model { class: Class::ObjectArray, slots });
        }
    }
}

/// What an object holds in its first primitive word.
fn value_of(id: Id) -> u32 {
    !(id as u32)
}
