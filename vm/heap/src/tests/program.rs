//! A seeded random program, and a model of what its objects must hold.

use std::collections::HashSet;

use fastrand::Rng;

use crate::fake_vm::{Class, FakeVm, Register};

/// The program's registers. The model's check uses the ones above.
const LIVE: Register = 16;
/// An array that keeps objects alive for long enough to grow old.
const TABLE: Register = LIVE;
const TABLE_LENGTH: usize = 600;
const SCRATCH: Register = TABLE + 1;

/// Objects are told apart by their identity hashes, which are their indices in `objects`.
pub(crate) struct Program<'a> {
    vm: &'a FakeVm,
    random: Rng,
    registers: [Option<usize>; SCRATCH + 1],
    objects: Vec<(Class, Vec<Option<usize>>)>,
}

impl<'a> Program<'a> {
    pub(crate) fn new(vm: &'a FakeVm, seed: u64) -> Self {
        let mut program = Self { vm, random: Rng::with_seed(seed), registers: [None; _], objects: Vec::new() };
        program.allocate(TABLE, Class::ObjectArray, TABLE_LENGTH as u32);
        program
    }

    fn allocate(&mut self, into: Register, class: Class, length: u32) {
        self.vm.new_object(into, class, length);
        assert!(self.vm.slots(into).iter().all(|slot| slot.get().is_none()), "a new object's references are null");
        if class != Class::ObjectArray {
            assert_eq!(self.vm.value(into), 0, "a new object is zeroed");
            self.vm.set_value(into, !(self.objects.len() as u32));
        }
        self.enter(into, class, vec![None; self.vm.slots(into).len()]);
    }

    fn enter(&mut self, register: Register, class: Class, slots: Vec<Option<usize>>) {
        self.vm.set_hash(register, self.objects.len() as u32);
        self.registers[register] = Some(self.objects.len());
        self.objects.push((class, slots));
    }

    fn store(&mut self, holder: Register, index: usize, value: Register) {
        if self.random.bool() {
            self.vm.store(holder, index, value);
        } else {
            self.vm.load(SCRATCH, holder, index);
            assert!(self.vm.compare_and_set(holder, index, SCRATCH, value));
        }
        self.objects[self.registers[holder].unwrap()].1[index] = self.registers[value];
    }

    fn load(&mut self, into: Register, holder: Register, index: usize) {
        self.vm.load(into, holder, index);
        self.registers[into] = self.objects[self.registers[holder].unwrap()].1[index];
    }

    /// A slot of the register's object that can hold anything.
    fn any_slot(&mut self, register: Register) -> Option<usize> {
        match &self.objects[self.registers[register]?] {
            (Class::Node, _) => Some(self.random.usize(..2)),
            (_, slots) => (!slots.is_empty()).then(|| self.random.usize(..slots.len())),
        }
    }

    pub(crate) fn run(&mut self, steps: usize) {
        for _ in 0..steps {
            self.step();
        }
    }

    fn step(&mut self) {
        let (a, b, entry) = (self.random.usize(..LIVE), self.random.usize(..LIVE), self.random.usize(..TABLE_LENGTH));
        let up_to = |random: &mut Rng, most: u32| random.u32(4..most);
        let (small, medium, huge) =
            (up_to(&mut self.random, 90), up_to(&mut self.random, 6000), up_to(&mut self.random, 200_000));
        match self.random.u32(..1000) {
            0..250 => self.allocate(a, Class::Node, 0),
            250..300 => self.allocate(a, Class::Leaf, 0),
            300..340 => self.allocate(a, Class::ObjectArray, small - 4),
            340..400 => self.allocate(a, Class::ByteArray, small * 4),
            400..420 => self.allocate(a, Class::LongArray, small),
            420..440 => self.allocate(a, Class::ByteArray, medium),
            440..445 => self.allocate(a, Class::ObjectArray, medium / 4),
            445 => self.allocate(a, Class::ByteArray, huge + 100_000),
            446..700 => self.any_slot(a).into_iter().for_each(|index| self.store(a, index, b)),
            700..800 => self.any_slot(a).into_iter().for_each(|index| self.load(b, a, index)),
            800..900 => self.store(TABLE, entry, a),
            900..970 => self.load(a, TABLE, entry),
            970..985 => {
                let (count, to) = (self.random.usize(..8), self.random.usize(..8));
                let first = entry.min(TABLE_LENGTH - 16);
                self.vm.copy_slots((TABLE, first + 4), (TABLE, first + to), count);
                self.objects[0].1.copy_within(first + 4..first + 4 + count, first + to);
            }
            _ => {
                if let Some(original) =
                    self.registers[a].filter(|&id| a != b && self.objects[id].0 == Class::ObjectArray)
                {
                    self.vm.clone_object(b, a);
                    self.enter(b, Class::ObjectArray, self.objects[original].1.clone());
                }
            }
        }
    }

    /// Asserts that all that is reachable is as the model says.
    pub(crate) fn check(&self) {
        let mut seen = HashSet::new();
        // Nothing allocates here, so raw references are stable.
        let mut pending: Vec<_> =
            (0..=TABLE).map(|register| (self.vm.get(register), self.registers[register])).collect();
        while let Some((object, id)) = pending.pop() {
            assert_eq!(object.is_some(), id.is_some());
            let Some(id) = id else { continue };
            self.vm.set(SCRATCH, object);
            let (class, slots) = &self.objects[id];
            assert_eq!((self.vm.class_of(SCRATCH), self.vm.hash(SCRATCH)), (*class, id as u32));
            if seen.insert(id) {
                assert!(*class == Class::ObjectArray || self.vm.value(SCRATCH) == !(id as u32));
                assert_eq!(self.vm.slots(SCRATCH).len(), slots.len());
                pending.extend(self.vm.slots(SCRATCH).iter().map(|slot| slot.get()).zip(slots.iter().copied()));
            }
        }
    }
}
