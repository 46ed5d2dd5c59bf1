//! The simplifications that depend on what is known at a point, or on classes.

use cortado_classfile::{BasicType, BinaryOp, Condition, Kind};
use cortado_runtime::{Class, ClassRef, MathFunction};
use smallvec::smallvec;

use super::Numbering;
use super::ranges::Range;
use crate::ir::{Op, Simplest, Test, Value};

impl Numbering<'_> {
    fn constant_class(&self, word: Value) -> Option<ClassRef> {
        Class::checked_from_word(self.graph.bits_of(word)? as u32)
    }

    /// Whether a comparison holds, if that is known.
    pub(super) fn outcome(&self, test: Test, [a, b]: [Value; 2]) -> Option<bool> {
        let is_new = |op| matches!(op, Op::New(_) | Op::NewArray(_) | Op::Object(_));
        let are_equal = match self.graph[a].op {
            _ if test != Test::EQUAL && test != Test::UNEQUAL => None,
            op if a != b && is_new(op) && is_new(self.graph[b].op) => Some(false),
            // This is the test for a subtype of a class in the display.
            Op::ClassData(offset, _) => match (self.constant_class(self.graph[a].inputs[0]), self.constant_class(b)) {
                (Some(own), Some(target)) if target.is_in_display() && target.check_offset() == offset => {
                    Some(own.is_subtype_of(target))
                }
                _ => None,
            },
            _ => None,
        };
        match are_equal {
            Some(are_equal) => Some(are_equal == (test == Test::EQUAL)),
            None => self.facts.outcome(self.graph, test, [a, b]),
        }
    }

    /// A simpler form of the pure instruction `value`, here.
    pub(super) fn fold(&mut self, value: Value) -> Option<Simplest> {
        let inputs = self.graph[value].inputs.clone();
        let result = match (self.graph[value].op, &inputs[..]) {
            (Op::Binary(op), &[a, b]) if self.graph.is_integer(a) => {
                return self.fold_binary(op, a, self.graph.bits_of(b)?);
            }
            (Op::Convert(to @ (BasicType::Byte | BasicType::Char | BasicType::Short)), &[a])
                if self.graph.kind_of(a) == Kind::Int && self.range(a).is_within(Range::of_type(to)) =>
            {
                a
            }
            (Op::Test(test), &[a, b]) => {
                let holds = self.outcome(test, [a, b])?;
                self.graph.int(holds.into())
            }
            (Op::Select(test), &[a, b, then, otherwise]) => {
                if self.outcome(test, [a, b])? {
                    then
                } else {
                    otherwise
                }
            }
            (Op::Math(function @ (MathFunction::Min | MathFunction::Max)), &[a, b]) if self.graph.is_integer(a) => {
                let is_less = self.outcome(Test::of(Condition::Le), [a, b])?;
                if is_less == (function == MathFunction::Min) { a } else { b }
            }
            (Op::Length, &[array]) if matches!(self.graph[array].op, Op::NewArray(_)) => self.graph[array].inputs[0],
            (Op::ClassOf, &[object, ref stand_in @ ..]) => match (self.graph[object].op, stand_in) {
                (Op::New(class) | Op::NewArray(class), _) => self.graph.int(class as i32),
                (Op::Constant(_), &[stand_in]) => stand_in,
                (_, [_]) if self.range(object).low > 0 => {
                    return Some(Simplest::Instruction(Op::ClassOf, smallvec![object]));
                }
                _ => return None,
            },
            (Op::IsSubtype, &[own, target]) => {
                let is_subtype = own == target || self.constant_class(own)?.is_subtype_of(self.constant_class(target)?);
                self.graph.int(is_subtype.into())
            }
            (Op::ClassData(offset, _), &[class]) if offset as usize == Class::HAS_FINALIZER_OFFSET => {
                let has_finalizer = self.constant_class(class)?.has_finalizer;
                self.graph.int(has_finalizer.into())
            }
            _ => return None,
        };
        Some(Simplest::Value(result))
    }

    /// What is not negative needs no rounding towards zero, and a mask that covers a value does nothing.
    fn fold_binary(&mut self, op: BinaryOp, a: Value, constant: i64) -> Option<Simplest> {
        let range = self.range(a);
        if range.low < 0 || constant <= 0 {
            return None;
        }
        let is_power_of_two = constant.count_ones() == 1;
        let (op, operand) = match op {
            BinaryOp::And if range.high <= constant && constant & constant.wrapping_add(1) == 0 => {
                return Some(Simplest::Value(a));
            }
            BinaryOp::Rem if range.high < constant => return Some(Simplest::Value(a)),
            BinaryOp::Div if is_power_of_two => (BinaryOp::Shr, self.graph.int(constant.trailing_zeros() as i32)),
            BinaryOp::Rem if is_power_of_two => {
                (BinaryOp::And, self.graph.constant(self.graph.kind_of(a), constant - 1))
            }
            _ => return None,
        };
        Some(Simplest::Instruction(Op::Binary(op), smallvec![a, operand]))
    }
}
