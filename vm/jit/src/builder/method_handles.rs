//! Calls through method handles, which become direct ones where the handle is a constant.

use cortado_classfile::{BasicType, Kind};
use cortado_runtime::MethodRef;

use super::Builder;
use super::calls::Call;
use crate::ir::{Access, Callee, Place, Value};

impl Builder<'_> {
    /// A field of one of the objects from which method handles are made. In a constant it counts as constant: a form
    /// is only ever replaced by one that does the same.
    fn handle_field(&mut self, object: Value, offset: u32, kind: BasicType) -> Value {
        let field = self.object_of(object).and_then(|object| Some((object, object.class().instance_field_at(offset)?)));
        match field
            .map(|(object, field)| object.read_field(field))
            .filter(|value| value.bits() != 0 || value.handle().is_some())
        {
            Some(value) => self.value_of(value),
            None => {
                self.guard_non_zero(object);
                let offset = self.graph.constant(Kind::Long, offset.into());
                self.load(Access::plain(Place::Raw, kind), &[object, offset])
            }
        }
    }

    /// `invokeBasic` and the `linkTo` methods.
    pub(super) fn call_primitive(&mut self, primitive: MethodRef, mut call: Call) {
        let layout = self.cx.vm.library.method_handle_layout();
        let name = primitive.name();
        let member = if name == b"invokeBasic" {
            let form = self.handle_field(call.arguments[0], layout.form.bytes(), BasicType::Reference);
            self.handle_field(form, layout.entry.bytes(), BasicType::Reference)
        } else {
            let Some(member) = call.arguments.pop() else { return self.exit() };
            member
        };
        let target = self.handle_field(member, layout.target.bytes(), BasicType::Int);
        if !matches!(name, b"invokeBasic" | b"linkToStatic") {
            self.check_not_null(call.arguments[0]);
        }
        let selects = matches!(name, b"linkToVirtual" | b"linkToInterface");
        let known = self.graph.bits_of(target).and_then(|_| self.object_of(member)?.metadata(layout.target));
        match known {
            Some(method) if method.is_signature_polymorphic() => self.call_primitive(method, call),
            Some(method) if selects => self.call_virtual(method, method.class(), call),
            Some(method) => self.call_exact(method, call),
            None => self.emit_call(if selects { Callee::Selected } else { Callee::Exact }, target, &call),
        }
    }
}
