//! The methods of `Unsafe` that read and write memory, and other accesses at an offset in an object.
//!
//! A raw place may be any other, so nothing is known of memory after a store to one. That is avoided where the place can
//! be told: a constant offset may be that of a field, and a store into a `byte[]` or outside the heap changes no field.

use cortado_classfile::{BasicType, BinaryOp, Condition, Kind};
use cortado_runtime::{FieldRef, RawAccess};

use crate::builder::Builder;
use crate::builder::facts::Comparison;
use crate::ir::{Access, Op, Place, Test, Value};

impl Builder<'_> {
    /// A method of `Unsafe`. Returns its result, if it has one, or `None` if it has to be called.
    pub(super) fn unsafe_access(
        &mut self,
        access: RawAccess,
        kind: BasicType,
        [base, offset]: [Value; 2],
        operands: &[Value],
    ) -> Option<Option<Value>> {
        match (access, self.field_at(base, offset, kind)) {
            (RawAccess::Get { is_ordered }, Some(field)) => {
                let (access, place) = self.raw_field_access(field, base, is_ordered);
                Some(Some(self.load(access, place.as_slice())))
            }
            (RawAccess::Put { is_volatile }, Some(field)) => {
                let (access, place) = self.raw_field_access(field, base, is_volatile);
                self.store(access, place.as_slice(), *operands.first()?);
                Some(None)
            }
            (RawAccess::Put { is_volatile: false }, None) if kind != BasicType::Reference && self.holds_bytes(base) => {
                self.store(Access::plain(Place::Bytes, kind), &[base, offset], *operands.first()?);
                Some(None)
            }
            _ => self.raw_access(access, kind, [base, offset], operands),
        }
    }

    /// The field of this `kind` that a place is, if an access to it may be an ordinary one.
    fn field_at(&self, base: Value, offset: Value, kind: BasicType) -> Option<FieldRef> {
        let offset = self.graph.bits_of(offset)?;
        let known = self.type_of(base);
        let field = if offset < 0 {
            let mut fields = self.mirrored_class(base)?.all_declared_fields().iter();
            fields.find(|field| field.is_static() && i64::from(field.offset) + RawAccess::STATIC_BIAS == offset)?
        } else if known.non_null || self.may_guess() {
            known.class?.instance_field_at(u32::try_from(offset).ok()?)?
        } else {
            return None;
        };
        // `Unsafe` takes any byte but 0 for true, and the VM changes a referent and some other fields behind the code's back.
        let is_special =
            kind == BasicType::Boolean || field.is_referent() || self.cx.vm.library.changes_at_safepoints(field);
        if field.kind == kind && !is_special { Some(field) } else { None }
    }

    /// An access to `field` that is as strongly ordered as `Unsafe` was asked to, and the place's input if it has one.
    fn raw_field_access(&mut self, field: FieldRef, base: Value, is_volatile: bool) -> (Access, Option<Value>) {
        self.keep(field.class());
        if field.is_static() {
            return (Access { place: Place::Static(field.offset), kind: field.kind, is_volatile }, None);
        }
        let is_not_null = self.with_zero(Test::UNEQUAL, base);
        self.guess(is_not_null);
        let place = Place::Field { holder: field.class().word(), offset: field.offset };
        (Access { place, kind: field.kind, is_volatile }, Some(base))
    }

    /// Whether `base` is a `byte[]`, or null for memory outside the heap.
    fn holds_bytes(&self, base: Value) -> bool {
        let component = self.type_of(base).class.and_then(|class| class.component);
        self.graph.bits_of(base).is_some()
            || component.is_some_and(|component| component.basic_type() == BasicType::Byte)
    }

    /// An access to a place that may be any. A negative offset stands for a static field.
    pub(super) fn raw_access(
        &mut self,
        access: RawAccess,
        kind: BasicType,
        [mut base, mut offset]: [Value; 2],
        operands: &[Value],
    ) -> Option<Option<Value>> {
        let writes_reference = kind == BasicType::Reference && !matches!(access, RawAccess::Get { .. });
        let is_null = self.graph.bits_of(base).is_some();
        let is_array = self.type_of(base).class.is_some_and(|class| class.is_array());
        let is_static = self.graph.bits_of(offset).is_some_and(|offset| offset < 0) && self.type_of(base).non_null;
        let may_be_negative = self.graph.bits_of(offset).is_none_or(|offset| offset < 0);
        let needs_guess = !is_static && may_be_negative && !is_null && !is_array;
        if (writes_reference && (self.is_watched || is_static || is_null)) || (needs_guess && !self.may_guess()) {
            return None;
        }
        if is_static {
            let bias = self.graph.constant(Kind::Long, RawAccess::STATIC_BIAS);
            base = self.null();
            offset = self.binary(BinaryOp::Sub, offset, bias);
        } else if needs_guess {
            let is_in_object = self.with_zero(Test::of(Condition::Ge), offset);
            self.guess(is_in_object);
        }
        // A barrier must see only the slots of objects. With a null base the offset is the address of a root.
        let has_load_barrier =
            kind == BasicType::Reference && self.cx.vm.heap.hooks().on_load && self.graph.bits_of(base).is_none();
        if writes_reference || has_load_barrier {
            self.guard_non_zero(base);
        }
        Some(match access {
            RawAccess::Get { is_ordered } => Some(self.raw_load(kind, [base, offset], is_ordered)),
            RawAccess::Put { is_volatile } => {
                self.store(Access { place: Place::Raw, kind, is_volatile }, &[base, offset], *operands.first()?);
                None
            }
            _ => {
                let result = if access == RawAccess::CompareAndSet { Some(Kind::Int) } else { Kind::of(kind) };
                Some(self.add_effect(Op::Atomic(access, kind), result, &[&[base, offset], operands].concat()))
            }
        })
    }

    pub(super) fn raw_load(&mut self, kind: BasicType, place: [Value; 2], is_volatile: bool) -> Value {
        if kind != BasicType::Boolean {
            return self.load(Access { place: Place::Raw, kind, is_volatile }, &place);
        }
        let byte = self.load(Access { place: Place::Raw, kind: BasicType::Byte, is_volatile }, &place);
        let is_true = self.with_zero(Test::UNEQUAL, byte);
        self.test_value(is_true)
    }

    /// Reads the `char` with `index` in a `byte[]` or, given a `value`, writes it.
    pub(super) fn char_pair(&mut self, bytes: Value, index: Value, value: Option<Value>) -> Option<Value> {
        let length = self.length(bytes);
        let pairs = self.with_constant(BinaryOp::Shr, length, 1);
        self.guard(Comparison::new(Test::BELOW, index, pairs));
        let first_byte = self.binary(BinaryOp::Add, index, index);
        let offset = self.convert(first_byte, BasicType::Long);
        let offset = self.with_constant(BinaryOp::Add, offset, self.cx.vm.heap.layout().array_base(0).into());
        let Some(value) = value else { return Some(self.raw_load(BasicType::Char, [bytes, offset], false)) };
        self.store(Access::plain(Place::Bytes, BasicType::Char), &[bytes, offset], value);
        None
    }

    /// Loads a referent, with the barrier for weak loads. The collector may clear it at any safepoint, and a raw load is
    /// neither moved nor merged with another.
    pub(super) fn load_referent(&mut self, reference: Value, offset: u32) -> Value {
        let offset = self.graph.constant(Kind::Long, offset.into());
        self.raw_load(BasicType::Reference, [reference, offset], false)
    }
}
