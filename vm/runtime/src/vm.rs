//! The virtual machine, and what it needs of an execution engine and of a class library.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use cortado_classfile::BasicType;
use cortado_heap::{Heap, Slot, Strength};
use cortado_log::Log;
use parking_lot::{Condvar, Mutex};

use crate::loading::Classes;
use crate::monitor::Monitors;
use crate::sites::Sites;
use crate::thread::Threads;
use crate::{
    Builtin, ClassRef, Compiler, Context, Entry, FieldRef, Frame, Handle, Intrinsic, JavaThread, Linkage, MethodRef,
    Native, Obj, Result, SlotPool, Thrown, Value, metaspace,
};

/// Runs methods, and knows the layout of their frames.
pub trait Engine: Sync {
    /// The entry point of a method that has not run yet.
    fn first_entry(&self) -> Entry;
    /// Runs exactly `method`. The arguments include the receiver.
    fn call(&self, cx: &mut Context, method: MethodRef, arguments: &[Value]) -> Result<Value>;
    /// The index of the bytecode at which `frame` stands; `None` in a native method.
    fn bytecode_index(&self, frame: &Frame) -> Option<u16>;
    /// The slots of `frame` that hold live references. While `in_call`, the arguments are the callee's.
    fn reference_slots<'a>(&self, frame: &'a Frame, in_call: bool) -> Cow<'a, [u16]>;
}

/// A class file that the boot loader found.
pub struct BootClass {
    pub bytes: Cow<'static, [u8]>,
    /// Where it came from, for `-verbose:class`.
    pub source: Cow<'static, str>,
    /// Whether it came from the JDK's own image rather than from a path that the user gave.
    pub is_stock: bool,
}

/// The field offsets that lead from a method handle to the method that runs it.
#[derive(Clone, Copy)]
pub struct MethodHandleLayout {
    /// From a `MethodHandle` to its `LambdaForm`.
    pub form: u32,
    /// From a `LambdaForm` to the `MemberName` of its code.
    pub entry: u32,
    /// From a `MemberName` to the word of its method.
    pub target: u32,
}

/// What the runtime leaves to the class library, because it depends on the insides of the JDK's classes.
pub trait ClassLibrary: Sync {
    fn find_boot_class(&self, cx: &mut Context, name: &[u8]) -> Result<Option<BootClass>>;
    /// Asks a Java class loader for a class.
    fn load_class(&self, cx: &mut Context, loader: Handle, name: &[u8]) -> Result<Option<ClassRef>>;
    /// The names and descriptors of the fields that the VM adds to the boot class `class`.
    fn injected_fields(&self, class: &[u8]) -> &'static [(&'static str, &'static str)];
    /// For a boot class whose instances are references: their strength, and the names of the referent's field and of
    /// the field that is null while a final reference is active.
    fn reference_kind(&self, class: &[u8]) -> Option<(Strength, &'static str, &'static str)>;
    /// Whether the boot class `class` and its subclasses are exempt from access checks and verification.
    fn is_unchecked_accessor(&self, class: &[u8]) -> bool;
    /// Makes the `java.lang.Class` of a new class and stores it in [`Class::mirror_slot`](crate::Class::mirror_slot).
    fn create_mirror(
        &self,
        cx: &mut Context,
        class: ClassRef,
        domain: Option<Handle>,
        data: Option<Handle>,
    ) -> Result<()>;
    /// The interned string with this modified UTF-8 text.
    fn intern(&self, cx: &mut Context, text: &[u8]) -> Result<Handle>;
    fn new_throwable(
        &self,
        cx: &mut Context,
        class: &str,
        message: Option<&str>,
        cause: Option<Handle>,
    ) -> Result<Handle>;
    /// Throws an error that says that stack or memory ran out, without running Java code.
    fn throw_exhausted(&self, cx: &mut Context, class: &str, message: Option<&str>) -> Thrown;
    /// Throws the error for a fault that [`JavaThread::note_memory_fault`] has noted.
    fn throw_memory_fault(&self, cx: &mut Context) -> Thrown;

    /// The error that later uses of a class report as their cause, given what its initialiser threw.
    fn initialization_failure(&self, cx: &mut Context, exception: Handle) -> Result<Handle>;
    /// `Class: message`, without running Java code.
    fn describe_throwable(&self, cx: &Context, exception: Handle) -> String;
    fn register_finalizer(&self, cx: &mut Context, object: Handle) -> Result<()>;
    /// The value of a method type, method handle or dynamic constant; a primitive one is boxed.
    fn resolve_constant(&self, cx: &mut Context, class: ClassRef, index: u16) -> Result<Option<Handle>>;
    fn unbox(&self, object: Obj<'_>) -> Option<(BasicType, Value)>;
    /// Links the `invokedynamic` whose constant has `index`.
    fn link_call_site(&self, cx: &mut Context, caller: ClassRef, index: u16) -> Result<Linkage>;
    /// Links a call of the signature-polymorphic `method` with `descriptor`.
    fn link_polymorphic(
        &self,
        cx: &mut Context,
        caller: ClassRef,
        method: MethodRef,
        descriptor: &[u8],
    ) -> Result<Linkage>;
    fn method_handle_layout(&self) -> MethodHandleLayout;
    /// How the native `method` runs.
    fn native(&self, method: MethodRef) -> Native;
    fn intrinsic(&self, method: MethodRef) -> Option<Intrinsic>;
    fn builtin(&self, method: MethodRef) -> Option<Builtin>;
    /// Whether a compiler may rely on `field` keeping its value once its class or object is initialised.
    fn is_constant(&self, field: FieldRef) -> bool;
    /// Whether a thread must see a store to `field` after its next safepoint, although the field is not volatile.
    fn changes_at_safepoints(&self, field: FieldRef) -> bool;
    /// The class that `object` stands for, if it is a `java.lang.Class`.
    fn class_of_mirror(&self, object: Obj<'_>) -> Option<ClassRef>;
    fn thread_name(&self, cx: &Context, thread: &JavaThread) -> String;
    /// Publishes in the current thread's `java.lang.Thread` what the thread now waits for.
    fn waiting_changed(&self, cx: &Context);
    /// Reads and, if `clear`, resets the current thread's interrupt status.
    fn is_interrupted(&self, cx: &Context, clear: bool) -> bool;
    /// Called when the heap has stopped the world, before it does its work.
    fn pause_begins(&self, cx: &Context);

    /// Called when the heap has done its work, before the world goes on.
    fn pause_ends(&self, cx: &Context);

    /// Called with the world stopped, after a report of heap damage. If `fatal`, it ends the process.
    fn verification_failed(&self, cx: &Context, fatal: bool);
}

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
    pub(crate) sites: Sites,
    /// The references that collections have cleared and that the JDK has yet to take.
    pub(crate) pending_references: Mutex<Vec<Slot>>,
    pub(crate) references_pending: Condvar,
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
    ) -> std::result::Result<&'static Vm, String> {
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
            sites: Sites::default(),
            pending_references: Mutex::default(),
            references_pending: Condvar::new(),
            primitives: OnceLock::new(),
        })))
    }

    pub fn has_pending_references(&self) -> bool {
        !self.pending_references.lock().is_empty()
    }
}

impl Context {
    /// The method that runs the method handle `handle`.
    pub fn form_of(&self, handle: Obj<'_>) -> Option<MethodRef> {
        let layout = self.vm.library.method_handle_layout();
        let read = |object: Obj<'_>, offset| Some(object.read_field(object.class().instance_field_at(offset)?));
        let form = self.obj(read(handle, layout.form)?.handle()?);
        let word = read(self.obj(read(form, layout.entry)?.handle()?), layout.target)?.int() as u32;
        // SAFETY: the word is that of a resolved member, which the handle keeps loaded.
        (word != 0).then(|| unsafe { crate::Method::from_word(word) })
    }

    /// Blocks until a collection has cleared some reference.
    pub fn wait_for_pending_references(&mut self) {
        let vm = self.vm;
        self.blocking(|| {
            vm.references_pending.wait_while(&mut vm.pending_references.lock(), |pending| pending.is_empty());
        });
    }

    /// Takes the references that collections have cleared.
    pub fn take_pending_references(&self) -> Vec<Obj<'_>> {
        std::mem::take(&mut *self.vm.pending_references.lock()).iter().filter_map(|slot| self.load(slot)).collect()
    }
}
