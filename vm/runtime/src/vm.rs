//! The virtual machine: its parts, and its settings.

use std::sync::{Arc, OnceLock};

use cortado_heap::Heap;
use cortado_log::Log;

use crate::loading::Classes;
use crate::monitor::Monitors;
use crate::pinning::PinnedObjects;
use crate::references::PendingReferences;
use crate::sites::Sites;
use crate::thread::Threads;
use crate::{ClassLibrary, ClassRef, Compiler, Engine, FieldRef, SlotPool, metaspace};

pub struct RuntimeOptions {
    /// The highest class-file version of the JDK in use.
    pub max_class_version: u16,
    pub enable_preview: bool,
    /// Whether to check and verify the boot loader's classes.
    pub verify_local: bool,
    /// Whether to verify other loaders' classes.
    pub verify_remote: bool,
    pub class_unloading: bool,
    pub max_metaspace: Option<usize>,
    /// Whether the engine needs a second word for each slot of a stack. See [`crate::JavaThread::shadow_distance`].
    pub shadow_stacks: bool,
}

pub struct Vm {
    pub heap: Arc<Heap>,
    pub log: Arc<Log>,
    pub options: RuntimeOptions,
    pub engine: &'static dyn Engine,
    pub compiler: Option<&'static dyn Compiler>,
    pub library: &'static dyn ClassLibrary,
    /// Roots of the VM's own.
    pub roots: SlotPool,
    pub jni_globals: SlotPool,
    pub jni_weak_globals: SlotPool,
    /// Weak, like `jni_weak_globals`.
    pub interned_strings: SlotPool,
    /// The one field that is weak, once a class that has it is loaded.
    pub(crate) referent: OnceLock<FieldRef>,
    pub(crate) classes: Classes,
    pub(crate) threads: Threads,
    pub(crate) monitors: Monitors,
    pub(crate) pinned: PinnedObjects,
    pub(crate) sites: Sites,
    pub(crate) pending_references: PendingReferences,
    pub(crate) primitives: OnceLock<[ClassRef; 9]>,
}

impl Vm {
    /// Makes a VM that lasts as long as the process. The engine and the compiler are made once there is a metaspace.
    pub fn new(
        heap: Arc<Heap>,
        log: Arc<Log>,
        options: RuntimeOptions,
        engine: impl FnOnce() -> (&'static dyn Engine, Option<&'static dyn Compiler>),
        library: &'static dyn ClassLibrary,
    ) -> Result<&'static Vm, String> {
        metaspace::reserve()?;
        let (engine, compiler) = engine();
        Ok(Box::leak(Box::new(Vm {
            heap,
            log,
            options,
            engine,
            compiler,
            library,
            roots: SlotPool::default(),
            jni_globals: SlotPool::default(),
            jni_weak_globals: SlotPool::default(),
            referent: OnceLock::new(),
            interned_strings: SlotPool::default(),
            classes: Classes::new(),
            threads: Threads::default(),
            monitors: Monitors::default(),
            pinned: PinnedObjects::default(),
            sites: Sites::default(),
            pending_references: PendingReferences::default(),
            primitives: OnceLock::new(),
        })))
    }
}
