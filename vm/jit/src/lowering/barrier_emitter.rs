//! The toolkit's [`Emitter`] over the LIR: what a barrier writes itself into compiled code with.
//!
//! A barrier computes on words of 64 bits, and the back end does not optimise. So this module folds constants, keeps values in
//! 32 bits while they fit, and adds a constant to an address only where the sum is used.

use cortado_heap::toolkit::barrier::{Binary, Emitter, SlowPathFunction, Value};

use super::Lowerer;
use super::memory::Address;
use crate::backend::lir::{self, IntCC, Type, Width};
use crate::execution::{exchange, stubs};

/// What is known of one of the barrier's words.
#[derive(Clone, Copy)]
enum Word {
    Constant(u64),
    /// An integer of any width, which stands for its zero extension.
    Register(lir::Value),
    /// The same plus a constant. No instruction has been emitted for the addition yet.
    Sum(lir::Value, u64),
}

pub(super) struct BarrierEmitter<'l, 'a> {
    lowerer: &'l mut Lowerer<'a>,
    /// A [`Value`] is an index into these.
    words: Vec<Word>,
    /// The rare stretches that have begun, the innermost last.
    stretches: Vec<Stretch>,
}

/// Code that runs only if a condition is true.
struct Stretch {
    /// The block that it branches off from. That gets its branch at the stretch's end, when the usual result is known.
    origin: lir::Block,
    condition: lir::Value,
    start: lir::Block,
}

impl<'l, 'a> BarrierEmitter<'l, 'a> {
    pub(super) fn new(lowerer: &'l mut Lowerer<'a>) -> Self {
        Self { lowerer, words: Vec::new(), stretches: Vec::new() }
    }

    fn define(&mut self, word: Word) -> Value {
        self.words.push(word);
        Value(self.words.len() as u32 - 1)
    }

    fn word(&self, value: Value) -> Word {
        self.words[value.0 as usize]
    }

    /// Hands the barrier an unsigned integer.
    pub(super) fn input(&mut self, register: lir::Value) -> Value {
        self.define(Word::Register(register))
    }

    /// Hands the barrier an address.
    pub(super) fn input_address(&mut self, Address(base, offset): Address) -> Value {
        self.define(Word::Sum(base, i64::from(offset) as u64))
    }

    /// The low 32 bits of a word, as for a reference.
    pub(super) fn narrow(&mut self, value: Value) -> lir::Value {
        self.in_register(value, Type::I32)
    }

    /// Whether the word is known to fit 32 bits.
    fn is_narrow(&self, value: Value) -> bool {
        match self.word(value) {
            Word::Constant(bits) => bits <= u64::from(u32::MAX),
            Word::Register(register) => self.lowerer.type_of_value(register).bits() <= 32,
            Word::Sum(..) => false,
        }
    }

    /// The narrowest type that holds both words.
    fn common_type(&self, left: Value, right: Value) -> Type {
        if self.is_narrow(left) && self.is_narrow(right) { Type::I32 } else { Type::I64 }
    }

    /// Extends or truncates an unsigned integer.
    fn resize(&mut self, register: lir::Value, wanted: Type) -> lir::Value {
        let bits = self.lowerer.type_of_value(register).bits();
        if bits < wanted.bits() {
            self.lowerer.ins().uextend(register)
        } else if bits > wanted.bits() {
            self.lowerer.ins().ireduce(wanted, register)
        } else {
            register
        }
    }

    /// The word as an integer of the `wanted` type, which may cut off its high bits.
    fn in_register(&mut self, value: Value, wanted: Type) -> lir::Value {
        match self.word(value) {
            Word::Constant(bits) => self.lowerer.int(wanted, bits as i64),
            Word::Register(register) => self.resize(register, wanted),
            Word::Sum(register, addend) => {
                let register = self.resize(register, wanted);
                self.lowerer.add(register, addend as i64)
            }
        }
    }

    /// The word as a condition. A comparison stays as it is, so that the back end fuses it with its branch.
    fn as_condition(&mut self, value: Value) -> lir::Value {
        match self.word(value) {
            Word::Register(register) => register,
            Word::Constant(_) | Word::Sum(..) => self.in_register(value, Type::I64),
        }
    }

    fn as_address(&mut self, value: Value) -> Address {
        if let Word::Sum(base, addend) = self.word(value)
            && let Ok(offset) = i32::try_from(addend as i64)
        {
            return Address(self.resize(base, Type::I64), offset);
        }
        Address(self.in_register(value, Type::I64), 0)
    }

    /// The result of an operation with a constant on its right, if that needs no instruction of its own.
    fn fold(&mut self, operation: Binary, left: Value, constant: u64) -> Option<Word> {
        Some(match (operation, self.word(left)) {
            (_, Word::Constant(bits)) => Word::Constant(operation.apply(bits, constant)),
            (Binary::Add | Binary::Subtract | Binary::Or | Binary::Xor, word) if constant == 0 => word,
            (Binary::ShiftLeft | Binary::ShiftRight, word) if constant == 0 => word,
            (Binary::Add | Binary::Subtract, Word::Register(base)) => Word::Sum(base, operation.apply(0, constant)),
            (Binary::Add | Binary::Subtract, Word::Sum(base, addend)) => {
                Word::Sum(base, operation.apply(addend, constant))
            }
            (Binary::And, _) if constant == u64::from(u32::MAX) => Word::Register(self.narrow(left)),
            _ => return None,
        })
    }

    /// The type in which an operation has the same result as on 64 bits.
    fn operand_type(&self, operation: Binary, left: Value, right: Value) -> Type {
        let is_narrow = match operation {
            Binary::Add | Binary::Subtract | Binary::ShiftLeft => false,
            Binary::And => self.is_narrow(left) || self.is_narrow(right),
            Binary::ShiftRight => self.is_narrow(left) && matches!(self.word(right), Word::Constant(0..32)),
            Binary::Or | Binary::Xor | Binary::IsEqual | Binary::IsBelow | Binary::IsAtLeast => {
                self.is_narrow(left) && self.is_narrow(right)
            }
        };
        if is_narrow { Type::I32 } else { Type::I64 }
    }

    /// Ends the innermost rare stretch, and goes on after it. `results` are what the usual and the rare path pass on.
    fn join(&mut self, results: Option<(Value, Value)>) -> Option<lir::Value> {
        let Stretch { origin, condition, start } = self.stretches.pop().expect("a rare stretch has begun");
        let end = std::mem::replace(&mut self.lowerer.block, origin);
        let join = self.lowerer.continuation();
        let usual_path = self.lowerer.continuation();
        self.lowerer.ins().brif(condition, start, usual_path);
        self.lowerer.block = usual_path;
        let mut usual_arguments = Vec::new();
        let mut rare_arguments = Vec::new();
        let mut result = None;
        if let Some((usual, rare)) = results {
            let result_type = self.common_type(usual, rare);
            result = Some(self.lowerer.function.append_block_param(join, result_type));
            usual_arguments.push(self.in_register(usual, result_type));
            self.lowerer.block = end;
            rare_arguments.push(self.in_register(rare, result_type));
        }
        self.lowerer.block = usual_path;
        self.lowerer.ins().jump(join, &usual_arguments);
        self.lowerer.block = end;
        self.lowerer.ins().jump(join, &rare_arguments);
        self.lowerer.block = join;
        result
    }
}

impl Emitter for BarrierEmitter<'_, '_> {
    fn constant(&mut self, value: u64) -> Value {
        self.define(Word::Constant(value))
    }

    fn binary(&mut self, operation: Binary, left: Value, right: Value) -> Value {
        if let Word::Constant(constant) = self.word(right)
            && let Some(folded) = self.fold(operation, left, constant)
        {
            return self.define(folded);
        }
        let operand_type = self.operand_type(operation, left, right);
        let left = self.in_register(left, operand_type);
        let right = self.in_register(right, operand_type);
        let mut instruction = self.lowerer.ins();
        let result = match operation {
            Binary::Add => instruction.iadd(left, right),
            Binary::Subtract => instruction.isub(left, right),
            Binary::And => instruction.band(left, right),
            Binary::Or => instruction.bor(left, right),
            Binary::Xor => instruction.bxor(left, right),
            Binary::ShiftLeft => instruction.ishl(left, right),
            Binary::ShiftRight => instruction.ushr(left, right),
            Binary::IsEqual => instruction.icmp(IntCC::Equal, left, right),
            Binary::IsBelow => instruction.icmp(IntCC::UnsignedLessThan, left, right),
            Binary::IsAtLeast => instruction.icmp(IntCC::UnsignedGreaterThanOrEqual, left, right),
        };
        self.input(result)
    }

    fn thread_word(&mut self, index: usize) -> Value {
        let word = self.lowerer.load_from_thread(Type::I32, stubs::BARRIER_THREAD + size_of::<u32>() * index);
        self.input(word)
    }

    fn load_byte(&mut self, address: Value) -> Value {
        let Address(base, offset) = self.as_address(address);
        let byte = self.lowerer.ins().load_part(Width::Byte, false, base, offset);
        self.input(byte)
    }

    fn load_word(&mut self, address: Value) -> Value {
        let Address(base, offset) = self.as_address(address);
        let word = self.lowerer.ins().load(Type::I32, base, offset);
        self.input(word)
    }

    /// It reads the 32 bits around the bit, which a little-endian bitmap of wider words allows.
    fn load_bit(&mut self, table: usize, index: Value) -> Value {
        let index = self.in_register(index, Type::I64);
        let lowerer = &mut *self.lowerer;
        let word_index = lowerer.shift_right(index, u32::BITS.ilog2(), false);
        let offset = lowerer.shift_left(word_index, size_of::<u32>().ilog2());
        let address = lowerer.add(offset, table as i64);
        let bits = lowerer.load(Type::I32, address, 0);
        // A shift takes only the five lowest bits of its distance.
        let shifted = lowerer.ins().ushr(bits, index);
        let bit = lowerer.and(shifted, 1);
        self.input(bit)
    }

    fn store_word(&mut self, address: Value, value: Value) {
        let value = self.narrow(value);
        let Address(base, offset) = self.as_address(address);
        self.lowerer.ins().store(value, base, offset);
    }

    fn store_byte_if(&mut self, condition: Value, address: Value, value: u8) {
        let Address(base, offset) = match self.word(condition) {
            Word::Constant(0) => return,
            Word::Constant(_) => self.as_address(address),
            Word::Register(_) | Word::Sum(..) => {
                // Without a branch: where the condition is false, the byte goes to a word of the thread's.
                let spare = exchange::offset(exchange::SPARE);
                let distance = self.constant(spare as u64);
                let lowered = self.binary(Binary::Subtract, address, distance);
                let lowered = self.in_register(lowered, Type::I64);
                let condition = self.as_condition(condition);
                Address(self.lowerer.ins().select(condition, lowered, lir::Value::THREAD), spare as i32)
            }
        };
        let byte = self.lowerer.int(Type::I32, value.into());
        self.lowerer.ins().store_part(Width::Byte, byte, base, offset);
    }

    fn begin_rare(&mut self, condition: Value) {
        let condition = self.as_condition(condition);
        let start = self.lowerer.new_block(true);
        let origin = std::mem::replace(&mut self.lowerer.block, start);
        self.stretches.push(Stretch { origin, condition, start });
    }

    fn end_rare(&mut self) {
        self.join(None);
    }

    fn end_rare_with(&mut self, usual: Value, rare: Value) -> Value {
        let result = self.join(Some((usual, rare))).expect("both paths pass a value on");
        self.input(result)
    }

    fn call(&mut self, function: SlowPathFunction, path: usize, first: Value, second: Value) -> Value {
        let arguments = [
            self.lowerer.int(Type::I64, path as i64),
            self.lowerer.int(Type::I64, function as usize as i64),
            self.in_register(first, Type::I64),
            self.in_register(second, Type::I64),
        ];
        let result = self.lowerer.call_preserving(stubs::call_barrier_slow_path, &arguments);
        self.input(result)
    }
}
