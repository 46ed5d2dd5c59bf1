//! Short forms of LIR instructions.

use super::Lowerer;
use crate::backend::Appender;
use crate::backend::lir::{self, Convention, IntCC, Target, Type};

/// How often the rare half of an operation is taken to run, for each time that the operation does.
const RARE_PATH: f32 = 0.001;

impl Lowerer<'_> {
    pub(super) fn ins(&mut self) -> Appender<'_> {
        Appender::new(&mut self.function, self.block)
    }

    /// A block to branch to from the current one. A cold one is laid out after all others.
    pub(super) fn new_block(&mut self, is_cold: bool) -> lir::Block {
        let lir::BlockData { frequency, is_cold: is_in_cold_code, .. } = self.function[self.block];
        self.function.new_block(if is_cold { frequency * RARE_PATH } else { frequency }, is_cold || is_in_cold_code)
    }

    /// A block that goes on with the current one's work.
    pub(super) fn continuation(&mut self) -> lir::Block {
        self.new_block(false)
    }

    pub(super) fn type_of_value(&self, value: lir::Value) -> Type {
        self.function[value].value_type
    }

    pub(super) fn int(&mut self, int_type: Type, value: i64) -> lir::Value {
        self.ins().constant(int_type, value)
    }

    /// A constant of the type of `other`.
    pub(super) fn like(&mut self, other: lir::Value, value: i64) -> lir::Value {
        self.int(self.type_of_value(other), value)
    }

    pub(super) fn add(&mut self, value: lir::Value, amount: i64) -> lir::Value {
        if amount == 0 {
            return value;
        }
        let amount = self.like(value, amount);
        self.ins().iadd(value, amount)
    }

    pub(super) fn and(&mut self, value: lir::Value, mask: i64) -> lir::Value {
        let mask = self.like(value, mask);
        self.ins().band(value, mask)
    }

    pub(super) fn shift_left(&mut self, value: lir::Value, distance: u32) -> lir::Value {
        if distance == 0 {
            return value;
        }
        let distance = self.int(Type::I32, distance.into());
        self.ins().ishl(value, distance)
    }

    pub(super) fn shift_right(&mut self, value: lir::Value, distance: u32, is_signed: bool) -> lir::Value {
        let distance = self.int(Type::I32, distance.into());
        if is_signed { self.ins().sshr(value, distance) } else { self.ins().ushr(value, distance) }
    }

    pub(super) fn compare_with(&mut self, condition: IntCC, value: lir::Value, constant: i64) -> lir::Value {
        let constant = self.like(value, constant);
        self.ins().icmp(condition, value, constant)
    }

    /// An unsigned 32-bit value as 64 bits.
    pub(super) fn widen(&mut self, value: lir::Value) -> lir::Value {
        if self.type_of_value(value) == Type::I64 { value } else { self.ins().uextend(value) }
    }

    pub(super) fn load(&mut self, value_type: Type, address: lir::Value, offset: usize) -> lir::Value {
        self.ins().load(value_type, address, offset as i32)
    }

    pub(super) fn store(&mut self, value: lir::Value, address: lir::Value, offset: usize) {
        self.ins().store(value, address, offset as i32);
    }

    pub(super) fn load_from_thread(&mut self, value_type: Type, offset: usize) -> lir::Value {
        self.load(value_type, lir::Value::THREAD, offset)
    }

    pub(super) fn store_in_thread(&mut self, value: lir::Value, offset: usize) {
        self.store(value, lir::Value::THREAD, offset);
    }

    /// Calls a C function that cannot collect, and returns its result.
    pub(super) fn call_function(&mut self, function: usize, arguments: &[lir::Value], result: Type) -> lir::Value {
        let result = self.ins().call(Convention::C, Target::Function(function), arguments, Some(result), None);
        result.expect("the call has a result")
    }

    /// The same for a function without a result.
    pub(super) fn call_procedure(&mut self, function: usize, arguments: &[lir::Value]) {
        self.ins().call(Convention::C, Target::Function(function), arguments, None, None);
    }

    /// Calls a stub that keeps the general registers and cannot collect, and returns its result.
    pub(super) fn call_preserving(&mut self, stub: extern "C" fn(), arguments: &[lir::Value]) -> lir::Value {
        let result = self.ins().call(
            Convention::PreserveGeneral,
            Target::Function(stub as usize),
            arguments,
            Some(Type::I64),
            None,
        );
        result.expect("the call has a result")
    }

    /// Goes on in a new block if `condition` holds, and else to `otherwise`.
    pub(super) fn continue_if(&mut self, condition: lir::Value, otherwise: lir::Block) {
        let next = self.continuation();
        self.ins().brif(condition, next, otherwise);
        self.block = next;
    }

    /// Joins the current path, with `value`, and the one that `rare` builds from the block `start`.
    pub(super) fn join_rare(
        &mut self,
        value: Option<lir::Value>,
        start: lir::Block,
        rare: impl FnOnce(&mut Self) -> Option<lir::Value>,
    ) -> Option<lir::Value> {
        let join = self.continuation();
        let result = value.map(|value| self.function.append_block_param(join, self.type_of_value(value)));
        self.ins().jump(join, value.as_slice());
        self.block = start;
        let other = rare(self);
        self.ins().jump(join, other.as_slice());
        self.block = join;
        result
    }
}
