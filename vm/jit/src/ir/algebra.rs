//! Constant folding and algebraic simplification: the rules that hold wherever an instruction stands. The builder and the
//! passes share them.

use cortado_classfile::{BasicType, BinaryOp, Condition, Kind};
use cortado_runtime::MathFunction;
use smallvec::smallvec;

use super::{BlockId, Graph, Inputs, Op, Relation, Test, Value};

/// The simplest known way to compute something.
pub(crate) enum Simplest {
    Value(Value),
    Instruction(Op, Inputs),
}

/// `op` on integers. For an `int` both are sign-extended, and the result's upper bits do not count.
fn fold(kind: Kind, op: BinaryOp, a: i64, b: i64) -> i64 {
    let distance = (b & if kind == Kind::Long { 63 } else { 31 }) as u32;
    match op {
        BinaryOp::Add => a.wrapping_add(b),
        BinaryOp::Sub => a.wrapping_sub(b),
        BinaryOp::Mul => a.wrapping_mul(b),
        // The check of the divisor has failed, so control never gets here.
        BinaryOp::Div | BinaryOp::Rem if b == 0 => 0,
        BinaryOp::Div => a.wrapping_div(b),
        BinaryOp::Rem => a.wrapping_rem(b),
        BinaryOp::Shl => a << distance,
        BinaryOp::Shr => a >> distance,
        BinaryOp::Ushr if kind == Kind::Long => (a as u64 >> distance) as i64,
        BinaryOp::Ushr => i64::from(a as u32 >> distance),
        BinaryOp::And => a & b,
        BinaryOp::Or => a | b,
        BinaryOp::Xor => a ^ b,
    }
}

/// The bits of an integer after its conversion.
fn fold_conversion(bits: i64, to: BasicType) -> i64 {
    match to {
        BasicType::Boolean => bits & 1,
        BasicType::Byte => i64::from(bits as i8),
        BasicType::Char => i64::from(bits as u16),
        BasicType::Short => i64::from(bits as i16),
        BasicType::Float => i64::from((bits as f32).to_bits()),
        BasicType::Double => (bits as f64).to_bits() as i64,
        _ => bits,
    }
}

/// The bits of 1 / x, given those of an x that is a power of two, if multiplying by that is the same as dividing.
fn exact_reciprocal(kind: Kind, bits: i64) -> Option<i64> {
    if kind == Kind::Float {
        let reciprocal = f32::from_bits(bits as u32).recip();
        (bits.trailing_zeros() >= 23 && reciprocal.is_normal()).then_some(reciprocal.to_bits().into())
    } else {
        let reciprocal = f64::from_bits(bits as u64).recip();
        (bits.trailing_zeros() >= 52 && reciprocal.is_normal()).then_some(reciprocal.to_bits() as i64)
    }
}

/// The condition that holds for `b` and `a` when `condition` holds for `a` and `b`.
pub(crate) fn mirrored(condition: Condition) -> Condition {
    match condition {
        Condition::Lt => Condition::Gt,
        Condition::Gt => Condition::Lt,
        Condition::Le => Condition::Ge,
        Condition::Ge => Condition::Le,
        Condition::Eq | Condition::Ne => condition,
    }
}

impl Graph {
    pub(crate) fn is_integer(&self, value: Value) -> bool {
        matches!(self[value].kind, Some(Kind::Int | Kind::Long))
    }

    /// If `value` is `op` on an integer and a constant: those two.
    pub(crate) fn with_constant_operand(&self, op: BinaryOp, value: Value) -> Option<(Value, i64)> {
        let node = &self[value];
        if node.op != Op::Binary(op) || !self.is_integer(value) {
            return None;
        }
        Some((node.inputs[0], self.bits_of(node.inputs[1])?))
    }

    /// `value` as another plus a constant, which may be 0.
    pub(crate) fn split_sum(&self, value: Value) -> (Value, i64) {
        self.with_constant_operand(BinaryOp::Add, value).unwrap_or((value, 0))
    }

    /// The result of a pure instruction, simplified, and computed at the end of `block` if need be.
    pub(crate) fn compute(&mut self, block: BlockId, op: Op, kind: Kind, inputs: &[Value]) -> Value {
        match self.simplify(op, kind, inputs) {
            Simplest::Value(value) => value,
            Simplest::Instruction(op, inputs) => self.insert_at_end(block, op, Some(kind), &inputs),
        }
    }

    /// Simplifies a pure instruction whose result is of this `kind`.
    pub(crate) fn simplify(&mut self, op: Op, kind: Kind, inputs: &[Value]) -> Simplest {
        let is_integer = matches!(kind, Kind::Int | Kind::Long);
        let simpler = match (op, inputs) {
            (Op::Binary(op), &[a, b]) if is_integer => self.simplify_binary(op, kind, a, b),
            (Op::Binary(BinaryOp::Div), &[a, b]) => {
                let reciprocal = self.bits_of(b).and_then(|bits| exact_reciprocal(kind, bits));
                reciprocal.map(|bits| self.simplify_with_constant(BinaryOp::Mul, a, bits))
            }
            (Op::Negate, &[a]) if is_integer => self.bits_of(a).map(|bits| self.folded(kind, bits.wrapping_neg())),
            (Op::Convert(to), &[a]) if self.is_integer(a) => self.simplify_conversion(to, kind, a),
            (Op::Select(test), &[a, b, then, otherwise]) => self.simplify_select(test, [a, b], then, otherwise),
            _ => None,
        };
        simpler.unwrap_or_else(|| Simplest::Instruction(op, inputs.into()))
    }

    fn folded(&mut self, kind: Kind, bits: i64) -> Simplest {
        Simplest::Value(self.constant(kind, bits))
    }

    fn simplify_with_constant(&mut self, op: BinaryOp, a: Value, bits: i64) -> Simplest {
        let kind = self.kind_of(a);
        let b = self.constant(op.right_kind(kind), bits);
        self.simplify(Op::Binary(op), kind, &[a, b])
    }

    fn simplify_binary(&mut self, op: BinaryOp, kind: Kind, a: Value, b: Value) -> Option<Simplest> {
        use BinaryOp::*;
        Some(match (op, self.bits_of(a), self.bits_of(b)) {
            (_, Some(a), Some(b)) => self.folded(kind, fold(kind, op, a, b)),
            (Add | Mul | And | Or | Xor, Some(_), None) => self.simplify(Op::Binary(op), kind, &[b, a]),
            (Add | Sub | Shl | Shr | Ushr | Or | Xor, _, Some(0)) | (Mul | Div, _, Some(1)) | (And, _, Some(-1)) => {
                Simplest::Value(a)
            }
            (Mul | And, _, Some(0)) | (Or, _, Some(-1)) => Simplest::Value(b),
            (Rem, _, Some(1 | -1)) => self.folded(kind, 0),
            (Mul | Div, _, Some(-1)) => Simplest::Instruction(Op::Negate, smallvec![a]),
            (Sub, _, Some(amount)) => self.simplify_with_constant(Add, a, amount.wrapping_neg()),
            (Mul, _, Some(factor)) if factor > 0 && factor.count_ones() == 1 => {
                self.simplify_with_constant(Shl, a, factor.trailing_zeros().into())
            }
            (Add | Mul | And | Or | Xor, _, Some(later)) => {
                let (operand, earlier) = self.with_constant_operand(op, a)?;
                self.simplify_with_constant(op, operand, fold(kind, op, earlier, later))
            }
            (And | Or, ..) if a == b => Simplest::Value(a),
            (Xor, ..) if a == b => self.folded(kind, 0),
            (Sub, ..) => return self.simplify_difference(kind, a, b),
            (Or, ..) => return self.rotation(a, b).or_else(|| self.rotation(b, a)),
            _ => return None,
        })
    }

    fn simplify_difference(&mut self, kind: Kind, a: Value, b: Value) -> Option<Simplest> {
        let [(minuend, added), (subtrahend, subtracted)] = [a, b].map(|operand| self.split_sum(operand));
        if minuend == subtrahend {
            return Some(self.folded(kind, added.wrapping_sub(subtracted)));
        }
        match (self[a].op, &self[a].inputs[..]) {
            (Op::Binary(BinaryOp::Add), &[x, y]) if y == b => Some(Simplest::Value(x)),
            (Op::Binary(BinaryOp::Add), &[x, y]) if x == b => Some(Simplest::Value(y)),
            _ => None,
        }
    }

    /// `x << n | x >>> (width - n)` is a rotation.
    fn rotation(&self, high: Value, low: Value) -> Option<Simplest> {
        let (operand, left) = self.with_constant_operand(BinaryOp::Shl, high)?;
        let (other, right) = self.with_constant_operand(BinaryOp::Ushr, low)?;
        let width = 32 * i64::from(self.kind_of(operand).slots());
        if operand != other || (left + right) % width != 0 {
            return None;
        }
        Some(Simplest::Instruction(Op::Math(MathFunction::RotateLeft), self[high].inputs.clone()))
    }

    fn simplify_conversion(&mut self, to: BasicType, kind: Kind, operand: Value) -> Option<Simplest> {
        if let Some(bits) = self.bits_of(operand) {
            return Some(self.folded(kind, fold_conversion(bits, to)));
        }
        let node = &self[operand];
        let is_widened = node.op == Op::Convert(BasicType::Long) && self.kind_of(node.inputs[0]) == Kind::Int;
        if to == BasicType::Int && is_widened { Some(Simplest::Value(node.inputs[0])) } else { None }
    }

    fn simplify_select(&self, test: Test, [a, b]: [Value; 2], then: Value, otherwise: Value) -> Option<Simplest> {
        if then == otherwise {
            return Some(Simplest::Value(then));
        }
        match (self.kind_of(then), self.bits_of(then), self.bits_of(otherwise)) {
            (Kind::Int, Some(1), Some(0)) => return Some(Simplest::Instruction(Op::Test(test), smallvec![a, b])),
            (Kind::Int, Some(0), Some(1)) => {
                return Some(Simplest::Instruction(Op::Test(test.negated()), smallvec![a, b]));
            }
            _ => {}
        }
        let is_less = match test.relation {
            Relation::Signed(Condition::Lt | Condition::Le) => true,
            Relation::Signed(Condition::Gt | Condition::Ge) => false,
            _ => return None,
        };
        if !self.is_integer(a) || ![[a, b], [b, a]].contains(&[then, otherwise]) {
            return None;
        }
        let function = if is_less == (then == a) { MathFunction::Min } else { MathFunction::Max };
        Some(Simplest::Instruction(Op::Math(function), smallvec![a, b]))
    }

    /// The same comparison, made directly if it tests the outcome of another, and with any constant second.
    pub(crate) fn simplify_comparison(&self, test: Test, [a, b]: [Value; 2]) -> (Test, [Value; 2]) {
        let Relation::Signed(condition) = test.relation else { return (test, [a, b]) };
        let operands = || [self[a].inputs[0], self[a].inputs[1]];
        match (self[a].op, self.bits_of(b)) {
            (Op::Test(inner), Some(bit @ (0 | 1))) if matches!(condition, Condition::Eq | Condition::Ne) => {
                (if (condition == Condition::Eq) == (bit == 1) { inner } else { inner.negated() }, operands())
            }
            (Op::Compare(0), Some(0)) => self.simplify_comparison(test, operands()),
            (Op::Constant(_), None) => {
                self.simplify_comparison(Test { relation: Relation::Signed(mirrored(condition)), ..test }, [b, a])
            }
            _ => (test, [a, b]),
        }
    }
}
