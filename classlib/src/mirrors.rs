//! The Java objects that stand for the runtime's classes, loaders and modules.

use std::sync::Arc;

use cortado_runtime::{Class, ClassRef, Context, Handle, Loader, LoaderKind, LoaderRef, Module, Obj, Result};
use parking_lot::Mutex;

use crate::layout::{self, ClassLoader, JdkClass, Mirror};
use crate::strings;

/// Makes the `java.lang.Class` of `class`. The classes that are loaded before that one get theirs from start-up.
pub(crate) fn create(cx: &mut Context, class: ClassRef, domain: Option<Handle>, data: Option<Handle>) -> Result<()> {
    let Some(layout) = Mirror::cell().get() else { return Ok(()) };
    let mirror = cx.new_object(layout.class)?;
    let mirror = cx.obj(mirror);
    mirror.set(layout.vm_class, class.word() as i32);
    mirror.set_reference(layout.loader, cx.load(class.loader.object));
    mirror.set_reference(layout.module, cx.load(class.module().object));
    mirror.set_reference(layout.component, class.component.and_then(|component| cx.load(component.mirror_slot)));
    layout.modifiers.inspect(|&field| mirror.set(field, crate::jvm::class::modifiers(class) as u16));
    layout.is_primitive.inspect(|&field| mirror.set(field, class.is_primitive()));
    mirror.set_handle(layout.domain, domain);
    mirror.set_handle(layout.data, data);
    class.mirror_slot.set(Some(mirror.raw()));
    Ok(())
}

/// The class that a `java.lang.Class` stands for.
#[inline]
pub(crate) fn class_of(mirror: Obj<'_>) -> ClassRef {
    // SAFETY: only `create` makes mirrors, and a mirror keeps its class loaded.
    unsafe { Class::from_word(mirror.get(Mirror::get().vm_class) as u32) }
}

/// A `Class[]`.
pub(crate) fn array(cx: &mut Context, classes: &[ClassRef]) -> Result<Handle> {
    cx.new_array_with(Mirror::get().class, classes, |_, class| Ok(class.mirror()))
}

/// What `Class.getName` returns, which the mirror caches.
pub(crate) fn name(cx: &mut Context, class: ClassRef) -> Result<Handle> {
    let field = Mirror::get().name;
    if let Some(name) = cx.obj(class.mirror()).reference(field) {
        return Ok(name.handle());
    }
    let name = strings::intern_mutf8(cx, &class.binary_name())?;
    cx.obj(class.mirror()).set_handle(field, name);
    Ok(name)
}

pub(crate) fn protection_domain<'a>(cx: &'a Context, class: &Class) -> Option<Obj<'a>> {
    cx.load(class.mirror_slot)?.reference(Mirror::get().domain)
}

/// The runtime's loader for a `java.lang.ClassLoader`, or for null.
pub(crate) fn loader_of(cx: &Context, object: Option<Handle>) -> LoaderRef {
    static CREATING: Mutex<()> = Mutex::new(());
    let Some(handle) = object else { return cx.vm.boot_loader() };
    let (object, layout) = (cx.obj(handle), ClassLoader::get());
    if object.get(layout.vm_loader) == 0 {
        let _lock = CREATING.lock();
        if object.get(layout.vm_loader) == 0 {
            let kind = match object.class().name() {
                layout::PLATFORM_LOADER if object.class().loader.is_boot() => LoaderKind::Platform,
                layout::APPLICATION_LOADER if object.class().loader.is_boot() => LoaderKind::Application,
                _ => LoaderKind::Custom,
            };
            let name = |loader: Obj<'_>| {
                loader.reference(layout.name_and_id).map_or_else(|| loader.class().java_name(), strings::to_string)
            };
            let parent = object.reference(layout.parent).map_or_else(|| cx.vm.boot_loader().name.clone(), name);
            let loader =
                cx.new_loader(handle, kind, name(object), parent, object.reference(layout.parallel_lock_map).is_some());
            loader.unnamed_module.object.set(object.reference(layout.unnamed_module).map(Obj::raw));
            object.set(layout.vm_loader, std::ptr::from_ref(loader) as i64);
        }
    }
    // SAFETY: the field holds a loader's address, and the object keeps that loader alive.
    unsafe { &*(object.get(layout.vm_loader) as *const Loader) }
}

/// The loader of a `java.lang.Module`, and the runtime's module if that has been defined.
pub(crate) fn module_of(cx: &Context, object: Handle) -> (LoaderRef, Option<Arc<Module>>) {
    let (object, layout) = (cx.obj(object), layout::Module::get());
    let loader = loader_of(cx, object.reference(layout.loader).map(Obj::handle));
    let module = match object.reference(layout.name) {
        Some(name) => {
            loader.find_module(&strings::to_string(name)).filter(|module| cx.load(module.object) == Some(object))
        }
        None => Some(loader.unnamed_module.clone()),
    };
    (loader, module)
}
