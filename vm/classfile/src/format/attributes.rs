//! Checks of attribute tables (JVMS 4.7), and of the attributes that several kinds of table share.

use super::{Checked, Checker, require};
use crate::attributes::first_version;
use crate::reader::Reader;

/// What an attribute table belongs to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Site {
    Class,
    Field,
    Method,
    Code,
    Component,
}

macro_rules! known_attributes {
    ($($name:ident)+) => {
        /// The attributes that format checks look at.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(super) enum Known {
            $($name),+
        }

        impl Known {
            fn named(name: &[u8]) -> Option<Self> {
                $(if name == stringify!($name).as_bytes() {
                    return Some(Self::$name);
                })+
                None
            }
        }
    };
}

known_attributes! {
    Code LineNumberTable LocalVariableTable StackMapTable Signature Exceptions LocalVariableTypeTable ConstantValue
    MethodParameters Synthetic Deprecated SourceFile SourceDebugExtension InnerClasses EnclosingMethod BootstrapMethods
    NestHost NestMembers Record PermittedSubclasses AnnotationDefault
    RuntimeVisibleAnnotations RuntimeInvisibleAnnotations RuntimeVisibleTypeAnnotations RuntimeInvisibleTypeAnnotations
    RuntimeVisibleParameterAnnotations RuntimeInvisibleParameterAnnotations
}

/// An attribute that is being checked.
pub(super) struct Entry<'a> {
    pub kind: Known,
    /// Whether the table had one of this kind before.
    pub is_repeated: bool,
    /// The declared length, which is not yet known to be right.
    pub length: usize,
    /// Reads the body, and on to the end of the file.
    pub body: Reader<'a>,
    start: usize,
}

impl Entry<'_> {
    /// Whether exactly the declared length has been read.
    pub fn is_read(&self) -> bool {
        self.bytes_read() == self.length
    }

    pub fn bytes_read(&self) -> usize {
        self.body.position() - self.start
    }
}

impl<'a> Checker<'a, '_> {
    /// Checks a table, and hands `check` the attributes that are particular to the `site`.
    pub(super) fn attributes(
        &mut self,
        site: Site,
        reader: &mut Reader<'a>,
        mut check: impl FnMut(&mut Self, Entry<'a>) -> Checked,
    ) -> Checked {
        let mut seen = 0u32;
        for _ in 0..reader.u16()? {
            let (index, length) = (reader.u16()?, reader.u32()? as usize);
            if !self.is_utf8(index) {
                return Err(self.error(match site {
                    Site::Class => format!("Attribute name has bad constant pool index {index}"),
                    Site::Field => format!("Invalid field attribute index {index}"),
                    Site::Method => format!("Invalid method attribute name index {index}"),
                    Site::Code => format!("Invalid code attribute name index {index}"),
                    Site::Component => format!("Invalid Record attribute name index {index}"),
                }));
            }
            let name = self.pool.utf8(index);
            if let Some(kind) = Known::named(name).filter(|_| self.major >= first_version(name)) {
                let is_repeated = seen & 1 << kind as u32 != 0;
                seen |= 1 << kind as u32;
                let entry = Entry { kind, is_repeated, length, body: *reader, start: reader.position() };
                if site != Site::Code {
                    self.shared_attribute(site, &entry)?;
                }
                check(self, entry)?;
            }
            reader.take(length)?;
        }
        Ok(())
    }

    fn shared_attribute(&self, site: Site, entry: &Entry<'a>) -> Checked {
        use Known::*;
        let Entry { kind, length, .. } = *entry;
        let (noun, owner) = match site {
            Site::Field => ("field", " for field"),
            Site::Method => ("method", " for method"),
            Site::Component => ("", " for Record component"),
            Site::Class | Site::Code => ("classfile", ""),
        };
        let is_unique = match kind {
            Synthetic | Deprecated if site != Site::Component => {
                require!(self, length == 0, "Invalid {kind:?} {noun} attribute length {length}");
                false
            }
            Signature | RuntimeVisibleAnnotations | RuntimeInvisibleAnnotations => true,
            RuntimeVisibleTypeAnnotations | RuntimeInvisibleTypeAnnotations => true,
            AnnotationDefault | RuntimeVisibleParameterAnnotations | RuntimeInvisibleParameterAnnotations => {
                site == Site::Method
            }
            _ => false,
        };
        require!(self, !(is_unique && entry.is_repeated), "Multiple {kind:?} attributes{owner}");
        if kind == Signature { self.signature(site, entry) } else { Ok(()) }
    }

    /// A signature's text is left for reflection to check (JVMS 4.7.9.1).
    fn signature(&self, site: Site, entry: &Entry<'a>) -> Checked {
        let Entry { length, mut body, .. } = *entry;
        if length != 2 {
            return Err(self.error(match site {
                Site::Class => format!("Wrong Signature attribute length {length}"),
                Site::Field => format!("Wrong size {length} for field's Signature attribute"),
                Site::Component => format!("Invalid Signature attribute length {length} in Record component"),
                Site::Method | Site::Code => format!("Invalid Signature attribute length {length}"),
            }));
        }
        match body.u16()? {
            index if self.is_utf8(index) => Ok(()),
            index if site == Site::Class => {
                Err(self.error(format_args!("Invalid constant pool index {index} in Signature attribute")))
            }
            index => Err(self.error(format_args!("Invalid Signature attribute at constant pool index {index}"))),
        }
    }
}
