//! The state at the start of a block, and the moves on the edges that lead there.

use super::{Allocator, Move, State};
use crate::backend::lir::{Block, Function, Opcode, Value};
use crate::backend::liveness::Position;
use crate::backend::x64::{self, Location, Register};

/// A predecessor with less than this share of the most frequent one's frequency has no say in where values are.
const RARE_SHARE: f32 = 0.15;

impl Allocator<'_> {
    /// Chooses the state at the start of the current block, and makes the forward edges lead to it.
    pub(super) fn entry_state(&mut self) -> State {
        let function = self.function;
        let block = &function[self.block];
        if self.block == Function::ENTRY {
            let mut state = State::default();
            for (&parameter, &slot) in block.parameters.iter().zip(&function.incoming_slots) {
                state.assign(x64::incoming_register(slot, self.type_of(parameter)), parameter, false);
            }
            return state;
        }
        if let ([predecessor], []) = (&block.predecessors[..], &block.parameters[..]) {
            return self.surviving(*predecessor);
        }

        let index = self.order.index(self.block);
        let mut forward = block.predecessors.clone();
        forward.retain(|predecessor| self.order.index(*predecessor) < index);
        forward.sort_by(|&a, &b| function[b].frequency.total_cmp(&function[a].frequency));
        let state = if self.order.is_header(self.block) {
            let state = self.loop_state(forward[0]);
            self.header_states.insert(self.block, state);
            state
        } else {
            self.merged_state(&forward)
        };
        for predecessor in forward {
            self.connect(predecessor, self.block, &state);
        }
        state
    }

    /// The state at the end of `predecessor`, with only what the current block needs.
    pub(super) fn surviving(&self, predecessor: Block) -> State {
        let mut state = self.end_states[predecessor.index()];
        for (register, value) in state.iter() {
            if !self.liveness.is_live_in(self.order.index(self.block), value) {
                state.release(register);
            }
        }
        state
    }

    /// The state of the most frequent of the `predecessors`, which comes first, less what the others would do in vain.
    fn merged_state(&self, predecessors: &[Block]) -> State {
        let function = self.function;
        let mut state = self.surviving(predecessors[0]);
        let threshold = RARE_SHARE * function[predecessors[0]].frequency;
        for (register, value) in state.iter() {
            let mut is_stored = state.stored.contains(register);
            let mut is_dropped = false;
            for &other in &predecessors[1..] {
                let end = &self.end_states[other.index()];
                let is_frequent = function[other].frequency >= threshold;
                match end.register_of(value) {
                    Some(theirs) => is_stored &= end.stored.contains(theirs) || !is_frequent,
                    None if is_frequent => is_dropped = true,
                    None => is_dropped |= self.distance_to_use(value) > u64::from(Position::MAX),
                }
            }
            if is_dropped && is_stored {
                state.release(register);
            } else {
                state.stored.set(register, is_stored);
            }
        }
        let parameters = &function[self.block].parameters;
        let wishes: Vec<_> =
            parameters.iter().map(|&parameter| self.argument_register(predecessors[0], parameter)).collect();
        self.place_all(&mut state, parameters, &wishes);
        state
    }

    /// The register in which `predecessor` has its argument for `parameter` of the current block.
    pub(super) fn argument_register(&self, predecessor: Block, parameter: Value) -> Option<Register> {
        let number = self.function[self.block].parameters.iter().position(|&other| other == parameter)?;
        self.end_states[predecessor.index()].register_of(self.function.arguments_of(predecessor)[number])
    }

    /// Gives `values` registers for as long as there are any: first those whose `wishes` can be met.
    pub(super) fn place_all(&self, state: &mut State, values: &[Value], wishes: &[Option<Register>]) {
        let mut others = Vec::new();
        for (&value, &wish) in values.iter().zip(wishes) {
            match wish {
                Some(register) if !state.occupied.contains(register) => state.assign(register, value, false),
                _ => others.push(value),
            }
        }
        for value in others {
            let free = x64::registers_for(self.type_of(value)).without(state.occupied);
            let preferred = self.preference(value).filter(|&register| free.contains(register));
            if let Some(register) = preferred.or(free.first()) {
                state.assign(register, value, false);
            }
        }
    }

    /// Ends the current block, whose terminator has been emitted.
    pub(in crate::backend) fn end_block(&mut self) {
        let function = self.function;
        self.assembler.end_body(self.block);
        self.end_states[self.block.index()] = self.state;
        if !function.instructions_of(self.block).next_back().is_some_and(|last| last.opcode == Opcode::Jump) {
            return;
        }
        let target = function[self.block].successors[0];
        if let Some(&state) = self.header_states.get(&target) {
            return self.connect(self.block, target, &state);
        }
        // The paths that come later should bring their arguments in the same registers.
        for (&argument, &parameter) in function.arguments_of(self.block).iter().zip(&function[target].parameters) {
            if self.preference(parameter).is_none() {
                self.records[parameter.index()].register = self.register_of(argument);
            }
        }
    }

    /// Emits the moves that take the state at the end of `from` to the state `wanted` at the start of `to`.
    fn connect(&mut self, from: Block, to: Block, wanted: &State) {
        let function = self.function;
        let present = self.end_states[from.index()];
        let mut moves = Vec::new();
        for (&parameter, &argument) in function[to].parameters.iter().zip(function.arguments_of(from)) {
            let to = match wanted.register_of(parameter) {
                Some(register) => Location::Register(register),
                None => self.slot_for(parameter),
            };
            let from = self.location_given(argument, present.register_of(argument));
            moves.push(Move { value_type: self.type_of(parameter), to, from });
        }
        let index = self.order.index(to);
        for (register, value) in wanted.iter() {
            if present.occupants[register.index()] != Some(value) && self.liveness.is_live_in(index, value) {
                let from = self.location_given(value, present.register_of(value));
                moves.push(Move { value_type: self.type_of(value), to: Location::Register(register), from });
            }
        }
        for (register, value) in present.iter() {
            if !present.stored.contains(register)
                && self.liveness.is_live_in(index, value)
                && wanted.register_of(value).is_none_or(|register| wanted.stored.contains(register))
            {
                let to = self.slot_for(value);
                moves.push(Move { value_type: self.type_of(value), to, from: Location::Register(register) });
            }
        }
        self.assembler.begin_edge(from);
        self.move_in_parallel(&mut moves);
        self.assembler.end_edge(from);
    }
}
