//! Arithmetic on integers.

use iced_x86::Code::{self, *};

use super::assembler::{Flags, Memory, Operand, sized};
use super::{Generator, Location, RAX, RCX, RDX};
use crate::backend::lir::{Instruction, Opcode, Type, Value, Width};

/// The forms of an instruction with two addresses, each for 32 and for 64 bits.
pub(super) struct Forms {
    general: [Code; 2],
    short_immediate: [Code; 2],
    long_immediate: [Code; 2],
}

const ADD: Forms = Forms {
    general: [Add_r32_rm32, Add_r64_rm64],
    short_immediate: [Add_rm32_imm8, Add_rm64_imm8],
    long_immediate: [Add_rm32_imm32, Add_rm64_imm32],
};
const SUBTRACT: Forms = Forms {
    general: [Sub_r32_rm32, Sub_r64_rm64],
    short_immediate: [Sub_rm32_imm8, Sub_rm64_imm8],
    long_immediate: [Sub_rm32_imm32, Sub_rm64_imm32],
};
const AND: Forms = Forms {
    general: [And_r32_rm32, And_r64_rm64],
    short_immediate: [And_rm32_imm8, And_rm64_imm8],
    long_immediate: [And_rm32_imm32, And_rm64_imm32],
};
const OR: Forms = Forms {
    general: [Or_r32_rm32, Or_r64_rm64],
    short_immediate: [Or_rm32_imm8, Or_rm64_imm8],
    long_immediate: [Or_rm32_imm32, Or_rm64_imm32],
};
const XOR: Forms = Forms {
    general: [Xor_r32_rm32, Xor_r64_rm64],
    short_immediate: [Xor_rm32_imm8, Xor_rm64_imm8],
    long_immediate: [Xor_rm32_imm32, Xor_rm64_imm32],
};
pub(super) const COMPARE: Forms = Forms {
    general: [Cmp_r32_rm32, Cmp_r64_rm64],
    short_immediate: [Cmp_rm32_imm8, Cmp_rm64_imm8],
    long_immediate: [Cmp_rm32_imm32, Cmp_rm64_imm32],
};

impl Generator<'_> {
    pub(super) fn integer_operation(&mut self, instruction: &Instruction, result: Value) {
        let a = instruction.operands[0];
        let b = instruction.operands[instruction.operands.len() - 1];
        match instruction.opcode {
            Opcode::Quotient => return self.divide(result, a, b, true),
            Opcode::Remainder => return self.divide(result, a, b, false),
            Opcode::MultiplyHigh => return self.multiply_high(result, a, b),
            Opcode::ShiftLeft | Opcode::ShiftRight { .. } | Opcode::RotateLeft | Opcode::RotateRight => {
                return self.shift(instruction, result, a, b);
            }
            _ => self.lock_inputs(instruction),
        }
        let (left, right) = self.commuted(result, a, b);
        match instruction.opcode {
            Opcode::Add => self.add(instruction, result, left, right),
            Opcode::Subtract => self.two_address(instruction, &SUBTRACT, result, a, b),
            Opcode::Multiply => self.multiply(instruction, result, left, right),
            Opcode::And if self.function.constant(right) == Some(0xFF) => self.extend(result, left, Width::Byte, false),
            Opcode::And if self.function.constant(right) == Some(0xFFFF) => {
                self.extend(result, left, Width::Short, false)
            }
            Opcode::And if self.function.constant(right) == Some(0xFFFF_FFFF) => self.truncate(result, left),
            Opcode::And => self.two_address(instruction, &AND, result, left, right),
            Opcode::Or => self.two_address(instruction, &OR, result, left, right),
            Opcode::Xor => self.two_address(instruction, &XOR, result, left, right),
            Opcode::Negate => self.in_place([Neg_rm32, Neg_rm64], result, a),
            Opcode::ReverseBytes => self.in_place([Bswap_r32, Bswap_r64], result, a),
            Opcode::BitCount => self.count_bits([Popcnt_r32_rm32, Popcnt_r64_rm64], result, a),
            Opcode::LeadingZeros => self.count_bits([Lzcnt_r32_rm32, Lzcnt_r64_rm64], result, a),
            Opcode::TrailingZeros => self.count_bits([Tzcnt_r32_rm32, Tzcnt_r64_rm64], result, a),
            Opcode::Extend { from, is_signed } => self.extend(result, a, from, is_signed),
            Opcode::Narrow => _ = self.allocator.define_from(result, a),
            Opcode::Truncate => self.truncate(result, a),
            other => unreachable!("{other:?} is no operation on integers"),
        }
    }

    pub(super) fn with_immediate(&mut self, forms: &Forms, value_type: Type, first: Operand, immediate: i32) {
        match i8::try_from(immediate) {
            Ok(short) => self
                .emit(sized(value_type, forms.short_immediate), &[first, Operand::short_immediate(value_type, short)]),
            Err(_) => self.emit(
                sized(value_type, forms.long_immediate),
                &[first, Operand::long_immediate(value_type, immediate)],
            ),
        }
    }

    fn two_address(&mut self, instruction: &Instruction, forms: &Forms, result: Value, a: Value, b: Value) {
        let value_type = self.type_of(result);
        if let Some(immediate) = self.immediate(b) {
            let register = self.allocator.define_from(result, a);
            return self.with_immediate(forms, value_type, register.sized(value_type), immediate);
        }
        let second = match self.function.constant(b) {
            Some(large) => Operand::Relative(self.allocator.assembler.literal(large as u64)),
            None => self.register_or_memory(instruction, b, value_type),
        };
        let register = self.allocator.define_from(result, a);
        self.emit(sized(value_type, forms.general), &[register.sized(value_type), second]);
    }

    /// `lea` adds without overwriting an operand.
    fn add(&mut self, instruction: &Instruction, result: Value, a: Value, b: Value) {
        let register_of = |value: Value| match value {
            Value::MEMORY => None,
            _ => match self.allocator.location(value) {
                Location::Register(register) => Some(register),
                _ => None,
            },
        };
        let sum = match (register_of(a), register_of(b), self.immediate(b)) {
            _ if self.allocator.can_overwrite(a) => None,
            (Some(base), _, Some(displacement)) => Some(Memory::at(base, displacement)),
            (Some(base), index @ Some(_), _) => Some(Memory { index, ..Memory::at(base, 0) }),
            _ => None,
        };
        let Some(sum) = sum else { return self.two_address(instruction, &ADD, result, a, b) };
        let value_type = self.type_of(result);
        let register = self.allocator.define(result);
        self.emit(sized(value_type, [Lea_r32_m, Lea_r64_m]), &[register.sized(value_type), Operand::Memory(sum)]);
    }

    fn multiply(&mut self, instruction: &Instruction, result: Value, a: Value, b: Value) {
        let value_type = self.type_of(result);
        // A constant comes first only beside memory.
        let (a, b) = if b == Value::MEMORY && self.immediate(a).is_some() { (b, a) } else { (a, b) };
        match self.immediate(b) {
            Some(factor @ (3 | 5 | 9)) if a != Value::MEMORY => {
                let source = self.allocator.read(a);
                let product =
                    Memory { index: Some(source), scale: (factor - 1).ilog2() as u8, ..Memory::at(source, 0) };
                let register = self.allocator.define(result).sized(value_type);
                self.emit(sized(value_type, [Lea_r32_m, Lea_r64_m]), &[register, Operand::Memory(product)]);
            }
            Some(factor) => {
                let source = self.register_or_memory(instruction, a, value_type);
                let register = self.allocator.define(result).sized(value_type);
                let code = sized(value_type, [Imul_r32_rm32_imm32, Imul_r64_rm64_imm32]);
                self.emit(code, &[register, source, Operand::long_immediate(value_type, factor)]);
            }
            None => {
                let second = self.register_or_memory(instruction, b, value_type);
                let register = self.allocator.define_from(result, a).sized(value_type);
                self.emit(sized(value_type, [Imul_r32_rm32, Imul_r64_rm64]), &[register, second]);
            }
        }
    }

    fn in_place(&mut self, forms: [Code; 2], result: Value, operand: Value) {
        let value_type = self.type_of(result);
        let register = self.allocator.define_from(result, operand);
        self.emit(sized(value_type, forms), &[register.sized(value_type)]);
    }

    fn count_bits(&mut self, forms: [Code; 2], result: Value, operand: Value) {
        let value_type = self.type_of(result);
        let source = self.allocator.read(operand);
        let register = self.allocator.define(result);
        self.emit(sized(value_type, forms), &[register.sized(value_type), source.sized(value_type)]);
    }

    fn extend(&mut self, result: Value, operand: Value, from: Width, is_signed: bool) {
        if from == Width::Whole && !is_signed {
            self.allocator.define_from(result, operand);
            return;
        }
        let source = self.allocator.read(operand);
        let register = self.allocator.define(result);
        let narrow = register.sized(Type::I32);
        match (from, is_signed) {
            (Width::Byte, true) => self.emit(Movsx_r32_rm8, &[narrow, source.low_byte()]),
            (Width::Byte, false) => self.emit(Movzx_r32_rm8, &[narrow, source.low_byte()]),
            (Width::Short, true) => self.emit(Movsx_r32_rm16, &[narrow, source.low_short()]),
            (Width::Short, false) => self.emit(Movzx_r32_rm16, &[narrow, source.low_short()]),
            (Width::Whole, _) => self.emit(Movsxd_r64_rm32, &[register.whole(), source.sized(Type::I32)]),
        }
    }

    fn truncate(&mut self, result: Value, operand: Value) {
        let source = self.allocator.read(operand);
        let register = self.allocator.define(result);
        self.emit(Mov_r32_rm32, &[register.sized(Type::I32), source.sized(Type::I32)]);
    }

    fn shift(&mut self, instruction: &Instruction, result: Value, value: Value, distance: Value) {
        let value_type = self.type_of(result);
        // By a constant, by `cl`, and by any register with BMI2.
        let (by_constant, by_cl, by_any) = match instruction.opcode {
            Opcode::ShiftLeft => (
                [Shl_rm32_imm8, Shl_rm64_imm8],
                [Shl_rm32_CL, Shl_rm64_CL],
                Some([VEX_Shlx_r32_rm32_r32, VEX_Shlx_r64_rm64_r64]),
            ),
            Opcode::ShiftRight { is_signed: true } => (
                [Sar_rm32_imm8, Sar_rm64_imm8],
                [Sar_rm32_CL, Sar_rm64_CL],
                Some([VEX_Sarx_r32_rm32_r32, VEX_Sarx_r64_rm64_r64]),
            ),
            Opcode::ShiftRight { is_signed: false } => (
                [Shr_rm32_imm8, Shr_rm64_imm8],
                [Shr_rm32_CL, Shr_rm64_CL],
                Some([VEX_Shrx_r32_rm32_r32, VEX_Shrx_r64_rm64_r64]),
            ),
            Opcode::RotateLeft => ([Rol_rm32_imm8, Rol_rm64_imm8], [Rol_rm32_CL, Rol_rm64_CL], None),
            _ => ([Ror_rm32_imm8, Ror_rm64_imm8], [Ror_rm32_CL, Ror_rm64_CL], None),
        };
        if let Some(constant) = self.function.constant(distance) {
            self.allocator.lock(value);
            let register = self.allocator.define_from(result, value).sized(value_type);
            let count = constant & i64::from(value_type.bits() - 1);
            self.emit(sized(value_type, by_constant), &[register, Operand::byte(count)]);
        } else if let Some(forms) = by_any
            && is_x86_feature_detected!("bmi2")
        {
            self.lock_inputs(instruction);
            let source = self.allocator.read(value).sized(value_type);
            let count = self.allocator.read(distance).sized(value_type);
            let register = self.allocator.define(result).sized(value_type);
            self.emit(sized(value_type, forms), &[register, source, count]);
        } else {
            self.allocator.vacate(RCX);
            self.copy_to(RCX, distance);
            self.allocator.lock(value);
            let register = self.allocator.define_from(result, value).sized(value_type);
            self.emit(sized(value_type, by_cl), &[register, RCX.low_byte()]);
        }
    }

    /// Copies `value` to a register that has been vacated.
    pub(super) fn copy_to(&mut self, register: super::Register, value: Value) {
        let source = self.allocator.location(value);
        self.allocator.assembler.copy(self.function[value].value_type, Location::Register(register), source);
    }

    /// Puts `a` in `rax`, frees `rdx`, and returns the register of `b`.
    fn prepare_double_width(&mut self, a: Value, b: Value) -> Operand {
        self.allocator.vacate(RDX);
        self.allocator.vacate(RAX);
        self.copy_to(RAX, a);
        self.allocator.read(b).sized(self.type_of(b))
    }

    fn multiply_high(&mut self, result: Value, a: Value, b: Value) {
        // A constant goes straight to `rax`.
        let factor = self.prepare_double_width(b, a);
        self.emit(sized(self.type_of(result), [Imul_rm32, Imul_rm64]), &[factor]);
        self.allocator.define_in(result, RDX);
    }

    fn divide(&mut self, result: Value, dividend: Value, divisor: Value, wants_quotient: bool) {
        let value_type = self.type_of(result);
        let divisor = self.prepare_double_width(dividend, divisor);
        let high_half = RDX.sized(Type::I32);
        // The processor traps on the lowest number divided by -1.
        self.with_immediate(&COMPARE, value_type, divisor, -1);
        let ordinary = self.allocator.assembler.skip(Some(Flags::EQUAL.negated()));
        self.emit(sized(value_type, [Neg_rm32, Neg_rm64]), &[RAX.sized(value_type)]);
        self.emit(Xor_r32_rm32, &[high_half, high_half]);
        let done = self.allocator.assembler.skip(None);
        self.allocator.assembler.land(ordinary);
        self.emit(sized(value_type, [Cdq, Cqo]), &[]);
        self.emit(sized(value_type, [Idiv_rm32, Idiv_rm64]), &[divisor]);
        self.allocator.assembler.land(done);
        self.allocator.define_in(result, if wants_quotient { RAX } else { RDX });
    }
}
