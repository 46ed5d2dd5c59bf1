//! Run-time modules and packages (JVMS 5.3.6).

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, Weak};

use cortado_heap::Slot;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

pub struct Module {
    /// `None` for a loader's unnamed module.
    pub name: Option<String>,
    /// The `java.lang.Module`, once there is one.
    pub object: &'static Slot,
    pub version: OnceLock<String>,
    pub location: OnceLock<String>,
    is_open: bool,
    id: u64,
    reads: ModuleSet,
    reads_all_unnamed: AtomicBool,
}

/// A set that does not keep its modules alive.
#[derive(Default)]
struct ModuleSet(Mutex<FxHashMap<u64, Weak<Module>>>);

impl ModuleSet {
    fn insert(&self, module: &Arc<Module>) {
        let mut modules = self.0.lock();
        if modules.len() == modules.capacity() {
            modules.retain(|_, module| module.strong_count() > 0);
        }
        modules.insert(module.id, Arc::downgrade(module));
    }

    fn contains(&self, module: &Module) -> bool {
        self.0.lock().contains_key(&module.id)
    }
}

impl Module {
    fn new(name: Option<String>, is_open: bool, object: &'static Slot) -> Arc<Module> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        Arc::new(Module {
            name,
            object,
            version: OnceLock::new(),
            location: OnceLock::new(),
            is_open,
            id: NEXT_ID.fetch_add(1, Relaxed),
            reads: ModuleSet::default(),
            reads_all_unnamed: AtomicBool::new(false),
        })
    }

    /// A module whose `java.lang.Module` is in the root `object`.
    pub fn named(name: String, is_open: bool, object: &'static Slot) -> Arc<Module> {
        Module::new(Some(name), is_open, object)
    }

    pub(super) fn unnamed(object: &'static Slot) -> Arc<Module> {
        Module::new(None, true, object)
    }

    /// Lets this module read `other`, or all unnamed modules.
    pub fn add_reads(&self, other: Option<&Arc<Module>>) {
        match other {
            Some(other) => self.reads.insert(other),
            None => self.reads_all_unnamed.store(true, Relaxed),
        }
    }

    pub(crate) fn can_read(&self, other: &Module) -> bool {
        self.name.is_none()
            || self.id == other.id
            || other.name.as_deref() == Some("java.base")
            || (other.name.is_none() && self.reads_all_unnamed.load(Relaxed))
            || self.reads.contains(other)
    }
}

/// To whom a package is exported.
pub enum Export<'a> {
    All,
    AllUnnamed,
    To(&'a Arc<Module>),
}

/// A run-time package: a name and a defining loader.
pub struct Package {
    /// In internal form; empty for the unnamed package.
    pub name: Box<[u8]>,
    pub(crate) module: Arc<Module>,
    /// Where the first class of a boot package came from.
    pub source: OnceLock<String>,
    to_all: AtomicBool,
    to_all_unnamed: AtomicBool,
    to: ModuleSet,
}

impl Package {
    pub(super) fn new(name: &[u8], module: Arc<Module>) -> Arc<Package> {
        Arc::new(Package {
            name: name.into(),
            module,
            source: OnceLock::new(),
            to_all: AtomicBool::new(false),
            to_all_unnamed: AtomicBool::new(false),
            to: ModuleSet::default(),
        })
    }

    /// The package part of a class's name.
    pub fn name_of(class_name: &[u8]) -> &[u8] {
        &class_name[..class_name.iter().rposition(|&byte| byte == b'/').unwrap_or(0)]
    }

    pub fn module(&self) -> Arc<Module> {
        self.module.clone()
    }

    pub fn export(&self, export: Export<'_>) {
        match export {
            Export::All => self.to_all.store(true, Relaxed),
            Export::AllUnnamed => self.to_all_unnamed.store(true, Relaxed),
            Export::To(module) => self.to.insert(module),
        }
    }

    pub(crate) fn is_exported_to(&self, module: &Module) -> bool {
        self.module.id == module.id
            || self.module.is_open
            || self.to_all.load(Relaxed)
            || (module.name.is_none() && self.to_all_unnamed.load(Relaxed))
            || self.to.contains(module)
    }
}
