//! Puts a vector loop before its scalar loop. It runs in strips, with a poll between them.
//!
//! ```text
//! strip:  phis for those of the scalar loop
//!         the preconditions, each of which may lower the count or go to `rest`
//!         done = VectorLoop count
//!         advance the counters and the totals
//!         if done is a whole strip: poll, and go to `strip`
//! rest:   the scalar loop
//! ```

use cortado_classfile::{BasicType, BinaryOp, Condition, Kind};
use rustc_hash::FxHashMap;

use super::analysis::{Comparison, Precondition, Subscript};
use super::body::Stream;
use super::reductions::Total;
use crate::ir::vector::VectorLoop;
use crate::ir::{BlockId, Graph, Op, Relation, Test, Value};
use crate::passes::loops::Loop;

/// The steps between two polls. They take some microseconds.
const STEPS_IN_STRIP: u32 = 2048;
/// The share of the entries in which a precondition is taken to fail, or a second strip to follow.
const RARE: f32 = 0.05;

pub(super) struct Plan {
    pub(super) vector_loop: VectorLoop,
    pub(super) preconditions: Vec<Precondition>,
    pub(super) streams: Vec<Stream>,
    pub(super) scalars: Vec<Value>,
    pub(super) totals: Vec<Total>,
    pub(super) poll: Value,
    pub(super) min_iterations: u32,
}

struct Rewriter<'a> {
    graph: &'a mut Graph,
    /// The block that is being filled.
    block: BlockId,
    /// Where a failed precondition goes.
    skip: BlockId,
    /// The values of the scalar loop in the first iteration of the strip.
    first: FxHashMap<Value, Value>,
    /// How many iterations the preconditions so far allow.
    count: Value,
    min_iterations: u32,
    lanes: u32,
    descends: bool,
}

pub(super) fn insert_vector_loop(graph: &mut Graph, scalar: &Loop, plan: Plan) {
    let phis = graph[scalar.header].phis.clone();
    let frequency = graph[scalar.preheader].frequency;
    let is_cold = graph[scalar.preheader].is_cold;
    let lanes = plan.vector_loop.body.lanes;
    let strip_length = graph.int((STEPS_IN_STRIP * lanes) as i32);
    lower_frequencies(graph, scalar, plan.min_iterations);

    let strip = graph.new_block(&[], frequency, is_cold);
    let skip = graph.new_block(&[], RARE * frequency, is_cold);
    let rest = graph.new_block(&[], frequency, is_cold);
    let mut at_start = Vec::new();
    for &phi in &phis {
        let initial = graph[phi].inputs[0];
        at_start.push(graph.new_phi(graph[phi].kind, &[initial], strip));
        graph[phi].inputs[0] = graph.new_phi(graph[phi].kind, &[], rest);
    }
    graph[scalar.preheader].successors[0] = strip;
    graph[strip].predecessors.push(scalar.preheader);
    graph.append(rest, Op::Jump, None, &[]);
    graph[rest].successors.push(scalar.header);
    graph[scalar.header].predecessors[0] = rest;

    let mut rewriter = Rewriter {
        graph,
        block: strip,
        skip,
        first: phis.iter().copied().zip(at_start.iter().copied()).collect(),
        count: strip_length,
        min_iterations: plan.min_iterations,
        lanes,
        descends: plan.vector_loop.body.descends,
    };
    for precondition in &plan.preconditions {
        rewriter.check(precondition);
    }
    let (done, results) = rewriter.run_strip(&plan);
    let mut at_end = Vec::new();
    for &phi in &phis {
        at_end.push(match scalar.stride_of(rewriter.graph, phi) {
            Some(stride) => rewriter.advance(phi, stride, done),
            None => rewriter.accumulate(phi, &plan.totals, &results),
        });
    }
    let [finished, again] = rewriter.branch(Test::UNEQUAL, done, strip_length);

    if !graph[skip].predecessors.is_empty() {
        jump(graph, skip, rest, &at_start);
    }
    jump(graph, finished, rest, &at_end);
    let poll = graph.append(again, graph[plan.poll].op, None, &[]);
    let advanced = |value| phis.iter().position(|&phi| phi == value).map_or(value, |index| at_end[index]);
    graph[poll].state = graph[plan.poll].state.map(|state| graph.map_state(state, advanced));
    jump(graph, again, strip, &at_end);
    graph.vector_loops.push(plan.vector_loop);
}

fn jump(graph: &mut Graph, from: BlockId, to: BlockId, arguments: &[Value]) {
    graph.append(from, Op::Jump, None, &[]);
    graph[from].successors.push(to);
    graph.add_predecessor(to, from, arguments);
}

/// Of a loop that is mostly long enough for vectors, only a few scalar iterations remain.
fn lower_frequencies(graph: &mut Graph, scalar: &Loop, min_iterations: u32) {
    const REMAINING_TRIPS: f32 = 3.0;
    let trips = scalar.expected_trips(graph);
    if trips >= 2.0 * min_iterations as f32 {
        for &block in &scalar.blocks {
            graph[block].frequency *= REMAINING_TRIPS / trips;
        }
    }
}

impl Rewriter<'_> {
    fn first(&self, value: Value) -> Value {
        self.first.get(&value).copied().unwrap_or(value)
    }

    fn pure(&mut self, op: Op, kind: Kind, inputs: &[Value]) -> Value {
        self.graph.append(self.block, op, Some(kind), inputs)
    }

    fn binary(&mut self, op: BinaryOp, a: Value, b: Value) -> Value {
        if matches!(op, BinaryOp::Add | BinaryOp::Sub) && self.graph.bits_of(b) == Some(0) {
            return a;
        }
        self.pure(Op::Binary(op), self.graph.kind_of(a), &[a, b])
    }

    /// A constant of the kind of `other`.
    fn like(&mut self, other: Value, constant: i64) -> Value {
        self.graph.constant(self.graph.kind_of(other), constant)
    }

    fn add(&mut self, value: Value, amount: i64) -> Value {
        let amount = self.like(value, amount);
        self.binary(BinaryOp::Add, value, amount)
    }

    fn converted(&mut self, value: Value, kind: Kind) -> Value {
        if self.graph.kind_of(value) == kind {
            return value;
        }
        self.pure(Op::Convert(if kind == Kind::Long { BasicType::Long } else { BasicType::Int }), kind, &[value])
    }

    /// Ends the block with a test that mostly holds, and returns its successors.
    fn branch(&mut self, test: Test, a: Value, b: Value) -> [BlockId; 2] {
        self.graph.append(self.block, Op::Branch(test), None, &[a, b]);
        let frequency = self.graph[self.block].frequency;
        let is_cold = self.graph[self.block].is_cold;
        [frequency, RARE * frequency].map(|frequency| self.graph.new_block(&[self.block], frequency, is_cold))
    }

    fn require(&mut self, test: Test, a: Value, b: Value) {
        let [holds, fails] = self.branch(test, a, b);
        jump(self.graph, fails, self.skip, &[]);
        self.block = holds;
    }

    /// Allows no more iterations than `room`, which is unsigned.
    fn limit(&mut self, room: Value) {
        let kind = self.graph.kind_of(room);
        let fewest = self.like(room, self.min_iterations.into());
        self.require(Test::BELOW.negated(), room, fewest);
        let count = self.converted(self.count, kind);
        let smaller = self.pure(Op::Select(Test::BELOW), kind, &[room, count, room, count]);
        self.count = self.converted(smaller, Kind::Int);
    }

    /// Allows as many iterations as `test` holds in, for a counter that moves by `step`, and a limit.
    fn bound(&mut self, test: Test, counter: Value, limit: Value, step: i64) {
        use Condition::*;
        if test != Test::UNEQUAL {
            self.require(test, counter, limit);
        }
        let highest = if self.graph.kind_of(counter) == Kind::Long { i64::MAX } else { i32::MAX.into() };
        // A value at which to stop. A counter that moves away from its limit stops before it wraps around.
        let end = match (test.relation, step > 0) {
            (Relation::Signed(Le), true) | (Relation::Signed(Ge), false) => self.add(limit, step),
            (Relation::Signed(Gt | Ge), true) => self.like(counter, highest),
            (Relation::Signed(Lt | Le), false) => self.like(counter, !highest),
            (Relation::Below(_), false) => self.like(counter, -1),
            _ => limit,
        };
        let room =
            if step > 0 { self.binary(BinaryOp::Sub, end, counter) } else { self.binary(BinaryOp::Sub, counter, end) };
        self.limit(room);
    }

    /// In how many iterations the stream at `from` comes to the element `to`; -1 if they are in different arrays.
    fn distance(&mut self, from: Subscript, to: Subscript) -> Value {
        let (low, high) = if self.descends { (to, from) } else { (from, to) };
        let gap = self.binary(BinaryOp::Sub, self.first(high.index), self.first(low.index));
        if from.array == to.array {
            return gap;
        }
        let never = self.graph.int(-1);
        self.pure(Op::Select(Test::EQUAL), Kind::Int, &[self.first(from.array), self.first(to.array), gap, never])
    }

    fn check(&mut self, precondition: &Precondition) {
        match *precondition {
            Precondition::Compute(value) => {
                let inputs: Vec<_> = self.graph[value].inputs.iter().map(|&input| self.first(input)).collect();
                let copy = self.graph.append(self.block, self.graph[value].op, self.graph[value].kind, &inputs);
                self.first.insert(value, copy);
            }
            Precondition::Forward { phi, input } => {
                self.first.insert(phi, self.first(input));
            }
            Precondition::Holds(Comparison { test, left, right }) => {
                self.require(test, self.first(left), self.first(right));
            }
            Precondition::Bounds { comparison: Comparison { test, left, right }, step } => {
                self.bound(test, self.first(left), self.first(right), step);
            }
            Precondition::InBounds { subscript, step } => {
                let length = self.pure(Op::Length, Kind::Int, &[self.first(subscript.array)]);
                let index = self.first(subscript.index);
                if step == 0 {
                    self.require(Test::BELOW, index, length);
                } else {
                    self.bound(Test::BELOW, index, length, step);
                }
            }
            Precondition::IsNotZero(divisor) => {
                let zero = self.like(divisor, 0);
                self.require(Test::UNEQUAL, self.first(divisor), zero);
            }
            Precondition::Independent { earlier, later } => {
                let distance = self.distance(earlier, later);
                let beyond_next = self.add(distance, -1);
                let other_lanes = self.graph.int(self.lanes as i32 - 1);
                self.require(Test::BELOW.negated(), beyond_next, other_lanes);
            }
            Precondition::Spares { stored, loaded } => {
                let distance = self.distance(stored, loaded);
                self.limit(distance);
            }
        }
    }

    /// Returns the number of iterations that have run, and what they have contributed to each total.
    fn run_strip(&mut self, plan: &Plan) -> (Value, Vec<Value>) {
        let starts = plan.streams.iter().flat_map(|stream| [stream.start.array, stream.start.index]);
        let mut inputs = vec![self.count];
        inputs.extend(starts.chain(plan.scalars.iter().copied()).map(|value| self.first(value)));
        let op = Op::VectorLoop(self.graph.vector_loops.len() as u32);
        let done = self.graph.append(self.block, op, Some(Kind::Int), &inputs);
        let mut results = Vec::new();
        for (number, total) in plan.totals.iter().enumerate() {
            let kind = self.graph[total.phi].kind;
            results.push(self.graph.append(self.block, Op::VectorResult(number as u8), kind, &[done]));
        }
        (done, results)
    }

    /// The value of an induction variable after `done` iterations.
    fn advance(&mut self, phi: Value, stride: i64, done: Value) -> Value {
        let mut progress = self.converted(done, self.graph.kind_of(phi));
        if stride.abs() != 1 {
            let factor = self.like(phi, stride.abs());
            progress = self.binary(BinaryOp::Mul, progress, factor);
        }
        self.binary(if stride > 0 { BinaryOp::Add } else { BinaryOp::Sub }, self.first(phi), progress)
    }

    /// The value of a reduction, given the results of the strip.
    fn accumulate(&mut self, phi: Value, totals: &[Total], results: &[Value]) -> Value {
        let kind = self.graph.kind_of(phi);
        let mut value = self.first(phi);
        for (total, &result) in totals.iter().zip(results).filter(|(total, _)| total.phi == phi) {
            value = self.pure(total.reduction.scalar_op(), kind, &[value, result]);
            if let Some(narrow) = total.narrowing {
                value = self.pure(Op::Convert(narrow), kind, &[value]);
            }
        }
        value
    }
}
