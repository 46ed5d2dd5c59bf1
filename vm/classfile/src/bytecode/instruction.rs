//! The instruction set without its encodings.

use crate::BasicType;

/// A computational type (JVMS 2.11.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Int,
    Long,
    Float,
    Double,
    Reference,
}

impl Kind {
    /// How many locals or stack slots a value takes.
    #[inline]
    pub const fn slots(self) -> u16 {
        if matches!(self, Self::Long | Self::Double) { 2 } else { 1 }
    }

    /// What a value of this type is on the stack; `None` for void.
    #[inline]
    pub const fn of(basic_type: BasicType) -> Option<Self> {
        match basic_type {
            BasicType::Void => None,
            BasicType::Long => Some(Self::Long),
            BasicType::Float => Some(Self::Float),
            BasicType::Double => Some(Self::Double),
            BasicType::Reference => Some(Self::Reference),
            _ => Some(Self::Int),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    Shl,
    Shr,
    Ushr,
    And,
    Or,
    Xor,
}

impl BinaryOp {
    /// The kind of the second operand, given the first's: a shift's distance is always an int.
    pub const fn right_kind(self, left: Kind) -> Kind {
        if matches!(self, Self::Shl | Self::Shr | Self::Ushr) { Kind::Int } else { left }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Condition {
    Eq,
    Ne,
    Lt,
    Ge,
    Gt,
    Le,
}

impl Condition {
    /// The condition that holds for two integers exactly if this one does not.
    pub const fn negated(self) -> Self {
        match self {
            Self::Eq => Self::Ne,
            Self::Ne => Self::Eq,
            Self::Lt => Self::Ge,
            Self::Ge => Self::Lt,
            Self::Gt => Self::Le,
            Self::Le => Self::Gt,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum InvokeKind {
    Virtual,
    Special,
    Static,
    Interface,
}

/// One instruction. A `u16` operand is a local or a constant pool index, and a `u32` is a branch target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Instruction {
    Nop,
    Null,
    Int(i32),
    Long(i8),
    Float(i8),
    Double(i8),
    /// `ldc` and `ldc_w`.
    Constant(u16),
    /// `ldc2_w`.
    WideConstant(u16),
    Load(Kind, u16),
    Store(Kind, u16),
    Increment(u16, i16),
    /// `Byte` covers boolean arrays.
    ArrayLoad(BasicType),
    /// `Byte` covers boolean arrays.
    ArrayStore(BasicType),
    ArrayLength,
    Pop,
    Pop2,
    /// The six forms of `dup`: a copy of the top `slots` goes under the `depth` slots below them.
    Duplicate {
        slots: u8,
        depth: u8,
    },
    Swap,
    Binary(Kind, BinaryOp),
    Negate(Kind),
    Convert(Kind, BasicType),
    CompareLong,
    /// `nan` is the result for unordered operands.
    CompareFloat {
        kind: Kind,
        nan: i8,
    },
    IfZero(Condition, u32),
    IfInt(Condition, u32),
    /// `Eq` branches on null.
    IfNull(Condition, u32),
    IfReference(Condition, u32),
    Goto(u32),
    /// An index into [`Body::switches`](crate::Body::switches).
    Switch(u32),
    Return(Option<Kind>),
    Throw,
    GetStatic(u16),
    PutStatic(u16),
    GetField(u16),
    PutField(u16),
    Invoke(InvokeKind, u16),
    InvokeDynamic(u16),
    New(u16),
    NewArray(BasicType),
    /// The operand names the element type.
    NewReferenceArray(u16),
    /// The array type, and how many of its dimensions to make.
    NewMultiArray(u16, u8),
    CheckCast(u16),
    InstanceOf(u16),
    MonitorEnter,
    MonitorExit,
}

impl Instruction {
    /// Whether the next instruction may run after this one.
    #[inline]
    pub fn falls_through(self) -> bool {
        !matches!(self, Self::Goto(_) | Self::Switch(_) | Self::Return(_) | Self::Throw)
    }

    /// Where a conditional branch or a `Goto` leads.
    #[inline]
    pub fn target(mut self) -> Option<u32> {
        self.target_mut().copied()
    }

    #[inline]
    pub(crate) fn target_mut(&mut self) -> Option<&mut u32> {
        match self {
            Self::IfZero(_, target)
            | Self::IfInt(_, target)
            | Self::IfNull(_, target)
            | Self::IfReference(_, target)
            | Self::Goto(target) => Some(target),
            _ => None,
        }
    }
}
