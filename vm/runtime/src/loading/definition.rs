//! Deriving a class from a class file (JVMS 5.3.5).

use std::borrow::Cow;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use cortado_classfile::{BasicType, Checks, ClassFile, access, mutf8};
use cortado_heap::{Descriptor, Shape};
use cortado_log::Level;

use crate::class::{ClassParts, Layout, Source};
use crate::metaspace::Block;
use crate::resolution::overrides;
use crate::{Class, ClassGroup, ClassRef, Context, Field, Handle, LoaderRef, Method, Result, Vm, throwable};

/// Each class lists its supertypes, so a hierarchy takes memory by the square of its depth.
const MAX_SUPERTYPES: usize = 4096;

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

/// The direct supertypes of a class that is being defined.
struct Supertypes {
    superclass: Option<ClassRef>,
    interfaces: Box<[ClassRef]>,
}

impl Context {
    pub fn define_class(&mut self, mut definition: Definition<'_>) -> Result<ClassRef> {
        let source = self.parse(&mut definition)?;
        self.make_room_for_class()?;
        let supertypes = self.load_supertypes(&definition, &source)?;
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
            self.load(class.mirror_slot).map(|mirror| mirror.handle());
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
        // SAFETY: the bytes never move or change, and `Source` keeps them for as long as what borrows them.
        let lasting: &'static [u8] = unsafe { &*std::ptr::from_ref(&*bytes) };
        let file =
            ClassFile::parse(lasting, definition.name, checks).map_err(|error| self.throw_class_error(&error))?;
        if let Some(expected) = definition.name.filter(|&name| name != file.name && definition.hidden.is_none()) {
            let message = format!("{} (wrong name: {})", mutf8::to_string(file.name), mutf8::to_string(expected));
            return Err(self.throw(throwable::NO_CLASS_DEF_FOUND, message));
        }
        if !definition.loader.is_privileged() && file.name.starts_with(b"java/") {
            let package = mutf8::to_string(crate::Package::name_of(file.name)).replace('/', ".");
            return Err(self.throw(throwable::SECURITY, format!("Prohibited package name: {package}")));
        }
        let mut source = Source { file, bytes, hidden_name: Vec::new() };
        if definition.hidden.is_some() {
            static HIDDEN_CLASSES: AtomicU64 = AtomicU64::new(1);
            let suffix = format!("+{:#018x}", HIDDEN_CLASSES.fetch_add(1, Relaxed));
            source.hidden_name = [definition.name.unwrap_or(source.name), suffix.as_bytes()].concat();
            // SAFETY: as for the bytes.
            source.file.rename(unsafe { &*std::ptr::from_ref(source.hidden_name.as_slice()) });
        }
        Ok(source)
    }

    fn load_supertypes(&mut self, definition: &Definition<'_>, file: &ClassFile<'static>) -> Result<Supertypes> {
        self.check_native_stack()?;
        let (loader, names) = (definition.loader, [&file.interfaces, file.super_name.as_slice()].concat());
        loader.tasks.perform(self.id, file.name, &names, || {
            let interfaces = file.interfaces.iter().map(|name| self.load_class(loader, name)).collect::<Result<_>>()?;
            Ok(Supertypes {
                interfaces,
                superclass: file.super_name.map(|name| self.load_class(loader, name)).transpose()?,
            })
        })
    }

    fn check_supertypes(&mut self, class: ClassRef) -> Result<()> {
        if class.is_stock {
            return Ok(());
        }
        let name = class.java_name();
        if class.ancestry().skip(1).chain(class.all_interfaces()).count() > MAX_SUPERTYPES {
            let message = format!("class {name} has more than {MAX_SUPERTYPES} superclasses and superinterfaces");
            return Err(self.throw(throwable::LINKAGE, message));
        }
        let superclass = class.superclass.map(|superclass| (superclass, false));
        for (supertype, as_interface) in superclass.into_iter().chain(class.interfaces.iter().map(|&i| (i, true))) {
            let other = supertype.java_name();
            let verb = if as_interface && !class.is_interface() { "implement" } else { "extend" };
            let problem = match as_interface {
                false if supertype.is_interface() => format!("has interface {other} as super class"),
                true if !supertype.is_interface() => {
                    format!("can not implement {other}, because it is not an interface ({})", supertype.whereabouts())
                }
                _ if supertype.is_final() => format!("cannot inherit from final class {other}"),
                false if !permits(supertype, class) => format!("cannot inherit from sealed class {other}"),
                true if !permits(supertype, class) => format!("cannot {verb} sealed interface {other}"),
                _ => {
                    self.check_supertype_access(class, supertype)?;
                    continue;
                }
            };
            return Err(self.throw(throwable::INCOMPATIBLE_CLASS_CHANGE, format!("class {name} {problem}")));
        }
        for method in class.methods().iter().filter(|method| !method.is_static() && !method.is_private()) {
            let ancestors = class.ancestry().skip(1);
            let mut inherited =
                ancestors.filter_map(|ancestor| ancestor.declared_method(method.name(), method.descriptor()));
            if let Some(fixed) =
                inherited.find(|other| other.is_final() && !other.is_static() && overrides(method, other))
            {
                let (fixed, descriptor) = (fixed.qualified_name(), mutf8::to_string(fixed.descriptor()));
                let message = format!("class {name} overrides final method {fixed}{descriptor}");
                return Err(self.throw(throwable::INCOMPATIBLE_CLASS_CHANGE, message));
            }
        }
        Ok(())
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

/// Whether `supertype`, if it is sealed, permits `class`.
fn permits(supertype: ClassRef, class: ClassRef) -> bool {
    let Some(permitted) = supertype.file().and_then(ClassFile::permitted_subclasses) else { return true };
    std::sync::Arc::ptr_eq(&supertype.package.module, &class.package.module)
        && (class.is_public() || class.is_in_package_of(supertype))
        && permitted.iter().any(|&index| supertype.pool().class_name(index) == class.name())
}

/// Builds the class. It runs no Java code and cannot fail.
fn derive(
    vm: &'static Vm,
    definition: &Definition<'_>,
    source: Source,
    supertypes: Supertypes,
    group: &'static ClassGroup,
) -> ClassRef {
    let (loader, Supertypes { superclass, interfaces }) = (definition.loader, supertypes);
    let name = Cow::Borrowed(source.file.name);

    let injected = if loader.is_boot() { vm.library.injected_fields(&name) } else { &[] };
    let declared =
        source.fields.iter().map(|field| (field.name(&source.pool), field.descriptor(&source.pool), field.access));
    let injected = injected.iter().map(|(name, descriptor)| (name.as_bytes(), descriptor.as_bytes(), access::PRIVATE));
    let fields = declared.chain(injected).enumerate();
    let mut fields: Box<[_]> =
        fields.map(|(index, (name, descriptor, flags))| Field::new(name, descriptor, flags, index)).collect();
    let layout = Layout::compute(&mut fields, superclass);

    let can_be_extended = source.access & (access::FINAL | access::INTERFACE) == 0;
    let mut vtable_length = superclass.map_or(0, |superclass| superclass.vtable_length);
    let vtable_indices = source.methods.iter().map(|method| {
        let is_fixed = method.access & (access::STATIC | access::PRIVATE | access::FINAL) != 0;
        (can_be_extended && !is_fixed && !method.name(&source.pool).starts_with(b"<")).then(|| {
            vtable_length += 1;
            vtable_length - 1
        })
    });
    let vtable_indices: Vec<_> = vtable_indices.collect();

    let is_early = loader.is_boot() && vm.base_module().object.get().is_none();
    let parts = ClassParts {
        access: source.access,
        basic_type: BasicType::Reference,
        descriptor: describe(vm, loader, &name, superclass, &fields, &layout),
        superclass,
        interfaces,
        component: None,
        loader,
        group,
        package: loader.package_of(&name, if is_early { vm.base_module() } else { &loader.unnamed_module }),
        vtable_length,
        name,
    };
    Class::create(vm, parts, |class| {
        class.is_hidden = definition.hidden.is_some();
        class.is_stock = definition.is_stock;
        class.is_unchecked = superclass.is_some_and(|superclass| superclass.is_unchecked)
            || (loader.is_boot() && vm.library.is_unchecked_accessor(class.name()));
        if let Some(host) = definition.hidden.and_then(|hidden| hidden.nest_host) {
            class.nest_host = (host, None).into();
        }
        class.source = Some(source);
        add_fields(class, fields, &layout);
        add_methods(class, &vtable_indices);
    })
}

/// The heap's view of the instances of a class.
fn describe(
    vm: &Vm,
    loader: LoaderRef,
    name: &[u8],
    superclass: Option<ClassRef>,
    fields: &[Field],
    layout: &Layout,
) -> Descriptor {
    let inherited = superclass.map(Class::descriptor);
    let mut shape = inherited.map_or(Shape::Instance, Descriptor::shape);
    let mut offsets = inherited.map_or(&[][..], Descriptor::reference_offsets).to_vec();
    offsets.extend(
        fields
            .iter()
            .filter(|field| !field.is_static() && field.kind == BasicType::Reference)
            .map(|field| field.offset),
    );
    if let Some((strength, referent, next)) = vm.library.reference_kind(name).filter(|_| loader.is_boot()) {
        let field = |name: &str| {
            let mut fields = superclass.into_iter().flat_map(Class::ancestry).flat_map(Class::fields);
            fields.find(|field| field.name == name.as_bytes())
        };
        if let (Some(referent), Some(next)) = (field(referent), field(next)) {
            shape = Shape::Reference { strength, referent: referent.offset, next: next.offset };
            offsets.retain(|&offset| offset != referent.offset);
            vm.referent.get_or_init(|| referent);
        }
    }
    offsets.sort_unstable();
    Descriptor::new(shape, layout.fields_end.next_multiple_of(8), offsets.into())
}

fn add_fields(class: &mut Class, mut fields: Box<[Field]>, layout: &Layout) {
    class.statics = (layout.static_bytes > 0).then(|| Block::new(layout.static_bytes as usize));
    let statics = class.statics.as_ref().map_or(0, Block::address);
    for field in &mut fields {
        field.class = class.word();
        field.offset += if field.is_static() { statics } else { 0 };
    }
    (class.fields, class.fields_end, class.static_references) = (fields, layout.fields_end, layout.static_references);
}

fn add_methods(class: &mut Class, vtable_indices: &[Option<u32>]) {
    let (block, entry) = (Block::new(vtable_indices.len() * size_of::<Method>()), class.vm.engine.first_entry());
    for (index, &vtable_index) in vtable_indices.iter().enumerate() {
        // SAFETY: the block has room for this many methods.
        unsafe { block.as_ptr::<Method>().add(index).write(Method::new(class, index, entry, vtable_index)) };
    }
    class.methods = Some(block);
    // An empty finalizer switches an inherited one off.
    const RETURN: u8 = 0xb1;
    class.has_finalizer = match class.declared_method(b"finalize", b"()V").filter(|method| !method.is_static()) {
        Some(finalizer) => finalizer.bytecode().is_none_or(|code| code.bytecode != [RETURN]),
        None => class.superclass.is_some_and(|superclass| superclass.has_finalizer),
    };
}
