//! Loads, stores and atomic updates. The processor keeps all orders but that of a store and a later load.

use iced_x86::Code::*;
use iced_x86::OpKind;

use super::assembler::{Operand, sized};
use super::{Generator, RAX};
use crate::backend::lir::{AtomicRmwOp, Instruction, Type, Value, Width};

impl Generator<'_> {
    fn memory(&mut self, instruction: &Instruction) -> Operand {
        self.lock_inputs(instruction);
        Operand::Memory(self.address(instruction))
    }

    pub(super) fn compute_address(&mut self, instruction: &Instruction, result: Value) {
        let value_type = self.type_of(result);
        let address = instruction.address;
        // Without a base, `lea` is long and slow.
        if let (None, Some(index), 0) = (address.base, address.index, address.displacement)
            && self.allocator.can_overwrite(index)
        {
            let register = self.allocator.define_from(result, index).sized(value_type);
            let code = sized(value_type, [Shl_rm32_imm8, Shl_rm64_imm8]);
            return self.emit(code, &[register, Operand::byte(address.scale.into())]);
        }
        let memory = self.memory(instruction);
        let register = self.allocator.define(result);
        self.emit(sized(value_type, [Lea_r32_m, Lea_r64_m]), &[register.sized(value_type), memory]);
    }

    pub(super) fn load(&mut self, instruction: &Instruction, result: Value, width: Width, is_signed: bool) {
        let memory = self.memory(instruction);
        let register = self.allocator.define(result);
        let code = match (width, is_signed) {
            (Width::Byte, true) => Movsx_r32_rm8,
            (Width::Byte, false) => Movzx_r32_rm8,
            (Width::Short, true) => Movsx_r32_rm16,
            (Width::Short, false) => Movzx_r32_rm16,
            (Width::Whole, _) => {
                return self.allocator.assembler.load(self.function[result].value_type, register, memory);
            }
        };
        self.emit(code, &[register.sized(Type::I32), memory]);
    }

    pub(super) fn store(&mut self, instruction: &Instruction, width: Width) {
        let value = instruction.operands[0];
        let value_type = self.type_of(value);
        let memory = self.memory(instruction);
        if let Some(constant) = self.immediate(value) {
            return match width {
                Width::Byte => self.emit(Mov_rm8_imm8, &[memory, Operand::byte(constant.into())]),
                Width::Short => {
                    self.emit(Mov_rm16_imm16, &[memory, Operand::Immediate(OpKind::Immediate16, constant.into())])
                }
                Width::Whole => self.allocator.assembler.store_constant(value_type, memory, constant),
            };
        }
        let register = self.allocator.read(value);
        match width {
            Width::Byte => self.emit(Mov_rm8_r8, &[memory, register.low_byte()]),
            Width::Short => self.emit(Mov_rm16_r16, &[memory, register.low_short()]),
            Width::Whole => self.allocator.assembler.store(value_type, memory, register),
        }
    }

    pub(super) fn compare_and_swap(&mut self, instruction: &Instruction, result: Value) {
        let value_type = self.type_of(result);
        self.allocator.vacate(RAX);
        self.copy_to(RAX, instruction.operands[0]);
        let memory = self.memory(instruction);
        let new = self.allocator.read(instruction.operands[1]).sized(value_type);
        self.allocator.assembler.emit_locked(sized(value_type, [Cmpxchg_rm32_r32, Cmpxchg_rm64_r64]), &[memory, new]);
        self.allocator.define_in(result, RAX);
    }

    pub(super) fn read_modify_write(&mut self, instruction: &Instruction, result: Value, operation: AtomicRmwOp) {
        let value_type = self.type_of(result);
        let memory = self.memory(instruction);
        let operands = [memory, self.allocator.define_from(result, instruction.operands[0]).sized(value_type)];
        match operation {
            AtomicRmwOp::Add => {
                self.allocator.assembler.emit_locked(sized(value_type, [Xadd_rm32_r32, Xadd_rm64_r64]), &operands)
            }
            AtomicRmwOp::Xchg => self.emit(sized(value_type, [Xchg_rm32_r32, Xchg_rm64_r64]), &operands),
        }
    }
}
