//! The class library as the runtime sees it.

use std::sync::OnceLock;

use cortado_classfile::BasicType;
use cortado_heap::{Slot, Strength};
use cortado_runtime::{
    BootClass, Builtin, CallSiteLayout, ClassLibrary, ClassRef, Context, FieldRef, Handle, Intrinsic, JavaThread,
    Linkage, Method, MethodHandleLayout, MethodRef, Native, Obj, Piece, Result, SoftReferenceFields, Thrown, Value, Vm,
};

use crate::boot_classes::BootClasses;
use crate::jni::NativeLibrary;
use crate::layout::{self, ClassLoader, Finalizer, JdkClass};
use crate::options::VmOptions;
use crate::{boxing, intrinsics, invoke, jni, management, mirrors, natives, signals, strings, threads, throwables};

/// The state of the one VM in this process. The JDK's C code calls some `JVM_*` functions without naming a VM.
pub(crate) struct Library {
    pub(crate) options: VmOptions,
    pub(crate) boot_classes: BootClasses,
    pub(crate) libjava: NativeLibrary,
    pub(crate) vm: OnceLock<&'static Vm>,
    /// The error to throw when there is no memory for a new one.
    pub(crate) last_out_of_memory: OnceLock<&'static Slot>,
}

pub(crate) static LIBRARY: OnceLock<Library> = OnceLock::new();

#[inline]
pub(crate) fn library() -> &'static Library {
    LIBRARY.get().expect("start-up begins with the library")
}

pub(crate) fn vm() -> &'static Vm {
    library().vm.get().expect("no Java code runs before there is a VM")
}

impl ClassLibrary for Library {
    fn find_boot_class(&self, cx: &mut Context, name: &[u8]) -> Result<Option<BootClass>> {
        self.boot_classes.find(cx, name)
    }

    fn load_class(&self, cx: &mut Context, loader: Handle, name: &[u8]) -> Result<Option<ClassRef>> {
        let dotted: Vec<u8> = name.iter().map(|&byte| if byte == b'/' { b'.' } else { byte }).collect();
        let name = strings::from_mutf8(cx, &dotted)?;
        let mirror = cx.call_virtual(ClassLoader::get().load_class, &[loader.into(), name.into()])?;
        Ok(mirror.handle().map(|mirror| mirrors::class_of(cx.obj(mirror))))
    }

    fn injected_fields(&self, class: &[u8]) -> &'static [(&'static str, &'static str)] {
        layout::injected_fields(class)
    }

    fn reference_kind(&self, class: &[u8]) -> Option<(Strength, &'static str, &'static str)> {
        layout::reference_kind(class)
    }

    fn soft_reference_fields(&self) -> Option<SoftReferenceFields> {
        let class = layout::SoftReference::cell().get()?;
        Some(SoftReferenceFields { clock: class.clock, timestamp: class.timestamp })
    }

    fn is_unchecked_accessor(&self, class: &[u8]) -> bool {
        class == layout::UNCHECKED_ACCESSOR
    }

    fn create_mirror(
        &self,
        cx: &mut Context,
        class: ClassRef,
        domain: Option<Handle>,
        data: Option<Handle>,
    ) -> Result<()> {
        mirrors::create(cx, class, domain, data)
    }

    fn intern(&self, cx: &mut Context, text: &[u8]) -> Result<Handle> {
        strings::intern_mutf8(cx, text)
    }

    fn new_throwable(
        &self,
        cx: &mut Context,
        class: &str,
        message: Option<&str>,
        cause: Option<Handle>,
    ) -> Result<Handle> {
        if !crate::boot::can_throw() {
            crate::boot::fail(&format!("{}: {}", class.replace('/', "."), message.unwrap_or_default()));
        }
        throwables::create_by_name(cx, class, message, cause)
    }

    fn exception_prototype(&self, class: &str) -> Option<Handle> {
        throwables::prototype(class)
    }

    fn throw_exhausted(&self, cx: &mut Context, class: &str, message: Option<&str>) -> Thrown {
        throwables::throw_exhausted(cx, class, message)
    }

    fn throw_memory_fault(&self, cx: &mut Context) -> Thrown {
        signals::mapping_faults::throw(cx)
    }

    fn initialization_failure(&self, cx: &mut Context, exception: Handle) -> Result<Handle> {
        throwables::initialization_failure(cx, exception)
    }

    fn describe_throwable(&self, cx: &Context, exception: Handle) -> String {
        throwables::describe(cx.obj(exception))
    }

    fn register_finalizer(&self, cx: &mut Context, object: Handle) -> Result<()> {
        if !self.options.finalization {
            return Ok(());
        }
        let register = Finalizer::load(cx)?.register;
        cx.call(register, &[object.into()]).map(drop)
    }

    fn resolve_constant(&self, cx: &mut Context, class: ClassRef, index: u16) -> Result<Option<Handle>> {
        invoke::resolve_constant(cx, class, index)
    }

    fn unbox(&self, object: Obj<'_>) -> Option<(BasicType, Value)> {
        boxing::unbox(object)
    }

    fn link_call_site(&self, cx: &mut Context, caller: ClassRef, index: u16) -> Result<Linkage> {
        invoke::link_call_site(cx, caller, index)
    }

    fn link_polymorphic(
        &self,
        cx: &mut Context,
        caller: ClassRef,
        method: MethodRef,
        descriptor: &[u8],
    ) -> Result<Linkage> {
        invoke::link_polymorphic(cx, caller, method, descriptor)
    }

    fn method_handle_layout(&self) -> MethodHandleLayout {
        invoke::layout()
    }

    fn call_site_layout(&self) -> Option<CallSiteLayout> {
        invoke::call_sites::layout()
    }

    fn native(&self, method: MethodRef) -> Native {
        method.class().loader.is_boot().then(|| natives::find(method)).flatten().unwrap_or(jni::call_native)
    }

    fn intrinsic(&self, method: MethodRef) -> Option<Intrinsic> {
        intrinsics::find(method)
    }

    fn intrinsic_in_pieces(&self, method: MethodRef) -> Option<Piece> {
        intrinsics::find_bulk(method).map(|bulk| bulk.piece)
    }

    fn builtin(&self, method: MethodRef) -> Option<Builtin> {
        intrinsics::builtins::builtin(method)
    }

    fn hints(&self, method: &Method) -> u8 {
        layout::hints(method)
    }

    fn is_stable(&self, field: FieldRef) -> bool {
        layout::is_stable(field)
    }

    fn is_constant(&self, field: FieldRef) -> bool {
        intrinsics::builtins::is_constant(field)
    }

    fn changes_at_safepoints(&self, field: FieldRef) -> bool {
        (field.class().name(), field.name) == layout::MEMORY_SESSION_STATE
    }

    fn class_of_mirror(&self, object: Obj<'_>) -> Option<ClassRef> {
        (object.class() == layout::Mirror::get().class).then(|| mirrors::class_of(object))
    }

    fn thread_name(&self, cx: &Context, thread: &JavaThread) -> String {
        threads::name(cx, thread)
    }

    fn waiting_changed(&self, cx: &Context) {
        threads::publish_status(cx);
    }

    fn is_interrupted(&self, cx: &Context, clear: bool) -> bool {
        threads::is_interrupted(cx, clear)
    }

    fn pause_begins(&self, cx: &Context) {
        management::history::pause_begins(cx.vm);
    }

    fn pause_ends(&self, cx: &Context) {
        management::history::pause_ends(cx.vm);
    }

    fn verification_failed(&self, cx: &Context, fatal: bool) {
        crate::heap_dump::on_failed_verification(cx);
        if fatal {
            crate::exit::exit(crate::EXIT_VERIFICATION_FAILED);
        }
    }
}
