//! The calling conventions.
//!
//! In a Java call, `rdi` has the method's word. An argument's place follows from its slot, as the interpreter numbers
//! them, so that a stub needs to know little of a method to go between the two. One of the first eight slots has a general
//! register and an SSE register, and the argument takes one of those whole. The other slots lie at the stack pointer.

use cortado_heap::REFERENCE_SHIFT;
use iced_x86::Code::{self, *};
use smallvec::SmallVec;

use super::assembler::{Fixup, Label, Memory, Operand};
use super::control::result_register;
use super::layout::PendingSite;
use super::*;
use crate::backend::allocator::Move;
use crate::backend::lir::{Convention, FrameState, Target, Traced};

/// The general register of each argument slot that has one.
pub(crate) const ARGUMENT_REGISTERS: [Register; 8] = [RSI, RDX, RCX, R8, R9, R10, R11, RBX];
const C_ARGUMENT_REGISTERS: [Register; 6] = [RDI, RSI, RDX, RCX, R8, R9];
const CLOBBERED_BY_C: RegisterSet = RegisterSet::ALL.without(RegisterSet::of(&[RBX, R12, R13, R14]));

/// The frame of a stub that compiled code has called. Its frame pointer is the address of `link`.
#[repr(C)]
pub(crate) struct SavedRegisters {
    /// By [`Register::index`]. A stub that is called like a method fills only those that can have arguments.
    registers: [u64; Register::COUNT],
    /// The caller's frame pointer, and the return address.
    pub(crate) link: [usize; 2],
}

impl SavedRegisters {
    /// The word that comes before the argument slots.
    pub(crate) fn first_argument(&self) -> u64 {
        self.registers[RDI.index()]
    }

    /// The register of an argument that starts at this slot, unless the slot is on the stack.
    pub(crate) fn argument(&self, slot: usize, is_float: bool) -> Option<u64> {
        let general = *ARGUMENT_REGISTERS.get(slot)?;
        Some(self.registers[if is_float { Register::float(slot) } else { general }.index()])
    }

    /// The result of the call that has just returned.
    pub(crate) fn result(&self, is_float: bool) -> u64 {
        self.registers[result_register(if is_float { Type::F64 } else { Type::I64 }).index()]
    }

    /// How far below the caller's stack pointer `register` is saved.
    pub(super) fn depth_of(register: Register) -> u32 {
        (size_of::<SavedRegisters>() - size_of::<u64>() * register.index()) as u32
    }
}

fn java_argument(slot: usize, value_type: Type) -> Location {
    match ARGUMENT_REGISTERS.get(slot) {
        Some(_) if value_type.is_float() => Location::Register(Register::float(slot)),
        Some(&register) => Location::Register(register),
        None => Location::Outgoing(4 * (slot - ARGUMENT_REGISTERS.len()) as u32),
    }
}

/// How far above the frame pointer an argument slot is, unless it has a register.
pub(in crate::backend) fn incoming_offset(slot: u16) -> Option<i32> {
    match java_argument(slot.into(), Type::I32) {
        Location::Outgoing(offset) => Some(16 + offset as i32),
        _ => None,
    }
}

pub(in crate::backend) fn incoming_register(slot: Option<u16>, value_type: Type) -> Register {
    match slot.map(|slot| java_argument(slot.into(), value_type)) {
        None => RDI,
        Some(Location::Register(register)) => register,
        Some(_) => unreachable!("an argument on the stack is loaded"),
    }
}

/// Where a call or a return needs each of its operands.
pub(in crate::backend) fn fixed_operands(
    function: &Function,
    instruction: &Instruction,
) -> SmallVec<[(Value, Location); 8]> {
    let mut places = SmallVec::new();
    let mut arguments = &instruction.operands[..];
    let has_first_argument = !matches!(instruction.opcode, Opcode::Call(_, Target::Method(_), _));
    let convention = match instruction.opcode {
        Opcode::Return => {
            let place = |&result: &Value| (result, Location::Register(result_register(function[result].value_type)));
            return arguments.iter().map(place).collect();
        }
        Opcode::Call(convention, target, _) => {
            if let (Target::LastOperand, [others @ .., address]) = (target, arguments) {
                places.push((*address, Location::Register(RAX)));
                arguments = others;
            }
            convention
        }
        _ => return places,
    };
    let (mut slots, mut integers, mut floats, mut words) = (0, 0, 0, 0);
    for (number, &argument) in arguments.iter().enumerate() {
        let value_type = function[argument].value_type;
        let location = match convention {
            Convention::Java if number == 0 && has_first_argument => Location::Register(RDI),
            Convention::Java => {
                let location = java_argument(slots, value_type);
                slots += value_type.bits() as usize / 32;
                location
            }
            Convention::C if value_type.is_float() && floats < 8 => {
                floats += 1;
                Location::Register(Register::float(floats - 1))
            }
            Convention::C if !value_type.is_float() && integers < C_ARGUMENT_REGISTERS.len() => {
                integers += 1;
                Location::Register(C_ARGUMENT_REGISTERS[integers - 1])
            }
            Convention::C | Convention::PreserveGeneral | Convention::PreserveAll => {
                words += 1;
                Location::Outgoing(8 * (words - 1))
            }
        };
        places.push((argument, location));
    }
    places
}

impl Generator<'_> {
    pub(super) fn call(
        &mut self,
        instruction: &Instruction,
        convention: Convention,
        target: Target,
        state: Option<FrameState>,
    ) {
        let clobbered = match convention {
            Convention::Java => RegisterSet::ALL,
            Convention::C => CLOBBERED_BY_C,
            Convention::PreserveGeneral => registers_for(Type::F64),
            Convention::PreserveAll => RegisterSet::EMPTY,
        };
        self.needs_frame = true;
        self.allocator.save_before_call(clobbered);
        let mut moves = Vec::new();
        for (argument, to) in fixed_operands(self.function, instruction) {
            if let Location::Outgoing(offset) = to {
                self.outgoing_bytes = self.outgoing_bytes.max(offset + 8);
            }
            moves.push(Move { value_type: self.type_of(argument), to, from: self.allocator.location(argument) });
        }
        self.allocator.move_in_parallel(&mut moves);
        self.allocator.forget(clobbered);

        let traced = if state.is_some() { self.allocator.traced_copies() } else { Vec::new() };
        self.shift_addresses(Shr_rm64_imm8, &traced);
        let assembler = &mut self.allocator.assembler;
        match target {
            Target::Function(address) => assembler.call_function(address),
            Target::LastOperand => assembler.emit(Call_rm64, &[RAX.whole()]),
            Target::Entry => assembler.emit(Call_rm64, &[Operand::Memory(Memory::at(RDI, self.entry_offset))]),
            Target::Method(method) => assembler.call_directly(method),
            Target::Embedded(number) => assembler.call_label(Label::Embedded(number)),
        }
        if let Some(state) = state {
            assembler.fix_up(Fixup::Site(self.sites.len()));
            self.shift_addresses(Shl_rm64_imm8, &traced);
            self.sites.push(PendingSite { state, locations: self.allocator.locate(state).collect(), traced });
        }

        let Some(result) = instruction.result else { return };
        let value_type = self.type_of(result);
        if matches!(convention, Convention::PreserveGeneral | Convention::PreserveAll) {
            self.outgoing_bytes = self.outgoing_bytes.max(8);
            let register = self.allocator.define(result);
            return self.allocator.assembler.copy(value_type, Location::Register(register), Location::Outgoing(0));
        }
        self.allocator.define_in(result, result_register(value_type));
        // Rust and C leave the upper half as it happens to be.
        if value_type == Type::I32 {
            self.emit(Mov_r32_rm32, &[RAX.sized(Type::I32); 2]);
        }
    }

    /// Turns the addresses of objects into references, which a collector can update, or back again.
    fn shift_addresses(&mut self, code: Code, traced: &[(Value, Location)]) {
        for &(value, location) in traced {
            if self.function[value].traced == Traced::Address {
                self.emit(code, &[location.sized(Type::I64), Operand::byte(REFERENCE_SHIFT.into())]);
            }
        }
    }

    pub(super) fn second_result(&mut self, result: Value) {
        self.allocator.define_in(result, RDX);
        self.emit(Mov_r32_rm32, &[RDX.sized(Type::I32); 2]);
    }
}
