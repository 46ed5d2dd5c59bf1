//! The bodies of vectorised loops.
//!
//! A body is straight-line code in SSA form. It runs several consecutive iterations of a loop at once, one in each lane.
//! A condition is a *mask*: an integer vector whose lanes are all ones or all zeros.
//!
//! The inputs of an [`Op::VectorLoop`] are the number of iterations to run, an array and an index
//! for each stream, and then the scalars. Its result is the number of iterations that it has run, which may be smaller.

use std::fmt;

use cortado_classfile::{BasicType, BinaryOp, Kind};
use cortado_runtime::MathFunction;
use smallvec::SmallVec;

use super::{Op, Test};

/// The type of a vector's elements. The integers are in the order of their sizes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub(crate) enum Lane {
    I8,
    I16,
    I32,
    I64,
    F32,
    F64,
}

impl Lane {
    pub(crate) const INTEGERS: [Lane; 4] = [Lane::I8, Lane::I16, Lane::I32, Lane::I64];

    pub(crate) fn of_type(element: BasicType) -> Option<Lane> {
        match element {
            BasicType::Float => Some(Lane::F32),
            BasicType::Double => Some(Lane::F64),
            BasicType::Reference | BasicType::Void => None,
            _ => Some(Lane::INTEGERS[usize::from(element.size_log2())]),
        }
    }

    pub(crate) fn of_kind(kind: Kind) -> Option<Lane> {
        match kind {
            Kind::Int => Some(Lane::I32),
            Kind::Long => Some(Lane::I64),
            Kind::Float => Some(Lane::F32),
            Kind::Double => Some(Lane::F64),
            Kind::Reference => None,
        }
    }

    pub(crate) fn size_log2(self) -> u8 {
        match self {
            Lane::I8 => 0,
            Lane::I16 => 1,
            Lane::I32 | Lane::F32 => 2,
            Lane::I64 | Lane::F64 => 3,
        }
    }

    pub(crate) fn bytes(self) -> u32 {
        1 << self.size_log2()
    }

    pub(crate) fn bits(self) -> u32 {
        8 * self.bytes()
    }

    pub(crate) fn is_float(self) -> bool {
        matches!(self, Lane::F32 | Lane::F64)
    }

    /// The integer lane of the same size.
    pub(crate) fn as_integer(self) -> Lane {
        Lane::INTEGERS[usize::from(self.size_log2())]
    }

    /// The lowest signed integer of this size, which has only its sign bit set.
    pub(crate) fn lowest(self) -> i64 {
        -1 << (self.bits() - 1)
    }

    /// The bits of `number` in a floating-point lane.
    pub(crate) fn encode(self, number: f64) -> i64 {
        if self == Lane::F32 { (number as f32).to_bits().into() } else { number.to_bits() as i64 }
    }
}

/// The result of the instruction with this index in a body.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) struct Vector(pub(crate) usize);

/// An array element: the one that lies `offset` above where a stream stands in the iteration.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) struct Element {
    pub(crate) stream: usize,
    pub(crate) offset: i32,
}

/// An associative and commutative operation.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) enum Reduction {
    Add,
    Mul,
    And,
    Or,
    Xor,
    Min,
    Max,
}

impl Reduction {
    pub(crate) fn scalar_op(self) -> Op {
        match self {
            Reduction::Add => Op::Binary(BinaryOp::Add),
            Reduction::Mul => Op::Binary(BinaryOp::Mul),
            Reduction::And => Op::Binary(BinaryOp::And),
            Reduction::Or => Op::Binary(BinaryOp::Or),
            Reduction::Xor => Op::Binary(BinaryOp::Xor),
            Reduction::Min => Op::Math(MathFunction::Min),
            Reduction::Max => Op::Math(MathFunction::Max),
        }
    }

    pub(crate) fn op(self) -> VectorOp {
        match self {
            Reduction::Add => VectorOp::Binary(BinaryOp::Add),
            Reduction::Mul => VectorOp::Binary(BinaryOp::Mul),
            Reduction::And => VectorOp::Binary(BinaryOp::And),
            Reduction::Or => VectorOp::Binary(BinaryOp::Or),
            Reduction::Xor => VectorOp::Binary(BinaryOp::Xor),
            Reduction::Min => VectorOp::Math(MathFunction::Min),
            Reduction::Max => VectorOp::Math(MathFunction::Max),
        }
    }

    /// The bits of the operand that changes nothing.
    pub(crate) fn identity(self, lane: Lane) -> i64 {
        match self {
            Reduction::Add | Reduction::Or | Reduction::Xor => 0,
            Reduction::Mul => 1,
            Reduction::And => -1,
            Reduction::Min if lane.is_float() => lane.encode(f64::INFINITY),
            Reduction::Max if lane.is_float() => lane.encode(f64::NEG_INFINITY),
            Reduction::Min => !lane.lowest(),
            Reduction::Max => lane.lowest(),
        }
    }
}

/// Unless its doc says otherwise, an operation's inputs have lanes of the size of its own, and it does what Java does.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) enum VectorOp {
    /// These bits in each lane.
    Constant(i64),
    /// The low bits of the scalar with this index in each lane.
    Splat(usize),
    /// The number of each lane's iteration, from 0.
    Iteration,
    /// This number raised to the number of each lane's iteration, in `int`s or `long`s.
    Powers(i64),
    Load(Element),
    /// Stores its first input. If there is a second, only where that mask is set.
    Store(Element),
    /// Bytes cannot be multiplied, nor integers divided. Only `int`s and `long`s are shifted, by less than their size.
    Binary(BinaryOp),
    /// Shifts by a constant that is less than the size of the lanes, which are wider than bytes.
    Shift(BinaryOp, u32),
    /// `MultiplyHigh` is for `int`s. Bits are counted, reversed and rotated in `int`s and `long`s.
    Math(MathFunction),
    /// Extends or truncates integers.
    Resize {
        from: Lane,
        is_signed: bool,
    },
    /// Converts to or from floating point. NaN, and what is out of an integer's range, becomes the lowest integer.
    Convert {
        from: Lane,
    },
    /// A mask.
    Compare(Test),
    /// The second input where the first, a mask, is set, and elsewhere the third.
    Select,
    /// Ends the loop before these iterations if a mask is set in any lane. It precedes all stores and reductions.
    StopIf,
    /// Folds its input into a total. The totals are the loop's [`Op::VectorResult`]s, in order.
    /// The bits of a result above its lane's size mean nothing.
    Reduce(Reduction),
}

impl VectorOp {
    pub(crate) fn has_effect(self) -> bool {
        matches!(self, VectorOp::Store(_) | VectorOp::StopIf | VectorOp::Reduce(_))
    }
}

#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub(crate) struct VectorInstruction {
    pub(crate) op: VectorOp,
    pub(crate) lane: Lane,
    pub(crate) inputs: SmallVec<[Vector; 3]>,
}

#[derive(Clone, Debug)]
pub(crate) struct VectorBody {
    pub(crate) instructions: Vec<VectorInstruction>,
    /// How many iterations run at once.
    pub(crate) lanes: u32,
    /// The type of each stream's elements. A stream moves through its array by one element in each iteration.
    pub(crate) streams: Vec<Lane>,
    /// Whether the streams move towards lower indices.
    pub(crate) descends: bool,
}

#[derive(Clone)]
pub(crate) struct VectorLoop {
    pub(crate) body: VectorBody,
    /// What the [`VectorUnit`] has made of the body.
    pub(crate) machine_code: Vec<u8>,
}

/// The processor's vector instructions.
pub(crate) trait VectorUnit {
    /// The size of the widest vector.
    fn bytes(&self) -> u32;

    /// Whether a loop also runs the last iterations, which do not fill a vector.
    fn runs_remainder(&self) -> bool;

    /// `None` if the body needs more instructions or registers than the processor has.
    fn compile(&self, body: &VectorBody) -> Option<Vec<u8>>;
}

impl fmt::Display for VectorOp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            VectorOp::Load(element) => write!(f, "Load(stream{}{:+})", element.stream, element.offset),
            VectorOp::Store(element) => write!(f, "Store(stream{}{:+})", element.stream, element.offset),
            VectorOp::Binary(op) => write!(f, "{op:?}"),
            VectorOp::Compare(test) => write!(f, "Compare({test})"),
            _ => write!(f, "{self:?}"),
        }
    }
}

/// The instructions are comments in the text of a graph.
impl fmt::Display for VectorLoop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} lanes{}", self.body.lanes, if self.body.descends { ", descending" } else { "" })?;
        for (index, instruction) in self.body.instructions.iter().enumerate() {
            write!(f, "\n#   x{index}: {:?} = {}", instruction.lane, instruction.op)?;
            for input in &instruction.inputs {
                write!(f, " x{}", input.0)?;
            }
        }
        Ok(())
    }
}
