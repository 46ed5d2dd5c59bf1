//! What resolution is certain to give, judged by the classes that are loaded already.
//!
//! A compiler asks this of constants that the program has not used yet. Nothing here runs Java code, throws or records a
//! result. The answer is `None` wherever resolution might load a class, impose a loading constraint or fail.

use cortado_classfile::{Constant, access};

use super::access::can_access_class;
use crate::loading::has_constrainable_class;
use crate::{ClassRef, Context, FieldRef, MethodRef};

impl Context {
    pub fn predict_class(&self, referrer: ClassRef, index: u16) -> Option<ClassRef> {
        if let Some(class) = referrer.resolved_class(index) {
            return Some(class);
        }
        if referrer.has_failed_to_resolve(index) {
            return None;
        }
        let Constant::Class(name) = referrer.pool().get(index)? else { return None };
        let class = if referrer.file()?.name == name {
            referrer
        } else if referrer.group.is_permanent && name.starts_with(b"java/") {
            // The JDK's own loaders leave these to the boot loader. Any other loader may refuse them, and must be asked.
            self.vm.boot_loader().find_loaded(name)?
        } else {
            referrer.loader.find_loaded(name)?
        };
        can_access_class(referrer, class).then_some(class)
    }

    pub fn predict_field(&mut self, referrer: ClassRef, index: u16) -> Option<FieldRef> {
        if let Some(field) = referrer.resolved_field(index) {
            return Some(field);
        }
        if referrer.has_failed_to_resolve(index) || !matches!(referrer.pool().get(index)?, Constant::Field(_)) {
            return None;
        }
        let member = referrer.pool().member(index);
        let named = self.predict_class(referrer, member.class)?;
        let field = named.find_field(member.name, member.descriptor)?;
        let is_certain = needs_no_constraint(referrer, field.class(), member.descriptor)
            && self.is_known_to_be_accessible(referrer, named, field.class(), field.access);
        is_certain.then_some(field)
    }

    pub fn predict_method(&mut self, referrer: ClassRef, index: u16) -> Option<MethodRef> {
        if let Some(method) = referrer.resolved_method(index) {
            return Some(method);
        }
        if referrer.has_failed_to_resolve(index) || !matches!(referrer.pool().get(index)?, Constant::Method(_)) {
            return None;
        }
        let member = referrer.pool().member(index);
        let named = self.predict_class(referrer, member.class)?;
        let method = named.find_method(member.name, member.descriptor)?;
        let is_certain = member.is_interface == named.is_interface()
            && (!method.is_constructor() || method.class() == named)
            && needs_no_constraint(referrer, method.class(), member.descriptor)
            && self.is_known_to_be_accessible(referrer, named, method.class(), method.access);
        is_certain.then_some(method)
    }

    fn is_known_to_be_accessible(&mut self, accessor: ClassRef, named: ClassRef, holder: ClassRef, flags: u16) -> bool {
        if flags & access::PRIVATE == 0 || accessor == holder {
            return matches!(self.can_access_member(accessor, named, holder, flags), Ok(true));
        }
        // Finding the host of a nest can load it.
        let known_host = |class: ClassRef| match class.nest_host.get() {
            Some(&(host, _)) => Some(host),
            None => class.file()?.nest_host().is_none().then_some(class),
        };
        known_host(accessor).is_some_and(|host| Some(host) == known_host(holder))
    }
}

fn needs_no_constraint(referrer: ClassRef, holder: ClassRef, descriptor: &[u8]) -> bool {
    referrer.loader == holder.loader || (referrer.is_stock && holder.is_stock) || !has_constrainable_class(descriptor)
}
