//! Building a class from its parsed file: its fields, its vtable, and the heap's view of its instances.

use std::borrow::Cow;

use cortado_classfile::{BasicType, access};
use cortado_heap::{Descriptor, Shape};

use super::supertypes::Supertypes;
use crate::class::{ClassParts, Layout, Source};
use crate::metaspace::{Block, Owned};
use crate::{Class, ClassGroup, ClassRef, Definition, Field, LoaderRef, Method, Vm};

/// Builds the class. It runs no Java code and cannot fail.
pub(super) fn derive(
    vm: &'static Vm,
    definition: &Definition<'_>,
    source: Source,
    supertypes: Supertypes,
    group: &'static ClassGroup,
) -> ClassRef {
    let (loader, Supertypes { superclass, interfaces }) = (definition.loader, supertypes);
    let name = Cow::Borrowed(source.name);

    let injected = if loader.is_boot() { vm.library.injected_fields(&name) } else { &[] };
    let declared =
        source.fields.iter().map(|field| (field.name(&source.pool), field.descriptor(&source.pool), field.access));
    let injected = injected.iter().map(|(name, descriptor)| (name.as_bytes(), descriptor.as_bytes(), access::PRIVATE));
    let fields = declared.chain(injected).enumerate();
    let mut fields: Box<[_]> =
        fields.map(|(index, (name, descriptor, flags))| Field::new(name, descriptor, flags, index)).collect();
    let layout = Layout::compute(&mut fields, superclass, vm.heap.layout());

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
    Descriptor::with_layout(vm.heap.layout(), shape, layout.fields_end, offsets.into())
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
    let entry = class.vm.engine.first_entry();
    let methods =
        vtable_indices.iter().enumerate().map(|(index, &vtable_index)| Method::new(class, index, entry, vtable_index));
    class.methods = Some(Owned::new(methods));
    // An empty finalizer switches an inherited one off.
    class.has_finalizer = match class.declared_method(b"finalize", b"()V").filter(|method| !method.is_static()) {
        Some(finalizer) => finalizer.bytecode().is_none_or(|code| !code.is_empty()),
        None => class.superclass.is_some_and(|superclass| superclass.has_finalizer),
    };
}
