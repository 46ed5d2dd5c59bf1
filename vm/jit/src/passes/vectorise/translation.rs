//! From the scalar body to the vector body.
//!
//! Java computes in `int`s, but a store or a cast often keeps only their low bits. So a value is translated on demand, for
//! the size of lane that its user needs. Most operations pass that demand on to their operands. Those that look at the
//! upper bits, such as comparisons, take the narrowest lanes that hold their operands whole.
//!
//! Branches become masks, by if-conversion (Allen, Kennedy, Porterfield and Warren, 1983).

use cortado_classfile::{BasicType, BinaryOp, Condition};
use cortado_runtime::MathFunction;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::analysis::{Analysis, Comparison, Event, Predicate, StreamAccess};
use super::body::BodyBuilder;
use super::ranges::Range;
use super::reductions::Total;
use crate::ir::vector::{Lane, Vector, VectorOp};
use crate::ir::{BlockId, Graph, Op, Test, Value};

pub(super) struct Translation {
    pub(super) body: BodyBuilder,
    /// In the order of the vector loop's results.
    pub(super) totals: Vec<Total>,
}

pub(super) struct Translator<'a> {
    pub(super) graph: &'a Graph,
    pub(super) analysis: &'a Analysis<'a>,
    pub(super) body: BodyBuilder,
    pub(super) totals: Vec<Total>,
    /// The vector of each load, in lanes of its elements' size.
    loads: FxHashMap<Value, Vector>,
    translated: FxHashMap<(Value, Lane), Vector>,
    masks: FxHashMap<BlockId, Vector>,
}

/// `None` if the body has an operation without a vector form, or carries a value that is no counter and no total.
pub(super) fn translate(analysis: &Analysis) -> Option<Translation> {
    let graph = analysis.graph;
    let mut translator = Translator {
        graph,
        analysis,
        body: BodyBuilder::default(),
        totals: Vec::new(),
        loads: FxHashMap::default(),
        translated: FxHashMap::default(),
        masks: FxHashMap::default(),
    };
    for &event in &analysis.events {
        match event {
            Event::Access(index) => translator.access(&analysis.accesses[index])?,
            Event::Stop(block, comparison) => {
                let mask = translator.mask_within(block, comparison)?;
                translator.body.append(VectorOp::StopIf, translator.body.lane_of(mask).as_integer(), &[mask]);
            }
        }
    }
    for &phi in &graph[analysis.scalar.header].phis {
        if analysis.scalar.stride_of(graph, phi).is_none() {
            translator.reduce(phi)?;
        }
    }
    Some(Translation { body: translator.body, totals: translator.totals })
}

fn is_signed(narrow: BasicType) -> bool {
    !matches!(narrow, BasicType::Boolean | BasicType::Char)
}

/// The first integer lane from `narrowest` on that `suffices`, or else `full`.
fn first_lane(narrowest: Lane, full: Lane, suffices: impl Fn(Lane) -> bool) -> Lane {
    Lane::INTEGERS.into_iter().find(|&lane| narrowest <= lane && lane < full && suffices(lane)).unwrap_or(full)
}

impl Translator<'_> {
    pub(super) fn full_lane(&self, value: Value) -> Option<Lane> {
        Lane::of_kind(self.graph.kind_of(value))
    }

    fn access(&mut self, access: &StreamAccess) -> Option<()> {
        let node = &self.graph[access.node];
        let lane = Lane::of_type(access.element)?;
        let element = self.body.element(access, lane);
        if !access.is_store {
            let loaded = self.body.append(VectorOp::Load(element), lane, &[]);
            self.loads.insert(access.node, loaded);
            return Some(());
        }
        let mut inputs = vec![self.vector(node.inputs[2], lane)?];
        if self.analysis.predicate(node.block) != Predicate::Always {
            let mask = self.block_mask(node.block)?;
            inputs.push(self.body.resize(mask, lane, true));
        }
        self.body.append(VectorOp::Store(element), lane, &inputs);
        Some(())
    }

    /// The lanes in which `comparison` holds.
    pub(super) fn mask(&mut self, comparison: Comparison) -> Option<Vector> {
        let Comparison { test, left, right } = comparison;
        let mut lane = self.full_lane(left)?;
        if !lane.is_float() {
            let range = Range::of(self.graph, left).union(Range::of(self.graph, right));
            let ignores_sign = test == Test::EQUAL || test == Test::UNEQUAL;
            lane = first_lane(Lane::I8, lane, |lane| {
                range.fits_signed(lane) || (ignores_sign && range.fits_unsigned(lane))
            });
        }
        let inputs = [self.vector(left, lane)?, self.vector(right, lane)?];
        Some(self.body.pure(VectorOp::Compare(test), lane, &inputs))
    }

    /// The lanes in which `block` runs and `comparison` holds.
    fn mask_within(&mut self, block: BlockId, comparison: Comparison) -> Option<Vector> {
        let holds = self.mask(comparison)?;
        if self.analysis.predicate(block) == Predicate::Always {
            return Some(holds);
        }
        let runs = self.block_mask(block)?;
        Some(self.body.combine_masks(BinaryOp::And, runs, holds))
    }

    /// The lanes in which `block` runs.
    pub(super) fn block_mask(&mut self, block: BlockId) -> Option<Vector> {
        if let Some(&known) = self.masks.get(&block) {
            return Some(known);
        }
        let mask = match self.analysis.predicate(block) {
            Predicate::Always => self.body.constant(Lane::I8, -1),
            Predicate::Arm(parent, comparison) => self.mask_within(parent, comparison)?,
            Predicate::Merge(merge) => {
                let mut edges = self.graph[merge].predecessors.iter().filter(|&&from| self.analysis.covers(from));
                let mut mask = self.block_mask(*edges.next()?)?;
                for &from in edges {
                    let other = self.block_mask(from)?;
                    mask = self.body.combine_masks(BinaryOp::Or, mask, other);
                }
                mask
            }
        };
        self.masks.insert(block, mask);
        Some(mask)
    }

    /// The low bits of `value` in each iteration. `lane` is the full one for its kind or, for an integer, a narrower one.
    pub(super) fn vector(&mut self, value: Value, lane: Lane) -> Option<Vector> {
        if let Some(&known) = self.translated.get(&(value, lane)) {
            return Some(known);
        }
        let vector = self.translate(value, lane)?;
        self.translated.insert((value, lane), vector);
        Some(vector)
    }

    fn full_vector(&mut self, value: Value) -> Option<Vector> {
        self.vector(value, self.full_lane(value)?)
    }

    fn translate(&mut self, value: Value, lane: Lane) -> Option<Vector> {
        let node = &self.graph[value];
        let inputs = &node.inputs[..];
        match node.op {
            Op::Constant(bits) => Some(self.body.constant(lane, bits)),
            _ if self.analysis.is_uniform(value) => Some(self.body.splat(lane, value)),
            Op::Phi if node.block == self.analysis.scalar.header => self.induction_variable(value, lane),
            Op::Phi => {
                let mut arrivals = self.analysis.arrivals(value);
                let mut merged = self.vector(arrivals.pop()?.1, lane)?;
                for (from, input) in arrivals {
                    let mask = self.block_mask(from)?;
                    let input = self.vector(input, lane)?;
                    merged = self.body.select(lane, mask, input, merged);
                }
                Some(merged)
            }
            Op::Load(access) => Some(self.body.resize(*self.loads.get(&value)?, lane, is_signed(access.kind))),
            Op::Binary(op) => self.binary(op, inputs[0], inputs[1], lane),
            Op::Negate => {
                let operand = self.vector(inputs[0], lane)?;
                Some(self.body.negate(lane, operand))
            }
            Op::Convert(to) => self.convert(inputs[0], to, lane),
            Op::Test(test) => {
                let mask = self.mask(Comparison::of(self.graph, value, test))?;
                let mask = self.body.resize(mask, lane, true);
                Some(self.body.with_constant(BinaryOp::And, lane, mask, 1))
            }
            Op::Select(test) => {
                let mask = self.mask(Comparison::of(self.graph, value, test))?;
                let then = self.vector(inputs[2], lane)?;
                let otherwise = self.vector(inputs[3], lane)?;
                Some(self.body.select(lane, mask, then, otherwise))
            }
            Op::Math(function) => self.math(function, inputs, lane),
            _ => None,
        }
    }

    fn induction_variable(&mut self, phi: Value, lane: Lane) -> Option<Vector> {
        let stride = self.analysis.scalar.stride_of(self.graph, phi)?;
        let wide = if stride.abs() == 1 { lane } else { lane.max(Lane::I16) };
        let first = self.body.splat(wide, phi);
        let mut progress = self.body.pure(VectorOp::Iteration, wide, &[]);
        if stride.abs() != 1 {
            progress = self.body.with_constant(BinaryOp::Mul, wide, progress, stride.abs());
        }
        let counter = self.body.binary(if stride > 0 { BinaryOp::Add } else { BinaryOp::Sub }, wide, first, progress);
        Some(self.body.resize(counter, lane, true))
    }

    fn binary(&mut self, op: BinaryOp, left: Value, right: Value, lane: Lane) -> Option<Vector> {
        let result = match op {
            BinaryOp::Shl | BinaryOp::Shr | BinaryOp::Ushr => self.shift(op, left, right, lane)?,
            BinaryOp::Div | BinaryOp::Rem if !lane.is_float() => self.divide(op, left, self.graph.bits_of(right)?)?,
            BinaryOp::Rem => return None,
            _ => {
                let wide = if op == BinaryOp::Mul { lane.max(Lane::I16) } else { lane };
                let a = self.vector(left, wide)?;
                let b = self.vector(right, wide)?;
                self.body.binary(op, wide, a, b)
            }
        };
        Some(self.body.resize(result, lane, true))
    }

    /// A shift in lanes that are at least as wide as `needed`.
    fn shift(&mut self, op: BinaryOp, value: Value, distance: Value, needed: Lane) -> Option<Vector> {
        let full = self.full_lane(value)?;
        let Some(distance) = self.graph.bits_of(distance) else {
            let operand = self.vector(value, full)?;
            let distance = self.full_vector(distance)?;
            let distance = self.body.with_constant(BinaryOp::And, Lane::I32, distance, (full.bits() - 1).into());
            let distance = self.body.resize(distance, full, false);
            return Some(self.body.binary(op, full, operand, distance));
        };
        let distance = distance as u32 & (full.bits() - 1);
        let range = Range::of(self.graph, value);
        // The lanes must have the bits that are shifted into the result, or else the shift must make them up correctly.
        let narrow_op = |lane: Lane| {
            if distance >= lane.bits() {
                None
            } else if op == BinaryOp::Shl || distance + needed.bits() <= lane.bits() {
                Some(op)
            } else if range.fits_unsigned(lane) {
                Some(BinaryOp::Ushr)
            } else {
                (op == BinaryOp::Shr && range.fits_signed(lane)).then_some(op)
            }
        };
        let lane = first_lane(needed.max(Lane::I16), full, |lane| narrow_op(lane).is_some());
        let op = if lane == full { op } else { narrow_op(lane)? };
        let operand = self.vector(value, lane)?;
        Some(self.body.shift(op, lane, operand, distance))
    }

    /// Division by a constant, as in Granlund and Montgomery's "Division by Invariant Integers using Multiplication" (1994).
    fn divide(&mut self, op: BinaryOp, dividend: Value, divisor: i64) -> Option<Vector> {
        let lane = self.full_lane(dividend)?;
        let is_power_of_two = divisor.count_ones() == 1;
        if divisor <= 1 || (lane == Lane::I64 && !is_power_of_two) {
            return None;
        }
        let a = self.vector(dividend, lane)?;
        let sign = self.body.shift(BinaryOp::Shr, lane, a, lane.bits() - 1);
        let quotient = if is_power_of_two {
            let bias = self.body.with_constant(BinaryOp::And, lane, sign, divisor - 1);
            let biased = self.body.binary(BinaryOp::Add, lane, a, bias);
            self.body.shift(BinaryOp::Shr, lane, biased, divisor.ilog2())
        } else {
            // The multiplier's top bit is set, so as a signed number it is too small by 2^32.
            let multiplier = self.body.constant(lane, (1 << (32 + divisor.ilog2())) / divisor + 1);
            let high = self.body.pure(VectorOp::Math(MathFunction::MultiplyHigh), lane, &[a, multiplier]);
            let corrected = self.body.binary(BinaryOp::Add, lane, high, a);
            let rounded_down = self.body.shift(BinaryOp::Shr, lane, corrected, divisor.ilog2());
            self.body.binary(BinaryOp::Sub, lane, rounded_down, sign)
        };
        if op == BinaryOp::Div {
            return Some(quotient);
        }
        let product = self.body.with_constant(BinaryOp::Mul, lane, quotient, divisor);
        Some(self.body.binary(BinaryOp::Sub, lane, a, product))
    }

    fn convert(&mut self, value: Value, to: BasicType, lane: Lane) -> Option<Vector> {
        let from = self.full_lane(value)?;
        let target = Lane::of_type(to)?;
        if to == BasicType::Boolean {
            let operand = self.vector(value, lane)?;
            return Some(self.body.with_constant(BinaryOp::And, lane, operand, 1));
        }
        if !from.is_float() && !target.is_float() {
            let kept = self.vector(value, lane.min(from).min(target))?;
            return Some(self.body.resize(kept, lane, is_signed(to)));
        }
        let operand = self.vector(value, from)?;
        let converted = self.body.pure(VectorOp::Convert { from }, target, &[operand]);
        if target.is_float() {
            return Some(converted);
        }
        // What is too large, and NaN, have become the lowest integer. Java wants the highest, and 0.
        let limit = self.body.constant(from, from.encode(-(target.lowest() as f64)));
        let mut ordered_mask = |condition, other| {
            let test = Test { if_unordered: Some(false), ..Test::of(condition) };
            let mask = self.body.pure(VectorOp::Compare(test), from, &[operand, other]);
            self.body.resize(mask, target, true)
        };
        let is_too_large = ordered_mask(Condition::Ge, limit);
        let is_number = ordered_mask(Condition::Eq, operand);
        let saturated = self.body.binary(BinaryOp::Xor, target, converted, is_too_large);
        let result = self.body.binary(BinaryOp::And, target, saturated, is_number);
        Some(self.body.resize(result, lane, true))
    }

    fn math(&mut self, function: MathFunction, operands: &[Value], needed: Lane) -> Option<Vector> {
        let mut lane = self.full_lane(operands[0])?;
        let result = match function {
            MathFunction::Reinterpret => self.vector(operands[0], lane)?,
            MathFunction::MultiplyHigh => return None,
            MathFunction::RotateLeft | MathFunction::RotateRight => {
                let operand = self.vector(operands[0], lane)?;
                let distance = self.full_vector(operands[1])?;
                let distance = self.body.resize(distance, lane, false);
                self.body.pure(VectorOp::Math(function), lane, &[operand, distance])
            }
            _ => {
                if !lane.is_float() && matches!(function, MathFunction::Min | MathFunction::Max | MathFunction::Abs) {
                    let range = operands.iter().map(|&operand| Range::of(self.graph, operand)).reduce(Range::union)?;
                    lane = first_lane(needed, lane, |lane| range.fits_signed(lane));
                }
                let inputs: SmallVec<[_; 3]> =
                    operands.iter().map(|&operand| self.vector(operand, lane)).collect::<Option<_>>()?;
                self.body.pure(VectorOp::Math(function), lane, &inputs)
            }
        };
        Some(self.body.resize(result, needed, true))
    }
}
