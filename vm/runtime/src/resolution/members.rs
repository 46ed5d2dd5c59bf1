//! Resolution of fields and methods (JVMS 5.4.3.2 to 5.4.3.4).

use cortado_classfile::{access, mutf8};

use super::selection::most_specific_methods;
use crate::{Access, ClassRef, Context, FieldRef, Method, MethodRef, Result, throwable};

fn find_polymorphic(class: ClassRef, name: &[u8]) -> Option<MethodRef> {
    let mut candidates = class.ancestry().filter(|class| class.name().starts_with(b"java/lang/invoke/"));
    candidates.find_map(|class| {
        class.methods().iter().find(|method| method.is_signature_polymorphic() && method.name() == name)
    })
}

fn find_in_superinterfaces(class: ClassRef, name: &[u8], descriptor: &[u8]) -> Option<MethodRef> {
    let candidates = most_specific_methods(class, name, descriptor);
    let mut concrete = candidates.iter().filter(|method| !method.is_abstract());
    match (concrete.next(), concrete.next()) {
        (Some(only), None) => Some(only),
        _ => candidates.first().copied(),
    }
}

impl crate::Class {
    /// Method lookup, in a class or an interface.
    pub fn find_method(&'static self, name: &[u8], descriptor: &[u8]) -> Option<MethodRef> {
        let found = if self.is_interface() {
            let of_object =
                || self.superclass?.declared_method(name, descriptor).filter(|m| m.is_public() && !m.is_static());
            self.declared_method(name, descriptor).or_else(of_object)
        } else {
            self.find_method_in_ancestry(name, descriptor).or_else(|| find_polymorphic(self, name))
        };
        found.or_else(|| find_in_superinterfaces(self, name, descriptor))
    }

    /// Field lookup: the class, its superinterfaces, then its superclass.
    pub fn find_field(&'static self, name: &[u8], descriptor: &[u8]) -> Option<FieldRef> {
        let declared =
            |class: ClassRef| class.fields().iter().find(|field| field.name == name && field.descriptor == descriptor);
        self.ancestry().find_map(|class| {
            let interfaces =
                class.interfaces.iter().flat_map(|&direct| [direct].into_iter().chain(direct.all_interfaces()));
            [class].into_iter().chain(interfaces).find_map(declared)
        })
    }

    /// The method of this class or of the nearest superclass that declares one.
    pub fn find_method_in_ancestry(&'static self, name: &[u8], descriptor: &[u8]) -> Option<MethodRef> {
        self.ancestry().find_map(|class| class.declared_method(name, descriptor))
    }
}

impl Context {
    pub fn resolve_field_in(
        &mut self,
        access: Access,
        class: ClassRef,
        name: &[u8],
        descriptor: &[u8],
    ) -> Result<FieldRef> {
        let Some(field) = class.find_field(name, descriptor) else {
            return Err(self.throw(throwable::NO_SUCH_FIELD, mutf8::to_string(name)));
        };
        if let Access::As(caller) = access
            && !self.can_access_member(caller, class, field.class(), field.access)?
        {
            return Err(self.deny_member(
                caller,
                field.class(),
                field.access,
                &format!("field {}", field.qualified_name()),
            ));
        }
        if let Access::As(caller) | Access::Constrained(caller) = access {
            self.constrain_field(caller, field)?;
        }
        Ok(field)
    }

    /// Resolves a method. `expects_interface` is what the kind of the reference says of `class`, if it says anything.
    pub fn resolve_method_in(
        &mut self,
        access: Access,
        class: ClassRef,
        (name, descriptor): (&[u8], &[u8]),
        expects_interface: Option<bool>,
    ) -> Result<MethodRef> {
        if let Some(expected) = expects_interface.filter(|&expected| expected != class.is_interface()) {
            let (found, expected) = if expected { ("class", "interface") } else { ("interface", "class") };
            let message = format!("Found {found} {}, but {expected} was expected", class.java_name());
            return Err(self.throw(throwable::INCOMPATIBLE_CLASS_CHANGE, message));
        }
        let Some(method) = class.find_method(name, descriptor) else {
            return Err(self.throw(
                throwable::NO_SUCH_METHOD,
                format!("'{}'", Method::signature_of(Some(class), name, descriptor)),
            ));
        };
        if name == b"<init>" && method.class() != class {
            let message =
                format!("{}: method '{}' not found", class.java_name(), Method::signature_of(None, name, descriptor));
            return Err(self.throw(throwable::NO_SUCH_METHOD, message));
        }
        // An array's `clone` is public (JLS 10.7).
        let flags = if class.is_array() && name == b"clone" { access::PUBLIC } else { method.access };
        if let Access::As(caller) = access
            && !self.can_access_member(caller, class, method.class(), flags)?
        {
            return Err(self.deny_member(caller, method.class(), flags, &format!("method '{}'", method.signature())));
        }
        if let Access::As(caller) | Access::Constrained(caller) = access {
            self.constrain_method(caller, method)?;
        }
        Ok(method)
    }

    /// Throws unless `method` is static exactly if the instruction that names it expects so.
    pub fn check_static(&mut self, method: MethodRef, expects_static: bool) -> Result<()> {
        let expectation = match (expects_static, method.class().is_interface()) {
            _ if method.is_static() == expects_static => return Ok(()),
            (true, _) => "Expected static",
            (false, true) => "Expected instance not static",
            (false, false) => "Expecting non-static",
        };
        Err(self.throw(throwable::INCOMPATIBLE_CLASS_CHANGE, format!("{expectation} method '{}'", method.signature())))
    }
}
