//! The methods of `Unsafe` that read and write memory.

use cortado_classfile::{BasicType, BinaryOp, Condition, Kind};
use cortado_runtime::RawAccess;

use crate::builder::Builder;
use crate::ir::{Access, Op, Place, Test, Value};

impl Builder<'_> {
    /// A method of `Unsafe`. A negative offset stands for a static field.
    pub(super) fn raw_access(
        &mut self,
        access: RawAccess,
        kind: BasicType,
        mut base: Value,
        mut offset: Value,
        operands: &[Value],
    ) -> Option<Option<Value>> {
        let writes_reference = kind == BasicType::Reference && !matches!(access, RawAccess::Get { .. });
        let is_static = self.graph.bits_of(offset).is_some_and(|offset| offset < 0) && self.type_of(base).non_null;
        let may_be_negative = self.graph.bits_of(offset).is_none_or(|offset| offset < 0);
        let needs_guess = !is_static && may_be_negative && self.graph.bits_of(base).is_none();
        if (writes_reference && (self.is_watched || is_static || self.graph.bits_of(base).is_some()))
            || (needs_guess && !self.may_guess())
        {
            return None;
        }
        if is_static {
            let bias = self.graph.constant(Kind::Long, RawAccess::STATIC_BIAS);
            (base, offset) = (self.null(), self.binary(BinaryOp::Sub, offset, bias));
        } else if self.graph.bits_of(base).is_none() {
            let is_plain = self.with_zero(Test::of(Condition::Ge), offset);
            self.guess(is_plain);
        }
        // A barrier must see only the slots of objects. With a null base the offset is the address of a root.
        let has_load_barrier =
            kind == BasicType::Reference && self.cx.vm.heap.hooks().on_load && self.graph.bits_of(base).is_none();
        if writes_reference || has_load_barrier {
            self.guard_non_zero(base);
        }
        Some(self.access_raw(access, kind, [base, offset], operands))
    }

    pub(super) fn access_raw(
        &mut self,
        access: RawAccess,
        kind: BasicType,
        [base, offset]: [Value; 2],
        operands: &[Value],
    ) -> Option<Value> {
        match access {
            RawAccess::Get { is_ordered } => {
                let stored = if kind == BasicType::Boolean { BasicType::Byte } else { kind };
                let value =
                    self.load(Access { place: Place::Raw, kind: stored, is_volatile: is_ordered }, &[base, offset]);
                let is_true = (kind == BasicType::Boolean).then(|| self.with_zero(Test::UNEQUAL, value));
                Some(is_true.map_or(value, |is_true| self.test_value(is_true)))
            }
            RawAccess::Put { is_volatile } => {
                self.store(Access { place: Place::Raw, kind, is_volatile }, &[base, offset], *operands.first()?);
                None
            }
            _ => {
                let result = if access == RawAccess::CompareAndSet { Some(Kind::Int) } else { Kind::of(kind) };
                Some(self.add_effect(Op::Atomic(access, kind), result, &[&[base, offset], operands].concat()))
            }
        }
    }
}
