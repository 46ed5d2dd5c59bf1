//! Attribute tables (JVMS 4.7), read on demand.

use std::marker::PhantomData;

use crate::ConstantPool;
use crate::reader::{Reader, Truncated};

/// The attributes of a class, member or method body: a position in the class file, which the pool holds.
#[derive(Clone, Copy, Debug)]
pub struct Attributes<'a> {
    offset: u32,
    class_file: PhantomData<&'a [u8]>,
}

/// One entry of an attribute table.
#[derive(Clone, Copy)]
pub(crate) struct Attribute<'a> {
    pub name_index: u16,
    /// Where `body` is in the class file.
    pub offset: usize,
    pub body: &'a [u8],
}

impl<'a> Attribute<'a> {
    #[inline]
    pub fn read(reader: &mut Reader<'a>) -> Result<Self, Truncated> {
        let name_index = reader.u16()?;
        let length = reader.u32()?;
        Ok(Self { name_index, offset: reader.position(), body: reader.take(length as usize)? })
    }

    /// A reader of the body whose positions are those of the class file.
    pub fn reader(&self, pool: &ConstantPool<'a>) -> Reader<'a> {
        Reader::at(pool.class_bytes().get(..self.offset + self.body.len()).unwrap_or_default(), self.offset)
    }
}

/// The first class file version in which the attribute means something; before it, it is skipped like any unknown.
pub(crate) fn first_version(name: &[u8]) -> u16 {
    match name {
        b"Signature" | b"EnclosingMethod" | b"LocalVariableTypeTable" | b"AnnotationDefault" => 49,
        [b'R', b'u', b'n', b't', b'i', b'm', b'e', ..] => 49,
        b"StackMapTable" => 50,
        b"BootstrapMethods" => 51,
        b"NestHost" | b"NestMembers" => 55,
        b"Record" => 60,
        b"PermittedSubclasses" => 61,
        _ => 0,
    }
}

impl<'a> Attributes<'a> {
    /// The table at which `reader` stands.
    pub(crate) fn at(reader: &Reader<'a>) -> Self {
        Self { offset: reader.position() as u32, class_file: PhantomData }
    }

    /// Passes over the table at which `reader` stands.
    #[inline]
    pub(crate) fn skip(reader: &mut Reader<'a>) -> Result<Self, Truncated> {
        let attributes = Self::at(reader);
        for _ in 0..reader.u16()? {
            Attribute::read(reader)?;
        }
        Ok(attributes)
    }

    pub(crate) fn iter(&self, pool: &ConstantPool<'a>) -> impl Iterator<Item = Attribute<'a>> + use<'a> {
        let mut reader = Reader::at(pool.class_bytes(), self.offset as usize);
        (0..reader.u16().unwrap_or(0)).map_while(move |_| Attribute::read(&mut reader).ok())
    }

    #[inline]
    pub(crate) fn named(&self, pool: &ConstantPool<'a>, name: &str) -> Option<Attribute<'a>> {
        let found = self.iter(pool).find(|attribute| pool.utf8(attribute.name_index) == name.as_bytes())?;
        (pool.major() >= first_version(name.as_bytes())).then_some(found)
    }

    /// The body of the first attribute of this name, unless the class file's version predates it.
    #[inline]
    pub fn find(&self, pool: &ConstantPool<'a>, name: &str) -> Option<&'a [u8]> {
        self.named(pool, name).map(|attribute| attribute.body)
    }

    /// The constant pool index that an attribute consists of.
    pub(crate) fn index(&self, pool: &ConstantPool<'a>, name: &str) -> Option<u16> {
        Reader::new(self.find(pool, name)?).u16().ok()
    }

    /// Whether there is a run-time visible annotation of this type, such as `Ljava/lang/Deprecated;`.
    pub fn has_annotation(&self, pool: &ConstantPool<'a>, descriptor: &str) -> bool {
        self.annotations(pool).any(|annotation| annotation == descriptor.as_bytes())
    }

    /// The type descriptors of the run-time visible annotations, up to the first malformed one.
    pub fn annotations(&self, pool: &ConstantPool<'a>) -> impl Iterator<Item = &'a [u8]> {
        let mut reader = Reader::new(self.find(pool, "RuntimeVisibleAnnotations").unwrap_or_default());
        (0..reader.u16().unwrap_or(0)).map_while(move |_| Some(pool.utf8(skip_annotation(&mut reader, 0).ok()?)))
    }
}

/// How deep annotation values may nest before they count as malformed.
const MAX_ANNOTATION_DEPTH: u32 = 64;

/// Passes over an annotation, and returns the index of its type.
fn skip_annotation(reader: &mut Reader<'_>, depth: u32) -> Result<u16, Truncated> {
    let type_index = reader.u16()?;
    for _ in 0..reader.u16()? {
        reader.u16()?;
        skip_element_value(reader, depth)?;
    }
    Ok(type_index)
}

fn skip_element_value(reader: &mut Reader<'_>, depth: u32) -> Result<(), Truncated> {
    match reader.u8()? {
        _ if depth > MAX_ANNOTATION_DEPTH => Err(Truncated),
        b'@' => skip_annotation(reader, depth + 1).map(drop),
        b'[' => (0..reader.u16()?).try_for_each(|_| skip_element_value(reader, depth + 1)),
        b'e' => reader.take(4).map(drop),
        _ => reader.take(2).map(drop),
    }
}
