//! All of the back end that is x86-64's. It needs SSE2, and uses more where the processor has it.

mod assembler;
mod calls;
mod control;
mod floats;
mod integers;
mod layout;
mod memory;
mod registers;

pub(super) use self::assembler::Assembler;
pub(crate) use self::calls::{ARGUMENT_REGISTERS, SavedRegisters};
pub(super) use self::calls::{fixed_operands, incoming_offset, incoming_register};
pub(super) use self::registers::*;

use self::assembler::{Label, Memory, Operand};
use self::layout::{Ending, PendingSite};
use super::allocator::Allocator;
use super::lir::{Function, Instruction, Opcode, Type, Value};
use super::liveness::Liveness;
use super::order::Order;
use super::{MachineCode, Settings};

/// The operations that not every processor has an instruction for. The LIR must do without those that this one lacks.
#[derive(Clone, Copy)]
pub(crate) enum Extension {
    Rounding,
    BitCount,
    LeadingZeros,
    TrailingZeros,
    FusedMultiplyAdd,
}

impl Extension {
    pub(crate) fn is_present(self) -> bool {
        match self {
            Extension::Rounding => is_x86_feature_detected!("sse4.1"),
            Extension::BitCount => is_x86_feature_detected!("popcnt"),
            Extension::LeadingZeros => is_x86_feature_detected!("lzcnt"),
            Extension::TrailingZeros => is_x86_feature_detected!("bmi1"),
            Extension::FusedMultiplyAdd => is_x86_feature_detected!("avx") && is_x86_feature_detected!("fma"),
        }
    }
}

struct Generator<'f> {
    function: &'f Function,
    entry_offset: i32,
    allocator: Allocator<'f>,
    /// By a block's number.
    endings: Vec<Ending>,
    sites: Vec<PendingSite>,
    /// The sites that are calls of the exit stub, each from a piece of code of its own.
    exits: Vec<usize>,
    /// For each state, its latest exit. The next guard can share it if no value has moved.
    latest_exits: Vec<Option<u32>>,
    outgoing_bytes: u32,
    /// Whether anything but an exit or a spill slot needs a frame.
    needs_frame: bool,
}

pub(super) fn generate(function: &Function, order: &Order, liveness: &Liveness, settings: &Settings) -> MachineCode {
    let mut generator = Generator {
        function,
        entry_offset: settings.entry_offset,
        allocator: Allocator::new(function, order, liveness),
        endings: vec![Ending::None; function.blocks.len()],
        sites: Vec::new(),
        exits: Vec::new(),
        latest_exits: vec![None; function.states.len()],
        outgoing_bytes: function.outgoing_bytes,
        needs_frame: function.outgoing_bytes > 0,
    };
    for &block in &order.blocks {
        generator.allocator.begin_block(block);
        let count = function[block].instructions.len();
        for (number, instruction) in function.instructions_of(block).enumerate() {
            for input in instruction.inputs() {
                generator.needs_frame |= input == Value::FRAME;
            }
            let is_last = number + 1 == count;
            if is_last {
                generator.endings[block.index()] = generator.terminator(instruction, &function[block].successors);
            } else {
                generator.instruction(instruction);
            }
            // The access came after all moves, and the result has not taken the register of any of the state's values.
            if let Some(state) = instruction.null_check {
                let exit = generator.exit_for(state);
                generator.allocator.assembler.mark_null_check(exit);
            }
            if !is_last {
                generator.allocator.next_instruction();
            }
        }
        generator.allocator.end_block();
    }
    generator.finish(order, settings)
}

impl Generator<'_> {
    fn instruction(&mut self, instruction: &Instruction) {
        use Opcode::*;
        if let Call(convention, target, state) = instruction.opcode {
            return self.call(instruction, convention, target, state);
        }
        let Some(result) = instruction.result else {
            return match instruction.opcode {
                Store(width) => self.store(instruction, width),
                Guard(condition, state) => self.guard(instruction, condition, state),
                KeepAlive => {}
                other => unreachable!("{other:?} has a result, or ends a block"),
            };
        };
        match instruction.opcode {
            Load { width, is_signed } => self.load(instruction, result, width, is_signed),
            CompareAndSwap => self.compare_and_swap(instruction, result),
            ReadModifyWrite(operation) => self.read_modify_write(instruction, result, operation),
            ComputeAddress => self.compute_address(instruction, result),
            Test(condition) => self.test(instruction, result, condition),
            Select(condition) => self.select(instruction, result, condition),
            SecondResult => self.second_result(result),
            FloatAdd | FloatSubtract | FloatMultiply | FloatDivide | FloatMinimum | FloatMaximum | FloatNegate
            | FloatAbsolute | SquareRoot | Round(_) | FusedMultiplyAdd | FloatResize | IntegerToFloat
            | FloatToInteger | Reinterpret => self.float_operation(instruction, result),
            _ => self.integer_operation(instruction, result),
        }
    }

    fn emit(&mut self, code: iced_x86::Code, operands: &[Operand]) {
        self.allocator.assembler.emit(code, operands);
    }

    fn type_of(&self, value: Value) -> Type {
        self.function[value].value_type
    }

    /// Keeps the operands that are in registers there, while others are loaded.
    fn lock_inputs(&mut self, instruction: &Instruction) {
        for input in instruction.inputs() {
            self.allocator.lock(input);
        }
    }

    fn address(&mut self, instruction: &Instruction) -> Memory {
        let address = instruction.address;
        let base = address.base.map(|base| self.allocator.read(base));
        let index = address.index.map(|index| self.allocator.read(index));
        Memory { base, index, scale: address.scale, displacement: address.displacement }
    }

    /// An operand for an instruction that takes a register or memory there.
    fn register_or_memory(&mut self, instruction: &Instruction, value: Value, value_type: Type) -> Operand {
        if value == Value::MEMORY {
            return Operand::Memory(self.address(instruction));
        }
        match self.allocator.read_anywhere(value) {
            Location::Constant(bits) if value_type.is_float() => {
                Operand::Relative(self.allocator.assembler.literal(bits as u64))
            }
            Location::Constant(_) => self.allocator.read(value).sized(value_type),
            location => location.sized(value_type),
        }
    }

    /// The value of an integer constant that fits an instruction.
    fn immediate(&self, value: Value) -> Option<i32> {
        i32::try_from(self.function.constant(value)?).ok()
    }

    /// The operands of a commutative instruction, with the one first whose register the result had better take.
    fn commuted(&self, result: Value, a: Value, b: Value) -> (Value, Value) {
        let merit = |value: Value| {
            if !self.function.is_variable(value) {
                return 0;
            }
            let is_preferred = self.allocator.register_of(value) == self.allocator.preference(result);
            match (self.allocator.can_overwrite(value), is_preferred) {
                (true, true) => 3,
                (true, false) => 2,
                (false, _) => 1,
            }
        };
        if a == Value::MEMORY || merit(b) > merit(a) { (b, a) } else { (a, b) }
    }

    fn jump_if(&mut self, flags: assembler::Flags, label: Label) {
        self.allocator.assembler.far_jump_if(flags, label);
    }
}
