//! Defining a class (JVMS 5.3.5): from its bytes to its entry in a loader's dictionary.

use std::borrow::Cow;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use cortado_classfile::{Checks, descriptor, mutf8};
use cortado_log::Level;

use super::derivation::derive;
use crate::class::Source;
use crate::{ClassRef, Context, Handle, LoaderRef, Package, Result, throwable};

/// A request to define a class.
pub struct Definition<'a> {
    pub loader: LoaderRef,
    /// The name that the class must have. A hidden class takes it in place of its own.
    pub name: Option<&'a [u8]>,
    pub bytes: Cow<'static, [u8]>,
    pub protection_domain: Option<Handle>,
    /// Where the class came from, for `-verbose:class`.
    pub source: &'a str,
    pub hidden: Option<Hidden>,
    /// Whether the bytes are the JDK's own, so that their format needs no check.
    pub is_stock: bool,
    /// If another thread defines the class first: whether to return that one rather than fail.
    pub yields_to_rival: bool,
}

/// What `Lookup.defineHiddenClass` adds to a definition.
#[derive(Clone, Copy)]
pub struct Hidden {
    pub nest_host: Option<ClassRef>,
    /// Whether the class lives as long as its loader.
    pub is_strong: bool,
    pub class_data: Option<Handle>,
}

impl<'a> Definition<'a> {
    pub fn new(loader: LoaderRef, name: Option<&'a [u8]>, bytes: Cow<'static, [u8]>) -> Definition<'a> {
        Definition {
            loader,
            name,
            bytes,
            protection_domain: None,
            source: "",
            hidden: None,
            is_stock: false,
            yields_to_rival: false,
        }
    }
}

impl Context {
    pub fn define_class(&mut self, mut definition: Definition<'_>) -> Result<ClassRef> {
        let source = self.parse(&mut definition)?;
        self.make_room_for_class()?;
        let supertypes = self.load_supertypes(definition.loader, &source)?;
        let owns_group = definition.hidden.is_some_and(|hidden| !hidden.is_strong);
        let group = if owns_group { self.vm.classes.new_group(false) } else { definition.loader.group };
        let class = derive(self.vm, &definition, source, supertypes, group);
        let result = self.scope(|cx| {
            cx.check_supertypes(class)?;
            let data = definition.hidden.and_then(|hidden| hidden.class_data);
            cx.vm.library.create_mirror(cx, class, definition.protection_domain, data)?;
            cx.publish(&definition, class)
        });
        match result {
            Ok(recorded) if recorded == class => self.vm.classes.count_loaded(class),
            _ => self.vm.classes.discard(class),
        }
        if owns_group {
            group.holder.set(class.mirror_slot.get());
            // The caller's scope keeps the class alive from here on.
            self.load_root(class.mirror_slot).map(|mirror| mirror.handle());
            group.end_construction();
        }
        result
    }

    fn parse(&mut self, definition: &mut Definition<'_>) -> Result<Source> {
        let options = &self.vm.options;
        let (max_major, preview) = (options.max_class_version, options.enable_preview);
        let checks = match () {
            _ if definition.is_stock && !options.verify_local => Checks::Trusted,
            _ if options.verify_remote => Checks::Full { max_major, preview },
            _ => Checks::Lenient { max_major, preview },
        };
        let bytes = std::mem::take(&mut definition.bytes);
        let mut file = Source::parse(bytes, definition.name, checks).map_err(|error| self.throw_class_error(&error))?;
        if let Some(expected) = definition.name.filter(|&name| name != file.name && definition.hidden.is_none()) {
            let message = format!("{} (wrong name: {})", mutf8::to_string(file.name), mutf8::to_string(expected));
            return Err(self.throw(throwable::NO_CLASS_DEF_FOUND, message));
        }
        if !definition.loader.is_privileged() && file.name.starts_with(b"java/") {
            let package = descriptor::dotted(Package::name_of(file.name));
            return Err(self.throw(throwable::SECURITY, format!("Prohibited package name: {package}")));
        }

        if definition.hidden.is_some() {
            static HIDDEN_CLASSES: AtomicU64 = AtomicU64::new(1);
            let suffix = format!("+{:#018x}", HIDDEN_CLASSES.fetch_add(1, Relaxed));
            file.rename([definition.name.unwrap_or(file.name), suffix.as_bytes()].concat());
        }
        Ok(file)
    }

    fn publish(&mut self, definition: &Definition<'_>, class: ClassRef) -> Result<ClassRef> {
        self.note_overriding(class);
        let recorded = if class.is_hidden { class } else { self.record_class(class.loader, class)? };
        if recorded != class && !definition.yields_to_rival {
            let (kind, name) = (recorded.kind_name(), class.java_name());
            let message = format!(
                "loader {} attempted duplicate {kind} definition for {name}. ({})",
                class.loader.name,
                recorded.lineage()
            );
            return Err(self.throw(throwable::LINKAGE, message));
        }
        if class.loader.is_boot() {
            class.package.source.get_or_init(|| definition.source.to_owned());
        }
        if recorded == class && self.vm.log.enabled(Level::Info, &["class", "load"]) {
            let line = format_args!("{} source: {}", class.java_name(), definition.source);
            self.vm.log.write(Level::Info, &["class", "load"], line);
        }
        Ok(recorded)
    }
}
