//! Every class of `java.base`, against `classfile-parser`'s independent reading of it.

use classfile_parser::attribute_info::{
    AttributeInfo, StackMapFrame, VerificationTypeInfo, code_attribute_parser, stack_map_table_attribute_parser,
};
use classfile_parser::constant_info::ConstantInfo;
use cortado_classfile::{
    Attributes, BasicType, Body, Checks, ClassFile, Constant, ConstantPool, Member, ReferenceMaps, descriptor, mutf8,
};

use crate::assembler::FULL;
use crate::hierarchy::Classes;
use crate::jdk::java_base;

fn assert_same_constant(pool: &ConstantPool<'_>, index: u16, theirs: &ConstantInfo) {
    use ConstantInfo as Info;
    let is_same = match (pool.get(index), theirs) {
        (None, Info::Unusable) => true,
        (Some(Constant::Utf8(text)), Info::Utf8(c)) => {
            text == c.bytes && mutf8::from_utf16(&mutf8::to_utf16(text)) == text
        }
        (Some(Constant::Integer(value)), Info::Integer(c)) => value == c.value,
        (Some(Constant::Long(value)), Info::Long(c)) => value == c.value,
        (Some(Constant::Float(value)), Info::Float(c)) => value.to_bits() == c.value.to_bits(),
        (Some(Constant::Double(value)), Info::Double(c)) => value.to_bits() == c.value.to_bits(),
        (Some(Constant::Class(name)), Info::Class(c)) => name == pool.utf8(c.name_index),
        (Some(Constant::String(text)), Info::String(c)) => text == pool.utf8(c.string_index),
        (Some(Constant::MethodType(text)), Info::MethodType(c)) => text == pool.utf8(c.descriptor_index),
        (Some(Constant::Field(m)), Info::FieldRef(c)) => {
            (m.class, m.name_and_type) == (c.class_index, c.name_and_type_index)
        }
        (Some(Constant::Method(m)), Info::MethodRef(c)) => {
            (m.class, m.name_and_type, m.is_interface) == (c.class_index, c.name_and_type_index, false)
        }
        (Some(Constant::Method(m)), Info::InterfaceMethodRef(c)) => {
            (m.class, m.name_and_type, m.is_interface) == (c.class_index, c.name_and_type_index, true)
        }
        (Some(Constant::NameAndType(name, descriptor)), Info::NameAndType(c)) => {
            (name, descriptor) == (pool.utf8(c.name_index), pool.utf8(c.descriptor_index))
        }
        (Some(Constant::MethodHandle { kind, member }), Info::MethodHandle(c)) => {
            (kind, member) == (c.reference_kind, c.reference_index)
        }
        (Some(Constant::InvokeDynamic { bootstrap, name, descriptor }), Info::InvokeDynamic(c)) => {
            bootstrap == c.bootstrap_method_attr_index
                && (name, descriptor) == pool.name_and_type(c.name_and_type_index)
        }
        _ => false,
    };
    assert!(is_same, "{:?} is not {theirs:?}", pool.get(index));
}

fn assert_same_attributes<'a>(pool: &ConstantPool<'a>, ours: Attributes<'a>, theirs: &[AttributeInfo]) {
    for attribute in theirs {
        let name = mutf8::to_string(pool.utf8(attribute.attribute_name_index));
        assert_eq!(ours.find(pool, &name), Some(&attribute.info[..]), "{name}");
    }
}

#[test]
fn parser_agrees_with_an_independent_one() {
    let mut count = 0;
    for (name, bytes) in java_base() {
        let ours = ClassFile::parse(&bytes, None, Checks::Trusted).unwrap();
        let (_, theirs) = classfile_parser::class_parser(&bytes).unwrap();
        let pool = &ours.pool;
        assert_eq!(ours.name, name);
        assert_eq!((ours.major, ours.minor), (theirs.major_version, theirs.minor_version));
        assert_eq!((ours.access, ours.this_class), (theirs.access_flags.bits(), theirs.this_class));
        assert_eq!(ours.super_name.unwrap_or_default(), pool.class_name(theirs.super_class));
        assert!(theirs.interfaces.iter().map(|&index| pool.class_name(index)).eq(ours.interfaces.iter().copied()));
        assert_eq!(pool.len(), theirs.const_pool.len() + 1);
        (1..).zip(&theirs.const_pool).for_each(|(index, constant)| assert_same_constant(pool, index, constant));
        assert_same_attributes(pool, ours.attributes, &theirs.attributes);

        assert_eq!((ours.fields.len(), ours.methods.len()), (theirs.fields.len(), theirs.methods.len()));
        let fields =
            theirs.fields.iter().map(|f| (f.access_flags.bits(), f.name_index, f.descriptor_index, &f.attributes));
        let methods =
            theirs.methods.iter().map(|m| (m.access_flags.bits(), m.name_index, m.descriptor_index, &m.attributes));
        for (member, (access, name, descriptor, attributes)) in
            ours.fields.iter().chain(&ours.methods).zip(fields.chain(methods))
        {
            assert_eq!((member.access, member.name_index, member.descriptor_index), (access, name, descriptor));
            assert_same_attributes(pool, member.attributes, attributes);
            if let Some(code) = member.code(pool) {
                let (_, expected) = code_attribute_parser(member.attributes.find(pool, "Code").unwrap()).unwrap();
                assert_eq!((code.max_stack, code.max_locals), (expected.max_stack, expected.max_locals));
                assert_eq!(code.bytecode, expected.code);
                assert_same_attributes(pool, code.attributes, &expected.attributes);
            }
        }
        count += 1;
    }
    assert!(count > 5000, "only {count} classes");
}

#[test]
fn every_class_passes_format_checks_and_type_checking() {
    let mut classes = Classes::default();
    for (name, bytes) in java_base() {
        assert_eq!(classes.verify(&ClassFile::parse(&bytes, Some(&name), FULL).unwrap()), Ok(()));
    }
}

#[test]
fn inference_accepts_every_class_that_could_be_of_version_49() {
    let (mut classes, mut count) = (Classes::default(), 0);
    for (_, bytes) in java_base() {
        let mut bytes = bytes.into_owned();
        bytes[7] = 49;
        let Ok(class) = ClassFile::parse(&bytes, None, FULL) else { continue };
        match classes.verify(&class) {
            Ok(()) => count += 1,
            // Calls of static and default interface methods need version 52.
            Err(failure) => {
                assert!(format!("{failure:?}").contains("Illegal type at constant pool entry"), "{failure:?}")
            }
        }
    }
    assert!(count > 4000, "only {count} classes");
}

/// The frames of a method's `StackMapTable`: a bytecode index, and which locals and stack slots are references.
fn declared_frames(pool: &ConstantPool<'_>, method: &Member<'_>, table: &[u8]) -> Vec<(u16, Vec<bool>, Vec<bool>)> {
    use StackMapFrame::*;
    use VerificationTypeInfo::*;
    let slots = |item: &VerificationTypeInfo| match item {
        Long | Double => vec![false; 2],
        _ => vec![!matches!(item, Top | Integer | Float)],
    };
    let parameters = descriptor::parameters(method.descriptor(pool)).map(BasicType::of);
    let mut locals = vec![vec![true]; usize::from(!method.is_static())];
    locals.extend(parameters.map(|parameter| vec![parameter == BasicType::Reference; parameter.slots().into()]));
    let mut frames: Vec<(u16, _, _)> = Vec::new();
    for frame in stack_map_table_attribute_parser(table).unwrap().1.entries {
        let (delta, stack) = match frame {
            SameFrame { frame_type } => (frame_type.into(), vec![]),
            SameFrameExtended { offset_delta, .. } => (offset_delta, vec![]),
            SameLocals1StackItemFrame { frame_type, stack } => (u16::from(frame_type) - 64, vec![stack]),
            SameLocals1StackItemFrameExtended { offset_delta, stack, .. } => (offset_delta, vec![stack]),
            ChopFrame { frame_type, offset_delta } => {
                locals.truncate(locals.len() - usize::from(251 - frame_type));
                (offset_delta, vec![])
            }
            AppendFrame { offset_delta, locals: more, .. } => {
                locals.extend(more.iter().map(slots));
                (offset_delta, vec![])
            }
            FullFrame { offset_delta, locals: all, stack, .. } => {
                locals = all.iter().map(slots).collect();
                (offset_delta, stack)
            }
        };
        let bci = frames.last().map_or(0, |previous| previous.0 + 1) + delta;
        frames.push((bci, locals.concat(), stack.iter().flat_map(slots).collect()));
    }
    frames
}

#[test]
fn reference_maps_agree_with_stack_maps() {
    for (_, bytes) in java_base() {
        let class = ClassFile::parse(&bytes, None, Checks::Trusted).unwrap();
        let pool = &class.pool;
        for method in &class.methods {
            let Some(code) = method.code(pool) else { continue };
            let body = Body::decode(&code).unwrap();
            let depths = body.stack_depths(pool).unwrap();
            let maps = ReferenceMaps::compute(&body, pool, method.descriptor(pool), method.is_static()).unwrap();
            let Some(table) = code.attributes.find(pool, "StackMapTable") else { continue };
            for (bci, locals, stack) in declared_frames(pool, method, table) {
                let index = body.bcis.binary_search(&bci).unwrap();
                let map = maps.before(&body, index as u32).unwrap();
                assert_eq!(map.stack, stack);
                assert_eq!(depths[index], Some(stack.len() as u16));
                assert!(map.locals.iter().all(|&local| locals[usize::from(local)]));
            }
        }
    }
}
