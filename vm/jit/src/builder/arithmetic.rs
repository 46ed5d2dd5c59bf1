//! Arithmetic, with constants folded.

use cortado_classfile::{BasicType, BinaryOp, Kind};

use super::Builder;
use crate::ir::{Check, Op, Simplest, Test, Value};

impl Builder<'_> {
    fn arithmetic(&mut self, op: Op, kind: Kind, inputs: &[Value]) -> Value {
        match self.graph.simplify(op, kind, inputs) {
            Simplest::Value(value) => value,
            Simplest::Instruction(op, inputs) => self.pure(op, kind, &inputs),
        }
    }

    pub(super) fn binary(&mut self, op: BinaryOp, a: Value, b: Value) -> Value {
        if matches!(op, BinaryOp::Div | BinaryOp::Rem) && self.graph.is_integer(a) {
            let is_not_zero = self.with_zero(Test::UNEQUAL, b);
            self.check(is_not_zero, Check::Divisor, &[]);
        }
        // Lambda forms mask every boolean, which would hide a test from the branch on it.
        if op == BinaryOp::And && b == self.graph.int(1) && self.fits(a, BasicType::Boolean, 3) {
            return a;
        }
        self.arithmetic(Op::Binary(op), self.graph.kind_of(a), &[a, b])
    }

    pub(super) fn with_constant(&mut self, op: BinaryOp, a: Value, b: i64) -> Value {
        let b = self.graph.constant(op.right_kind(self.graph.kind_of(a)), b);
        self.binary(op, a, b)
    }

    pub(super) fn negate(&mut self, value: Value) -> Value {
        self.arithmetic(Op::Negate, self.graph.kind_of(value), &[value])
    }

    /// Whether the `int` `value` is certain to be in the range of the narrow type `to`.
    fn fits(&self, value: Value, to: BasicType, depth: u8) -> bool {
        let node = &self.graph[value];
        let from = match node.op {
            Op::Load(access) => access.kind,
            Op::Convert(from) => from,
            Op::Test(_) | Op::IsSubtype => BasicType::Boolean,
            Op::Constant(bits) => return bits == 0 || bits == 1,
            // A loop's phi, which has one input so far, may get any other.
            Op::Phi => {
                return depth > 0
                    && node.inputs.len() > 1
                    && self.graph.latches(node.block).next().is_none()
                    && node.inputs.iter().all(|&input| self.fits(input, to, depth - 1));
            }
            _ => BasicType::Int,
        };
        from == to || from == BasicType::Boolean
    }

    /// `value` as the type `to`: a conversion, or the narrowing of a store or a return.
    pub(super) fn convert(&mut self, value: Value, to: BasicType) -> Value {
        let kind = Kind::of(to).unwrap_or(Kind::Int);
        let is_narrow = to.size_log2() < 2;
        if self.graph.kind_of(value) == kind && (!is_narrow || self.fits(value, to, 3)) {
            return value;
        }
        self.arithmetic(Op::Convert(to), kind, &[value])
    }
}
