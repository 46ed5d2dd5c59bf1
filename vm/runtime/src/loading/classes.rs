//! All classes of a VM, and their unloading (JLS 12.7).
//!
//! A trace that unloads classes starts with the permanent groups alone, and adds another when it has reached the group's
//! loader or mirror, an instance, or a frame.

#![expect(unsafe_code, reason = "unloading frees what `'static` references pointed to")]

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, OnceLock};

use cortado_heap::{Cause, ObjectRef, Roots};
use cortado_log::{Level, Log};
use parking_lot::Mutex;

use super::constraints::Constraints;
use super::group::Members;
use crate::{Class, ClassGroup, ClassRef, Context, Loader, LoaderKind, LoaderRef, Module, Result, Vm, metaspace};

/// Unloadable classes may grow to this many bytes before they cause a collection.
const FIRST_THRESHOLD: usize = 16 << 20;

/// All classes and loaders of a VM.
pub(crate) struct Classes {
    groups: Mutex<Vec<&'static ClassGroup>>,
    boot: OnceLock<(LoaderRef, Arc<Module>)>,
    /// Classes that never came into use. They are freed with the next that are unloaded.
    discarded: Mutex<Vec<ClassRef>>,
    pub(super) constraints: Constraints,
    /// The size of the classes that can be unloaded, and the size at which a collection looks for dead ones.
    unloadable_bytes: AtomicUsize,
    threshold: AtomicUsize,
    loaded: AtomicU64,
    unloaded: AtomicU64,
}

impl Classes {
    pub(crate) fn new() -> Classes {
        Classes {
            groups: Mutex::default(),
            boot: OnceLock::new(),
            discarded: Mutex::default(),
            constraints: Constraints::default(),
            unloadable_bytes: AtomicUsize::new(0),
            threshold: AtomicUsize::new(FIRST_THRESHOLD),
            loaded: AtomicU64::new(0),
            unloaded: AtomicU64::new(0),
        }
    }

    pub(super) fn new_group(&self, is_permanent: bool) -> &'static ClassGroup {
        self.groups.lock().push_mut(Box::leak(Box::new(ClassGroup::new(is_permanent))))
    }

    fn boot(&self) -> &(LoaderRef, Arc<Module>) {
        self.boot.get_or_init(|| {
            let loader = Loader::create(self.new_group(true), LoaderKind::Boot, "'bootstrap'".to_owned(), None, true);
            (loader, Module::named("java.base".to_owned(), false, loader.group.new_root(None)))
        })
    }

    pub(super) fn count_loaded(&self, class: ClassRef) {
        self.loaded.fetch_add(1, Relaxed);
        if !class.group.is_permanent {
            self.unloadable_bytes.fetch_add(class.footprint(), Relaxed);
        }
    }

    /// Takes back a class whose definition failed, or that another thread defined first.
    pub(super) fn discard(&self, class: ClassRef) {
        class.mirror_slot.set(None);
        class.group.members.lock().classes.retain(|&member| member != class);
        self.unloadable_bytes.fetch_add(class.footprint(), Relaxed);
        self.discarded.lock().push(class);
    }

    /// Forgets what the last trace found.
    pub(crate) fn begin_trace(&self, keep_all: bool) {
        for group in self.groups.lock().iter().filter(|group| !group.is_permanent) {
            group.reached.store(keep_all, Relaxed);
            group.scanned.store(false, Relaxed);
            group.members.lock().classes.iter().for_each(|class| _ = class.descriptor().take_instance_seen());
        }
    }

    /// Adds the roots of all groups, or of those that are permanent or that the current trace has taken in.
    pub(crate) fn scan_roots(&self, roots: &mut Roots, all: bool) {
        for group in self.groups.lock().iter().filter(|group| all || group.scanned.load(Relaxed)) {
            group.scan(roots);
        }
    }

    pub(crate) fn scan_reached(&self, is_live: &dyn Fn(ObjectRef) -> bool, roots: &mut Roots) {
        for group in self.groups.lock().iter() {
            if !group.scanned.load(Relaxed) && group.is_reached(is_live) {
                group.scanned.store(true, Relaxed);
                group.scan(roots);
            }
        }
    }

    /// Frees the groups that the trace did not reach, and returns whether there were any.
    pub(crate) fn unload_unreached(&self, log: &Log) -> bool {
        for class in self.discarded.lock().drain(..) {
            self.unloadable_bytes.fetch_sub(class.footprint(), Relaxed);
            // SAFETY: no loader or group has the class, and its mirror never reached Java code.
            unsafe { Class::destroy(class) };
        }
        let dead: Vec<_> = self.groups.lock().extract_if(.., |group| group.is_unreached()).collect();
        let members: Vec<Members> = dead.iter().map(|group| std::mem::take(&mut *group.members.lock())).collect();
        if !dead.is_empty() {
            let loaders = members.iter().filter_map(|members| Some(members.loader?.id)).collect();
            self.constraints.forget(&loaders, |class| class.group.is_unreached());
        }
        let classes = || members.iter().flat_map(|members| members.classes.iter().copied());
        for class in classes().filter(|class| class.file().is_some() && class.mirror_slot.get().is_some()) {
            if log.enabled(Level::Info, &["class", "unload"]) {
                let line = format_args!("unloading class {} {:#018x}", class.java_name(), class.word());
                log.write(Level::Info, &["class", "unload"], line);
            }
            self.unloaded.fetch_add(1, Relaxed);
            self.unloadable_bytes.fetch_sub(class.footprint(), Relaxed);
        }
        // SAFETY: no object, frame or live group leads to these classes or groups.
        unsafe {
            classes().for_each(|class| Class::destroy(class));
            drop(members);
            dead.iter().for_each(|&group| drop(Box::from_raw(std::ptr::from_ref(group).cast_mut())));
        }
        self.threshold.store(FIRST_THRESHOLD.max(2 * self.unloadable_bytes.load(Relaxed)), Relaxed);
        !dead.is_empty()
    }
}

impl Vm {
    pub fn boot_loader(&self) -> LoaderRef {
        self.classes.boot().0
    }

    /// The module `java.base`, which has the boot classes even before the JDK defines it.
    pub fn base_module(&self) -> &Arc<Module> {
        &self.classes.boot().1
    }

    /// All classes, arrays and primitive types included. They are good until the next collection.
    pub fn all_classes(&self) -> Vec<ClassRef> {
        self.classes.groups.lock().iter().flat_map(|group| group.members.lock().classes.clone()).collect()
    }

    /// The most bytes that classes may take.
    pub fn metaspace_limit(&self) -> usize {
        self.options.max_metaspace.map_or(metaspace::CLASS_LIMIT, |limit| limit.min(metaspace::CLASS_LIMIT))
    }

    /// How many classes have been loaded, and how many unloaded.
    pub fn class_counts(&self) -> (u64, u64) {
        (self.classes.loaded.load(Relaxed), self.classes.unloaded.load(Relaxed))
    }
}

impl Context {
    /// Collects if classes have piled up since the last look for dead ones, and fails if too many remain.
    pub(super) fn make_room_for_class(&mut self) -> Result<()> {
        let (vm, classes) = (self.vm, &self.vm.classes);
        let limit = vm.metaspace_limit();
        let is_full = || metaspace::used() + classes.unloadable_bytes.load(Relaxed) > limit || !metaspace::can_grow();
        let unloadable = classes.unloadable_bytes.load(Relaxed);
        if unloadable > classes.threshold.load(Relaxed) || (unloadable > 0 && is_full()) {
            classes.threshold.store(2 * unloadable, Relaxed);
            vm.heap.collect(self, Cause::MetadataThreshold);
        }
        if is_full() && vm.base_module().object.get().is_some() {
            Err(self.throw_out_of_memory("Metaspace"))
        } else {
            Ok(())
        }
    }
}
