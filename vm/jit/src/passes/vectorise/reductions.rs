//! Reductions: values that each iteration combines with something that does not depend on them.
//!
//! The vector loop folds each iteration's *contribution* into a total, in any order. Floating-point sums and products
//! depend on their order, so their loops stay scalar.

use cortado_classfile::{BasicType, BinaryOp, Condition, Kind};
use cortado_runtime::MathFunction;
use rustc_hash::{FxHashMap, FxHashSet};

use super::analysis::{Comparison, Predicate};
use super::translation::Translator;
use crate::ir::vector::{Lane, Reduction, Vector, VectorOp};
use crate::ir::{Graph, Op, Test, Value};

/// How a result of the vector loop goes into a phi of the scalar loop. Several for one phi apply in their order.
pub(super) struct Total {
    pub(super) phi: Value,
    pub(super) reduction: Reduction,
    /// The type to which each iteration casts the total.
    pub(super) narrowing: Option<BasicType>,
}

/// What a value has combined with the total since the start of the iteration.
#[derive(Clone, Copy)]
enum Contribution {
    Nothing,
    Of(Vector),
}

/// The instructions between a phi and its value for the next iteration.
struct Chain {
    phi: Value,
    lane: Lane,
    /// All values that are computed from the phi.
    members: FxHashSet<Value>,
    /// Known from the first operation on.
    reduction: Option<Reduction>,
    contributions: FxHashMap<Value, Contribution>,
}

/// If `next` is `factor * phi + term` for an odd integer constant: that factor and the term.
fn horner_step(graph: &Graph, phi: Value, next: Value) -> Option<(i64, Value)> {
    let node = &graph[next];
    if node.op != Op::Binary(BinaryOp::Add) || !matches!(node.kind?, Kind::Int | Kind::Long) {
        return None;
    }
    [(0, 1), (1, 0)].into_iter().find_map(|(product, term)| {
        let factor = multiple_of(graph, phi, node.inputs[product])?;
        (factor & 1 == 1 && factor != 1).then_some((factor, node.inputs[term]))
    })
}

/// The constant by which `phi` is multiplied in `value`, as in `31 * h` or `(h << 5) - h`.
fn multiple_of(graph: &Graph, phi: Value, value: Value) -> Option<i64> {
    let node = &graph[value];
    let bits = i64::from(Lane::of_kind(node.kind?)?.bits());
    match (node.op, &node.inputs[..]) {
        (Op::Binary(BinaryOp::Mul), &[a, factor]) if a == phi => graph.bits_of(factor),
        (Op::Binary(BinaryOp::Shl), &[a, distance]) if a == phi => Some(1 << (graph.bits_of(distance)? & (bits - 1))),
        (Op::Binary(BinaryOp::Add), &[a, b]) if b == phi => Some(multiple_of(graph, phi, a)?.wrapping_add(1)),
        (Op::Binary(BinaryOp::Sub), &[a, b]) if b == phi => Some(multiple_of(graph, phi, a)?.wrapping_sub(1)),
        _ => None,
    }
}

/// The inverse of an odd number modulo 2^64, by Newton's method. The number is its own inverse in its low three bits, and
/// each round doubles the bits that are right.
fn modular_inverse(odd: i64) -> i64 {
    let mut inverse = odd;
    for _ in 0..5 {
        inverse = inverse.wrapping_mul(2i64.wrapping_sub(odd.wrapping_mul(inverse)));
    }
    inverse
}

impl Translator<'_> {
    /// `None` if `phi` is no reduction. Any other use of the running total fails in [`Translator::vector`].
    pub(super) fn reduce(&mut self, phi: Value) -> Option<()> {
        let graph = self.graph;
        let mut members = FxHashSet::from_iter([phi]);
        for value in self.analysis.scalar.blocks.iter().flat_map(|&block| graph.instructions(block)) {
            if graph[value].inputs.iter().any(|input| members.contains(input)) {
                members.insert(value);
            }
        }
        let mut next = graph[phi].inputs[1];
        if let Some((factor, term)) = horner_step(graph, phi, next) {
            return self.evaluate_polynomial(phi, factor, term);
        }
        let mut narrowing = None;
        if let Op::Convert(to @ (BasicType::Byte | BasicType::Short | BasicType::Char)) = graph[next].op {
            narrowing = Some(to);
            next = graph[next].inputs[0];
        }
        let lane = if narrowing.is_some() { Lane::I16 } else { self.full_lane(phi)? };
        let mut chain = Chain { phi, lane, members, reduction: None, contributions: FxHashMap::default() };
        let Contribution::Of(contribution) = self.contribution(&mut chain, next)? else { return None };
        let reduction = chain.reduction?;
        let is_extreme = matches!(reduction, Reduction::Min | Reduction::Max);
        // One cast at the end does for all, if the low bits depend on low bits alone, and if any iteration has run.
        if (narrowing.is_some() && (is_extreme || self.analysis.has_stops())) || (lane.is_float() && !is_extreme) {
            return None;
        }
        self.add_total(Total { phi, reduction, narrowing }, lane, contribution);
        Some(())
    }

    fn add_total(&mut self, total: Total, lane: Lane, contribution: Vector) {
        self.body.append(VectorOp::Reduce(total.reduction), lane, &[contribution]);
        self.totals.push(total);
    }

    /// A hash `h = m * h + x[i]` is `(h + the sum of x[i] / m^(i + 1)) * m^n` after `n` iterations: a sum and a product.
    /// Integers wrap around, so an odd `m` has an inverse, and the division is exact.
    fn evaluate_polynomial(&mut self, phi: Value, factor: i64, term: Value) -> Option<()> {
        let lane = self.full_lane(phi)?;
        let inverse = modular_inverse(factor);
        let term = self.vector(term, lane)?;
        let powers = self.body.pure(VectorOp::Powers(inverse), lane, &[]);
        let weights = self.body.with_constant(BinaryOp::Mul, lane, powers, inverse);
        let weighted = self.body.binary(BinaryOp::Mul, lane, term, weights);
        self.add_total(Total { phi, reduction: Reduction::Add, narrowing: None }, lane, weighted);
        let factor = self.body.constant(lane, factor);
        self.add_total(Total { phi, reduction: Reduction::Mul, narrowing: None }, lane, factor);
        Some(())
    }

    fn contribution(&mut self, chain: &mut Chain, value: Value) -> Option<Contribution> {
        if value == chain.phi {
            return Some(Contribution::Nothing);
        }
        if let Some(&known) = chain.contributions.get(&value) {
            return Some(known);
        }
        if !chain.members.contains(&value) {
            return None;
        }
        let node = &self.graph[value];
        let inputs = &node.inputs[..];
        let contribution = match node.op {
            _ if let Some((extreme, operands)) = self.chosen_extreme(value) => {
                self.combine(chain, extreme, &operands)?
            }
            Op::Binary(BinaryOp::Add) => self.combine(chain, Reduction::Add, inputs)?,
            Op::Binary(BinaryOp::Mul) => self.combine(chain, Reduction::Mul, inputs)?,
            Op::Binary(BinaryOp::And) => self.combine(chain, Reduction::And, inputs)?,
            Op::Binary(BinaryOp::Or) => self.combine(chain, Reduction::Or, inputs)?,
            Op::Binary(BinaryOp::Xor) => self.combine(chain, Reduction::Xor, inputs)?,
            Op::Math(MathFunction::Min) => self.combine(chain, Reduction::Min, inputs)?,
            Op::Math(MathFunction::Max) => self.combine(chain, Reduction::Max, inputs)?,
            Op::Binary(BinaryOp::Sub) => {
                let subtrahend = self.vector(inputs[1], chain.lane)?;
                let negated = self.body.negate(chain.lane, subtrahend);
                self.extend(chain, Reduction::Add, inputs[0], negated)?
            }
            Op::Select(test) => {
                let mask = self.mask(Comparison::of(self.graph, value, test))?;
                let otherwise = self.contribution(chain, inputs[3])?;
                self.choose(chain, mask, inputs[2], otherwise)?
            }
            Op::Phi if node.block != self.analysis.scalar.header => {
                // Where the total arrives unchanged no mask is needed, if that comes last.
                let mut arrivals = self.analysis.arrivals(value);
                arrivals.sort_by_key(|&(_, input)| input == chain.phi);
                let mut merged = self.contribution(chain, arrivals.pop()?.1)?;
                for (from, input) in arrivals {
                    let mask = self.block_mask(from)?;
                    merged = self.choose(chain, mask, input, merged)?;
                }
                merged
            }
            _ => return None,
        };
        chain.contributions.insert(value, contribution);
        Some(contribution)
    }

    fn combine(&mut self, chain: &mut Chain, reduction: Reduction, operands: &[Value]) -> Option<Contribution> {
        let &[a, b] = operands else { return None };
        let (running, other) = if chain.members.contains(&a) { (a, b) } else { (b, a) };
        let other = self.vector(other, chain.lane)?;
        self.extend(chain, reduction, running, other)
    }

    /// The contribution of `running` and then of `other`.
    fn extend(
        &mut self,
        chain: &mut Chain,
        reduction: Reduction,
        running: Value,
        other: Vector,
    ) -> Option<Contribution> {
        if *chain.reduction.get_or_insert(reduction) != reduction {
            return None;
        }
        Some(Contribution::Of(match self.contribution(chain, running)? {
            Contribution::Nothing => other,
            Contribution::Of(earlier) => self.body.pure(reduction.op(), chain.lane, &[earlier, other]),
        }))
    }

    /// The contribution of `then` where the mask is set, and elsewhere `otherwise`.
    fn choose(
        &mut self,
        chain: &mut Chain,
        mask: Vector,
        then: Value,
        otherwise: Contribution,
    ) -> Option<Contribution> {
        let then = self.contribution(chain, then)?;
        let identity = self.body.constant(chain.lane, chain.reduction?.identity(chain.lane));
        let [then, otherwise] = [then, otherwise].map(|contribution| match contribution {
            Contribution::Nothing => identity,
            Contribution::Of(vector) => vector,
        });
        Some(Contribution::Of(self.body.select(chain.lane, mask, then, otherwise)))
    }

    /// If `value` is the smaller or the larger of two integers by a comparison, as in `if (x > max) max = x`: which, and
    /// those two.
    fn chosen_extreme(&self, value: Value) -> Option<(Reduction, [Value; 2])> {
        let node = &self.graph[value];
        let (comparison, chosen) = match node.op {
            Op::Select(test) => (Comparison::of(self.graph, value, test), [node.inputs[2], node.inputs[3]]),
            Op::Phi if node.block != self.analysis.scalar.header => {
                let [(first, then), (second, otherwise)] = self.analysis.arrivals(value)[..] else { return None };
                let Predicate::Arm(parent, comparison) = self.analysis.predicate(first) else { return None };
                if self.analysis.predicate(second) != Predicate::Arm(parent, comparison.negated()) {
                    return None;
                }
                (comparison, [then, otherwise])
            }
            _ => return None,
        };
        let is_one_of = |conditions: [Condition; 2]| conditions.map(Test::of).contains(&comparison.test);
        let (of_left, of_right) = if is_one_of([Condition::Lt, Condition::Le]) {
            (Reduction::Min, Reduction::Max)
        } else if is_one_of([Condition::Gt, Condition::Ge]) {
            (Reduction::Max, Reduction::Min)
        } else {
            return None;
        };
        if chosen == [comparison.left, comparison.right] {
            Some((of_left, chosen))
        } else {
            (chosen == [comparison.right, comparison.left]).then_some((of_right, chosen))
        }
    }
}
