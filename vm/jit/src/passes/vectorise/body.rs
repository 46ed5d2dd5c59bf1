//! Builds a [`VectorBody`], with value numbering and a few simplifications.

use cortado_classfile::BinaryOp;
use rustc_hash::FxHashMap;

use super::affine::Affine;
use super::analysis::{StreamAccess, Subscript};
use crate::ir::Value;
use crate::ir::vector::{Element, Lane, Vector, VectorBody, VectorInstruction, VectorOp};

/// Accesses that are further apart get streams of their own, so that a displacement in bytes never overflows.
const MAX_OFFSET: u32 = 1 << 20;

pub(super) struct Stream {
    /// Where its first access is.
    pub(super) start: Subscript,
    index: Affine,
    lane: Lane,
}

#[derive(Default)]
pub(super) struct BodyBuilder {
    instructions: Vec<VectorInstruction>,
    numbered: FxHashMap<VectorInstruction, Vector>,
    pub(super) streams: Vec<Stream>,
    /// The values that are splatted, as they are in the first iteration.
    pub(super) scalars: Vec<Value>,
}

impl BodyBuilder {
    pub(super) fn lane_of(&self, vector: Vector) -> Lane {
        self.instructions[vector.0].lane
    }

    /// Adds an instruction that is never merged with another.
    pub(super) fn append(&mut self, op: VectorOp, lane: Lane, inputs: &[Vector]) -> Vector {
        self.instructions.push(VectorInstruction { op, lane, inputs: inputs.into() });
        Vector(self.instructions.len() - 1)
    }

    pub(super) fn pure(&mut self, op: VectorOp, lane: Lane, inputs: &[Vector]) -> Vector {
        let instruction = VectorInstruction { op, lane, inputs: inputs.into() };
        if let Some(&known) = self.numbered.get(&instruction) {
            return known;
        }
        let vector = self.append(op, lane, inputs);
        self.numbered.insert(instruction, vector);
        vector
    }

    pub(super) fn constant(&mut self, lane: Lane, bits: i64) -> Vector {
        self.pure(VectorOp::Constant(bits), lane, &[])
    }

    pub(super) fn splat(&mut self, lane: Lane, value: Value) -> Vector {
        let index = self.scalars.iter().position(|&scalar| scalar == value).unwrap_or(self.scalars.len());
        if index == self.scalars.len() {
            self.scalars.push(value);
        }
        self.pure(VectorOp::Splat(index), lane, &[])
    }

    pub(super) fn binary(&mut self, op: BinaryOp, lane: Lane, a: Vector, b: Vector) -> Vector {
        self.pure(VectorOp::Binary(op), lane, &[a, b])
    }

    pub(super) fn with_constant(&mut self, op: BinaryOp, lane: Lane, a: Vector, bits: i64) -> Vector {
        let constant = self.constant(lane, bits);
        self.binary(op, lane, a, constant)
    }

    pub(super) fn negate(&mut self, lane: Lane, a: Vector) -> Vector {
        if lane.is_float() {
            return self.with_constant(BinaryOp::Xor, lane, a, lane.lowest());
        }
        let zero = self.constant(lane, 0);
        self.binary(BinaryOp::Sub, lane, zero, a)
    }

    pub(super) fn shift(&mut self, op: BinaryOp, lane: Lane, a: Vector, distance: u32) -> Vector {
        self.pure(VectorOp::Shift(op, distance), lane, &[a])
    }

    /// Extends or truncates `a` to the size of `to`.
    pub(super) fn resize(&mut self, a: Vector, to: Lane, is_signed: bool) -> Vector {
        let from = self.lane_of(a).as_integer();
        let to = to.as_integer();
        if from == to {
            return a;
        }
        let instruction = &self.instructions[a.0];
        if let VectorOp::Resize { from: original, is_signed: was_signed } = instruction.op
            && (to < from || (original < from && (is_signed || !was_signed)))
        {
            return self.resize(instruction.inputs[0], to, was_signed);
        }
        self.pure(VectorOp::Resize { from, is_signed }, to, &[a])
    }

    /// The mask may have lanes of any size.
    pub(super) fn select(&mut self, lane: Lane, mask: Vector, then: Vector, otherwise: Vector) -> Vector {
        if then == otherwise {
            return then;
        }
        let mask = self.resize(mask, lane, true);
        if self.instructions[otherwise.0].op == VectorOp::Constant(0) {
            return self.binary(BinaryOp::And, lane, mask, then);
        }
        self.pure(VectorOp::Select, lane, &[mask, then, otherwise])
    }

    /// Combines two masks in the smaller of their sizes.
    pub(super) fn combine_masks(&mut self, op: BinaryOp, a: Vector, b: Vector) -> Vector {
        let lane = self.lane_of(a).as_integer().min(self.lane_of(b).as_integer());
        let a = self.resize(a, lane, true);
        let b = self.resize(b, lane, true);
        self.binary(op, lane, a, b)
    }

    /// Accesses to one array at constant distances share a stream.
    pub(super) fn element(&mut self, access: &StreamAccess, lane: Lane) -> Element {
        for (stream, known) in self.streams.iter().enumerate() {
            if known.start.array == access.subscript.array
                && let Some(offset) = access.index.distance_from(&known.index)
                && offset.unsigned_abs() <= MAX_OFFSET
            {
                return Element { stream, offset };
            }
        }
        self.streams.push(Stream { start: access.subscript, index: access.index.clone(), lane });
        Element { stream: self.streams.len() - 1, offset: 0 }
    }

    /// The body without its dead code, with as many lanes as its widest elements allow. `None` if it does nothing.
    pub(super) fn finish(&self, vector_bytes: u32, max_lanes: u32, descends: bool) -> Option<VectorBody> {
        let mut is_live: Vec<_> = self.instructions.iter().map(|instruction| instruction.op.has_effect()).collect();
        for (index, instruction) in self.instructions.iter().enumerate().rev() {
            for input in &instruction.inputs {
                is_live[input.0] |= is_live[index];
            }
        }
        let mut instructions = Vec::new();
        let mut renumbered = Vec::new();
        for (instruction, is_live) in self.instructions.iter().zip(is_live) {
            renumbered.push(Vector(instructions.len()));
            if is_live {
                let inputs = instruction.inputs.iter().map(|input| renumbered[input.0]).collect();
                instructions.push(VectorInstruction { inputs, ..*instruction });
            }
        }
        let widest = instructions.iter().map(|instruction| instruction.lane.bytes()).max()?;
        let streams = self.streams.iter().map(|stream| stream.lane).collect();
        Some(VectorBody { instructions, lanes: max_lanes.min(vector_bytes / widest), streams, descends })
    }
}
