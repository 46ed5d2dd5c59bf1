//! The constant pool (JVMS 4.4), as a table of offsets into the class file.

use crate::reader::{Reader, Truncated};

/// The tags of constants.
pub mod tag {
    pub const UTF8: u8 = 1;
    pub const INTEGER: u8 = 3;
    pub const FLOAT: u8 = 4;
    pub const LONG: u8 = 5;
    pub const DOUBLE: u8 = 6;
    pub const CLASS: u8 = 7;
    pub const STRING: u8 = 8;
    pub const FIELD: u8 = 9;
    pub const METHOD: u8 = 10;
    pub const INTERFACE_METHOD: u8 = 11;
    pub const NAME_AND_TYPE: u8 = 12;
    pub const METHOD_HANDLE: u8 = 15;
    pub const METHOD_TYPE: u8 = 16;
    pub const DYNAMIC: u8 = 17;
    pub const INVOKE_DYNAMIC: u8 = 18;
    pub const MODULE: u8 = 19;
    pub const PACKAGE: u8 = 20;
}

/// A symbolic reference to a field or a method.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MemberRef<'a> {
    /// The index of the class constant.
    pub class: u16,
    pub name_and_type: u16,
    pub name: &'a [u8],
    pub descriptor: &'a [u8],
    pub is_interface: bool,
}

/// A constant, with the names that it refers to looked up.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Constant<'a> {
    Utf8(&'a [u8]),
    Integer(i32),
    Float(f32),
    Long(i64),
    Double(f64),
    Class(&'a [u8]),
    String(&'a [u8]),
    Field(MemberRef<'a>),
    /// A method of a class or of an interface.
    Method(MemberRef<'a>),
    NameAndType(&'a [u8], &'a [u8]),
    MethodHandle {
        kind: u8,
        member: u16,
    },
    MethodType(&'a [u8]),
    Dynamic {
        bootstrap: u16,
        name: &'a [u8],
        descriptor: &'a [u8],
    },
    InvokeDynamic {
        bootstrap: u16,
        name: &'a [u8],
        descriptor: &'a [u8],
    },
    Module(&'a [u8]),
    Package(&'a [u8]),
}

/// Why a pool's entries could not be told apart.
pub(crate) enum PoolError {
    Truncated,
    /// The count is 0, though it includes the unused index 0.
    NoSize,
    UnknownTag(u8),
    /// The last entry, at this index, needs two.
    HalfEntry(usize),
}

impl From<Truncated> for PoolError {
    fn from(_: Truncated) -> Self {
        Self::Truncated
    }
}

/// A class's constants. Given an index of the wrong kind, the methods that return names return empty ones.
#[derive(Clone)]
pub struct ConstantPool<'a> {
    /// The whole class file.
    bytes: &'a [u8],
    /// Where each entry's tag is; 0 for index 0 and for the index after a long or double.
    offsets: Box<[u32]>,
    /// A class constant, and the name that it has in place of its own.
    pub(crate) renamed: Option<(u16, &'a [u8])>,
}

impl<'a> ConstantPool<'a> {
    /// Finds the entries. `reader` stands at the count, in `bytes`, which are shorter than 4 GB.
    pub(crate) fn parse(bytes: &'a [u8], reader: &mut Reader<'a>) -> Result<Self, PoolError> {
        use tag::*;
        /// The bytes after each tag, but for a UTF-8 entry's text; 0 for what is no tag.
        const SIZES: [u8; 21] = [0, 2, 0, 4, 4, 8, 8, 2, 2, 4, 4, 4, 4, 0, 0, 3, 2, 4, 4, 2, 2];
        let mut offsets = vec![0; reader.u16()?.into()].into_boxed_slice();
        let mut position = reader.position();
        let mut index = 1;
        while index < offsets.len() {
            offsets[index] = position as u32;
            let [tag, high, low] = Reader::at(bytes, position).array()?;
            let size = SIZES.get(usize::from(tag)).filter(|&&size| size != 0).ok_or(PoolError::UnknownTag(tag))?;
            let text = if tag == UTF8 { u16::from_be_bytes([high, low]) } else { 0 };
            position += 1 + usize::from(*size) + usize::from(text);
            index += 1 + usize::from(matches!(tag, LONG | DOUBLE));
        }
        if offsets.is_empty() {
            return Err(PoolError::NoSize);
        }
        if index > offsets.len() {
            return Err(PoolError::HalfEntry(index - 2));
        }
        reader.take(position - reader.position())?;
        Ok(Self { bytes, offsets, renamed: None })
    }

    /// The class file that the pool is part of.
    pub fn class_bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// The class file's major version, which decides what attributes mean.
    pub(crate) fn major(&self) -> u16 {
        Reader::at(self.bytes, 6).u16().unwrap_or(0)
    }

    /// One more than the highest index.
    pub fn len(&self) -> usize {
        self.offsets.len()
    }

    /// Whether there are no constants.
    pub fn is_empty(&self) -> bool {
        self.offsets.len() <= 1
    }

    #[inline]
    fn entry(&self, index: u16) -> Option<(u8, Reader<'a>)> {
        let offset = *self.offsets.get(usize::from(index)).filter(|&&offset| offset != 0)?;
        let mut reader = Reader::at(self.bytes, offset as usize);
        Some((reader.u8().ok()?, reader))
    }

    /// The entry's [`tag`], or 0 if there is none.
    #[inline]
    pub fn tag(&self, index: u16) -> u8 {
        self.entry(index).map_or(0, |(tag, _)| tag)
    }

    /// The `N` indices that follow the entry's tag, or zeros unless that is one of `tags`.
    #[inline]
    pub(crate) fn operands<const N: usize>(&self, index: u16, tags: &[u8]) -> [u16; N] {
        match self.entry(index) {
            Some((tag, mut reader)) if tags.contains(&tag) => std::array::from_fn(|_| reader.u16().unwrap_or(0)),
            _ => [0; N],
        }
    }

    /// The constant at `index`.
    pub fn get(&self, index: u16) -> Option<Constant<'a>> {
        use tag::*;
        let (tag, mut reader) = self.entry(index)?;
        Some(match tag {
            UTF8 => Constant::Utf8(self.utf8(index)),
            INTEGER => Constant::Integer(i32::from_be_bytes(reader.array().ok()?)),
            FLOAT => Constant::Float(f32::from_be_bytes(reader.array().ok()?)),
            LONG => Constant::Long(i64::from_be_bytes(reader.array().ok()?)),
            DOUBLE => Constant::Double(f64::from_be_bytes(reader.array().ok()?)),
            CLASS => Constant::Class(self.class_name(index)),
            STRING => Constant::String(self.utf8(reader.u16().ok()?)),
            METHOD_TYPE => Constant::MethodType(self.utf8(reader.u16().ok()?)),
            MODULE => Constant::Module(self.utf8(reader.u16().ok()?)),
            PACKAGE => Constant::Package(self.utf8(reader.u16().ok()?)),
            FIELD => Constant::Field(self.member(index)),
            METHOD | INTERFACE_METHOD => Constant::Method(self.member(index)),
            NAME_AND_TYPE => {
                let (name, descriptor) = self.name_and_type(index);
                Constant::NameAndType(name, descriptor)
            }
            METHOD_HANDLE => Constant::MethodHandle { kind: reader.u8().ok()?, member: reader.u16().ok()? },
            _ => {
                let bootstrap = reader.u16().ok()?;
                let (name, descriptor) = self.name_and_type(reader.u16().ok()?);
                match tag {
                    DYNAMIC => Constant::Dynamic { bootstrap, name, descriptor },
                    _ => Constant::InvokeDynamic { bootstrap, name, descriptor },
                }
            }
        })
    }

    /// The text of a `CONSTANT_Utf8`.
    #[inline]
    pub fn utf8(&self, index: u16) -> &'a [u8] {
        match self.entry(index) {
            Some((tag::UTF8, mut reader)) => reader.u16().and_then(|n| reader.take(n.into())).unwrap_or_default(),
            _ => &[],
        }
    }

    /// The name of a `CONSTANT_Class`.
    #[inline]
    pub fn class_name(&self, index: u16) -> &'a [u8] {
        match self.renamed {
            Some((renamed, name)) if renamed == index => name,
            _ => self.utf8(self.operands::<1>(index, &[tag::CLASS])[0]),
        }
    }

    /// The name and descriptor of a `CONSTANT_NameAndType`.
    #[inline]
    pub fn name_and_type(&self, index: u16) -> (&'a [u8], &'a [u8]) {
        let [name, descriptor] = self.operands(index, &[tag::NAME_AND_TYPE]);
        (self.utf8(name), self.utf8(descriptor))
    }

    /// A reference to a field, a method or an interface method.
    #[inline]
    pub fn member(&self, index: u16) -> MemberRef<'a> {
        let [class, name_and_type] = self.operands(index, &[tag::FIELD, tag::METHOD, tag::INTERFACE_METHOD]);
        let (name, descriptor) = self.name_and_type(name_and_type);
        MemberRef { class, name_and_type, name, descriptor, is_interface: self.tag(index) == tag::INTERFACE_METHOD }
    }

    /// The descriptor of a member reference, a dynamic constant or a dynamic call site.
    #[inline]
    pub fn descriptor(&self, index: u16) -> &'a [u8] {
        self.utf8(self.descriptor_index(index))
    }

    #[inline]
    pub(crate) fn descriptor_index(&self, index: u16) -> u16 {
        use tag::*;
        let [_, name_and_type] = self.operands(index, &[FIELD, METHOD, INTERFACE_METHOD, DYNAMIC, INVOKE_DYNAMIC]);
        let [_, descriptor] = self.operands(name_and_type, &[NAME_AND_TYPE]);
        descriptor
    }
}
