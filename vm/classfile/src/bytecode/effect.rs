//! What instructions do to the operand stack.

use crate::{BasicType, ConstantPool, Instruction, InvokeKind, Kind, descriptor, tag};

/// An instruction's effect on the operand stack, in slots.
#[derive(Clone, Copy)]
pub(crate) enum Effect {
    /// Pops operands, and pushes a result, if any.
    Compute(u16, Option<Kind>),
    /// Pops slots, and pushes those listed again; slot 0 is the deepest that was popped.
    Shuffle(u16, &'static [u8]),
}

/// What [`Instruction::Duplicate`] pushes, for one and two slots at each depth.
const AFTER_DUPLICATION: [[&[u8]; 3]; 2] =
    [[&[0, 0], &[1, 0, 1], &[2, 0, 1, 2]], [&[0, 1, 0, 1], &[1, 2, 0, 1, 2], &[2, 3, 0, 1, 2, 3]]];

impl Effect {
    #[inline]
    pub fn popped(self) -> u16 {
        let (Self::Compute(popped, _) | Self::Shuffle(popped, _)) = self;
        popped
    }

    #[inline]
    pub fn pushed(self) -> u16 {
        match self {
            Self::Compute(_, result) => result.map_or(0, Kind::slots),
            Self::Shuffle(_, order) => order.len() as u16,
        }
    }
}

impl Instruction {
    #[inline]
    pub(crate) fn effect(self, pool: &ConstantPool<'_>) -> Effect {
        use Instruction::*;
        let field = |index| BasicType::of(pool.descriptor(index));
        let call = |index, receiver: u16| {
            let (slots, result) = descriptor::slots_and_result(pool.descriptor(index));
            Effect::Compute(slots.saturating_add(receiver), Kind::of(result))
        };
        match self {
            Constant(index) | WideConstant(index) => Effect::Compute(0, Kind::of(constant_type(pool, index))),
            GetStatic(index) => Effect::Compute(0, Kind::of(field(index))),
            PutStatic(index) => Effect::Compute(field(index).slots(), None),
            GetField(index) => Effect::Compute(1, Kind::of(field(index))),
            PutField(index) => Effect::Compute(1 + field(index).slots(), None),
            Invoke(InvokeKind::Static, index) | InvokeDynamic(index) => call(index, 0),
            Invoke(_, index) => call(index, 1),
            _ => self.fixed_effect().unwrap_or(Effect::Compute(0, None)),
        }
    }

    /// The effect, if its size does not depend on the constant pool.
    #[inline]
    pub(crate) fn fixed_effect(self) -> Option<Effect> {
        use Effect::{Compute, Shuffle};
        use Instruction::*;
        Some(match self {
            Nop | Increment(..) | Goto(_) => Compute(0, None),
            Null | New(_) => Compute(0, Some(Kind::Reference)),
            Int(_) | Constant(_) => Compute(0, Some(Kind::Int)),
            Long(_) | WideConstant(_) => Compute(0, Some(Kind::Long)),
            Float(_) => Compute(0, Some(Kind::Float)),
            Double(_) => Compute(0, Some(Kind::Double)),
            Load(kind, _) => Compute(0, Some(kind)),
            Store(kind, _) => Compute(kind.slots(), None),
            ArrayLoad(element) => Compute(2, Kind::of(element)),
            ArrayStore(element) => Compute(2 + element.slots(), None),
            ArrayLength | InstanceOf(_) => Compute(1, Some(Kind::Int)),
            Pop => Shuffle(1, &[]),
            Pop2 => Shuffle(2, &[]),
            Duplicate { slots, depth } => {
                Shuffle((slots + depth).into(), AFTER_DUPLICATION[usize::from(slots - 1)][usize::from(depth)])
            }
            Swap => Shuffle(2, &[1, 0]),
            Binary(kind, operation) => Compute(kind.slots() + operation.right_kind(kind).slots(), Some(kind)),
            Negate(kind) => Compute(kind.slots(), Some(kind)),
            Convert(from, to) => Compute(from.slots(), Kind::of(to)),
            CompareLong => Compute(4, Some(Kind::Int)),
            CompareFloat { kind, .. } => Compute(2 * kind.slots(), Some(Kind::Int)),
            IfZero(..) | IfNull(..) | Switch(_) | Throw | MonitorEnter | MonitorExit => Compute(1, None),
            IfInt(..) | IfReference(..) => Compute(2, None),
            Return(kind) => Compute(kind.map_or(0, Kind::slots), None),
            NewArray(_) | NewReferenceArray(_) | CheckCast(_) => Compute(1, Some(Kind::Reference)),
            NewMultiArray(_, dimensions) => Compute(dimensions.into(), Some(Kind::Reference)),
            GetStatic(_) | PutStatic(_) | GetField(_) | PutField(_) | Invoke(..) | InvokeDynamic(_) => return None,
        })
    }
}

fn constant_type(pool: &ConstantPool<'_>, index: u16) -> BasicType {
    match pool.tag(index) {
        tag::INTEGER => BasicType::Int,
        tag::FLOAT => BasicType::Float,
        tag::LONG => BasicType::Long,
        tag::DOUBLE => BasicType::Double,
        tag::DYNAMIC => BasicType::of(pool.descriptor(index)),
        _ => BasicType::Reference,
    }
}
