//! Overriding (JVMS 5.4.5) and the selection of the method that a call runs (5.4.6, `invokespecial`).

use cortado_classfile::mutf8;

use crate::{ClassRef, Context, Method, MethodRef, Result, Thrown, throwable};

/// Whether `method` can override `inherited`, a method of a superclass with the same name and descriptor.
pub(crate) fn overrides(method: MethodRef, inherited: MethodRef) -> bool {
    if method.is_private() || inherited.is_private() {
        return false;
    }
    if inherited.is_public() || inherited.is_protected() || method.class().is_in_package_of(inherited.class()) {
        return true;
    }
    // A chain of overriding leaves the package only through a method there that is public or protected.
    let between = method.class().ancestry().skip(1).take_while(|&class| class != inherited.class());
    between
        .filter(|class| class.is_in_package_of(inherited.class()))
        .filter_map(|class| class.declared_method(method.name(), method.descriptor()))
        .any(|link| !link.is_static() && (link.is_public() || link.is_protected()))
}

/// The maximally-specific superinterface methods of `class` (JVMS 5.4.3.3).
pub(super) fn most_specific_methods(class: ClassRef, name: &[u8], descriptor: &[u8]) -> Vec<MethodRef> {
    let declared = class.all_interfaces().filter_map(|interface| interface.declared_method(name, descriptor));
    let all: Vec<_> = declared.filter(|method| !method.is_private() && !method.is_static()).collect();
    let is_overridden =
        |method: MethodRef| all.iter().any(|&other| other != method && other.class().is_subtype_of(method.class()));
    all.iter().copied().filter(|method| !is_overridden(method)).collect()
}

/// The method that a search found, or else the default methods that it could not choose between.
type Selection = std::result::Result<MethodRef, Vec<MethodRef>>;

fn select_default(class: ClassRef, resolved: MethodRef) -> Selection {
    let mut candidates = most_specific_methods(class, resolved.name(), resolved.descriptor());
    candidates.retain(|method| !method.is_abstract());
    if let [only] = candidates[..] { Ok(only) } else { Err(candidates) }
}

fn search(class: ClassRef, resolved: MethodRef) -> Selection {
    let (name, descriptor) = (resolved.name(), resolved.descriptor());
    let mut declared = class.ancestry().filter_map(|class| class.declared_method(name, descriptor));
    let found = declared.find(|&method| method == resolved || (!method.is_static() && overrides(method, resolved)));
    found.map_or_else(|| select_default(class, resolved), Ok)
}

/// What `class` selects for `resolved`, if anything.
pub(crate) fn select_quietly(class: ClassRef, resolved: MethodRef) -> Option<MethodRef> {
    search(class, resolved).ok()
}

impl crate::Class {
    /// What a call of `resolved` runs on an instance of this class, if it would not throw.
    pub fn target_for(&'static self, resolved: MethodRef) -> Option<MethodRef> {
        let is_fit = |selected: &MethodRef| {
            !selected.is_abstract() && (selected.is_public() || !resolved.class().is_interface())
        };
        self.is_subtype_of(resolved.class())
            .then(|| self.known_target(resolved).or_else(|| select_quietly(self, resolved).filter(is_fit)))?
    }
}

impl Context {
    /// The method that a virtual or interface call of `resolved` runs on an instance of `class`.
    pub fn select(&mut self, class: ClassRef, resolved: MethodRef) -> Result<MethodRef> {
        self.check_implements(class, resolved.class())?;
        if let Some(known) = class.known_target(resolved) {
            return Ok(known);
        }
        let selected = search(class, resolved).map_err(|defaults| self.no_selection(class, resolved, &defaults))?;
        if resolved.class().is_interface() && !selected.is_public() {
            let signature = Method::signature_of(Some(class), selected.name(), selected.descriptor());
            return Err(self.throw(throwable::ILLEGAL_ACCESS, format!("'{signature}'")));
        }
        if selected.is_abstract() {
            return Err(self.abstract_method(class, resolved, Some(selected)));
        }
        class.remember_target(resolved, selected);
        Ok(selected)
    }

    /// Throws unless `class` is a subtype of the type that a call on it names.
    pub fn check_implements(&mut self, class: ClassRef, interface: ClassRef) -> Result<()> {
        if class.is_subtype_of(interface) {
            return Ok(());
        }
        let (class, interface) = (class.java_name(), interface.java_name());
        let message = format!("Class {class} does not implement the requested interface {interface}");
        Err(self.throw(throwable::INCOMPATIBLE_CLASS_CHANGE, message))
    }

    /// The method that an `invokespecial` in `caller` runs, if it names `resolved` through the class `named`.
    pub fn select_special(&mut self, caller: ClassRef, named: ClassRef, resolved: MethodRef) -> Result<MethodRef> {
        if resolved.is_constructor() {
            return Ok(resolved);
        }
        if named.is_interface() && named != caller && !caller.is_unchecked && !caller.interfaces.contains(&named) {
            let message = format!(
                "Interface method reference: '{}', is in an indirect superinterface of {}",
                resolved.signature(),
                caller.java_name()
            );
            return Err(self.throw(throwable::INCOMPATIBLE_CLASS_CHANGE, message));
        }
        let names_superclass = !named.is_interface() && named != caller && caller.is_subtype_of(named);
        let start = caller.superclass.filter(|_| names_superclass).unwrap_or(named);
        let mut declared =
            start.ancestry().filter_map(|class| class.declared_method(resolved.name(), resolved.descriptor()));
        let found = declared.find(|method| method.class() == start || !start.is_interface() || method.is_public());
        match found.map_or_else(|| select_default(start, resolved), Ok) {
            Ok(selected) if !selected.is_abstract() => self.check_static(selected, false).map(|()| selected),
            Err(defaults) if !defaults.is_empty() => Err(self.no_selection(start, resolved, &defaults)),
            _ => {
                let signature = Method::signature_of(Some(named), resolved.name(), resolved.descriptor());
                Err(self.throw(throwable::ABSTRACT_METHOD, format!("'{signature}'")))
            }
        }
    }

    fn no_selection(&mut self, class: ClassRef, resolved: MethodRef, defaults: &[MethodRef]) -> Thrown {
        if defaults.is_empty() && !class.all_interfaces().any(|interface| interface.has_instance_code()) {
            return self.abstract_method(class, resolved, None);
        }
        if defaults.is_empty() {
            // HotSpot words it like this in a class that may have default methods.
            let [class, name, descriptor] =
                [class.name(), resolved.name(), resolved.descriptor()].map(mutf8::to_string);
            return self.throw(throwable::ABSTRACT_METHOD, format!("Method {class}.{name}{descriptor} is abstract"));
        }
        let name = |method: &MethodRef| {
            format!("{}.{}", mutf8::to_string(method.class().name()), mutf8::to_string(method.name()))
        };
        let names: Vec<_> = defaults.iter().map(name).collect();
        self.throw(throwable::INCOMPATIBLE_CLASS_CHANGE, format!("Conflicting default methods: {}", names.join(" ")))
    }

    fn abstract_method(&mut self, class: ClassRef, resolved: MethodRef, selected: Option<MethodRef>) -> Thrown {
        let mut message = format!(
            "Receiver class {} does not define or inherit an implementation of the resolved method '{}{}' of {} {}.",
            class.java_name(),
            if resolved.is_abstract() { "abstract " } else { "" },
            Method::signature_of(None, resolved.name(), resolved.descriptor()),
            resolved.class().kind_name(),
            resolved.class().java_name(),
        );
        if let Some(selected) = selected.filter(|&selected| selected != resolved) {
            message += &format!(" Selected method is 'abstract {}'.", selected.signature());
        }
        self.throw(throwable::ABSTRACT_METHOD, message)
    }
}
