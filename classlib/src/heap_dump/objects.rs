//! The records of classes, instances and arrays.

use std::io;

use cortado_classfile::BasicType;
use cortado_heap::toolkit::barrier::{Codec, Plain};
use cortado_runtime::{ClassRef, FieldRef};

use super::census::{Census, Intact, checked_id, static_value};
use super::hprof::{Body, Hprof, NO_TRACE, Record, SubRecord, width};
use crate::layout::{JdkClass, Mirror};

/// A class's own instance fields, with those that the VM injects.
fn instance_fields(class: ClassRef) -> impl Iterator<Item = FieldRef> {
    class.all_declared_fields().iter().filter(|field| !field.is_static())
}

/// HPROF has no place for the fields of a class's mirror. Its references pass for statics, named like `<name>`.
fn mirror_fields() -> impl Iterator<Item = (FieldRef, Vec<u8>)> {
    let fields = Mirror::cell().get().into_iter().flat_map(|layout| instance_fields(layout.class));
    fields.filter(|field| field.kind == BasicType::Reference).map(|field| (field, [b"<", field.name, b">"].concat()))
}

/// Writes the names of all classes and fields.
pub(super) fn declare_classes(census: &Census, hprof: &mut Hprof) -> io::Result<()> {
    for &class in &census.classes {
        let (serial, name) = (census.class_serial(class), hprof.text(class.name())?);
        hprof
            .record(Record::LoadClass, Body::default().u32(serial).id(census.class_id(class)).u32(NO_TRACE).id(name))?;
        class.all_declared_fields().iter().try_for_each(|field| hprof.text(field.name).map(drop))?;
    }
    mirror_fields().try_for_each(|(_, name)| hprof.text(&name).map(drop))
}

pub(super) fn dump(census: &Census, hprof: &mut Hprof) -> io::Result<()> {
    census.classes.iter().try_for_each(|class| dump_class(census, class, hprof))?;
    for object in census.objects().filter(|&object| census.class_mirrored_by(object).is_none()) {
        match object.class().component {
            Some(component) => dump_array(census, object, component.basic_type(), hprof)?,
            None => dump_instance(census, object, hprof)?,
        }
    }
    Ok(())
}

fn dump_class(census: &Census, class: ClassRef, hprof: &mut Hprof) -> io::Result<()> {
    let (mirror, mut statics, mut fields) = (census.mirror(class), Vec::new(), Vec::new());
    for field in class.all_declared_fields() {
        if field.is_static() {
            // A static field is a root, and so holds a plain reference under every collector.
            statics.push((hprof.text(field.name)?, field.kind, static_value(field), Codec::of::<Plain>()));
        } else {
            fields.push((hprof.text(field.name)?, field.kind));
        }
    }
    if let Some(mirror) = &mirror {
        for (field, name) in mirror_fields() {
            let value = &mirror.bytes()[field.offset as usize..];
            if !value.starts_with(&[0; 4]) {
                statics.push((hprof.text(&name)?, field.kind, value, census.codec));
            }
        }
    }
    statics.truncate(usize::from(u16::MAX));
    let [signers, domain] = match mirror.map(|mirror| (mirror, Mirror::get())) {
        Some((mirror, layout)) => [layout.signers, layout.domain]
            .map(|field| census.follow(mirror, layout.class, field).map_or(0, Intact::id)),
        None => [0; 2],
    };
    let superclass = class.superclass.map_or(0, |superclass| census.class_id(superclass));
    let size = if class.is_array() { 0 } else { class.descriptor().instance_size() };

    let body = hprof.add(SubRecord::Class)?.id(census.class_id(class)).u32(NO_TRACE).id(superclass);
    body.id(checked_id(census, class.loader.object)).id(signers).id(domain);
    // Two reserved names come before the size, and an empty constant pool after it.
    body.id(0).id(0).u32(size).u16(0).u16(statics.len() as u16);
    for (name, kind, value, codec) in statics {
        body.id(name).kind(kind).value(kind, value, codec);
    }
    body.u16(fields.len() as u16);
    for (name, kind) in fields {
        body.id(name).kind(kind);
    }
    Ok(())
}

fn dump_instance(census: &Census, object: Intact, hprof: &mut Hprof) -> io::Result<()> {
    let fields = || object.class().ancestry().flat_map(instance_fields);
    let size: usize = fields().map(|field| width(field.kind)).sum();
    let body = hprof.add(SubRecord::Instance)?;
    body.id(object.id()).u32(NO_TRACE).id(census.class_id(object.class())).u32(size as u32);
    let memory = object.bytes();
    for field in fields() {
        body.value(field.kind, &memory[field.offset as usize..], census.codec);
    }
    Ok(())
}

fn dump_array(census: &Census, array: Intact, kind: BasicType, hprof: &mut Hprof) -> io::Result<()> {
    let (elements, log2) = (array.elements(), kind.size_log2());
    let length = (elements.len() >> log2).min(Hprof::most_elements(kind));
    if length << log2 < elements.len() {
        let (name, all) = (array.class().type_name(), elements.len() >> log2);
        cortado_log::tell!(
            "Warning: HPROF cannot hold a {name} of length {all}; the dump has its first {length} elements"
        );
    }
    if kind == BasicType::Reference {
        let class = census.class_id(array.class());
        hprof.add(SubRecord::ObjectArray)?.id(array.id()).u32(NO_TRACE).u32(length as u32).id(class);
    } else {
        hprof.add(SubRecord::PrimitiveArray)?.id(array.id()).u32(NO_TRACE).u32(length as u32).kind(kind);
    }
    hprof.elements(kind, &elements[..length << log2], census.codec)
}
