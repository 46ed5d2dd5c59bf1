//! Class loaders: what each has loaded, and its packages and modules.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use cortado_classfile::{BasicType, mutf8};
use cortado_heap::Slot;
use parking_lot::{Mutex, RwLock};
use rustc_hash::FxHashMap;

use super::progress::Tasks;
use crate::{ClassGroup, ClassRef, Context, Handle, Module, Package, Result, Vm, throwable};

/// A loader. The reference is good for as long as its `java.lang.ClassLoader` is reachable.
pub type LoaderRef = &'static Loader;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LoaderKind {
    Boot,
    Platform,
    Application,
    /// The loader of one class that reflection has generated. Only such a class may extend those that are exempt from
    /// checks.
    Reflection,
    Custom,
}

impl LoaderKind {
    /// Whether the loader, and so each of its classes, lasts as long as the VM.
    fn is_permanent(self) -> bool {
        matches!(self, LoaderKind::Boot | LoaderKind::Platform | LoaderKind::Application)
    }
}

pub struct Loader {
    pub kind: LoaderKind,
    /// The `java.lang.ClassLoader`; null for the boot loader.
    pub object: &'static Slot,
    /// How messages name the loader: `'app'`, or its class and its hash.
    pub name: String,
    /// The name of a custom loader's parent.
    pub(crate) parent_name: Option<String>,
    pub(crate) is_parallel_capable: bool,
    pub group: &'static ClassGroup,
    pub unnamed_module: Arc<Module>,
    /// Never used again, unlike the loader's address.
    pub(crate) id: u64,
    /// The classes of which this is an initiating loader. A key borrows its class's name.
    pub(super) classes: RwLock<FxHashMap<&'static [u8], ClassRef>>,
    pub(super) tasks: Tasks,
    packages: Mutex<FxHashMap<Box<[u8]>, Arc<Package>>>,
    modules: Mutex<FxHashMap<String, Arc<Module>>>,
}

impl Loader {
    pub(super) fn create(
        group: &'static ClassGroup,
        kind: LoaderKind,
        name: String,
        parent_name: Option<String>,
        is_parallel_capable: bool,
    ) -> LoaderRef {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        group.adopt_loader(Loader {
            kind,
            object: group.holder,
            name,
            parent_name,
            is_parallel_capable,
            group,
            unnamed_module: Module::unnamed(group.new_root(None)),
            id: NEXT_ID.fetch_add(1, Relaxed),
            classes: RwLock::default(),
            tasks: Tasks::default(),
            packages: Mutex::default(),
            modules: Mutex::default(),
        })
    }

    #[inline]
    pub fn is_boot(&self) -> bool {
        self.kind == LoaderKind::Boot
    }

    /// Whether the loader's classes are the JDK's own.
    pub fn is_privileged(&self) -> bool {
        matches!(self.kind, LoaderKind::Boot | LoaderKind::Platform)
    }

    /// The `java.lang.ClassLoader`, or `None` for the boot loader.
    pub fn handle(&self) -> Option<Handle> {
        Handle::of_root(self.object)
    }

    /// The class `name`, if this loader has been recorded as one of its initiating loaders.
    pub fn find_loaded(&self, name: &[u8]) -> Option<ClassRef> {
        self.classes.read().get(name).copied()
    }

    /// The type that a field descriptor means to this loader, if that is known without loading anything.
    pub fn find_loaded_descriptor(&self, vm: &Vm, descriptor: &[u8]) -> Option<ClassRef> {
        match descriptor {
            [b'L', name @ .., b';'] => self.find_loaded(name).or_else(|| {
                // Only the JDK's own loaders define these, so all loaders agree on them.
                name.starts_with(b"java/").then(|| vm.boot_loader().find_loaded(name))?
            }),
            [b'[', component @ ..] => self.find_loaded_descriptor(vm, component)?.array_class.get().copied(),
            _ => Some(vm.primitive_class(BasicType::of(descriptor))),
        }
    }

    pub fn find_package(&self, name: &[u8]) -> Option<Arc<Package>> {
        self.packages.lock().get(name).cloned()
    }

    pub fn packages(&self) -> Vec<Arc<Package>> {
        self.packages.lock().values().cloned().collect()
    }

    /// The package of the class `class_name`. If no module has it, it becomes one of `default`.
    pub(super) fn package_of(&self, class_name: &[u8], default: &Arc<Module>) -> Arc<Package> {
        let name = Package::name_of(class_name);
        self.find_package(name).unwrap_or_else(|| {
            self.packages.lock().entry(name.into()).or_insert_with(|| Package::new(name, default.clone())).clone()
        })
    }

    pub fn find_module(&self, name: &str) -> Option<Arc<Module>> {
        self.modules.lock().get(name).cloned()
    }

    /// Adds a named module with its packages, or changes nothing and says why not.
    pub fn define_module(&self, module: &Arc<Module>, package_names: &[Vec<u8>]) -> std::result::Result<(), String> {
        let (mut packages, mut modules) = (self.packages.lock(), self.modules.lock());
        let name = module.name.clone().unwrap_or_default();
        if modules.contains_key(&name) {
            return Err(format!("Module {name} is already defined"));
        }
        let existing = package_names.iter().filter_map(|package| packages.get(package.as_slice()));
        if let Some(taken) = existing.into_iter().find(|package| !Arc::ptr_eq(&package.module, module)) {
            let package = mutf8::to_string(&taken.name);
            return Err(match &taken.module.name {
                Some(other) => format!(
                    "Package {package} for module {name} is already in another module, {other}, defined to the class loader"
                ),
                None => format!(
                    "Package {package} for module {name} is already in the unnamed module defined to the class loader"
                ),
            });
        }
        for package in package_names {
            packages.entry(package.as_slice().into()).or_insert_with(|| Package::new(package, module.clone()));
        }
        modules.insert(name, module.clone());
        Ok(())
    }
}

impl PartialEq for Loader {
    #[inline]
    fn eq(&self, other: &Loader) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Context {
    /// The runtime's side of a `java.lang.ClassLoader` that has none yet.
    pub fn new_loader(
        &self,
        object: Handle,
        kind: LoaderKind,
        name: String,
        parent_name: String,
        is_parallel_capable: bool,
    ) -> LoaderRef {
        let group = self.vm.classes.new_group(kind.is_permanent());
        group.holder.set(object.slot().get());
        group.end_construction();
        Loader::create(group, kind, name, (!kind.is_permanent()).then_some(parent_name), is_parallel_capable)
    }

    /// Records `loader` as an initiating loader of `class`. Returns the class that is now on record under that name,
    /// which is another if `loader` got there first.
    pub(super) fn record_class(&mut self, loader: LoaderRef, class: ClassRef) -> Result<ClassRef> {
        match self.vm.classes.constraints.record(loader, class) {
            Ok(recorded) => {
                if class.loader != loader && !class.group.is_permanent {
                    loader.group.new_root(self.load_root(class.mirror_slot));
                }
                Ok(recorded)
            }
            Err(rival) => {
                let kind = class.kind_name();
                let message = format!(
                    "loader constraint violation: loader {} wants to load {kind} {}. A different {} with the same name \
                     was previously loaded by {}. ({})",
                    loader.name,
                    class.java_name(),
                    rival.kind_name(),
                    rival.loader.name,
                    rival.lineage(),
                );
                Err(self.throw(throwable::LINKAGE, message))
            }
        }
    }
}
