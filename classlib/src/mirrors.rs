//! The Java objects that stand for the runtime's classes, loaders and modules.

use std::sync::Arc;

use cortado_runtime::{Class, ClassRef, Context, Handle, LoaderRef, Module, Obj, Result};
use parking_lot::Mutex;

use crate::layout::{self, ClassLoader, JdkClass, Mirror};
use crate::strings;

/// Makes the `java.lang.Class` of `class`. The classes that are loaded before that one get theirs from start-up.
pub(crate) fn create(cx: &mut Context, class: ClassRef, domain: Option<Handle>, data: Option<Handle>) -> Result<()> {
    let Some(layout) = Mirror::cell().get() else { return Ok(()) };
    let mirror = cx.new_object(layout.class)?;
    let mirror = cx.obj(mirror);
    mirror.set_metadata(layout.vm_class, class);
    mirror.set_reference(layout.loader, cx.load_root(class.loader.object));
    mirror.set_reference(layout.module, cx.load_root(class.module().object));
    mirror.set_reference(layout.component, class.component.and_then(|component| cx.load_root(component.mirror_slot)));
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
    mirror.metadata(Mirror::get().vm_class).expect("only `create` makes mirrors")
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
    cx.load_root(class.mirror_slot)?.reference(Mirror::get().domain)
}

/// The runtime's loader for a `java.lang.ClassLoader`, or for null.
pub(crate) fn loader_of(cx: &Context, object: Option<Handle>) -> LoaderRef {
    static CREATING: Mutex<()> = Mutex::new(());
    let Some(handle) = object else { return cx.vm.boot_loader() };
    let (object, layout) = (cx.obj(handle), ClassLoader::get());
    let create = || {
        let name = |loader: Obj<'_>| {
            loader.reference(layout.name_and_id).map_or_else(|| loader.class().java_name(), strings::to_string)
        };
        let parent = object.reference(layout.parent).map_or_else(|| cx.vm.boot_loader().name.clone(), name);
        let is_parallel_capable = object.reference(layout.parallel_lock_map).is_some();
        let loader =
            cx.new_loader(handle, layout::loader_kind(object.class()), name(object), parent, is_parallel_capable);
        loader.unnamed_module.object.set(object.reference(layout.unnamed_module).map(Obj::raw));
        object.set_metadata(layout.vm_loader, loader);
        loader
    };
    object.metadata(layout.vm_loader).unwrap_or_else(|| {
        let _lock = CREATING.lock();
        object.metadata(layout.vm_loader).unwrap_or_else(create)
    })
}

/// The loader of a `java.lang.Module`, and the runtime's module if that has been defined.
pub(crate) fn module_of(cx: &Context, object: Handle) -> (LoaderRef, Option<Arc<Module>>) {
    let (object, layout) = (cx.obj(object), layout::Module::get());
    let loader = loader_of(cx, object.reference(layout.loader).map(Obj::handle));
    let module = match object.reference(layout.name) {
        Some(name) => {
            loader.find_module(&strings::to_string(name)).filter(|module| cx.load_root(module.object) == Some(object))
        }
        None => Some(loader.unnamed_module.clone()),
    };
    (loader, module)
}
