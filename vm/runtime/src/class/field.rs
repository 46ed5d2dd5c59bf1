//! Fields, and their layout in objects and in a class's block of statics.

use std::cmp::Reverse;

use cortado_classfile::{BasicType, Member, access};
use cortado_heap::ObjectLayout;

use crate::{ClassRef, Obj};

pub type FieldRef = &'static Field;

pub struct Field {
    pub name: &'static [u8],
    pub descriptor: &'static [u8],
    pub(crate) class: u32,
    /// An instance field's offset in its object, or a static field's address in the metaspace.
    pub offset: u32,
    pub access: u16,
    /// The field's place among its class's.
    pub index: u16,
    pub kind: BasicType,
}

impl Field {
    pub(crate) fn new(name: &'static [u8], descriptor: &'static [u8], access: u16, index: usize) -> Field {
        Field { name, descriptor, class: 0, offset: 0, access, index: index as u16, kind: BasicType::of(descriptor) }
    }

    /// The class file's entry; an injected field has none.
    pub fn member(&self) -> Option<&'static Member<'static>> {
        self.class().file()?.fields.get(usize::from(self.index))
    }

    #[inline]
    pub fn is_static(&self) -> bool {
        self.access & access::STATIC != 0
    }

    pub fn is_final(&self) -> bool {
        self.access & access::FINAL != 0
    }

    pub fn is_volatile(&self) -> bool {
        self.access & access::VOLATILE != 0
    }

    /// Whether this is where a `java.lang.ref.Reference` holds its referent.
    pub fn is_referent(&self) -> bool {
        self.class().vm.referent.get().is_some_and(|&referent| std::ptr::eq(referent, self))
    }

    /// Whether not even reflection may write the field.
    pub fn is_trusted_final(&self) -> bool {
        self.is_final() && (self.is_static() || self.class().is_hidden || self.class().is_record())
    }

    /// Whether `method` may write this field although it is final (JVMS 6.5, `putfield`).
    pub fn may_be_assigned_by(&self, method: crate::MethodRef) -> bool {
        let initializer: &[u8] = if self.is_static() { b"<clinit>" } else { b"<init>" };
        method.class() == self.class()
            && (method.name() == initializer || self.class().file().is_some_and(|file| file.major < 53))
    }

    pub(crate) fn address_in(&self, holder: Option<Obj<'_>>) -> usize {
        let base = if self.is_static() { 0 } else { holder.expect("an instance field needs an object").address() };
        base + self.offset as usize
    }
}

/// Where a class's fields went.
pub(crate) struct Layout {
    pub(crate) fields_end: u32,
    pub(crate) static_bytes: u32,
    pub(crate) static_references: u32,
}

impl Layout {
    /// Gives each field its offset: from the start of the object, or of the statics.
    pub(crate) fn compute(fields: &mut [Field], superclass: Option<ClassRef>, objects: ObjectLayout) -> Layout {
        let start = superclass.map_or(objects.first_field_offset(), |superclass| superclass.fields_end);
        let (statics, instance): (Vec<_>, Vec<_>) = fields.iter_mut().partition(|field| field.is_static());
        let (references, primitives): (Vec<_>, Vec<_>) =
            statics.into_iter().partition(|field| field.kind == BasicType::Reference);
        Layout {
            fields_end: pack(instance, start),
            static_references: references.len() as u32,
            static_bytes: pack(primitives, pack(references, 0)),
        }
    }
}

/// Places `fields` from `start` on, always the largest one that is aligned there, and returns where they end.
fn pack(mut fields: Vec<&mut Field>, start: u32) -> u32 {
    fields.sort_by_key(|field| (Reverse(field.kind.size_log2()), field.kind != BasicType::Reference));
    let mut by_size: Vec<_> = fields
        .chunk_by_mut(|a, b| a.kind.size_log2() == b.kind.size_log2())
        .map(|group| (1u32 << group[0].kind.size_log2(), group.iter_mut()))
        .collect();
    let mut offset = start;
    while by_size.iter().any(|(_, group)| group.len() > 0) {
        let mut aligned = by_size.iter_mut().filter(|(size, _)| offset.is_multiple_of(*size));
        match aligned.find_map(|(size, group)| Some((*size, group.next()?))) {
            Some((size, field)) => {
                field.offset = offset;
                offset += size;
            }
            None => offset += 1,
        }
    }
    offset
}

#[cfg(test)]
mod tests {
    use super::*;

    fn offsets(descriptors: &[&'static str], start: u32) -> (Vec<u32>, u32) {
        let mut fields: Vec<_> = descriptors.iter().map(|text| Field::new(b"f", text.as_bytes(), 0, 0)).collect();
        let end = pack(fields.iter_mut().collect(), start);
        (fields.iter().map(|field| field.offset).collect(), end)
    }

    #[test]
    fn fields_are_packed_largest_first() {
        assert_eq!(offsets(&["B", "I", "J", "LA;", "C"], 8), (vec![26, 20, 8, 16, 24], 27));
    }

    #[test]
    fn small_fields_fill_the_gap_after_the_superclass() {
        assert_eq!(offsets(&["J", "I", "Z"], 11), (vec![16, 12, 11], 24));
    }

    #[test]
    fn a_gap_that_nothing_fits_is_padding() {
        assert_eq!(offsets(&["D"], 12), (vec![16], 24));
    }
}
