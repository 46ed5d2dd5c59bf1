//! The `ClassFile` structure (JVMS 4.1).

use std::io::{self, Read};
use std::sync::OnceLock;

use crate::pool::PoolError;
use crate::reader::{Reader, Truncated, index_list};
use crate::{Attributes, ClassError, ConstantPool, Member, access, format, mutf8};

/// How much [`ClassFile::parse`] checks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Checks {
    /// Only that the file's tables lie inside it: for the JDK's own classes.
    Trusted,
    /// All of JVMS 4.8, for a platform whose newest class file version is `max_major`.
    Full { max_major: u16, preview: bool },
    /// The same, but members may have the same name and descriptor: for classes that are not to be verified.
    Lenient { max_major: u16, preview: bool },
}

/// A row of the `InnerClasses` attribute. An index of 0 stands for none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct InnerClass {
    pub inner: u16,
    pub outer: u16,
    pub name: u16,
    pub access: u16,
}

/// A bootstrap method handle and its static arguments, as constant pool indices.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Bootstrap {
    pub method: u16,
    pub arguments: Vec<u16>,
}

/// A parsed class file. Access flags hold only the bits that the specification assigns.
#[derive(Clone)]
pub struct ClassFile<'a> {
    pub minor: u16,
    pub major: u16,
    pub pool: ConstantPool<'a>,
    pub access: u16,
    pub this_class: u16,
    pub name: &'a [u8],
    pub super_name: Option<&'a [u8]>,
    pub interfaces: Box<[&'a [u8]]>,
    pub fields: Box<[Member<'a>]>,
    pub methods: Box<[Member<'a>]>,
    pub attributes: Attributes<'a>,
    /// Where each bootstrap method is in the file.
    bootstrap_offsets: OnceLock<Box<[u32]>>,
}

const MAGIC: u32 = 0xcafe_babe;
pub(crate) const CLASS_FLAGS: u16 = 0x7631;
pub(crate) const INNER_CLASS_FLAGS: u16 = CLASS_FLAGS | access::PRIVATE | access::PROTECTED | access::STATIC;
pub(crate) const FIELD_FLAGS: u16 = 0x50df;
const METHOD_FLAGS: u16 = 0x1dff;

/// The flags that count of those in `assigned`. Compilers before version 50 left `ABSTRACT` off interfaces.
pub(crate) fn class_flags(flags: u16, assigned: u16, major: u16) -> u16 {
    let module = if major >= 53 { access::MODULE } else { 0 };
    let implied = if major < 50 && flags & access::INTERFACE != 0 { access::ABSTRACT } else { 0 };
    flags & (assigned | module) | implied
}

fn read_members<'a>(reader: &mut Reader<'a>, assigned_flags: u16) -> Result<Box<[Member<'a>]>, Truncated> {
    let count = reader.u16()?;
    let mut members = Vec::with_capacity(count.into());
    for _ in 0..count {
        members.push(Member::read(reader.u16()? & assigned_flags, reader)?);
    }
    Ok(members.into())
}

impl<'a> ClassFile<'a> {
    /// Far above any real class.
    pub const MAX_BYTES: usize = 64 << 20;

    /// Reads no more than it takes for [`ClassFile::parse`] to refuse a class as too large, so that a small jar cannot
    /// unpack to all of memory.
    pub fn read_bytes(input: impl Read) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        input.take(Self::MAX_BYTES as u64 + 1).read_to_end(&mut bytes).map(|_| bytes)
    }

    /// Parses a class file. `expected_name` serves only to name it in messages.
    pub fn parse(bytes: &'a [u8], expected_name: Option<&[u8]>, checks: Checks) -> Result<Self, ClassError> {
        let name = expected_name.unwrap_or(b"<Unknown>");
        let malformed = |what: String| ClassError::format(format!("{what} in class file {}", mutf8::to_string(name)));
        if bytes.len() > Self::MAX_BYTES {
            return Err(malformed(format!("More than {} MB", Self::MAX_BYTES >> 20)));
        }
        let mut reader = Reader::new(bytes);
        let (magic, minor, major) = (reader.u32()?, reader.u16()?, reader.u16()?);
        if magic != MAGIC {
            return Err(malformed(format!("Incompatible magic value {magic}")));
        }
        if let Checks::Full { max_major, preview } | Checks::Lenient { max_major, preview } = checks {
            format::check_version(name, major, minor, max_major, preview)?;
        }
        let pool = ConstantPool::parse(bytes, &mut reader).map_err(|error| match error {
            PoolError::Truncated => Truncated.into(),
            PoolError::NoSize => malformed("Illegal constant pool size 0".into()),
            PoolError::UnknownTag(tag) => malformed(format!("Unknown constant tag {tag}")),
            PoolError::HalfEntry(index) => malformed(format!("Invalid constant pool entry {index}")),
        })?;
        if checks != Checks::Trusted {
            format::check(&pool, reader, expected_name, matches!(checks, Checks::Lenient { .. }))?;
        }
        let access = class_flags(reader.u16()?, CLASS_FLAGS, major);
        let (this_class, super_class) = (reader.u16()?, reader.u16()?);
        let interfaces = reader.table()?.map(|[index]| pool.class_name(index)).collect();
        let fields = read_members(&mut reader, FIELD_FLAGS)?;
        let mut methods = read_members(&mut reader, METHOD_FLAGS)?;
        for initializer in methods.iter_mut().filter(|method| method.name(&pool) == b"<clinit>") {
            // JVMS 4.6: its other flags are ignored, and before version 51 it need not say that it is static.
            initializer.access &= access::STATIC | access::STRICT;
            initializer.access |= if major < 51 { access::STATIC } else { 0 };
        }
        let attributes = Attributes::skip(&mut reader)?;
        Ok(Self {
            minor,
            major,
            access,
            this_class,
            name: pool.class_name(this_class),
            super_name: (super_class != 0).then(|| pool.class_name(super_class)),
            pool,
            interfaces,
            fields,
            methods,
            attributes,
            bootstrap_offsets: OnceLock::new(),
        })
    }

    /// Gives a hidden class its unique name. Only `this_class` follows: in a descriptor the old name means another class.
    pub fn rename(&mut self, name: &'a [u8]) {
        self.pool.renamed = Some((self.this_class, name));
        self.name = name;
    }

    pub fn is_interface(&self) -> bool {
        self.access & access::INTERFACE != 0
    }

    fn attribute(&self, name: &str) -> Option<&'a [u8]> {
        self.attributes.find(&self.pool, name)
    }

    pub fn source_file(&self) -> Option<&'a [u8]> {
        self.attributes.index(&self.pool, "SourceFile").map(|index| self.pool.utf8(index))
    }

    /// The generic signature.
    pub fn signature(&self) -> Option<&'a [u8]> {
        self.attributes.index(&self.pool, "Signature").map(|index| self.pool.utf8(index))
    }

    /// The class constant of the nest's host.
    pub fn nest_host(&self) -> Option<u16> {
        self.attributes.index(&self.pool, "NestHost")
    }

    /// The class constants of the nest's other members.
    pub fn nest_members(&self) -> Vec<u16> {
        self.attribute("NestMembers").map(index_list).unwrap_or_default()
    }

    /// The class constants of a sealed class's subclasses.
    pub fn permitted_subclasses(&self) -> Option<Vec<u16>> {
        self.attribute("PermittedSubclasses").map(index_list)
    }

    pub fn inner_classes(&self) -> Vec<InnerClass> {
        let rows = Reader::new(self.attribute("InnerClasses").unwrap_or_default()).table();
        let inner_class = |[inner, outer, name, flags]: [u16; 4]| InnerClass {
            inner,
            outer,
            name,
            access: class_flags(flags, INNER_CLASS_FLAGS, self.major),
        };
        rows.map(|rows| rows.map(inner_class).collect()).unwrap_or_default()
    }

    /// The class constant and the name-and-type constant (or 0) of the method around a local class.
    pub fn enclosing_method(&self) -> Option<(u16, u16)> {
        let mut reader = Reader::new(self.attribute("EnclosingMethod")?);
        Some((reader.u16().ok()?, reader.u16().ok()?))
    }

    /// The components in the `Record` attribute, with no access flags.
    pub fn record_components(&self) -> Option<Vec<Member<'a>>> {
        let mut reader = self.attributes.named(&self.pool, "Record")?.reader(&self.pool);
        (0..reader.u16().ok()?).map(|_| Member::read(0, &mut reader).ok()).collect()
    }

    /// An entry of the `BootstrapMethods` attribute.
    pub fn bootstrap_method(&self, index: u16) -> Option<Bootstrap> {
        let offsets = self.bootstrap_offsets.get_or_init(|| self.find_bootstrap_methods().unwrap_or_default());
        let entry = self.pool.class_bytes().get(*offsets.get(usize::from(index))? as usize..)?;
        Some(Bootstrap { method: Reader::new(entry).u16().ok()?, arguments: index_list(entry.get(2..)?) })
    }

    fn find_bootstrap_methods(&self) -> Option<Box<[u32]>> {
        let mut reader = self.attributes.named(&self.pool, "BootstrapMethods")?.reader(&self.pool);
        (0..reader.u16().ok()?)
            .map(|_| {
                let offset = reader.position() as u32;
                reader.u16().and_then(|_| reader.table::<1>()).ok().map(|_| offset)
            })
            .collect()
    }
}
