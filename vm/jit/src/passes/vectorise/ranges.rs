//! The ranges of `int`s, by interval arithmetic, which tell how narrow their lanes may be.

use cortado_classfile::{BasicType, BinaryOp, Kind};
use cortado_runtime::MathFunction;

use crate::ir::vector::Lane;
use crate::ir::{Graph, Op, Value};

/// How many instructions back the analysis looks.
const DEPTH: u32 = 6;

/// Both ends are included.
#[derive(Clone, Copy)]
pub(super) struct Range {
    low: i64,
    high: i64,
}

impl Range {
    const INT: Range = Range { low: i32::MIN as i64, high: i32::MAX as i64 };
    const LONG: Range = Range { low: i64::MIN, high: i64::MAX };

    pub(super) fn of(graph: &Graph, value: Value) -> Range {
        if graph.kind_of(value) == Kind::Int { Range::of_int(graph, value, DEPTH) } else { Range::LONG }
    }

    fn of_type(narrow: BasicType) -> Range {
        match narrow {
            BasicType::Boolean => Range { low: 0, high: 1 },
            BasicType::Byte => Range { low: i8::MIN.into(), high: i8::MAX.into() },
            BasicType::Short => Range { low: i16::MIN.into(), high: i16::MAX.into() },
            BasicType::Char => Range { low: 0, high: u16::MAX.into() },
            _ => Range::INT,
        }
    }

    fn of_int(graph: &Graph, value: Value, depth: u32) -> Range {
        let node = &graph[value];
        let input = |index: usize| Range::of_int(graph, node.inputs[index], depth - 1);
        let range = match node.op {
            Op::Constant(bits) => Range { low: bits, high: bits },
            // `Unsafe` can put any byte in a `boolean`.
            Op::Load(access) if access.kind == BasicType::Boolean => Range { low: 0, high: u8::MAX.into() },
            Op::Load(access) => Range::of_type(access.kind),
            Op::Convert(to) => Range::of_type(to),
            Op::Test(_) => Range::of_type(BasicType::Boolean),
            _ if depth == 0 => Range::INT,
            Op::Binary(op) => input(0).combined(op, input(1)),
            Op::Select(_) => input(2).union(input(3)),
            Op::Phi if node.inputs.len() == 2 => input(0).union(input(1)),
            Op::Math(MathFunction::Min) => input(0).each_end(input(1), i64::min),
            Op::Math(MathFunction::Max) => input(0).each_end(input(1), i64::max),
            Op::Math(MathFunction::Abs) => {
                let Range { low, high } = input(0);
                Range { low: 0, high: high.max(-low) }
            }
            _ => Range::INT,
        };
        // An operation that may overflow can give anything.
        if range.fits_signed(Lane::I32) { range } else { Range::INT }
    }

    fn each_end(self, other: Range, function: fn(i64, i64) -> i64) -> Range {
        Range { low: function(self.low, other.low), high: function(self.high, other.high) }
    }

    fn combined(self, op: BinaryOp, other: Range) -> Range {
        let distance = if other.low == other.high { Some(other.low & 31) } else { None };
        match (op, distance) {
            (BinaryOp::Add, _) => self.each_end(other, |a, b| a + b),
            (BinaryOp::Sub, _) => Range { low: self.low - other.high, high: self.high - other.low },
            (BinaryOp::Mul, _) => self.times(other.low).union(self.times(other.high)),
            (BinaryOp::Shl, Some(distance)) => self.times(1 << distance),
            (BinaryOp::Shr, Some(distance)) => Range { low: self.low >> distance, high: self.high >> distance },
            (BinaryOp::Ushr, _) if self.low >= 0 => self.combined(BinaryOp::Shr, other),
            (BinaryOp::And, _) if other.low >= 0 => Range { low: 0, high: other.high },
            _ => Range::INT,
        }
    }

    fn times(self, factor: i64) -> Range {
        let [a, b] = [self.low * factor, self.high * factor];
        Range { low: a.min(b), high: a.max(b) }
    }

    pub(super) fn union(self, other: Range) -> Range {
        Range { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub(super) fn fits_signed(self, lane: Lane) -> bool {
        lane.lowest() <= self.low && self.high <= !lane.lowest()
    }

    pub(super) fn fits_unsigned(self, lane: Lane) -> bool {
        self.low >= 0 && self.high >> 1 <= !lane.lowest()
    }
}
