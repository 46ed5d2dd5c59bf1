//! Loading the supertypes of a new class, and checking that it may have them (JVMS 5.3.5).

use cortado_classfile::{ClassFile, mutf8};

use crate::resolution::overrides;
use crate::{ClassRef, Context, LoaderRef, MethodRef, Result, throwable};

/// Each class lists its supertypes, so a hierarchy takes memory by the square of its depth.
const MAX_SUPERTYPES: usize = 4096;

/// The direct supertypes of a class that is being defined.
pub(super) struct Supertypes {
    pub(super) superclass: Option<ClassRef>,
    pub(super) interfaces: Box<[ClassRef]>,
}

impl Context {
    pub(super) fn load_supertypes(&mut self, loader: LoaderRef, file: &ClassFile<'static>) -> Result<Supertypes> {
        self.check_native_stack()?;
        let names = [&file.interfaces, file.super_name.as_slice()].concat();
        loader.tasks.perform(self.id, file.name, &names, || {
            let interfaces = file.interfaces.iter().map(|name| self.load_class(loader, name)).collect::<Result<_>>()?;
            Ok(Supertypes {
                interfaces,
                superclass: file.super_name.map(|name| self.load_class(loader, name)).transpose()?,
            })
        })
    }

    pub(super) fn check_supertypes(&mut self, class: ClassRef) -> Result<()> {
        if class.is_stock {
            return Ok(());
        }
        let name = class.java_name();
        if class.ancestry().skip(1).chain(class.all_interfaces()).count() > MAX_SUPERTYPES {
            let message = format!("class {name} has more than {MAX_SUPERTYPES} superclasses and superinterfaces");
            return Err(self.throw(throwable::LINKAGE, message));
        }
        let superclass = class.superclass.map(|superclass| (superclass, false));
        for (supertype, as_interface) in superclass.into_iter().chain(class.interfaces.iter().map(|&i| (i, true))) {
            let other = supertype.java_name();
            let verb = if as_interface && !class.is_interface() { "implement" } else { "extend" };
            let problem = match as_interface {
                false if supertype.is_interface() => format!("has interface {other} as super class"),
                true if !supertype.is_interface() => {
                    format!("can not implement {other}, because it is not an interface ({})", supertype.whereabouts())
                }
                _ if supertype.is_final() => format!("cannot inherit from final class {other}"),
                false if !permits(supertype, class) => format!("cannot inherit from sealed class {other}"),
                true if !permits(supertype, class) => format!("cannot {verb} sealed interface {other}"),
                _ => {
                    self.check_supertype_access(class, supertype)?;
                    continue;
                }
            };
            return Err(self.throw(throwable::INCOMPATIBLE_CLASS_CHANGE, format!("class {name} {problem}")));
        }
        let is_forbidden = |&(method, inherited): &(MethodRef, MethodRef)| {
            inherited.is_final() && !inherited.is_static() && overrides(method, inherited)
        };
        let Some((_, fixed)) = class.redeclared_methods().find(is_forbidden) else { return Ok(()) };
        let (fixed, descriptor) = (fixed.qualified_name(), mutf8::to_string(fixed.descriptor()));
        Err(self.throw(
            throwable::INCOMPATIBLE_CLASS_CHANGE,
            format!("class {name} overrides final method {fixed}{descriptor}"),
        ))
    }
}

/// Whether `supertype`, if it is sealed, permits `class`.
fn permits(supertype: ClassRef, class: ClassRef) -> bool {
    let Some(permitted) = supertype.file().and_then(ClassFile::permitted_subclasses) else { return true };
    std::sync::Arc::ptr_eq(&supertype.package.module, &class.package.module)
        && (class.is_public() || class.is_in_package_of(supertype))
        && permitted.iter().any(|&index| supertype.pool().class_name(index) == class.name())
}
