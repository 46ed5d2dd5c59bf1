//! Arithmetic and comparisons.

use cortado_classfile::{BasicType, BinaryOp, Condition, Kind};
use cortado_runtime::MathFunction;

use super::{Lowerer, type_of};
use crate::backend::lir::{self, FloatCC, IntCC, Type, Width};
use crate::execution::routines;
use crate::ir::{Relation, Test, Value};

/// The multiplier `m` and the shift `s` with which `n * m >> (bits + s)` is `n / divisor`, rounded down, for every `n` of
/// `bits` bits and a `divisor` above 2 that is no power of two (Granlund and Montgomery, 1994). `m` has `bits` bits.
fn reciprocal(divisor: u64, bits: u32) -> (u64, u32) {
    let shift = divisor.ilog2();
    (((1u128 << (bits + shift)) / u128::from(divisor) + 1) as u64, shift)
}

impl Lowerer<'_> {
    pub(super) fn reinterpret(&mut self, value: lir::Value, as_type: Type) -> lir::Value {
        if self.type_of_value(value) == as_type { value } else { self.ins().bitcast(as_type, value) }
    }

    pub(super) fn binary(&mut self, op: BinaryOp, left: Value, right: Value) -> lir::Value {
        let [a, b] = [left, right].map(|operand| self.register(operand));
        let kind = self.graph.kind_of(left);
        let is_real = matches!(kind, Kind::Float | Kind::Double);
        match op {
            BinaryOp::Add if is_real => self.ins().fadd(a, b),
            BinaryOp::Sub if is_real => self.ins().fsub(a, b),
            BinaryOp::Mul if is_real => self.ins().fmul(a, b),
            BinaryOp::Div if is_real => self.ins().fdiv(a, b),
            BinaryOp::Rem if is_real => {
                let function = if kind == Kind::Float {
                    routines::float_remainder as *const ()
                } else {
                    routines::double_remainder as _
                };
                self.call_function(function as usize, &[a, b], type_of(kind))
            }
            BinaryOp::Add => self.ins().iadd(a, b),
            BinaryOp::Sub => self.ins().isub(a, b),
            BinaryOp::Mul => self.ins().imul(a, b),
            BinaryOp::Div | BinaryOp::Rem => self.divide(op, a, b, self.graph.bits_of(right)),
            BinaryOp::Shl => self.ins().ishl(a, b),
            BinaryOp::Shr => self.ins().sshr(a, b),
            BinaryOp::Ushr => self.ins().ushr(a, b),
            BinaryOp::And => self.ins().band(a, b),
            BinaryOp::Or => self.ins().bor(a, b),
            BinaryOp::Xor => self.ins().bxor(a, b),
        }
    }

    fn divide(&mut self, op: BinaryOp, a: lir::Value, b: lir::Value, divisor: Option<i64>) -> lir::Value {
        // The lowest number has no absolute value.
        let lowest = i64::MIN >> (64 - self.type_of_value(a).bits());
        match (op, divisor) {
            (_, Some(divisor @ (..=-2 | 2..))) if divisor != lowest => {
                let mut quotient = self.divide_by_constant(a, divisor.unsigned_abs());
                if divisor < 0 {
                    quotient = self.ins().ineg(quotient);
                }
                if op == BinaryOp::Div {
                    return quotient;
                }
                let product = self.ins().imul(quotient, b);
                self.ins().isub(a, product)
            }
            (BinaryOp::Div, _) => self.ins().sdiv(a, b),
            _ => self.ins().srem(a, b),
        }
    }

    fn divide_by_constant(&mut self, a: lir::Value, divisor: u64) -> lir::Value {
        let bits = self.type_of_value(a).bits();
        let sign = self.shift_right(a, bits - 1, true);
        if divisor.is_power_of_two() {
            let bias = self.and(sign, divisor as i64 - 1);
            let biased = self.ins().iadd(a, bias);
            return self.shift_right(biased, divisor.ilog2(), true);
        }
        let (multiplier, shift) = reciprocal(divisor, bits);
        let multiplier = self.int(Type::I64, multiplier as i64);
        let rounded_down = if bits == 32 {
            let wide = self.ins().sextend(Type::I64, a);
            let product = self.ins().imul(wide, multiplier);
            let quotient = self.shift_right(product, 32 + shift, true);
            self.ins().ireduce(Type::I32, quotient)
        } else {
            // The multiplier's top bit is set, so as a signed number it is too small by 2^64.
            let high = self.ins().smulhi(a, multiplier);
            let corrected = self.ins().iadd(high, a);
            self.shift_right(corrected, shift, true)
        };
        self.ins().isub(rounded_down, sign)
    }

    pub(super) fn negate(&mut self, value: Value) -> lir::Value {
        let operand = self.register(value);
        if self.type_of_value(operand).is_float() { self.ins().fneg(operand) } else { self.ins().ineg(operand) }
    }

    pub(super) fn convert(&mut self, value: Value, to: BasicType) -> lir::Value {
        let operand = self.register(value);
        let target = type_of(Kind::of(to).unwrap_or(Kind::Int));
        match (self.graph.kind_of(value), to) {
            (_, BasicType::Boolean) => self.and(operand, 1),
            (_, BasicType::Char) => self.and(operand, 0xFFFF),
            (_, BasicType::Byte) => self.ins().extend_part(Width::Byte, true, operand),
            (_, BasicType::Short) => self.ins().extend_part(Width::Short, true, operand),
            (Kind::Int, BasicType::Long) => self.ins().sextend(target, operand),
            (Kind::Long, BasicType::Int) => self.ins().ireduce(target, operand),
            (Kind::Float, BasicType::Double) => self.ins().fresize(target, operand),
            (Kind::Double, BasicType::Float) => self.ins().fresize(target, operand),
            (Kind::Float | Kind::Double, _) => self.ins().fcvt_to_sint_sat(target, operand),
            _ => self.ins().fcvt_from_sint(target, operand),
        }
    }

    /// Whether `test` holds, as 1 or 0.
    pub(super) fn compare(&mut self, test: Test, operands: &[Value]) -> lir::Value {
        let (a, b) = (self.register(operands[0]), self.register(operands[1]));
        let (signed, ordered, unordered) = match test.relation {
            Relation::Below(true) => return self.ins().icmp(IntCC::UnsignedLessThan, a, b),
            Relation::Below(false) => return self.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, a, b),
            Relation::Signed(Condition::Eq) => (IntCC::Equal, FloatCC::Equal, FloatCC::UnorderedOrEqual),
            Relation::Signed(Condition::Ne) => (IntCC::NotEqual, FloatCC::OrderedNotEqual, FloatCC::NotEqual),
            Relation::Signed(Condition::Lt) => (IntCC::SignedLessThan, FloatCC::LessThan, FloatCC::UnorderedOrLessThan),
            Relation::Signed(Condition::Le) => {
                (IntCC::SignedLessThanOrEqual, FloatCC::LessThanOrEqual, FloatCC::UnorderedOrLessThanOrEqual)
            }
            Relation::Signed(Condition::Gt) => {
                (IntCC::SignedGreaterThan, FloatCC::GreaterThan, FloatCC::UnorderedOrGreaterThan)
            }
            Relation::Signed(Condition::Ge) => {
                (IntCC::SignedGreaterThanOrEqual, FloatCC::GreaterThanOrEqual, FloatCC::UnorderedOrGreaterThanOrEqual)
            }
        };
        match test.if_unordered {
            None => self.ins().icmp(signed, a, b),
            Some(holds) => self.ins().fcmp(if holds { unordered } else { ordered }, a, b),
        }
    }

    /// `lcmp`, and with a `nan` of 1 or -1, `fcmp` and `dcmp`.
    pub(super) fn sign(&mut self, operands: &[Value], nan: i8) -> lir::Value {
        let [above, below] = [(Condition::Gt, nan > 0), (Condition::Lt, nan < 0)].map(|(condition, if_unordered)| {
            self.compare(Test { if_unordered: (nan != 0).then_some(if_unordered), ..Test::of(condition) }, operands)
        });
        self.ins().isub(above, below)
    }

    pub(super) fn math(&mut self, function: MathFunction, operands: &[Value], result: Kind) -> lir::Value {
        let (a, b) = (self.register(operands[0]), self.register(operands[operands.len() - 1]));
        let is_real = self.type_of_value(a).is_float();
        let value = match function {
            MathFunction::Reinterpret => return self.reinterpret(a, type_of(result)),
            MathFunction::Library(address) => self.call_library(address, operands),
            MathFunction::Sqrt => self.ins().sqrt(a),
            MathFunction::Floor => self.ins().floor(a),
            MathFunction::Ceil => self.ins().ceil(a),
            MathFunction::Rint => self.ins().nearest(a),
            MathFunction::Abs if is_real => self.ins().fabs(a),
            MathFunction::Min if is_real => self.ins().fmin(a, b),
            MathFunction::Max if is_real => self.ins().fmax(a, b),
            MathFunction::Abs => self.ins().iabs(a),
            MathFunction::Min => self.ins().smin(a, b),
            MathFunction::Max => self.ins().smax(a, b),
            MathFunction::FusedMultiplyAdd => {
                let factor = self.register(operands[1]);
                self.ins().fma(a, factor, b)
            }
            MathFunction::MultiplyHigh => self.ins().smulhi(a, b),
            MathFunction::BitCount => self.ins().popcnt(a),
            MathFunction::LeadingZeros => self.ins().clz(a),
            MathFunction::TrailingZeros => self.ins().ctz(a),
            MathFunction::ReverseBytes => self.ins().bswap(a),
            MathFunction::RotateLeft => self.ins().rotl(a, b),
            MathFunction::RotateRight => self.ins().rotr(a, b),
        };
        if self.type_of_value(value) == type_of(result) { value } else { self.ins().ireduce(type_of(result), value) }
    }
}

#[cfg(test)]
mod tests {
    use super::reciprocal;

    #[test]
    fn multiplying_by_the_reciprocal_divides_the_extremes() {
        for (bits, max) in [(32, i128::from(i32::MAX)), (64, i128::from(i64::MAX))] {
            for divisor in [3, 5, 7, 10, 641, 1_000_000_007, max - 1, max] {
                let (multiplier, shift) = reciprocal(divisor as u64, bits);
                for n in [0, 1, -1, divisor, -divisor, divisor - 1, 1 - divisor, max, max - max % divisor - 1, -max - 1]
                {
                    assert_eq!(
                        ((n * i128::from(multiplier)) >> (bits + shift)) + i128::from(n < 0),
                        n / divisor,
                        "{n} / {divisor}"
                    );
                }
            }
        }
    }
}
