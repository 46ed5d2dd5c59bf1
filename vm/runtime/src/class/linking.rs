//! Linking a class (JVMS 5.4): verification, and the loader constraints that overriding imposes.

use std::sync::atomic::Ordering;

use cortado_classfile::{Hierarchy, VerifyFailure, access};

use crate::resolution::{overrides, select_quietly};
use crate::{ClassRef, ClassState, Context, Handle, MethodRef, Result, Thrown};

impl Context {
    /// Links `class` and its supertypes. Threads may do so side by side: the steps are idempotent.
    pub fn link(&mut self, class: ClassRef) -> Result<()> {
        if class.state() >= ClassState::Linked {
            return Ok(());
        }
        if let Some(error) = class.failure.get().and_then(|slot| Handle::of_root(slot)) {
            return Err(self.raise(error));
        }
        self.check_native_stack()?;
        for &supertype in class.superclass.iter().chain(&class.interfaces) {
            self.link(supertype)?;
        }
        self.verify(class)?;
        if !class.is_stock {
            self.constrain_overriding(class)?;
        }
        let (loaded, linked) = (ClassState::Loaded as u8, ClassState::Linked as u8);
        let _lost_race = class.state.compare_exchange(loaded, linked, Ordering::AcqRel, Ordering::Acquire);
        Ok(())
    }

    fn verify(&mut self, class: ClassRef) -> Result<()> {
        let Some(file) = class.file().filter(|_| class.needs_verification()) else { return Ok(()) };
        match cortado_classfile::verify(file, &mut LoadedHierarchy { cx: self, class }) {
            Ok(()) => Ok(()),
            Err(VerifyFailure::Hierarchy(thrown)) => Err(thrown),
            Err(VerifyFailure::Rejected(error)) => {
                let thrown = self.throw_class_error(&error);
                let error = self.catch_only(thrown, crate::throwable::LINKAGE)?;
                class.failure.get_or_init(|| class.new_root(Some(self.obj(error))));
                Err(self.raise(error))
            }
        }
    }

    /// JVMS 5.4.2: a method and one that it overrides or implements must agree on the classes in their descriptor.
    fn constrain_overriding(&mut self, class: ClassRef) -> Result<()> {
        if class.is_interface() {
            return Ok(());
        }
        let is_virtual = |method: &MethodRef| !method.is_static() && !method.is_private() && !method.is_constructor();
        let may_differ = |method: &MethodRef| crate::loading::has_constrainable_class(method.descriptor());
        for method in class.methods().iter().filter(is_virtual).filter(may_differ) {
            for ancestor in class.ancestry().filter(|ancestor| ancestor.loader != class.loader) {
                let inherited = ancestor.declared_method(method.name(), method.descriptor());
                if let Some(inherited) =
                    inherited.filter(|inherited| is_virtual(inherited) && overrides(method, inherited))
                {
                    self.constrain_selection(class, method, inherited)?;
                }
            }
        }
        for interface in class.all_interfaces() {
            let has_methods = |supertype: &ClassRef| supertype.superclass.is_some() && !supertype.methods().is_empty();
            let mut providers = class.ancestry().chain(class.all_interfaces()).filter(has_methods);
            if providers.all(|provider| provider.loader == interface.loader) {
                continue;
            }
            for declared in interface.methods().iter().filter(is_virtual).filter(may_differ) {
                if let Some(selected) = select_quietly(class, declared) {
                    self.constrain_selection(class, selected, declared)?;
                }
            }
        }
        Ok(())
    }
}

impl crate::Class {
    pub(crate) fn needs_verification(&self) -> bool {
        let options = &self.vm.options;
        !self.is_unchecked && if self.loader.is_boot() { options.verify_local } else { options.verify_remote }
    }
}

/// Answers the verifier's questions by loading classes through the loader of the class that it verifies.
struct LoadedHierarchy<'a> {
    cx: &'a mut Context,
    class: ClassRef,
}

impl LoadedHierarchy<'_> {
    fn load(&mut self, name: &[u8]) -> Result<ClassRef> {
        self.cx.load_class_named_in(self.class, name)
    }
}

impl Hierarchy for LoadedHierarchy<'_> {
    type Error = Thrown;

    fn is_interface(&mut self, class: &[u8]) -> Result<bool> {
        Ok(self.load(class)?.is_interface())
    }

    fn is_subclass(&mut self, class: &[u8], ancestor: &[u8]) -> Result<bool> {
        let ancestor = self.load(ancestor)?;
        Ok(self.load(class)?.is_subtype_of(ancestor))
    }

    fn needs_protected_check(
        &mut self,
        member_class: &[u8],
        name: &[u8],
        descriptor: &[u8],
        is_method: bool,
    ) -> Result<bool> {
        let Some(start) = self.class.ancestry().skip(1).find(|ancestor| ancestor.name() == member_class) else {
            return Ok(false);
        };
        let member = if is_method {
            start.find_method_in_ancestry(name, descriptor).map(|method| (method.access, method.class()))
        } else {
            start.find_field(name, descriptor).map(|field| (field.access, field.class()))
        };
        Ok(member.is_some_and(|(flags, holder)| flags & access::PROTECTED != 0 && !holder.is_in_package_of(self.class)))
    }
}
