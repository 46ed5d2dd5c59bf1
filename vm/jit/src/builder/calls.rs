//! Calls: finding their targets by types, by the class hierarchy and by the profile.

use cortado_classfile::{BasicType, Constant, InvokeKind, Kind, descriptor};
use cortado_runtime::{Builtin, Class, ClassRef, Handle, MethodRef};

use super::Builder;
use super::facts::Comparison;
use crate::ir::{Callee, Check, Op, Reason, Service, Test, Value};

/// An inline cache tests for a class that makes up the first share of the receivers, or the second if its method is inlined.
const USUAL_SHARE: f32 = 0.7;
const DOMINANT_SHARE: f32 = 0.3;
/// A second class that has come this few times, and makes up less than this share, is at first taken for one that only the
/// program's start had. Reflection, for one, replaces its accessor after 15 calls.
const START_UP_CALLS: f32 = 20.0;
const START_UP_SHARE: f32 = 0.03;
/// How much more often than any other the receiver is taken to have the class that late inlining has found.
const ADVISED_WEIGHT: f32 = 1000.0;

/// A call whose arguments have been popped.
#[derive(Clone)]
pub(super) struct Call {
    pub(super) arguments: Vec<Value>,
    /// The class whose code makes the call, and the descriptor of the result as that class names it.
    pub(super) result: (ClassRef, &'static [u8]),
}

impl Builder<'_> {
    pub(super) fn pop_call(&mut self, has_receiver: bool, method_descriptor: &'static [u8]) -> Call {
        let arguments = self.pop_slots(descriptor::parameter_slots(method_descriptor) + u16::from(has_receiver));
        if has_receiver {
            self.check_not_null(arguments[0]);
        }
        Call { arguments, result: (self.frame().method.class(), descriptor::result(method_descriptor)) }
    }

    pub(super) fn invoke(&mut self, kind: InvokeKind, index: u16) -> Option<()> {
        let (caller, profile, at) =
            (self.frame().method.class(), self.frame().flow.profile, self.frame().instruction());
        let (member, is_static) = (caller.pool().member(index), kind == InvokeKind::Static);
        let method =
            if self.links_lazily() { self.cx.predict_method(caller, index) } else { caller.resolved_method(index) };
        let method = method.filter(|method| method.is_static() == is_static)?;
        let named = self.known_class(member.class)?;
        if method.is_signature_polymorphic() {
            // A lambda form runs only after some method handle has been linked, and its primitives need no more than that.
            let needs_no_link =
                self.links_lazily() && self.frame().method.is_lambda_form() && method.name() != b"linkToNative";
            if !profile.is_linked(at) && !needs_no_link {
                return None;
            }
            let adapter = if method.is_public() { Some(profile.adapter(at)?) } else { None };
            let call = self.pop_call(!is_static, member.descriptor);
            match adapter {
                Some((adapter, appendix)) => self.call_adapter(adapter, appendix.and_then(Handle::of_root), call),
                None => self.call_primitive(method, call),
            }
            return Some(());
        }
        let special = match kind {
            InvokeKind::Special if self.links_lazily() && method.is_constructor() => Some(method),
            InvokeKind::Special => Some(profile.special_target(at)?),
            _ => None,
        };
        let call = self.pop_call(!is_static, member.descriptor);
        match special {
            None if is_static => {
                self.ensure_initialized(method.class());
                self.call_exact(method, call);
            }
            None => self.call_virtual(method, named, call),
            Some(target) => {
                if !target.is_constructor() {
                    self.guard_special_receiver(call.arguments[0]);
                }
                self.call_exact(target, call);
            }
        }
        Some(())
    }

    /// Verification does not prove that the receiver of an `invokespecial` in an interface implements that interface. Only
    /// bytecode that no Java compiler writes fails this, and the interpreter throws for it.
    pub(super) fn guard_special_receiver(&mut self, receiver: Value) {
        let caller = self.frame().method.class();
        if caller.is_interface() && !caller.is_stock {
            let implements = self.instance_of(receiver, caller);
            self.guard(implements);
        }
    }

    pub(super) fn invoke_dynamic(&mut self, index: u16) -> Option<()> {
        let (adapter, appendix) = self.frame().flow.profile.adapter(self.frame().instruction())?;
        let Constant::InvokeDynamic { descriptor, .. } = self.frame().method.class().pool().get(index)? else {
            return None;
        };
        let call = self.pop_call(false, descriptor);
        self.call_adapter(adapter, appendix.and_then(Handle::of_root), call);
        Some(())
    }

    fn call_adapter(&mut self, adapter: MethodRef, appendix: Option<Handle>, mut call: Call) {
        call.arguments.extend(appendix.map(|appendix| self.object(appendix)));
        self.call_exact(adapter, call);
    }

    /// What all receivers of this type run for `method`, as far as the classes loaded so far tell.
    fn unique_target(&mut self, method: MethodRef, named: ClassRef, receiver: Value) -> Option<MethodRef> {
        let known = self.type_of(receiver);
        let class = known.class.filter(|class| !class.is_interface() && class.is_subtype_of(named));
        if known.is_exact {
            return class?.target_for(method);
        }
        let target = class.or((!named.is_interface()).then_some(named))?.target_for(method)?;
        if target.class().is_interface() || target.is_overridden() {
            return None;
        }
        if target.is_bound_statically() {
            return Some(target);
        }
        if !self.task.speculation.trusts_hierarchy() {
            return None;
        }
        if !self.assumptions.contains(&target) {
            self.assumptions.push(target);
        }
        Some(target)
    }

    pub(super) fn call_virtual(&mut self, method: MethodRef, named: ClassRef, call: Call) {
        let receiver = call.arguments[0];
        if let Some(target) = self.unique_target(method, named, receiver) {
            return self.call_exact(target, call);
        }
        if let Some(class) = self.advised_receiver()
            && class.is_subtype_of(named)
            && self.may_depend_on(class)
            && let Some(target) = class.target_for(method)
        {
            return self.call_by_cases(method, named, &[(class, target, ADVISED_WEIGHT)], Some(1.0), call);
        }
        let seen = self.frame().flow.profile.receivers(self.frame().instruction());
        let is_possible = |class: ClassRef| {
            class.is_subtype_of(named) && self.type_of(receiver).class.is_none_or(|known| class.is_subtype_of(known))
        };
        let possible = seen.classes.iter().filter(|(class, _)| is_possible(class) && self.may_depend_on(class));
        let mut cases: Vec<_> =
            possible.filter_map(|&(class, count)| Some((class, class.target_for(method)?, count as f32))).collect();
        // The classes must outlast the collections that may come while the first case is built.
        for (class, ..) in &cases {
            self.cx.obj(class.mirror()).handle();
        }
        let is_complete =
            self.task.speculation.trusts_profile() && seen.others == 0 && cases.len() == seen.classes.len();
        if !is_complete {
            return self.call_by_cases(method, named, &cases, Some(seen.others as f32 + 1.0), call);
        }
        if let [(.., usual), (.., rare)] = cases[..]
            && rare <= START_UP_CALLS
            && rare < START_UP_SHARE * usual
            && self.task.speculation.is_first_attempt()
        {
            cases.pop();
        }
        self.call_by_cases(method, named, &cases, None, call);
    }

    /// Whether the code may name the `class` of a receiver, although it is dropped when that class is unloaded.
    fn may_depend_on(&self, class: ClassRef) -> bool {
        self.task.speculation.trusts_hierarchy()
            || class.group.is_permanent
            || std::ptr::eq(class.group, self.task.method.class().group)
    }

    /// Tests the receiver for the classes of `cases` in turn. `others` says how often it was none of them, if ever.
    fn call_by_cases(
        &mut self,
        method: MethodRef,
        named: ClassRef,
        cases: &[(ClassRef, MethodRef, f32)],
        others: Option<f32>,
        call: Call,
    ) {
        let (receiver, total) =
            (call.arguments[0], cases.iter().map(|case| case.2).sum::<f32>() + others.unwrap_or(0.0));
        match (cases, others) {
            (&[(class, target, _)], None) => {
                self.guard_exact(receiver, class);
                self.call_exact(target, call);
            }
            (&[(class, target, count), ref rest @ ..], _)
                if others.is_none()
                    || count >= USUAL_SHARE * total
                    || (count >= DOMINANT_SHARE * total && self.would_inline(target, count / total)) =>
            {
                let (comparison, other_call) = (self.has_class(receiver, class), call.clone());
                self.diamond(
                    comparison,
                    count / total,
                    |this| this.call_exact(target, call),
                    |this| {
                        this.call_by_cases(method, named, rest, others, other_call);
                    },
                );
            }
            _ => self.call_unknown(method, named, call),
        }
    }

    fn call_unknown(&mut self, method: MethodRef, named: ClassRef, call: Call) {
        if method.needs_receiver_check(self.frame().method.class(), named) {
            self.check_subtype(call.arguments[0], named, Check::Receiver);
        }
        let callee = match method.vtable_index() {
            Some(index) => Callee::Virtual(index),
            None if method.is_in_interface_tables() => Callee::Interface,
            None => return self.call_exact(method, call),
        };
        let word = self.method_word(method);
        match callee {
            // Many classes keep `Object.hashCode`, which has no compiled code to call.
            Callee::Virtual(index) if self.cx.vm.library.builtin(method) == Some(Builtin::IdentityHash) => {
                let (class, entry) = (self.class_of(call.arguments[0], None), Class::VTABLE_OFFSET as u32 + 4 * index);
                let (target, other_call) =
                    (self.pure(Op::ClassData(entry, BasicType::Int), Kind::Int, &[class]), call.clone());
                let otherwise = |this: &mut Self| this.emit_call(callee, word, &other_call);
                self.diamond(
                    Comparison::new(Test::EQUAL, target, word),
                    0.3,
                    |this| this.call_exact(method, call),
                    otherwise,
                );
            }
            _ => self.emit_call(callee, word, &call),
        }
    }

    pub(super) fn method_word(&mut self, method: MethodRef) -> Value {
        self.keep(method.class());
        self.graph.int(method.word() as i32)
    }

    /// Calls exactly `method`, whose receiver has been checked, and pushes the result.
    pub(super) fn call_exact(&mut self, method: MethodRef, call: Call) {
        if self.block.is_none() {
            return;
        }
        if !(self.matches_descriptor(method, &call)
            && (self.try_builtin(method, &call) || self.try_inline(method, &call)))
        {
            self.call_out_of_line(method, &call);
        }
    }

    /// A constant method handle of the wrong type is followed before its check is known to fail, on a path that never
    /// runs. Its target must stay out of the graph.
    fn matches_descriptor(&self, method: MethodRef, call: &Call) -> bool {
        let given = call.arguments.iter().map(|&argument| Some(self.graph.kind_of(argument)));
        let wanted = Kind::of(BasicType::of(call.result.1));
        given.eq(method.argument_types().map(Kind::of))
            && (wanted.is_none() || wanted == Kind::of(method.result_type()))
    }

    pub(super) fn call_out_of_line(&mut self, method: MethodRef, call: &Call) {
        let word = self.method_word(method);
        self.emit_call(Callee::Exact, word, call);
    }

    pub(super) fn emit_call(&mut self, callee: Callee, method: Value, call: &Call) {
        let (returns_exceptions, state) = (self.has_compiled_handler(), self.state_during_call());
        let (op, kind) = (Op::Call { callee, returns_exceptions }, Kind::of(BasicType::of(call.result.1)));
        let result = self.add_with_state(op, kind, &[&[method], &call.arguments[..]].concat(), state);
        self.state = None;
        if returns_exceptions {
            self.catch_pending();
        }
        self.push_result(call, kind.map(|_| result));
    }

    /// Calls into the VM. If the code is invalid by the time that returns, the interpreter repeats the instruction.
    pub(super) fn call_service(
        &mut self,
        service: Service,
        returns_exceptions: bool,
        kind: Option<Kind>,
        inputs: &[Value],
    ) -> Value {
        let state = self.current_state(Reason::Speculation);
        self.state = None;
        self.add_with_state(Op::Service { service, returns_exceptions }, kind, inputs, state)
    }

    /// The same for a service whose exceptions go to the compiled handlers of the current instruction.
    pub(super) fn call_throwing_service(&mut self, service: Service, kind: Kind, inputs: &[Value]) -> Value {
        let returns_exceptions = self.frame().flow.may_throw(self.frame().instruction()) && self.has_compiled_handler();
        let result = self.call_service(service, returns_exceptions, Some(kind), inputs);
        if returns_exceptions {
            self.catch_pending();
        }
        result
    }

    pub(super) fn push_result(&mut self, call: &Call, result: Option<Value>) {
        if let Some(result) = result.filter(|_| call.result.1 != b"V") {
            self.declare(result, call.result.0, call.result.1);
            self.push(result);
        }
    }
}
