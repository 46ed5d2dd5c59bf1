//! Methods that the compiler knows by more than their bytecode: see [`Builtin`].

mod allocation;
mod invocation;
mod raw_access;
mod strings;

use cortado_classfile::{BasicType, BinaryOp, Condition, Kind};
use cortado_runtime::{Builtin, Class, ClassRef, Intrinsic, MathFunction, MethodRef, RawAccess};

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
        let writes = !matches!(
            builtin,
            Some(
                Builtin::Pure
                    | Builtin::ReadsOnly
                    | Builtin::StringsEqual
                    | Builtin::IdentityHash
                    | Builtin::RefersTo(_)
            )
        );
        let Some(intrinsic) = library.intrinsic(method) else { return false };
        if builtin == Some(Builtin::Inlined) || (writes && self.is_watched) {
            return false;
        }
        if builtin == Some(Builtin::Pure)
            && let Some(constant) = self.evaluate(intrinsic, method, &call.arguments)
        {
            self.push(constant);
        } else if builtin == Some(Builtin::StringsEqual) {
            self.compare_strings(call, |this| this.call_intrinsic(intrinsic, false, false, method, call));
        } else {
            self.call_intrinsic(intrinsic, writes, builtin == Some(Builtin::OftenDeclines), method, call);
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
                return self.unsafe_access(access, kind, [base, offset], operands);
            }
            (Builtin::OrderedStore(kind), &[_, base, offset, value]) => {
                return self.raw_access(RawAccess::Put { is_volatile: false }, kind, [base, offset], &[value]);
            }
            (Builtin::CharPair, &[bytes, index, ref value @ ..]) => {
                return Some(self.char_pair(bytes, index, value.first().copied()));
            }
            (Builtin::GetReferent(offset), &[reference]) => self.load_referent(reference, offset),
            // The barrier for weak loads would keep the referent alive, so a collector that has one needs the intrinsic.
            (Builtin::RefersTo(offset), &[reference, object]) if !self.cx.vm.heap.hooks().on_weak_load => {
                let referent = self.load_referent(reference, offset);
                self.test_value(Comparison::new(Test::EQUAL, referent, object))
            }
            (Builtin::CheckIndex, &[index, length, _]) if self.may_guess() => {
                let is_not_negative = self.with_zero(Test::of(Condition::Ge), length);
                self.guess(is_not_negative);
                self.guess(Comparison::new(Test::BELOW, index, length));
                index
            }
            (Builtin::MultiplyExact, &[a, b]) if self.may_guess() => {
                let low = self.binary(BinaryOp::Mul, a, b);
                let high = self.pure(Op::Math(MathFunction::MultiplyHigh), Kind::Long, &[a, b]);
                let distance = self.graph.int(63);
                let sign = self.binary(BinaryOp::Shr, low, distance);
                self.guess(Comparison::new(Test::EQUAL, high, sign));
                low
            }
            (Builtin::Power(_), &[base, exponent]) if self.graph.bits_of(exponent) == Some(2f64.to_bits() as i64) => {
                self.binary(BinaryOp::Mul, base, base)
            }
            (Builtin::Power(address), _) => {
                self.pure(Op::Math(MathFunction::Library(address)), Kind::Double, arguments)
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

    fn call_intrinsic(
        &mut self,
        intrinsic: Intrinsic,
        writes: bool,
        often_declines: bool,
        method: MethodRef,
        call: &Call,
    ) {
        let op = Op::Intrinsic { function: intrinsic as usize, writes };
        let kind = Kind::of(method.result_type());
        let result = self.add(op, Some(kind.unwrap_or(Kind::Int)), &call.arguments);
        let succeeded = self.add(Op::Succeeded, Some(Kind::Int), &[result]);
        let comparison = self.with_zero(Test::UNEQUAL, succeeded);
        let go_on = |this: &mut Self| {
            if writes {
                this.state = None;
            }
            this.push_result(call, kind.map(|_| result));
        };
        // Mostly an intrinsic declines only what throws, and the interpreter can do that.
        if self.may_guess() && !often_declines {
            self.guess(comparison);
            go_on(self);
        } else {
            self.diamond(comparison, 0.995, go_on, |this| this.call_out_of_line(method, call));
        }
    }
}
