//! Vectorised loops. Each is a leaf routine after the method's code, with the C calling convention.
//!
//! A routine's one argument is the address of some words: the number of iterations, the address of each stream's first
//! element, and then the scalars. It returns the number of iterations that it has run, and leaves its totals in the first
//! words. No collection can happen meanwhile, so it may keep addresses within objects.

mod avx;

pub(crate) use self::avx::Avx;
use super::{Lowerer, type_of};
use crate::backend::lir::{self, Convention, Type};
use crate::ir::vector::{VectorBody, VectorLoop, VectorOp};
use crate::ir::{Op, Value};

const WORD_BYTES: usize = 8;
const COUNT_WORD: usize = 0;

fn stream_word(stream: usize) -> usize {
    COUNT_WORD + 1 + stream
}

fn scalar_word(body: &VectorBody, scalar: usize) -> usize {
    stream_word(body.streams.len()) + scalar
}

impl Lowerer<'_> {
    pub(super) fn lower_vector(&mut self, value: Value) -> Option<lir::Value> {
        let node = &self.graph[value];
        match node.op {
            Op::VectorLoop(index) => self.run_vector_loop(&self.graph.vector_loops[index as usize], &node.inputs),
            Op::VectorResult(number) => {
                Some(self.load(type_of(node.kind?), lir::Value::STACK, usize::from(number) * WORD_BYTES))
            }
            _ => None,
        }
    }

    fn set_word(&mut self, word: usize, value: lir::Value) {
        self.store(value, lir::Value::STACK, word * WORD_BYTES);
    }

    fn run_vector_loop(&mut self, vector_loop: &VectorLoop, inputs: &[Value]) -> Option<lir::Value> {
        let body = &vector_loop.body;
        let (streams, scalars) = inputs[1..].split_at(2 * body.streams.len());
        let totals = body.instructions.iter().filter(|instruction| matches!(instruction.op, VectorOp::Reduce(_)));
        let words = scalar_word(body, scalars.len()).max(totals.count());
        self.function.reserve_outgoing((words * WORD_BYTES) as u32);

        let count = self.register(inputs[0]);
        self.set_word(COUNT_WORD, count);
        for (stream, (lane, start)) in body.streams.iter().zip(streams.chunks(2)).enumerate() {
            let array = self.address(start[0]);
            let elements = self.add(array, self.target.heap.layout.array_base(lane.size_log2()).into());
            let first = self.register(start[1]);
            let first = self.widen(first);
            let offset = self.shift_left(first, lane.size_log2().into());
            let address = self.ins().iadd(elements, offset);
            self.set_word(stream_word(stream), address);
        }
        for (scalar, &value) in scalars.iter().enumerate() {
            let value = self.register(value);
            self.set_word(scalar_word(body, scalar), value);
        }
        let routine = self.function.embed(vector_loop.machine_code.clone());
        self.ins().call(Convention::C, routine, &[lir::Value::STACK], Some(Type::I32), None)
    }
}
