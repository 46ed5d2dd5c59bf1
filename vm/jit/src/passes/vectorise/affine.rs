//! Integers that change by a constant in each iteration.

use cortado_classfile::{BasicType, BinaryOp, Kind};
use smallvec::{SmallVec, smallvec};

use crate::ir::{Graph, Op, Value};

/// A sum of multiples of induction variables and of uniform values. Like Java's arithmetic, it wraps around.
#[derive(Clone, Default)]
pub(super) struct Affine {
    /// The values with their factors, in the order of the values.
    terms: SmallVec<[(Value, i64); 2]>,
    constant: i64,
    /// What each iteration adds to the sum.
    pub(super) step: i64,
}

impl Affine {
    pub(super) fn induction_variable(phi: Value, step: i64) -> Affine {
        Affine { terms: smallvec![(phi, 1)], constant: 0, step }
    }

    pub(super) fn uniform(graph: &Graph, value: Value) -> Affine {
        let node = &graph[value];
        match node.op {
            Op::Constant(constant) => Affine { constant, ..Affine::default() },
            Op::Binary(BinaryOp::Add) if let Some(constant) = graph.bits_of(node.inputs[1]) => {
                Affine { terms: smallvec![(node.inputs[0], 1)], constant, step: 0 }
            }
            _ => Affine { terms: smallvec![(value, 1)], constant: 0, step: 0 },
        }
    }

    /// The form of the instruction `value`, given a way to find those of its inputs.
    pub(super) fn of(graph: &Graph, value: Value, form_of: impl Fn(Value) -> Option<Affine>) -> Option<Affine> {
        let node = &graph[value];
        let bits = match node.kind? {
            Kind::Int => 32,
            Kind::Long => 64,
            _ => return None,
        };
        let input = |index: usize| form_of(node.inputs[index]);
        let constant = || graph.bits_of(node.inputs[1]);
        let mut form = match node.op {
            Op::Binary(BinaryOp::Add) => input(0)?.plus(&input(1)?, 1),
            Op::Binary(BinaryOp::Sub) => input(0)?.plus(&input(1)?, -1),
            Op::Binary(BinaryOp::Mul) => Affine::default().plus(&input(0)?, constant()?),
            Op::Binary(BinaryOp::Shl) => Affine::default().plus(&input(0)?, 1 << (constant()? & (bits - 1))),
            Op::Negate => Affine::default().plus(&input(0)?, -1),
            Op::Convert(BasicType::Int) if graph.kind_of(node.inputs[0]) == Kind::Long => input(0)?,
            _ => return None,
        };
        if bits == 32 {
            form.step = (form.step as i32).into();
        }
        Some(form)
    }

    /// `self + factor * other`.
    fn plus(mut self, other: &Affine, factor: i64) -> Affine {
        for &(value, multiple) in &other.terms {
            let multiple = multiple.wrapping_mul(factor);
            match self.terms.binary_search_by_key(&value, |term| term.0) {
                Ok(index) => self.terms[index].1 = self.terms[index].1.wrapping_add(multiple),
                Err(index) => self.terms.insert(index, (value, multiple)),
            }
        }
        self.terms.retain(|term| term.1 != 0);
        self.constant = self.constant.wrapping_add(other.constant.wrapping_mul(factor));
        self.step = self.step.wrapping_add(other.step.wrapping_mul(factor));
        self
    }

    /// `self - other` as an `int`, if that is a constant.
    pub(super) fn distance_from(&self, other: &Affine) -> Option<i32> {
        (self.terms == other.terms).then_some(self.constant.wrapping_sub(other.constant) as i32)
    }
}
