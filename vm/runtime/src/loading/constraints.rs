//! Loading constraints (JVMS 5.3.4): loaders whose classes talk to each other must agree on the names they use.

use cortado_classfile::{descriptor, mutf8};
use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{ClassRef, Context, FieldRef, LoaderRef, MethodRef, Result, throwable};

/// Loaders that must all mean the same class by some name, and that class once one of them has loaded it.
struct Agreement {
    loaders: Vec<u64>,
    class: Option<ClassRef>,
}

#[derive(Default)]
pub(crate) struct Constraints(Mutex<FxHashMap<Box<[u8]>, Vec<Agreement>>>);

/// The classes that a field or method descriptor names, without those in `java/`: only the JDK's own loaders define
/// these, so all loaders agree on them.
fn constrainable_classes(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let is_method = text.starts_with(b"(");
    let parameters = is_method.then(|| descriptor::parameters(text)).into_iter().flatten();
    parameters.chain([if is_method { descriptor::result(text) } else { text }]).filter_map(|field| {
        let element = &field[field.iter().position(|&byte| byte != b'[')?..];
        element.strip_prefix(b"L")?.strip_suffix(b";").filter(|name| !name.starts_with(b"java/"))
    })
}

pub(crate) fn has_constrainable_class(descriptor: &[u8]) -> bool {
    constrainable_classes(descriptor).next().is_some()
}

impl Constraints {
    /// Enters `class` in the dictionary of `loader`, and returns the class that is there now. `Err` is the class that
    /// a constraint demands instead.
    pub(super) fn record(&self, loader: LoaderRef, class: ClassRef) -> std::result::Result<ClassRef, ClassRef> {
        let mut table = self.0.lock();
        if let Some(earlier) = loader.find_loaded(class.name()) {
            return Ok(earlier);
        }
        let mut agreements = table.get_mut(class.name()).into_iter().flatten();
        if let Some(agreement) = agreements.find(|agreement| agreement.loaders.contains(&loader.id)) {
            let agreed = *agreement.class.get_or_insert(class);
            if agreed != class {
                return Err(agreed);
            }
        }
        loader.classes.write().insert(class.name(), class);
        Ok(class)
    }

    /// Demands that both loaders mean the same by `name`. Returns false if they already differ.
    fn impose(&self, name: &[u8], pair: [LoaderRef; 2]) -> bool {
        let mut table = self.0.lock();
        let loaded = pair.map(|loader| loader.find_loaded(name));
        if let [Some(first), Some(second)] = loaded {
            return first == second;
        }
        let agreements = table.entry(name.into()).or_default();
        let involves = |agreement: &Agreement| pair.iter().any(|loader| agreement.loaders.contains(&loader.id));
        let agreed = agreements.iter().filter(|agreement| involves(agreement)).map(|agreement| agreement.class);
        let mut classes = agreed.chain(loaded).flatten();
        let class = classes.next();
        if classes.any(|other| Some(other) != class) {
            return false;
        }
        let merged = agreements.extract_if(.., |agreement| involves(agreement)).flat_map(|agreement| agreement.loaders);
        let mut loaders: Vec<u64> = merged.collect();
        let new = pair.map(|loader| Some(loader.id).filter(|id| !loaders.contains(id)));
        loaders.extend(new.into_iter().flatten());
        agreements.push(Agreement { loaders, class });
        true
    }

    /// Drops what mentions unloaded loaders and classes.
    pub(super) fn forget(&self, dead_loaders: &FxHashSet<u64>, is_dead: impl Fn(ClassRef) -> bool) {
        self.0.lock().retain(|_, agreements| {
            agreements.retain_mut(|agreement| {
                agreement.loaders.retain(|loader| !dead_loaders.contains(loader));
                agreement.class = agreement.class.filter(|class| !is_dead(class));
                agreement.loaders.len() > 1
            });
            !agreements.is_empty()
        });
    }
}

impl Context {
    /// The first class in `descriptor` on which the loaders of two classes cannot agree.
    fn disagreement(&self, descriptor: &[u8], first: ClassRef, second: ClassRef) -> Option<String> {
        if first.loader == second.loader || (first.is_stock && second.is_stock) {
            return None;
        }
        let constraints = &self.vm.classes.constraints;
        constrainable_classes(descriptor)
            .find(|name| !constraints.impose(name, [first.loader, second.loader]))
            .map(mutf8::to_string)
    }

    pub(crate) fn constrain_method(&mut self, caller: ClassRef, method: MethodRef) -> Result<()> {
        let holder = method.class();
        let Some(name) = self.disagreement(method.descriptor(), caller, holder) else { return Ok(()) };
        let message = format!(
            "loader constraint violation: when resolving {}method '{}' the class loader {} of the current class, {}, and \
             the class loader {} for the method's defining class, {}, have different Class objects for the type {name} \
             used in the signature ({}; {})",
            if holder.is_interface() { "interface " } else { "" },
            method.signature(),
            caller.loader.name,
            mutf8::to_string(caller.name()),
            holder.loader.name,
            mutf8::to_string(holder.name()),
            caller.lineage(),
            holder.lineage(),
        );
        Err(self.throw(throwable::LINKAGE, message))
    }

    pub(crate) fn constrain_field(&mut self, caller: ClassRef, field: FieldRef) -> Result<()> {
        let holder = field.class();
        let Some(name) = self.disagreement(field.descriptor, caller, holder) else { return Ok(()) };
        let (name, field) = (name.replace('/', "."), mutf8::to_string(field.name));
        let message = format!(
            "loader constraint violation: when resolving field \"{field}\" of type {name}, the class loader {} of the \
             current class, {}, and the class loader {} for the field's defining {}, {}, have different Class objects for \
             type {name} ({}; {})",
            caller.loader.name,
            caller.java_name(),
            holder.loader.name,
            holder.kind_name(),
            holder.java_name(),
            caller.lineage(),
            holder.lineage(),
        );
        Err(self.throw(throwable::LINKAGE, message))
    }

    /// Constrains the loaders of `inherited` and of the method that `class` selects for it.
    pub(crate) fn constrain_selection(
        &mut self,
        class: ClassRef,
        selected: MethodRef,
        inherited: MethodRef,
    ) -> Result<()> {
        let (own, other) = (selected.class(), inherited.class());
        let Some(name) = self.disagreement(selected.descriptor(), own, other) else { return Ok(()) };
        let is_override = own == class && class.superclass.is_some_and(|superclass| superclass.is_subtype_of(other));
        let (name, class) = (name.replace('/', "."), class.java_name());
        let message = if other.is_interface() && !is_override {
            format!(
                "loader constraint violation in interface itable initialization for class {class}: when selecting method \
                 '{}' the class loader {} for super interface {}, and the class loader {} of the selected method's {}, {} \
                 have different Class objects for the type {name} used in the signature ({}; {})",
                inherited.signature(),
                other.loader.name,
                other.java_name(),
                own.loader.name,
                own.kind_name(),
                own.java_name(),
                other.lineage(),
                own.lineage(),
            )
        } else {
            format!(
                "loader constraint violation for class {class}: when selecting overriding method '{}' the class loader {} \
                 of the selected method's type {}, and the class loader {} for its super type {} have different Class \
                 objects for the type {name} used in the signature ({}; {})",
                selected.signature(),
                own.loader.name,
                own.java_name(),
                other.loader.name,
                other.java_name(),
                own.lineage(),
                other.lineage(),
            )
        };
        Err(self.throw(throwable::LINKAGE, message))
    }
}
