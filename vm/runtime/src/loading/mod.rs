//! Creation and loading of classes (JVMS 5.3).

mod arrays;
mod classes;
mod constraints;
mod definition;
mod derivation;
mod group;
mod loader;
mod module;
mod progress;
mod supertypes;

use cortado_classfile::{BasicType, mutf8};

pub(crate) use self::classes::Classes;
pub(crate) use self::constraints::has_constrainable_class;
pub use self::definition::{Definition, Hidden};
pub use self::group::ClassGroup;
pub use self::loader::{Loader, LoaderKind, LoaderRef};
pub use self::module::{Export, Module, Package};
use crate::{ClassRef, Context, Result, Thrown, throwable};

impl Context {
    /// The class, or array class, `name` as `loader` sees it. `None` if the boot loader has none or a Java loader
    /// returns none; what a Java loader throws is passed on.
    pub fn find_class(&mut self, loader: LoaderRef, name: &[u8]) -> Result<Option<ClassRef>> {
        if name.starts_with(b"[") {
            return self.find_array_class(loader, name);
        }
        if let Some(class) = loader.find_loaded(name) {
            return Ok(Some(class));
        }
        if loader.tasks.leads_back_to(self.id, name) {
            return Err(self.throw(throwable::CLASS_CIRCULARITY, mutf8::to_string(name)));
        }
        self.scope(|cx| if loader.is_boot() { cx.load_boot_class(name) } else { cx.load_through(loader, name) })
    }

    /// [`Context::find_class`] for a class that must exist: its absence is a `NoClassDefFoundError`.
    pub fn load_class(&mut self, loader: LoaderRef, name: &[u8]) -> Result<ClassRef> {
        match self.find_class(loader, name) {
            Ok(Some(class)) => Ok(class),
            Ok(None) => Err(self.throw(throwable::NO_CLASS_DEF_FOUND, mutf8::to_string(name))),
            Err(thrown) => Err(self.scope(|cx| cx.not_found_as_error(thrown, name))),
        }
    }

    /// A class of the boot loader's.
    pub fn boot_class(&mut self, name: &str) -> Result<ClassRef> {
        self.load_class(self.vm.boot_loader(), name.as_bytes())
    }

    /// The class that `name` means in the class file of `referrer`. A hidden class knows itself by no other way.
    pub(crate) fn load_class_named_in(&mut self, referrer: ClassRef, name: &[u8]) -> Result<ClassRef> {
        if referrer.file().is_some_and(|file| file.name == name) {
            return Ok(referrer);
        }
        self.load_class(referrer.loader, name)
    }

    /// The type that a field descriptor, or `V`, means to `loader`.
    pub fn load_descriptor(&mut self, loader: LoaderRef, descriptor: &[u8]) -> Result<ClassRef> {
        match descriptor {
            [b'L', name @ .., b';'] => self.load_class(loader, name),
            [b'[', ..] => self.load_class(loader, descriptor),
            _ => Ok(self.vm.primitive_class(BasicType::of(descriptor))),
        }
    }

    fn not_found_as_error(&mut self, thrown: Thrown, name: &[u8]) -> Thrown {
        match self.catch_only(thrown, throwable::CLASS_NOT_FOUND) {
            Ok(cause) => self.throw_caused(throwable::NO_CLASS_DEF_FOUND, Some(&mutf8::to_string(name)), Some(cause)),
            Err(thrown) => thrown,
        }
    }

    fn load_boot_class(&mut self, name: &[u8]) -> Result<Option<ClassRef>> {
        let Some(found) = self.vm.library.find_boot_class(self, name)? else { return Ok(None) };
        let definition = Definition {
            is_stock: found.is_stock,
            source: &found.source,
            yields_to_rival: true,
            ..Definition::new(self.vm.boot_loader(), Some(name), found.bytes)
        };
        self.define_class(definition).map(Some)
    }

    fn load_through(&mut self, loader: LoaderRef, name: &[u8]) -> Result<Option<ClassRef>> {
        let Some(object) = self.load_root(loader.object).map(|object| object.handle()) else { return Ok(None) };
        let load = |cx: &mut Context| match loader.find_loaded(name) {
            Some(class) => Ok(Some(class)),
            None => cx.vm.library.load_class(cx, object, name),
        };
        let load_alone = |cx: &mut Context| {
            // A rival has given up the loader's lock to wait. HotSpot wakes it, and old loaders count on that.
            if loader.tasks.has_rival(cx.id, name) {
                cx.monitor_notify(object, true)?;
            }
            loader.tasks.perform(cx.id, name, &[], || load(cx))
        };
        let found = if loader.is_parallel_capable { load(self) } else { self.synchronized(object, load_alone) }?;
        match found.filter(|class| class.name() == name) {
            Some(class) => self.record_class(loader, class).map(Some),
            None => Ok(None),
        }
    }
}
