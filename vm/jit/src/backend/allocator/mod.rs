//! The register allocator: one forward pass over SSA form, in step with the emission of code.
//!
//! When no register is free, the value whose next use is furthest away gives up its own. That is Belady's rule, as Braun
//! and Hack extend it to whole methods ("Register Spilling and Live-Range Splitting for SSA-Form Programs", CC 2009).
//! Unlike them, we choose the registers in the same pass, by preferences that make moves rare. A merge takes the state of
//! its most frequent predecessor, so a rare path pays for all that it disturbs.
//!
//! **Invariants.**
//! - A value has at most one register and at most one spill slot. A live value without a register is in its slot.
//! - A value is stored at most once on a path, since it never changes.

mod loops;
mod merges;
mod moves;
mod safepoints;
mod slots;

use super::lir::{Block, Definition, Function, Opcode, Traced, Type, Value};
use super::liveness::{Liveness, Position};
use super::order::Order;
use super::x64::{self, Assembler, Location, Register, RegisterSet};

pub(super) use self::moves::Move;
use self::slots::Slots;

/// What the registers hold at some point.
#[derive(Clone, Copy, Default)]
struct State {
    occupants: [Option<Value>; Register::COUNT],
    occupied: RegisterSet,
    /// The registers whose values are in their spill slots as well.
    stored: RegisterSet,
}

impl State {
    fn assign(&mut self, register: Register, value: Value, is_stored: bool) {
        self.occupants[register.index()] = Some(value);
        self.occupied.insert(register);
        self.stored.set(register, is_stored);
    }

    fn release(&mut self, register: Register) {
        self.occupants[register.index()] = None;
        self.occupied.remove(register);
        self.stored.remove(register);
    }

    fn iter(&self) -> impl Iterator<Item = (Register, Value)> + use<> {
        let occupants = self.occupants;
        self.occupied.iter().filter_map(move |register| Some((register, occupants[register.index()]?)))
    }

    fn register_of(&self, value: Value) -> Option<Register> {
        self.occupied.iter().find(|register| self.occupants[register.index()] == Some(value))
    }
}

#[derive(Clone, Copy, Default)]
struct ValueRecord {
    /// The register that it has, if the state agrees. Otherwise it is the one that it had last, or would like.
    register: Option<Register>,
    /// The block parameter that it is passed to.
    parameter: Option<Value>,
    /// In the block `seen_in`, it is needed up to the position `last_use`.
    seen_in: Option<Block>,
    last_use: Position,
}

pub(super) struct Allocator<'f> {
    function: &'f Function,
    order: &'f Order,
    liveness: &'f Liveness,
    pub(super) assembler: Assembler,
    slots: Slots,
    records: Vec<ValueRecord>,
    state: State,
    /// The registers that the current instruction has got.
    locked: RegisterSet,
    block: Block,
    position: Position,
    /// The traced values that the current block has defined so far.
    traced_here: Vec<Value>,
    /// By a block's number: the state at its end, and at its start if it is a loop's header.
    end_states: Vec<State>,
    header_states: rustc_hash::FxHashMap<Block, State>,
    /// The registers that the current loop's back edges must fill.
    wanted_by_loop: RegisterSet,
}

impl<'f> Allocator<'f> {
    pub(super) fn new(function: &'f Function, order: &'f Order, liveness: &'f Liveness) -> Allocator<'f> {
        let mut allocator = Allocator {
            function,
            order,
            liveness,
            assembler: Assembler::new(function.blocks.len()),
            slots: Slots::new(function.values.len()),
            records: vec![ValueRecord::default(); function.values.len()],
            state: State::default(),
            locked: RegisterSet::EMPTY,
            block: Function::ENTRY,
            position: 0,
            traced_here: Vec::new(),
            end_states: vec![State::default(); function.blocks.len()],
            header_states: Default::default(),
            wanted_by_loop: RegisterSet::EMPTY,
        };
        allocator.find_preferences();
        allocator
    }

    /// A value would like the register in which its first call takes it, or that of the parameter that it is passed to.
    fn find_preferences(&mut self) {
        let function = self.function;
        for &block in self.order.blocks.iter().rev().filter(|&&block| !function[block].is_cold) {
            for instruction in function.instructions_of(block).rev() {
                match instruction.opcode {
                    Opcode::Jump => {
                        let parameters = &function[function[block].successors[0]].parameters;
                        for (argument, &parameter) in instruction.operands.iter().zip(parameters) {
                            self.records[argument.index()].parameter = Some(parameter);
                        }
                    }
                    _ => {
                        for (value, location) in x64::fixed_operands(function, instruction) {
                            if let Location::Register(register) = location {
                                self.records[value.index()].register = Some(register);
                            }
                        }
                    }
                }
            }
        }
    }

    /// How many bytes below the frame pointer the spill slots take.
    pub(super) fn slot_bytes(&self) -> u32 {
        self.slots.bytes()
    }

    pub(super) fn begin_block(&mut self, block: Block) {
        let function = self.function;
        let index = self.order.index(block);
        self.block = block;
        self.position = self.liveness.positions(index..index + 1).start;
        self.find_last_uses();
        self.state = self.entry_state();
        for (register, value) in self.state.iter() {
            self.records[value.index()].register = Some(register);
        }
        let header_state = self.order.header_of(block).and_then(|header| self.header_states.get(&header));
        self.wanted_by_loop = header_state.map_or(RegisterSet::EMPTY, |state| state.occupied);
        self.traced_here.clear();
        self.traced_here
            .extend(function[block].parameters.iter().filter(|&&value| function[value].traced != Traced::No));
        self.assembler.begin_body(block);
        self.next_instruction();
    }

    /// Notes for each value that the block defines or uses how far into the block it is needed.
    fn find_last_uses(&mut self) {
        let function = self.function;
        let mut position = self.position + 2 * function[self.block].instructions.len() as Position;
        let mut last_state = None;
        for instruction in function.instructions_of(self.block).rev() {
            if let Some(state) = instruction.state()
                && last_state.replace(state) != Some(state)
            {
                // A state is read during a call, when the call's operands are no longer needed.
                for &value in &function[state] {
                    self.note_use(value, position + 1);
                }
            }
            for value in instruction.inputs().chain(instruction.result) {
                self.note_use(value, position);
            }
            position -= 2;
        }
        for &parameter in &function[self.block].parameters {
            self.note_use(parameter, position);
        }
    }

    fn note_use(&mut self, value: Value, position: Position) {
        let record = &mut self.records[value.index()];
        if record.seen_in != Some(self.block) {
            let is_live_out = self.liveness.is_live_out(self.function, self.order, self.block, value);
            record.seen_in = Some(self.block);
            record.last_use = if is_live_out { Position::MAX } else { position };
        }
    }

    fn last_use(&self, value: Value) -> Position {
        let record = &self.records[value.index()];
        if record.seen_in == Some(self.block) { record.last_use } else { Position::MAX }
    }

    /// Whether nothing needs `value` once the current instruction has read its operands.
    fn dies_here(&self, value: Value) -> bool {
        self.last_use(value) <= self.position
    }

    /// Frees the registers of the values that are no longer needed.
    pub(super) fn next_instruction(&mut self) {
        self.position += 2;
        self.locked = RegisterSet::EMPTY;
        for register in self.state.occupied.iter() {
            if self.state.occupants[register.index()].is_some_and(|value| self.last_use(value) < self.position) {
                self.state.release(register);
            }
        }
    }

    pub(super) fn type_of(&self, value: Value) -> Type {
        self.function[value].value_type
    }

    pub(super) fn register_of(&self, value: Value) -> Option<Register> {
        let register = self.records[value.index()].register?;
        if self.state.occupants[register.index()] == Some(value) { Some(register) } else { None }
    }

    /// Where `value` can be read now.
    pub(super) fn location(&self, value: Value) -> Location {
        self.location_given(value, self.register_of(value))
    }

    fn location_given(&self, value: Value, register: Option<Register>) -> Location {
        match (self.function[value].definition, register) {
            (Definition::Constant(bits), _) => Location::Constant(bits),
            (Definition::Fixed, _) => Location::Register(x64::fixed_register(value)),
            (_, Some(register)) => Location::Register(register),
            (_, None) => Location::Slot(self.slots.of(value)),
        }
    }

    /// The spill slot of `value`, which it gets if it has none yet.
    fn slot_for(&mut self, value: Value) -> Location {
        let end = self.liveness.end_of(value).max(self.position);
        Location::Slot(self.slots.assign(value, self.type_of(value), self.position..end))
    }

    /// The register that would save `value` a move later.
    pub(super) fn preference(&self, value: Value) -> Option<Register> {
        let record = &self.records[value.index()];
        let mut parameter = record.parameter;
        // A few steps follow it through the merges within a loop to the loop's header.
        for _ in 0..3 {
            let Some(next) = parameter else { break };
            if let Some(register) = self.records[next.index()].register {
                return Some(register);
            }
            parameter = self.records[next.index()].parameter;
        }
        record.register
    }

    /// How far away the next use of `value` is. Any use in the current loop is nearer than all that come after it.
    fn distance_to_use(&self, value: Value) -> u64 {
        const AFTER_LOOP: u64 = 1 << 32;
        let next = self.liveness.uses_in(value, self.position..Position::MAX).first().map(|next| next.position);
        let distance = next.map_or(u64::MAX / 2, |next| u64::from(next - self.position));
        let Some(header) = self.order.header_of(self.block) else { return distance };
        let positions = self.liveness.positions(self.order.loop_range(header));
        if next.is_some_and(|next| next < positions.end) {
            return distance;
        }
        match self.liveness.uses_in(value, positions.clone()).first() {
            Some(first) if self.liveness.is_live_in(self.order.index(header), value) => {
                u64::from(positions.end - self.position + first.position - positions.start)
            }
            _ => AFTER_LOOP + distance,
        }
    }

    fn free_registers(&self, value_type: Type) -> RegisterSet {
        x64::registers_for(value_type).without(self.state.occupied).without(self.locked)
    }

    /// Empties a register, and locks it for the current instruction.
    fn take_register(&mut self, value_type: Type, preference: Option<Register>) -> Register {
        let free = self.free_registers(value_type);
        let register = match preference {
            Some(preferred) if free.contains(preferred) => preferred,
            _ => match free.without(self.wanted_by_loop).first().or(free.first()) {
                Some(register) => register,
                None => self.evict_furthest(value_type),
            },
        };
        self.locked.insert(register);
        register
    }

    fn evict_furthest(&mut self, value_type: Type) -> Register {
        let candidates = x64::registers_for(value_type).without(self.locked);
        let occupants = self.state.iter().filter(|&(register, _)| candidates.contains(register));
        // A value that is in its slot already costs only a load, so its distance counts double.
        let (register, _) = occupants
            .max_by_key(|&(register, value)| {
                self.distance_to_use(value).saturating_mul(1 + u64::from(self.state.stored.contains(register)))
            })
            .expect("no instruction needs all registers");
        self.spill(register);
        register
    }

    /// Leaves the value of `register`, if it has one, in its slot alone.
    fn spill(&mut self, register: Register) {
        self.store(register);
        self.state.release(register);
    }

    fn store(&mut self, register: Register) {
        if let Some(value) = self.state.occupants[register.index()]
            && !self.state.stored.contains(register)
        {
            let slot = self.slot_for(value);
            self.assembler.copy(self.type_of(value), slot, Location::Register(register));
            self.state.stored.insert(register);
        }
    }

    fn assign(&mut self, register: Register, value: Value, is_stored: bool) {
        self.state.assign(register, value, is_stored);
        self.records[value.index()].register = Some(register);
        self.locked.insert(register);
    }

    /// Keeps the register of `value`, if it has one, from being taken during the current instruction.
    pub(super) fn lock(&mut self, value: Value) {
        if let Some(register) = self.register_of(value) {
            self.locked.insert(register);
        }
    }

    /// A register with `value`, which the instruction must not change.
    pub(super) fn read(&mut self, value: Value) -> Register {
        let value_type = self.type_of(value);
        let source = self.location(value);
        if let Location::Register(register) = source {
            self.locked.insert(register);
            return register;
        }
        let register = self.take_register(value_type, self.preference(value));
        self.assembler.copy(value_type, Location::Register(register), source);
        if self.function.is_variable(value) {
            self.assign(register, value, true);
        }
        register
    }

    /// Where an instruction that also takes constants and memory is to read `value`.
    pub(super) fn read_anywhere(&mut self, value: Value) -> Location {
        let location = self.location(value);
        let is_worth_loading = matches!(location, Location::Slot(_))
            && !self.dies_here(value)
            && self.free_registers(self.type_of(value)).first().is_some();
        if is_worth_loading || matches!(location, Location::Register(_)) {
            return Location::Register(self.read(value));
        }
        location
    }

    /// A register that the instruction may use as it likes.
    pub(super) fn temporary(&mut self, value_type: Type) -> Register {
        self.take_register(value_type, None)
    }

    /// Makes `register` a temporary. It must come before the instruction's other requests.
    pub(super) fn vacate(&mut self, register: Register) {
        self.locked.insert(register);
        self.move_aside(register, RegisterSet::EMPTY);
    }

    /// Moves the value of `register` to a free one that is not among the `excluded`, or else spills it.
    fn move_aside(&mut self, register: Register, excluded: RegisterSet) {
        let Some(value) = self.state.occupants[register.index()] else { return };
        let value_type = self.type_of(value);
        let Some(other) = self.free_registers(value_type).without(excluded).first() else {
            return self.spill(register);
        };
        self.assembler.copy(value_type, Location::Register(other), Location::Register(register));
        self.state.assign(other, value, self.state.stored.contains(register));
        self.records[value.index()].register = Some(other);
        self.state.release(register);
    }

    /// Whether the instruction may overwrite the register of its operand `value`.
    pub(super) fn can_overwrite(&self, value: Value) -> bool {
        self.register_of(value).is_some() && self.dies_here(value)
    }

    /// The register for `result`. It may be that of an operand, so all of those must have been asked for.
    pub(super) fn define(&mut self, result: Value) -> Register {
        for register in self.state.occupied.within(self.locked).iter() {
            if self.state.occupants[register.index()].is_some_and(|value| self.dies_here(value)) {
                self.state.release(register);
                self.locked.remove(register);
            }
        }
        self.define_apart(result)
    }

    /// A register for `result` that no operand has.
    pub(super) fn define_apart(&mut self, result: Value) -> Register {
        let register = self.take_register(self.type_of(result), self.preference(result));
        self.define_in(result, register);
        register
    }

    /// A register for `result` that holds `operand` at first, for an instruction with two addresses.
    pub(super) fn define_from(&mut self, result: Value, operand: Value) -> Register {
        if let Some(register) = self.register_of(operand)
            && self.dies_here(operand)
        {
            self.define_in(result, register);
            return register;
        }
        let source = self.location(operand);
        let register = self.define_apart(result);
        self.assembler.copy(self.type_of(operand), Location::Register(register), source);
        register
    }

    /// The instruction leaves `result` in `register`, which holds nothing that is still needed.
    pub(super) fn define_in(&mut self, result: Value, register: Register) {
        self.assign(register, result, false);
        if self.function[result].traced != Traced::No {
            self.traced_here.push(result);
        }
    }
}
