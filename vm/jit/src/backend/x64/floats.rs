//! Arithmetic on floating-point numbers, and conversions.

use iced_x86::Code::{self, *};

use super::assembler::{Flags, Operand, sized};
use super::integers::COMPARE;
use super::{Generator, Location, Register, SCRATCH};
use crate::backend::lir::{Instruction, Opcode, Rounding, Type, Value};

pub(super) const UNORDERED_COMPARE: [Code; 2] = [Ucomiss_xmm_xmmm32, Ucomisd_xmm_xmmm64];
const ADD: [Code; 2] = [Addss_xmm_xmmm32, Addsd_xmm_xmmm64];

impl Generator<'_> {
    pub(super) fn float_operation(&mut self, instruction: &Instruction, result: Value) {
        self.lock_inputs(instruction);
        let a = instruction.operands[0];
        let b = instruction.operands[instruction.operands.len() - 1];
        let value_type = self.type_of(result);
        let sign_bit = if value_type.is_wide() { i64::MIN } else { i64::from(i32::MIN) };
        let (left, right) = self.commuted(result, a, b);
        match instruction.opcode {
            Opcode::FloatAdd => self.float_binary(instruction, ADD, result, left, right),
            Opcode::FloatMultiply => {
                self.float_binary(instruction, [Mulss_xmm_xmmm32, Mulsd_xmm_xmmm64], result, left, right)
            }
            Opcode::FloatSubtract => self.float_binary(instruction, [Subss_xmm_xmmm32, Subsd_xmm_xmmm64], result, a, b),
            Opcode::FloatDivide => self.float_binary(instruction, [Divss_xmm_xmmm32, Divsd_xmm_xmmm64], result, a, b),
            Opcode::FloatMinimum => {
                self.extreme([Minss_xmm_xmmm32, Minsd_xmm_xmmm64], Orps_xmm_xmmm128, result, left, right)
            }
            Opcode::FloatMaximum => {
                self.extreme([Maxss_xmm_xmmm32, Maxsd_xmm_xmmm64], Andps_xmm_xmmm128, result, left, right)
            }
            Opcode::FloatNegate => self.with_mask(Xorps_xmm_xmmm128, sign_bit, result, a),
            Opcode::FloatAbsolute => self.with_mask(Andps_xmm_xmmm128, !sign_bit, result, a),
            // These write only a part of their register. In place, they wait for nothing but their operand.
            Opcode::SquareRoot => {
                let register = self.allocator.define_from(result, a).whole();
                self.emit(sized(value_type, [Sqrtss_xmm_xmmm32, Sqrtsd_xmm_xmmm64]), &[register, register]);
            }
            Opcode::FloatResize => {
                let register = self.allocator.define_from(result, a).whole();
                self.emit(sized(value_type, [Cvtsd2ss_xmm_xmmm64, Cvtss2sd_xmm_xmmm32]), &[register, register]);
            }
            Opcode::Round(rounding) => {
                let mode = match rounding {
                    Rounding::ToEven => 0,
                    Rounding::Down => 1,
                    Rounding::Up => 2,
                };
                let register = self.allocator.define_from(result, a).whole();
                let code = sized(value_type, [Roundss_xmm_xmmm32_imm8, Roundsd_xmm_xmmm64_imm8]);
                self.emit(code, &[register, register, Operand::byte(mode)]);
            }
            Opcode::FusedMultiplyAdd => {
                let first = self.allocator.read(a).whole();
                let second = self.register_or_memory(instruction, instruction.operands[1], value_type);
                let register = self.allocator.define_from(result, b).whole();
                let code = sized(value_type, [VEX_Vfmadd231ss_xmm_xmm_xmmm32, VEX_Vfmadd231sd_xmm_xmm_xmmm64]);
                self.emit(code, &[register, first, second]);
            }
            Opcode::Reinterpret => {
                let source = self.allocator.location(a);
                let register = self.allocator.define_apart(result);
                self.allocator.assembler.copy(value_type, Location::Register(register), source);
            }
            Opcode::IntegerToFloat => self.integer_to_float(result, a),
            Opcode::FloatToInteger => self.float_to_integer(result, a),
            other => unreachable!("{other:?} is no operation on floating-point numbers"),
        }
    }

    fn float_binary(&mut self, instruction: &Instruction, forms: [Code; 2], result: Value, a: Value, b: Value) {
        let value_type = self.type_of(result);
        let second = self.register_or_memory(instruction, b, value_type);
        let register = self.allocator.define_from(result, a);
        self.emit(sized(value_type, forms), &[register.whole(), second]);
    }

    fn with_mask(&mut self, code: Code, mask: i64, result: Value, operand: Value) {
        let register = self.allocator.define_from(result, operand);
        self.allocator.assembler.copy(
            self.function[result].value_type,
            Location::Register(SCRATCH),
            Location::Constant(mask),
        );
        self.emit(code, &[register.whole(), SCRATCH.whole()]);
    }

    /// A minimum or a maximum. The processor's own is right for numbers that differ. Of two that are equal, `combine`
    /// picks the sign of a zero, and a sum passes a NaN on.
    fn extreme(&mut self, forms: [Code; 2], combine: Code, result: Value, a: Value, b: Value) {
        let value_type = self.type_of(result);
        let second = self.allocator.read(b).whole();
        let operands = [self.allocator.define_from(result, a).whole(), second];
        let assembler = &mut self.allocator.assembler;
        assembler.emit(sized(value_type, UNORDERED_COMPARE), &operands);
        let differ = assembler.skip(Some(Flags::EQUAL.negated()));
        let unordered = assembler.skip(Some(Flags::PARITY));
        assembler.emit(combine, &operands);
        let combined = assembler.skip(None);
        assembler.land(unordered);
        assembler.emit(sized(value_type, ADD), &operands);
        let summed = assembler.skip(None);
        assembler.land(differ);
        assembler.emit(sized(value_type, forms), &operands);
        assembler.land(combined);
        assembler.land(summed);
    }

    fn clear(&mut self, register: Register) {
        self.allocator.assembler.copy(Type::I32, Location::Register(register), Location::Constant(0));
    }

    fn integer_to_float(&mut self, result: Value, operand: Value) {
        let from = self.type_of(operand);
        let source = self.allocator.read(operand).sized(from);
        let register = self.allocator.define(result);
        let forms = if self.type_of(result).is_wide() {
            [Cvtsi2sd_xmm_rm32, Cvtsi2sd_xmm_rm64]
        } else {
            [Cvtsi2ss_xmm_rm32, Cvtsi2ss_xmm_rm64]
        };
        // The conversion keeps the rest of the register, and would wait for whatever wrote that last.
        self.clear(register);
        self.emit(sized(from, forms), &[register.whole(), source]);
    }

    /// The processor gives the lowest number for all that does not fit, which is right only for what is negative.
    fn float_to_integer(&mut self, result: Value, operand: Value) {
        let from = self.type_of(operand);
        let to = self.type_of(result);
        let source = self.allocator.read(operand).whole();
        let register = self.allocator.define(result);
        let forms = if from.is_wide() {
            [Cvttsd2si_r32_xmmm64, Cvttsd2si_r64_xmmm64]
        } else {
            [Cvttss2si_r32_xmmm32, Cvttss2si_r64_xmmm32]
        };
        self.emit(sized(to, forms), &[register.sized(to), source]);
        self.with_immediate(&COMPARE, to, register.sized(to), 1);
        let fits = self.allocator.assembler.skip(Some(Flags::OVERFLOW.negated()));
        self.clear(SCRATCH);
        self.emit(sized(from, UNORDERED_COMPARE), &[SCRATCH.whole(), source]);
        let is_negative = self.allocator.assembler.skip(Some(Flags::ABOVE));
        self.emit(sized(to, [Not_rm32, Not_rm64]), &[register.sized(to)]);
        let is_positive = self.allocator.assembler.skip(Some(Flags::PARITY.negated()));
        self.clear(register);
        for skip in [fits, is_negative, is_positive] {
            self.allocator.assembler.land(skip);
        }
    }
}
