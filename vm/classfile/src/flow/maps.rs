//! Reference maps: which slots of a frame are roots.
//!
//! A local is a root if some path loads it as a reference before storing to it. Verification guarantees that it then
//! holds one, so liveness is all that locals need. A stack slot is a root if every path has put a reference there.

use std::num::NonZeroU32;

use super::liveness::Liveness;
use super::stack::{StackAnalysis, inconsistent_height, underflow};
use crate::bytecode::effect::Effect;
use crate::{BasicType, Body, ClassError, ConstantPool, Instruction, Kind, descriptor};

/// Bounds the memory that merging very deep stacks may take.
const MAX_SHAPES: usize = 1 << 24;

/// The roots of a frame that stands before one instruction. Null and uninitialised objects count as references.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FrameMap {
    /// The live locals that hold references, sorted.
    pub locals: Vec<u16>,
    /// For each stack slot, bottom first, whether it holds a reference.
    pub stack: Vec<bool>,
}

/// The reference maps of one method.
pub struct ReferenceMaps {
    liveness: Liveness,
    shapes: Shapes,
    /// The stack before each instruction.
    stacks: Vec<Option<Shape>>,
}

impl ReferenceMaps {
    /// Analyses a method that verifies.
    pub fn compute(
        body: &Body,
        pool: &ConstantPool<'_>,
        method_descriptor: &[u8],
        is_static: bool,
    ) -> Result<Self, ClassError> {
        let mut analysis = ShapeAnalysis { pool, shapes: Shapes(vec![Node::default()]) };
        let stacks = analysis.run(body)?;
        let liveness = Liveness::compute(body);
        let mut arguments = vec![true; usize::from(!is_static)];
        for parameter in descriptor::parameters(method_descriptor).map(BasicType::of) {
            arguments.extend((0..parameter.slots()).map(|_| parameter == BasicType::Reference));
        }
        match liveness.before(body, 0).into_iter().find(|&local| arguments.get(usize::from(local)) != Some(&true)) {
            Some(local) => Err(ClassError::verify(format!("Local {local} is loaded before it holds a reference"))),
            None => Ok(Self { liveness, shapes: analysis.shapes, stacks }),
        }
    }

    /// The roots before an instruction of the `body` that was analysed; `None` if it is never reached.
    pub fn before(&self, body: &Body, instruction: u32) -> Option<FrameMap> {
        let mut shape = (*self.stacks.get(instruction as usize)?)?;
        let mut stack: Vec<bool> = std::iter::from_fn(|| self.shapes.pop(&mut shape)).collect();
        stack.reverse();
        Some(FrameMap { locals: self.liveness.before(body, instruction), stack })
    }
}

/// A sequence of references and other values: a node of [`Shapes`], counted from 1.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Shape(NonZeroU32);

impl Shape {
    const EMPTY: Self = Self(NonZeroU32::MIN);

    fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

#[derive(Default)]
struct Node {
    below: Option<Shape>,
    is_reference: bool,
    /// This shape with another value on top, and with a reference on top.
    above: [Option<Shape>; 2],
}

/// A trie of a method's stack shapes. There are few, and equal shapes are the same node.
struct Shapes(Vec<Node>);

impl Shapes {
    fn push(&mut self, below: Shape, is_reference: bool) -> Shape {
        let fresh = Shape(NonZeroU32::MIN.saturating_add(self.0.len() as u32));
        let shape = *self.0[below.index()].above[usize::from(is_reference)].get_or_insert(fresh);
        if shape == fresh {
            self.0.push(Node { below: Some(below), is_reference, above: [None; 2] });
        }
        shape
    }

    /// Takes off the top slot, and tells whether it was a reference.
    fn pop(&self, shape: &mut Shape) -> Option<bool> {
        let node = &self.0[shape.index()];
        *shape = node.below?;
        Some(node.is_reference)
    }
}

struct ShapeAnalysis<'a> {
    pool: &'a ConstantPool<'a>,
    shapes: Shapes,
}

impl StackAnalysis for ShapeAnalysis<'_> {
    type State = Shape;

    fn empty(&mut self) -> Shape {
        Shape::EMPTY
    }

    fn caught(&mut self) -> Shape {
        self.shapes.push(Shape::EMPTY, true)
    }

    fn execute(&mut self, mut shape: Shape, _: u32, instruction: Instruction) -> Result<Shape, ClassError> {
        let effect = instruction.effect(self.pool);
        let mut popped = [false; 4];
        for slot in (0..usize::from(effect.popped())).rev() {
            popped[slot % 4] = self.shapes.pop(&mut shape).ok_or_else(underflow)?;
        }
        let is_reference = |slot: u16| match effect {
            Effect::Compute(_, result) => result == Some(Kind::Reference),
            Effect::Shuffle(_, order) => popped[usize::from(order[usize::from(slot)])],
        };
        Ok((0..effect.pushed()).fold(shape, |shape, slot| self.shapes.push(shape, is_reference(slot))))
    }

    fn merge(&mut self, mut a: Shape, mut b: Shape) -> Result<Shape, ClassError> {
        if self.shapes.0.len() > MAX_SHAPES {
            return Err(ClassError::verify("Method is too complex to analyse"));
        }
        let mut slots = Vec::new();
        while a != b {
            let (in_a, in_b) = self.shapes.pop(&mut a).zip(self.shapes.pop(&mut b)).ok_or_else(inconsistent_height)?;
            slots.push(in_a && in_b);
        }
        Ok(slots.into_iter().rev().fold(a, |shape, is_reference| self.shapes.push(shape, is_reference)))
    }
}
