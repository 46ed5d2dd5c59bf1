//! Comparisons, and what acts on their outcome.

use iced_x86::Code::{self, *};

use super::assembler::{Flags, Label, Memory, Operand, sized};
use super::floats::UNORDERED_COMPARE;
use super::integers::COMPARE;
use super::layout::{Ending, PendingSite};
use super::{Generator, RAX, RSP, Register};
use crate::backend::lir::{Block, Condition, FloatCC, FrameState, Instruction, IntCC, Opcode, Type, Value};

/// A comparison whose operands have their registers. It is emitted last, since a move may change the flags.
struct Comparison {
    value_type: Type,
    first: Operand,
    second: Second,
    outcome: Flags,
    /// Whether a NaN would look like equality, and must not.
    must_be_ordered: bool,
}

enum Second {
    Operand(Code, Operand),
    Immediate(i32),
}

fn flags_for(comparison: IntCC) -> Flags {
    match comparison {
        IntCC::Equal => Flags::EQUAL,
        IntCC::NotEqual => Flags::EQUAL.negated(),
        IntCC::SignedLessThan => Flags::LESS,
        IntCC::SignedLessThanOrEqual => Flags::GREATER.negated(),
        IntCC::SignedGreaterThan => Flags::GREATER,
        IntCC::SignedGreaterThanOrEqual => Flags::LESS.negated(),
        IntCC::UnsignedLessThan => Flags::BELOW,
        IntCC::UnsignedLessThanOrEqual => Flags::ABOVE.negated(),
        IntCC::UnsignedGreaterThan => Flags::ABOVE,
        IntCC::UnsignedGreaterThanOrEqual => Flags::BELOW.negated(),
    }
}

/// `setcc`, and `cmovcc` for 64 bits, in the order of the conditions' numbers.
#[rustfmt::skip]
const SET: [Code; 16] = [
    Seto_rm8, Setno_rm8, Setb_rm8, Setae_rm8, Sete_rm8, Setne_rm8, Setbe_rm8, Seta_rm8,
    Sets_rm8, Setns_rm8, Setp_rm8, Setnp_rm8, Setl_rm8, Setge_rm8, Setle_rm8, Setg_rm8,
];
#[rustfmt::skip]
const MOVE_IF: [Code; 16] = [
    Cmovo_r64_rm64, Cmovno_r64_rm64, Cmovb_r64_rm64, Cmovae_r64_rm64,
    Cmove_r64_rm64, Cmovne_r64_rm64, Cmovbe_r64_rm64, Cmova_r64_rm64,
    Cmovs_r64_rm64, Cmovns_r64_rm64, Cmovp_r64_rm64, Cmovnp_r64_rm64,
    Cmovl_r64_rm64, Cmovge_r64_rm64, Cmovle_r64_rm64, Cmovg_r64_rm64,
];

impl Generator<'_> {
    fn prepare_comparison(&mut self, instruction: &Instruction, condition: Condition) -> Comparison {
        self.lock_inputs(instruction);
        let mut a = instruction.operands[0];
        let mut b = instruction.operands[1];
        let value_type = self.type_of(if a == Value::MEMORY { b } else { a });
        // Memory goes first, and a constant second.
        let swaps = b == Value::MEMORY || (self.function.constant(a).is_some() && self.function.constant(b).is_none());
        let outcome = match condition {
            Condition::Float(comparison) => return self.prepare_float_comparison(instruction, comparison),
            Condition::Integer(comparison) => flags_for(if swaps { comparison.swapped() } else { comparison }),
            Condition::CommonBits(true) => Flags::EQUAL.negated(),
            Condition::CommonBits(false) => Flags::EQUAL,
        };
        if swaps {
            std::mem::swap(&mut a, &mut b);
        }
        let first = self.register_or_memory(instruction, a, value_type);
        let is_in_register = matches!(first, Operand::Register(_));
        let test = sized(value_type, [Test_rm32_r32, Test_rm64_r64]);
        let second = match (condition, self.immediate(b)) {
            (Condition::CommonBits(_), Some(mask)) => {
                let code = sized(value_type, [Test_rm32_imm32, Test_rm64_imm32]);
                Second::Operand(code, Operand::long_immediate(value_type, mask))
            }
            (Condition::CommonBits(_), None) => Second::Operand(test, self.allocator.read(b).sized(value_type)),
            (_, Some(0)) if is_in_register => Second::Operand(test, first),
            (_, Some(immediate)) => Second::Immediate(immediate),
            (_, None) if is_in_register => {
                let code = sized(value_type, [Cmp_r32_rm32, Cmp_r64_rm64]);
                Second::Operand(code, self.register_or_memory(instruction, b, value_type))
            }
            (_, None) => Second::Operand(
                sized(value_type, [Cmp_rm32_r32, Cmp_rm64_r64]),
                self.allocator.read(b).sized(value_type),
            ),
        };
        Comparison { value_type, first, second, outcome, must_be_ordered: false }
    }

    /// With a NaN the processor says both "below" and "equal".
    fn prepare_float_comparison(&mut self, instruction: &Instruction, comparison: FloatCC) -> Comparison {
        let (swaps, outcome) = match comparison {
            FloatCC::Equal | FloatCC::UnorderedOrEqual => (false, Flags::EQUAL),
            FloatCC::NotEqual | FloatCC::OrderedNotEqual => (false, Flags::EQUAL.negated()),
            FloatCC::GreaterThan => (false, Flags::ABOVE),
            FloatCC::GreaterThanOrEqual => (false, Flags::BELOW.negated()),
            FloatCC::LessThan => (true, Flags::ABOVE),
            FloatCC::LessThanOrEqual => (true, Flags::BELOW.negated()),
            FloatCC::UnorderedOrLessThan => (false, Flags::BELOW),
            FloatCC::UnorderedOrLessThanOrEqual => (false, Flags::ABOVE.negated()),
            FloatCC::UnorderedOrGreaterThan => (true, Flags::BELOW),
            FloatCC::UnorderedOrGreaterThanOrEqual => (true, Flags::ABOVE.negated()),
        };
        let a = instruction.operands[usize::from(swaps)];
        let b = instruction.operands[usize::from(!swaps)];
        let value_type = self.type_of(a);
        let first = self.allocator.read(a).whole();
        let second =
            Second::Operand(sized(value_type, UNORDERED_COMPARE), self.register_or_memory(instruction, b, value_type));
        let must_be_ordered = matches!(comparison, FloatCC::Equal | FloatCC::NotEqual);
        Comparison { value_type, first, second, outcome, must_be_ordered }
    }

    /// Returns the flags for which the comparison holds.
    fn emit_comparison(&mut self, comparison: Comparison) -> Flags {
        match comparison.second {
            Second::Operand(code, second) => self.emit(code, &[comparison.first, second]),
            Second::Immediate(second) => self.with_immediate(&COMPARE, comparison.value_type, comparison.first, second),
        }
        if comparison.must_be_ordered {
            // The stack pointer is never zero, so this says "not equal".
            let is_ordered = self.allocator.assembler.skip(Some(Flags::PARITY.negated()));
            self.emit(Test_rm64_r64, &[RSP.whole(), RSP.whole()]);
            self.allocator.assembler.land(is_ordered);
        }
        comparison.outcome
    }

    fn compare(&mut self, instruction: &Instruction, condition: Condition) -> Flags {
        let comparison = self.prepare_comparison(instruction, condition);
        self.emit_comparison(comparison)
    }

    pub(super) fn test(&mut self, instruction: &Instruction, result: Value, condition: Condition) {
        let comparison = self.prepare_comparison(instruction, condition);
        let register = self.allocator.define_apart(result);
        self.emit(Xor_r32_rm32, &[register.sized(Type::I32); 2]);
        let holds = self.emit_comparison(comparison);
        self.emit(SET[usize::from(holds.0)], &[register.low_byte()]);
    }

    pub(super) fn select(&mut self, instruction: &Instruction, result: Value, condition: Condition) {
        let comparison = self.prepare_comparison(instruction, condition);
        let (first, second) = self.commuted(result, instruction.operands[3], instruction.operands[2]);
        let source = self.allocator.read(second).whole();
        let register = self.allocator.define_from(result, first);
        let holds = self.emit_comparison(comparison);
        let takes_second = if first == instruction.operands[3] { holds } else { holds.negated() };
        if register.is_float() {
            let keeps_first = self.allocator.assembler.skip(Some(takes_second.negated()));
            self.emit(Movaps_xmm_xmmm128, &[register.whole(), source]);
            self.allocator.assembler.land(keeps_first);
        } else {
            self.emit(MOVE_IF[usize::from(takes_second.0)], &[register.whole(), source]);
        }
    }

    pub(super) fn guard(&mut self, instruction: &Instruction, condition: Condition, state: FrameState) {
        let holds = self.compare(instruction, condition);
        let exit = self.exit_for(state);
        self.jump_if(holds.negated(), Label::Exit(exit));
    }

    /// The number of an exit for `state`, with its values where they are now.
    pub(super) fn exit_for(&mut self, state: FrameState) -> u32 {
        if let Some(exit) = self.latest_exits[state.index()]
            && self.allocator.locate(state).eq(self.sites[self.exits[exit as usize]].locations.iter().copied())
        {
            return exit;
        }
        self.exits.push(self.sites.len());
        self.sites.push(PendingSite { state, locations: self.allocator.locate(state).collect(), traced: Vec::new() });
        *self.latest_exits[state.index()].insert(self.exits.len() as u32 - 1)
    }

    /// Emits what comes before the jumps that end a block, and says what those are.
    pub(super) fn terminator(&mut self, instruction: &Instruction, successors: &[Block]) -> Ending {
        match instruction.opcode {
            Opcode::Jump => Ending::Jump(successors[0]),
            Opcode::Branch(condition) => {
                Ending::Branch(self.compare(instruction, condition), successors[0], successors[1])
            }
            Opcode::JumpTable(table) => {
                self.jump_through_table(instruction.operands[0], table, successors[0]);
                Ending::Table(table)
            }
            Opcode::Return => {
                if let Some(&result) = instruction.operands.first() {
                    self.copy_to(result_register(self.type_of(result)), result);
                }
                Ending::Return
            }
            Opcode::Exit(state) => Ending::Exit(self.exit_for(state)),
            Opcode::Unreachable => {
                self.emit(Ud2, &[]);
                Ending::None
            }
            other => unreachable!("{other:?} ends no block"),
        }
    }

    /// An entry of a table is the distance from the table to its block.
    fn jump_through_table(&mut self, index: Value, table: u32, default: Block) {
        let index = self.allocator.read(index);
        let start = self.allocator.temporary(Type::I64);
        let target = self.allocator.temporary(Type::I64);
        self.with_immediate(
            &COMPARE,
            Type::I32,
            index.sized(Type::I32),
            self.function.tables[table as usize].len() as i32,
        );
        self.jump_if(Flags::BELOW.negated(), Label::Block(default));
        self.emit(Lea_r64_m, &[start.whole(), Operand::Relative(Label::Table(table))]);
        let entry = Memory { index: Some(index), scale: 2, ..Memory::at(start, 0) };
        self.emit(Movsxd_r64_rm32, &[target.whole(), Operand::Memory(entry)]);
        self.emit(Add_r64_rm64, &[target.whole(), start.whole()]);
        self.emit(Jmp_rm64, &[target.whole()]);
    }
}

pub(super) fn result_register(value_type: Type) -> Register {
    if value_type.is_float() { Register::float(0) } else { RAX }
}
