//! Arithmetic, with constants folded.

use cortado_classfile::{BasicType, BinaryOp, Kind};

use super::Builder;
use crate::ir::{Check, Op, Test, Value};

/// `op` on integers. For an `int` both are sign-extended, and the result's upper bits do not count.
fn fold(kind: Kind, op: BinaryOp, a: i64, b: i64) -> Option<i64> {
    let distance = (b & if kind == Kind::Long { 63 } else { 31 }) as u32;
    Some(match op {
        BinaryOp::Add => a.wrapping_add(b),
        BinaryOp::Sub => a.wrapping_sub(b),
        BinaryOp::Mul => a.wrapping_mul(b),
        BinaryOp::Div => (b != 0).then(|| a.wrapping_div(b))?,
        BinaryOp::Rem => (b != 0).then(|| a.wrapping_rem(b))?,
        BinaryOp::Shl => a << distance,
        BinaryOp::Shr => a >> distance,
        BinaryOp::Ushr if kind == Kind::Long => (a as u64 >> distance) as i64,
        BinaryOp::Ushr => i64::from(a as u32 >> distance),
        BinaryOp::And => a & b,
        BinaryOp::Or => a | b,
        BinaryOp::Xor => a ^ b,
    })
}

/// The bits of 1 / x, given those of an x that is a power of two, if multiplying by that is the same as dividing.
fn exact_reciprocal(kind: Kind, bits: i64) -> Option<i64> {
    let (single, double) = (f32::from_bits(bits as u32).recip(), f64::from_bits(bits as u64).recip());
    match kind {
        Kind::Float => (bits.trailing_zeros() >= 23 && single.is_normal()).then(|| single.to_bits().into()),
        _ => (bits.trailing_zeros() >= 52 && double.is_normal()).then(|| double.to_bits() as i64),
    }
}

impl Builder<'_> {
    pub(super) fn binary(&mut self, op: BinaryOp, a: Value, b: Value) -> Value {
        use BinaryOp::*;
        let kind = self.graph.kind_of(a);
        if matches!(kind, Kind::Float | Kind::Double) {
            let divisor = self.graph.bits_of(b).filter(|_| op == Div);
            return match divisor.and_then(|bits| exact_reciprocal(kind, bits)) {
                Some(bits) => {
                    let factor = self.graph.constant(kind, bits);
                    self.pure(Op::Binary(Mul), kind, &[a, factor])
                }
                None => self.pure(Op::Binary(op), kind, &[a, b]),
            };
        }
        if matches!(op, Div | Rem) {
            let is_not_zero = self.with_zero(Test::UNEQUAL, b);
            self.check(is_not_zero, Check::Divisor, &[]);
        }
        match (op, self.graph.bits_of(a), self.graph.bits_of(b)) {
            (_, Some(a), Some(b)) => self.graph.constant(kind, fold(kind, op, a, b).unwrap_or(0)),
            (Add | Mul | And | Or | Xor, Some(_), None) => self.binary(op, b, a),
            (Add | Sub | Shl | Shr | Ushr | Or | Xor, _, Some(0)) | (Mul | Div, _, Some(1)) | (And, _, Some(-1)) => a,
            (Mul | And, _, Some(0)) => b,
            (Sub, _, Some(amount)) => self.with_constant(Add, a, amount.wrapping_neg()),
            (Add, _, Some(amount)) if self.graph[a].op == Op::Binary(Add) => {
                match self.graph.bits_of(self.graph[a].inputs[1]) {
                    Some(earlier) => self.with_constant(Add, self.graph[a].inputs[0], earlier.wrapping_add(amount)),
                    None => self.pure(Op::Binary(Add), kind, &[a, b]),
                }
            }
            (Mul, _, Some(factor)) if factor > 0 && factor.count_ones() == 1 => {
                self.with_constant(Shl, a, factor.trailing_zeros().into())
            }
            _ => self.pure(Op::Binary(op), kind, &[a, b]),
        }
    }

    pub(super) fn with_constant(&mut self, op: BinaryOp, a: Value, b: i64) -> Value {
        let b = self.graph.constant(op.right_kind(self.graph.kind_of(a)), b);
        self.binary(op, a, b)
    }

    pub(super) fn negate(&mut self, value: Value) -> Value {
        match (self.graph.kind_of(value), self.graph.bits_of(value)) {
            (kind @ (Kind::Int | Kind::Long), Some(bits)) => self.graph.constant(kind, bits.wrapping_neg()),
            (kind, _) => self.pure(Op::Negate, kind, &[value]),
        }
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
        let (from, kind) = (self.graph.kind_of(value), Kind::of(to).unwrap_or(Kind::Int));
        let is_narrow = to.size_log2() < 2;
        match (from, self.graph.bits_of(value)) {
            _ if from == kind && (!is_narrow || self.fits(value, to, 3)) => value,
            (Kind::Int | Kind::Long, Some(bits)) => {
                let converted = match to {
                    BasicType::Boolean => bits & 1,
                    BasicType::Byte => i64::from(bits as i8),
                    BasicType::Char => i64::from(bits as u16),
                    BasicType::Short => i64::from(bits as i16),
                    BasicType::Float => i64::from((bits as f32).to_bits()),
                    BasicType::Double => (bits as f64).to_bits() as i64,
                    _ => bits,
                };
                self.graph.constant(kind, converted)
            }
            _ => self.pure(Op::Convert(to), kind, &[value]),
        }
    }
}
