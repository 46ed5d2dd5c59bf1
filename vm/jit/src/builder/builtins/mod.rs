//! Methods that the compiler knows by more than their bytecode: see [`Builtin`].

mod allocation;
mod invocation;
mod raw_access;

use cortado_classfile::{BasicType, BinaryOp, Kind};
use cortado_runtime::{Builtin, Class, ClassRef, Intrinsic, MethodRef, RawAccess};

use super::Builder;
use super::calls::Call;
use super::facts::{Comparison, Type};
use crate::ir::{Op, Test, Value};

impl Builder<'_> {
    /// Builds a call of `method` without calling it, or with a call only where its intrinsic declines.
    pub(super) fn try_builtin(&mut self, method: MethodRef, call: &Call) -> bool {
        if !method.class().loader.is_boot() {
            return false;
        }
        if method.is_object_constructor() {
            self.construct_object(method, call);
            return true;
        }
        let library = self.cx.vm.library;
        let builtin = library.builtin(method);
        if builtin == Some(Builtin::CompilerBarrier) {
            self.fence(false);
            return false;
        }
        if let Some(result) = builtin.and_then(|builtin| self.expand(builtin, method, &call.arguments)) {
            self.push_result(call, result);
            return true;
        }
        let writes =
            !matches!(builtin, Some(Builtin::Pure | Builtin::ReadsOnly | Builtin::IsInstance | Builtin::IdentityHash));
        let Some(intrinsic) =
            library.intrinsic(method).filter(|_| builtin != Some(Builtin::Inlined) && !(writes && self.is_watched))
        else {
            return false;
        };
        match (builtin == Some(Builtin::Pure)).then(|| self.evaluate(intrinsic, method, &call.arguments)).flatten() {
            Some(constant) => self.push(constant),
            None => self.call_intrinsic(intrinsic, writes, method, call),
        }
        true
    }

    /// No load moves across a fence. A full one also orders stores before later loads in the processor.
    pub(super) fn fence(&mut self, is_full: bool) {
        let is_full = self.graph.int(is_full.into());
        self.add(Op::Fence, None, &[is_full]);
    }

    /// `Object.<init>` has work to do only for an object that needs finalising.
    fn construct_object(&mut self, constructor: MethodRef, call: &Call) {
        let class = self.class_of(call.arguments[0], None);
        let has_finalizer = match self.constant_class(class) {
            Some(class) => self.graph.int(class.has_finalizer.into()),
            None => {
                self.pure(Op::ClassData(Class::HAS_FINALIZER_OFFSET as u32, BasicType::Boolean), Kind::Int, &[class])
            }
        };
        let comparison = self.with_zero(Test::UNEQUAL, has_finalizer);
        self.diamond(comparison, 0.001, |this| this.call_out_of_line(constructor, call), |_| ());
    }

    fn constant_class(&self, word: Value) -> Option<ClassRef> {
        Class::checked_from_word(self.graph.bits_of(word)? as u32)
    }

    /// The class that a constant `java.lang.Class` stands for.
    fn mirrored_class(&self, mirror: Value) -> Option<ClassRef> {
        self.cx.vm.library.class_of_mirror(self.object_of(mirror)?)
    }

    /// The result, if there is one, of a builtin that becomes instructions; `None` if this call does not.
    fn expand(&mut self, builtin: Builtin, method: MethodRef, arguments: &[Value]) -> Option<Option<Value>> {
        Some(Some(match (builtin, arguments) {
            (Builtin::GetClass, &[object]) => {
                let class = self.class_of(object, None);
                match self.constant_class(class) {
                    Some(class) => self.object(class.mirror()),
                    None => self.non_null(Op::Mirror, &[class]),
                }
            }
            (Builtin::Allocation(builtin), _) => return self.expand_allocation(builtin, arguments),
            (Builtin::Invocation(builtin), _) => return self.expand_invocation(builtin, arguments),
            (Builtin::CurrentThread, _) => self.non_null(Op::CurrentThread, &[]),
            (Builtin::IsInstance, &[mirror, object]) => {
                let comparison =
                    self.instance_of(object, self.mirrored_class(mirror).filter(|class| !class.is_primitive())?);
                self.test_value(comparison)
            }
            (Builtin::IdentityHash, &[object]) if self.type_of(object).non_null || self.may_guess() => {
                let is_not_null = self.with_zero(Test::UNEQUAL, object);
                self.guess(is_not_null);
                self.pure(Op::IdentityHash, Kind::Int, &[object])
            }
            (Builtin::KeepAlive, _) => {
                self.add(Op::KeepAlive, None, arguments);
                return Some(None);
            }
            (Builtin::Fence { is_full }, _) => {
                self.fence(is_full);
                return Some(None);
            }
            (Builtin::Access(access, kind), &[_, base, offset, ref operands @ ..]) => {
                return self.raw_access(access, kind, base, offset, operands);
            }
            (Builtin::CharPair { is_write }, &[bytes, index, ref value @ ..]) => {
                let (length, last) = (self.length(bytes), self.binary(BinaryOp::Add, index, index));
                let pairs = self.with_constant(BinaryOp::Shr, length, 1);
                self.guard(Comparison::new(Test::BELOW, index, pairs));
                let offset = self.convert(last, BasicType::Long);
                let base = self.cx.vm.heap.layout().array_base(0);
                let offset = self.with_constant(BinaryOp::Add, offset, base.into());
                let access =
                    if is_write { RawAccess::Put { is_volatile: false } } else { RawAccess::Get { is_ordered: false } };
                return Some(self.access_raw(access, BasicType::Char, [bytes, offset], value));
            }
            (Builtin::Math(function), _) if !crate::lowering::has_instruction(function) => return None,
            (Builtin::Math(function), _) => self.pure(Op::Math(function), Kind::of(method.result_type())?, arguments),
            _ => return None,
        }))
    }

    fn non_null(&mut self, op: Op, inputs: &[Value]) -> Value {
        let value = self.pure(op, Kind::Reference, inputs);
        self.refine(value, Type { non_null: true, ..Type::default() });
        value
    }

    /// Runs a pure intrinsic now, if its arguments are constant objects.
    fn evaluate(&mut self, intrinsic: Intrinsic, method: MethodRef, arguments: &[Value]) -> Option<Value> {
        let objects: Vec<_> = arguments.iter().map(|&argument| self.object_of(argument)).collect::<Option<_>>()?;
        let value = self.cx.try_intrinsic(intrinsic, method, &objects)?;
        Some(self.value_of(value))
    }

    fn call_intrinsic(&mut self, intrinsic: Intrinsic, writes: bool, method: MethodRef, call: &Call) {
        let (op, kind) = (Op::Intrinsic { function: intrinsic as usize, writes }, Kind::of(method.result_type()));
        let result = self.add(op, Some(kind.unwrap_or(Kind::Int)), &call.arguments);
        let succeeded = self.add(Op::Succeeded, Some(Kind::Int), &[result]);
        let comparison = self.with_zero(Test::UNEQUAL, succeeded);
        let go_on = |this: &mut Self| {
            this.state = this.state.filter(|_| !writes);
            this.push_result(call, kind.map(|_| result));
        };
        // Mostly an intrinsic declines only what throws, and the interpreter can do that.
        if self.may_guess() {
            self.guess(comparison);
            go_on(self);
        } else {
            self.diamond(comparison, 0.995, go_on, |this| this.call_out_of_line(method, call));
        }
    }
}
