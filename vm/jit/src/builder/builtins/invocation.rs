//! The builtins of reflection and of `java.lang.invoke`.

use cortado_classfile::{BasicType, BinaryOp, Kind, access};
use cortado_runtime::{Class, ClassQuery, InvocationBuiltin};

use crate::builder::Builder;
use crate::builder::facts::Comparison;
use crate::builder::flow::Coverage;
use crate::call_sites::{self, FoldedSite};
use crate::ir::{Access, Op, Place, Test, Value};

/// The count that an outcome gets if it is compiled although it has never happened.
const UNSEEN_COUNT: f32 = 0.001;

impl Builder<'_> {
    /// The result, if there is one, of a builtin that becomes instructions; `None` if this call does not.
    pub(super) fn expand_invocation(
        &mut self,
        builtin: InvocationBuiltin,
        arguments: &[Value],
    ) -> Option<Option<Value>> {
        let result = match (builtin, arguments) {
            (InvocationBuiltin::CallerClass, _) => self.caller_class()?,
            (InvocationBuiltin::CallSiteTarget, &[site]) => {
                let target = self.fold_target(site);
                if target.is_none() {
                    // The field is not volatile, and yet a running loop must see it change.
                    self.fence(false);
                }
                target?
            }
            (InvocationBuiltin::CustomizeHandle, &[handle]) if self.object_of(handle).is_some() => return Some(None),
            (InvocationBuiltin::ProfileBoolean, &[outcome, counters]) => {
                self.apply_handle_profile(outcome, counters)?
            }
            (InvocationBuiltin::Class(query, offset), _) => self.query_class(query, offset, arguments)?,
            _ => return None,
        };
        Some(Some(result))
    }

    fn caller_class(&mut self) -> Option<Value> {
        let [.., caller, asker] = &self.activations[..] else { return None };
        // A walk of the stack would skip the frames of reflection, all of which are the JDK's.
        let class = caller.method.class();
        if !asker.method.is_caller_sensitive() || class.loader.is_boot() || class.is_unchecked {
            return None;
        }
        Some(self.object(class.mirror()))
    }

    /// The class that `mirror`, which is not null, has at `offset`.
    fn class_in_mirror(&mut self, mirror: Value, offset: u32) -> Value {
        if let Some(class) = self.mirrored_class(mirror) {
            return self.class_word(class);
        }
        if self.graph[mirror].op == Op::Mirror {
            return self.graph[mirror].inputs[0];
        }
        let holder = self.cx.obj(self.task.method.class().mirror()).class().word();
        self.load(Access::plain(Place::Field { holder, offset }, BasicType::Int), &[mirror])
    }

    fn query_class(&mut self, query: ClassQuery, offset: u32, arguments: &[Value]) -> Option<Value> {
        let class = self.class_in_mirror(arguments[0], offset);
        let known = self.constant_class(class);
        let outcome = match (query, known) {
            (ClassQuery::IsInstance, Some(known)) if known.is_primitive() => self.graph.int(0),
            (ClassQuery::IsInstance, Some(known)) => {
                let comparison = self.instance_of(arguments[1], known);
                self.test_value(comparison)
            }
            (ClassQuery::IsInstance, None) => {
                let own = self.class_of(arguments[1], Some(class));
                let is_subtype = self.pure(Op::IsSubtype, Kind::Int, &[own, class]);
                let is_not_null = self.with_zero(Test::UNEQUAL, arguments[1]);
                let is_not_null = self.test_value(is_not_null);
                self.binary(BinaryOp::And, is_subtype, is_not_null)
            }
            (ClassQuery::IsAssignableFrom, _) => {
                // The native method throws for null, and its frame belongs in the stack trace.
                if !self.type_of(arguments[1]).non_null && !self.may_guess() {
                    return None;
                }
                let is_not_null = self.with_zero(Test::UNEQUAL, arguments[1]);
                self.guess(is_not_null);
                let other = self.class_in_mirror(arguments[1], offset);
                match (self.constant_class(other), known) {
                    (Some(other), Some(known)) => self.graph.int(other.is_subtype_of(known).into()),
                    _ => self.pure(Op::IsSubtype, Kind::Int, &[other, class]),
                }
            }
            (ClassQuery::IsArray, Some(known)) => self.graph.int(known.is_array().into()),
            (ClassQuery::IsArray, None) => {
                let component = self.class_data(class, Class::COMPONENT_OFFSET, BasicType::Int);
                self.differs(component, 0)
            }
            (ClassQuery::IsInterface, Some(known)) => self.graph.int(known.is_interface().into()),
            (ClassQuery::IsInterface, None) => {
                let flags = self.class_data(class, Class::ACCESS_OFFSET, BasicType::Char);
                let flag = self.with_constant(BinaryOp::And, flags, access::INTERFACE.into());
                self.differs(flag, 0)
            }
            (ClassQuery::IsPrimitive, Some(known)) => self.graph.int(known.is_primitive().into()),
            (ClassQuery::IsPrimitive, None) => {
                let basic_type = self.class_data(class, Class::BASIC_TYPE_OFFSET, BasicType::Byte);
                self.differs(basic_type, BasicType::Reference as i32)
            }
        };
        Some(outcome)
    }

    fn class_data(&mut self, class: Value, offset: usize, kind: BasicType) -> Value {
        self.pure(Op::ClassData(offset as u32, kind), Kind::Int, &[class])
    }

    /// 1 unless `value` is `constant`.
    fn differs(&mut self, value: Value, constant: i32) -> Value {
        let constant = self.graph.int(constant);
        self.test_value(Comparison::new(Test::UNEQUAL, value, constant))
    }

    /// The target of a constant and steady call site, on which the code then depends.
    fn fold_target(&mut self, site: Value) -> Option<Value> {
        let layout = self.cx.vm.library.call_site_layout()?;
        let site = self.object_of(site).filter(|site| site.is_instance_of(layout.class))?;
        if let Some(folded) = self.folded_sites.iter().find(|folded| self.cx.obj(folded.site) == site) {
            return Some(self.object(folded.target));
        }
        if !self.task.speculation.folds_call_sites() || !call_sites::is_steady(site, layout, crate::jit().now()) {
            self.has_unsteady_site = true;
            return None;
        }
        let target = site.reference(layout.target)?.handle();
        self.folded_sites.push(FoldedSite { site: site.handle(), target, layout });
        Some(self.object(target))
    }

    /// The `outcome` of the test of a constant `guardWithTest`, whose `counters` say how often it was false and true.
    /// Compiled code does not count.
    fn apply_handle_profile(&mut self, outcome: Value, counters: Value) -> Option<Value> {
        let counters = self.object_of(counters)?;
        let falses = counters.read_element(0)?.int() as f32;
        let trues = counters.read_element(1)?.int() as f32;
        if self.graph.is_constant(outcome) {
            return Some(outcome);
        }
        if self.coverage() == Coverage::Profiled && (falses == 0.0) != (trues == 0.0) {
            let is_true = falses == 0.0;
            let as_seen = self.with_zero(if is_true { Test::UNEQUAL } else { Test::EQUAL }, outcome);
            self.thread_guard(as_seen);
            return Some(self.graph.int(is_true.into()));
        }
        let frame = self.frame();
        frame.flow.inject_branch_counts(frame.instruction(), trues.max(UNSEEN_COUNT), falses.max(UNSEEN_COUNT));
        Some(outcome)
    }
}
