//! Access control (JVMS 5.4.4).

use cortado_classfile::{access, descriptor};

use crate::{Class, ClassRef, Context, LoaderKind, Module, Obj, Result, throwable};

/// On whose behalf a member is resolved.
#[derive(Clone, Copy)]
pub enum Access {
    /// With the access rights and the loader constraints of this class.
    As(ClassRef),
    /// With the loader constraints of this class, and any rights.
    Constrained(ClassRef),
    Unchecked,
}

impl Access {
    /// The same loader constraints, with any rights.
    pub fn without_rights_check(self) -> Access {
        if let Access::As(class) = self { Access::Constrained(class) } else { self }
    }
}

/// Why a class may not use another.
enum Denial {
    PackagePrivate,
    Unreadable,
    Unexported,
}

fn denial(accessor: &Class, class: &Class) -> Option<Denial> {
    let class = class.innermost();
    let (from, to) = (&accessor.package.module, &class.package.module);
    match () {
        _ if accessor.is_unchecked || class.is_primitive() || accessor.is_in_package_of(class) => None,
        _ if !class.is_public() => Some(Denial::PackagePrivate),
        _ if !from.can_read(to) => Some(Denial::Unreadable),
        _ if !class.package.is_exported_to(from) => Some(Denial::Unexported),
        _ => None,
    }
}

pub(super) fn can_access_class(accessor: &Class, class: &Class) -> bool {
    denial(accessor, class).is_none()
}

impl Context {
    fn module_name(&self, module: &Module) -> String {
        let hash = |object: Obj<'_>| self.identity_hash(object);
        match &module.name {
            Some(name) => format!("module {name}"),
            None => format!("unnamed module @{:#x}", self.load_root(module.object).map_or(0, hash)),
        }
    }

    fn module_denial(&self, accessor: &Class, class: &Class, denial: &Denial) -> String {
        let class = class.innermost();
        let (from, to) = (self.module_name(&accessor.package.module), self.module_name(&class.package.module));
        let reason = match denial {
            Denial::Unreadable => format!("{from} does not read {to}"),
            _ => format!("{to} does not export {} to {from}", descriptor::dotted(&class.package.name)),
        };
        format!(
            "class {} (in {from}) cannot access class {} (in {to}) because {reason}",
            accessor.java_name(),
            class.java_name()
        )
    }

    pub fn check_class_access(&mut self, accessor: ClassRef, class: ClassRef) -> Result<()> {
        let message = match denial(accessor, class) {
            None => return Ok(()),
            Some(Denial::PackagePrivate) => {
                let class = class.innermost();
                let whereabouts = class.whereabouts_with(accessor);
                format!(
                    "failed to access class {} from class {} ({whereabouts})",
                    class.java_name(),
                    accessor.java_name()
                )
            }
            Some(denial) => self.module_denial(accessor, class, &denial),
        };
        Err(self.throw(throwable::ILLEGAL_ACCESS, message))
    }

    pub(crate) fn check_supertype_access(&mut self, class: ClassRef, supertype: ClassRef) -> Result<()> {
        let role = if supertype.is_interface() { "superinterface" } else { "superclass" };
        let is_forged =
            supertype.is_unchecked && !matches!(class.loader.kind, LoaderKind::Boot | LoaderKind::Reflection);
        let message = match denial(class, supertype) {
            _ if is_forged => {
                format!("class {} cannot access its superclass {}", class.java_name(), supertype.java_name())
            }
            None => return Ok(()),
            Some(Denial::PackagePrivate) => format!(
                "class {} cannot access its {}{role} {} ({})",
                class.java_name(),
                if supertype.is_abstract() && !supertype.is_interface() { "abstract " } else { "" },
                supertype.java_name(),
                class.whereabouts_with(supertype),
            ),
            Some(denial) => format!("{role} access check failed: {}", self.module_denial(class, supertype, &denial)),
        };
        Err(self.throw(throwable::ILLEGAL_ACCESS, message))
    }

    /// Whether `accessor` may use a member with `flags` that `holder` declares, naming it through the class `named`.
    pub(super) fn can_access_member(
        &mut self,
        accessor: ClassRef,
        named: ClassRef,
        holder: ClassRef,
        flags: u16,
    ) -> Result<bool> {
        if flags & access::PUBLIC != 0 || accessor == holder || accessor.is_unchecked {
            return Ok(true);
        }
        if flags & access::PRIVATE != 0 {
            return self.are_nestmates(accessor, holder);
        }
        let is_related =
            || flags & access::STATIC != 0 || named.is_subtype_of(accessor) || accessor.is_subtype_of(named);
        let as_subclass = flags & access::PROTECTED != 0 && accessor.is_subtype_of(holder) && is_related();
        Ok(as_subclass || accessor.is_in_package_of(holder))
    }

    /// Throws the error for a member that [`Context::can_access_member`] denied; `member` is `field A.f` or the like.
    pub(super) fn deny_member(
        &mut self,
        accessor: ClassRef,
        holder: ClassRef,
        flags: u16,
        member: &str,
    ) -> crate::Thrown {
        let words = [(access::ABSTRACT, "abstract "), (access::PROTECTED, "protected "), (access::PRIVATE, "private ")];
        let modifiers: String = words.iter().filter(|(flag, _)| flags & flag != 0).map(|(_, word)| *word).collect();
        let mut message = format!(
            "class {} tried to access {modifiers}{member} ({})",
            accessor.java_name(),
            accessor.whereabouts_with(holder)
        );
        let nest_problems =
            [accessor, holder].map(|class| class.nest_host.get().and_then(|(_, problem)| problem.as_deref()));
        let nest_problems: Vec<_> = nest_problems.into_iter().flatten().collect();
        if flags & access::PRIVATE != 0 && !nest_problems.is_empty() {
            message += &format!(", ({})", nest_problems.join(", "));
        }
        self.throw(throwable::ILLEGAL_ACCESS, message)
    }
}
