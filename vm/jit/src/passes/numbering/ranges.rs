//! Intervals of integers, and what arithmetic makes of them.

use cortado_classfile::{BasicType, BinaryOp, Kind};
use cortado_runtime::MathFunction;

use crate::ir::{Graph, Op, Value};

/// The values from `low` to `high`, both included. For a reference, 0 stands for null and any other number for an object.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::passes) struct Range {
    pub(in crate::passes) low: i64,
    pub(in crate::passes) high: i64,
}

impl Range {
    const NOT_NULL: Range = Range::new(1, i64::MAX);

    pub(super) const fn new(low: i64, high: i64) -> Range {
        Range { low, high }
    }

    /// All that a value of `kind` can be.
    pub(in crate::passes) fn all(kind: Kind) -> Range {
        match kind {
            Kind::Int => Range::new(i32::MIN.into(), i32::MAX.into()),
            Kind::Reference => Range::new(0, i64::MAX),
            _ => Range::new(i64::MIN, i64::MAX),
        }
    }

    pub(super) fn of_type(basic_type: BasicType) -> Range {
        match basic_type {
            // `Unsafe` can put any byte into a boolean.
            BasicType::Boolean => Range::new(0, u8::MAX.into()),
            BasicType::Byte => Range::new(i8::MIN.into(), i8::MAX.into()),
            BasicType::Char => Range::new(0, u16::MAX.into()),
            BasicType::Short => Range::new(i16::MIN.into(), i16::MAX.into()),
            _ => Range::all(Kind::of(basic_type).unwrap_or(Kind::Long)),
        }
    }

    pub(super) fn of_constant(op: Op) -> Option<Range> {
        match op {
            Op::Constant(bits) => Some(Range::new(bits, bits)),
            Op::Object(_) => Some(Range::NOT_NULL),
            _ => None,
        }
    }

    pub(super) fn only_value(self) -> Option<i64> {
        (self.low == self.high).then_some(self.low)
    }

    pub(super) fn is_within(self, other: Range) -> bool {
        other.low <= self.low && self.high <= other.high
    }

    pub(super) fn union(self, other: Range) -> Range {
        Range::new(self.low.min(other.low), self.high.max(other.high))
    }

    /// The results of an operation that is monotonic in each operand, unless it can overflow.
    fn combine(self, other: Range, kind: Kind, operation: impl Fn(i128, i128) -> i128) -> Option<Range> {
        let corners = [(self.low, other.low), (self.low, other.high), (self.high, other.low), (self.high, other.high)];
        let results = corners.map(|(a, b)| operation(a.into(), b.into()));
        let range = Range::new((*results.iter().min()?).try_into().ok()?, (*results.iter().max()?).try_into().ok()?);
        range.is_within(Range::all(kind)).then_some(range)
    }

    /// `None` if the sum can overflow.
    pub(super) fn plus(self, other: Range, kind: Kind) -> Option<Range> {
        let range = Range::new(self.low.checked_add(other.low)?, self.high.checked_add(other.high)?);
        range.is_within(Range::all(kind)).then_some(range)
    }
}

fn binary(op: BinaryOp, kind: Kind, a: Range, b: Range) -> Option<Range> {
    let width = 32 * i64::from(kind.slots());
    let distance = b.only_value().map(|distance| distance & (width - 1));
    match (op, distance) {
        (BinaryOp::Add, _) => a.plus(b, kind),
        (BinaryOp::Sub, _) => a.combine(b, kind, |a, b| a - b),
        (BinaryOp::Mul, _) => a.combine(b, kind, |a, b| a * b),
        (BinaryOp::Div, _) if b.low > 0 => a.combine(b, kind, |a, b| a / b),
        (BinaryOp::Rem, _) if b.low > 0 => Some(Range::new(if a.low >= 0 { 0 } else { 1 - b.high }, b.high - 1)),
        (BinaryOp::Rem, _) if a.low >= 0 => Some(Range::new(0, a.high)),
        (BinaryOp::Shl, Some(distance)) => a.combine(b, kind, |a, _| a << distance),
        (BinaryOp::Ushr, Some(distance @ 1..)) if a.low < 0 => {
            Some(Range::new(0, Range::all(kind).high >> (distance - 1)))
        }
        (BinaryOp::Ushr, _) if a.low < 0 => None,
        (BinaryOp::Shr | BinaryOp::Ushr, Some(distance)) => Some(Range::new(a.low >> distance, a.high >> distance)),
        (BinaryOp::Shr | BinaryOp::Ushr, None) => Some(a.union(Range::new(0, 0))),
        (BinaryOp::And, _) => {
            let highest = [a, b].into_iter().filter(|operand| operand.low >= 0).map(|operand| operand.high).min();
            Some(Range::new(0, highest?))
        }
        (BinaryOp::Or | BinaryOp::Xor, _) if a.low >= 0 && b.low >= 0 => {
            Some(Range::new(0, i64::MAX >> ((a.high | b.high).leading_zeros() - 1)))
        }
        _ => None,
    }
}

/// The range of an instruction's result, given those of its inputs; `None` if it may be anything.
pub(super) fn of_result(graph: &Graph, value: Value, range_of: impl Fn(Value) -> Range) -> Option<Range> {
    let node = &graph[value];
    let input = |index: usize| range_of(node.inputs[index]);
    match node.op {
        Op::New(_) | Op::NewArray(_) | Op::NewOfClass | Op::NewArrayOfClass { .. } => Some(Range::NOT_NULL),
        Op::Phi => node.inputs.iter().map(|&input| range_of(input)).reduce(Range::union),
        _ if !graph.is_integer(value) => None,
        Op::Binary(op) => binary(op, node.kind?, input(0), input(1)),
        Op::Convert(BasicType::Boolean) | Op::Test(_) => Some(Range::new(0, 1)),
        Op::Convert(to) if graph.is_integer(node.inputs[0]) && input(0).is_within(Range::of_type(to)) => Some(input(0)),
        Op::Convert(to) => Some(Range::of_type(to)),
        Op::Load(access) => Some(Range::of_type(access.kind)),
        Op::Length => Some(Range::new(0, i32::MAX.into())),
        Op::Compare(_) => Some(Range::new(-1, 1)),
        Op::Select(_) => Some(input(2).union(input(3))),
        Op::Math(MathFunction::Min) => input(0).combine(input(1), node.kind?, i128::min),
        Op::Math(MathFunction::Max) => input(0).combine(input(1), node.kind?, i128::max),
        Op::Math(MathFunction::BitCount | MathFunction::LeadingZeros | MathFunction::TrailingZeros) => {
            Some(Range::new(0, 64))
        }
        _ => None,
    }
}
