//! What the runtime needs of a class library.

use std::borrow::Cow;

use cortado_classfile::BasicType;
use cortado_heap::Strength;

use crate::{
    Builtin, CallSiteLayout, ClassRef, Context, FieldRef, Handle, Intrinsic, JavaThread, Linkage, Method,
    MethodHandleLayout, MethodRef, Native, Obj, Piece, Result, Thrown, Value,
};

/// A class file that the boot loader found.
pub struct BootClass {
    pub bytes: Cow<'static, [u8]>,
    /// Where it came from, for `-verbose:class`.
    pub source: Cow<'static, str>,
    /// Whether it came from the JDK's own image rather than from a path that the user gave.
    pub is_stock: bool,
}

/// Where the class library keeps the times by which soft references are cleared. Both fields are `long`s.
pub struct SoftReferenceFields {
    /// The static field that the VM advances.
    pub clock: FieldRef,
    /// The field in which a soft reference has the clock's reading at its last use.
    pub timestamp: FieldRef,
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
    /// `None` until start-up has loaded the class of soft references.
    fn soft_reference_fields(&self) -> Option<SoftReferenceFields>;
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
    /// An instance of `class`, one of those that failed run-time checks throw, which the program must never see. There is
    /// none until the VM has thrown that class.
    fn exception_prototype(&self, class: &str) -> Option<Handle>;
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
    /// `None` until a call through a method handle has been linked.
    fn call_site_layout(&self) -> Option<CallSiteLayout>;
    /// How the native `method` runs.
    fn native(&self, method: MethodRef) -> Native;
    fn intrinsic(&self, method: MethodRef) -> Option<Intrinsic>;
    /// The way to run the intrinsic of `method` in pieces, if it is a [`BulkIntrinsic`](crate::BulkIntrinsic).
    fn intrinsic_in_pieces(&self, method: MethodRef) -> Option<Piece>;
    fn builtin(&self, method: MethodRef) -> Option<Builtin>;
    /// The set of [`hint`](crate::hint)s for `method`.
    fn hints(&self, method: &Method) -> u8;
    /// Whether `field`, and the elements of an array in it, never change once they are set.
    fn is_stable(&self, field: FieldRef) -> bool;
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
