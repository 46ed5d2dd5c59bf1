//! Equality of strings. Most are short or differ in length, and then a call would cost more than the comparison.

use cortado_classfile::{BasicType, BinaryOp, Kind};
use cortado_runtime::MathFunction;

use crate::builder::Builder;
use crate::builder::calls::Call;
use crate::builder::facts::Comparison;
use crate::ir::{Op, Test, Value};

const WORD_BYTES: i32 = 8;

const DIFFERENT_LENGTH_PROBABILITY: f32 = 0.3;
const SHORT_PROBABILITY: f32 = 0.8;

impl Builder<'_> {
    /// Pushes whether the two `byte[]`s of `call` are equal. `otherwise` does that for empty and for long ones.
    pub(super) fn compare_strings(&mut self, call: &Call, otherwise: impl FnOnce(&mut Self)) {
        let arrays = [call.arguments[0], call.arguments[1]];
        let [length, other_length] = arrays.map(|array| self.length(array));
        let push_false = |this: &mut Self| {
            let result = this.graph.int(0);
            this.push(result);
        };
        let compare_short = |this: &mut Self| {
            let result = this.are_equal_if_short(arrays, length);
            this.push(result);
        };
        let compare_contents = |this: &mut Self| {
            let last_index = this.with_constant(BinaryOp::Sub, length, 1);
            let limit = this.graph.int(2 * WORD_BYTES);
            this.diamond(Comparison::new(Test::BELOW, last_index, limit), SHORT_PROBABILITY, compare_short, otherwise);
        };
        let lengths_differ = Comparison::new(Test::UNEQUAL, length, other_length);
        self.diamond(lengths_differ, DIFFERENT_LENGTH_PROBABILITY, push_false, compare_contents);
    }

    /// Compares arrays of 1 to 16 bytes by their first and their last word, which may overlap. The word of an array that
    /// is shorter than a word begins in its header, and those bytes are shifted out.
    fn are_equal_if_short(&mut self, arrays: [Value; 2], length: Value) -> Value {
        let word_bytes = self.graph.int(WORD_BYTES);
        let first_end = self.pure(Op::Math(MathFunction::Min), Kind::Int, &[length, word_bytes]);
        let first = self.difference_before(arrays, first_end);
        let last = self.difference_before(arrays, length);
        let difference = self.binary(BinaryOp::Or, first, last);
        let header_bytes = self.binary(BinaryOp::Sub, word_bytes, first_end);
        let header_bits = self.with_constant(BinaryOp::Shl, header_bytes, 3);
        let difference = self.binary(BinaryOp::Ushr, difference, header_bits);
        let are_equal = self.with_zero(Test::EQUAL, difference);
        self.test_value(are_equal)
    }

    /// The exclusive or of the arrays' little-endian words that end before the element with index `end`.
    fn difference_before(&mut self, arrays: [Value; 2], end: Value) -> Value {
        let base = self.cx.vm.heap.layout().array_base(0);
        let end = self.convert(end, BasicType::Long);
        let offset = self.with_constant(BinaryOp::Add, end, i64::from(base) - i64::from(WORD_BYTES));
        let [a, b] = arrays.map(|array| self.raw_load(BasicType::Long, [array, offset], false));
        self.binary(BinaryOp::Xor, a, b)
    }
}
