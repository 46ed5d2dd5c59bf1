//! A parsed class file together with the bytes that it borrows.

#![expect(unsafe_code, reason = "the parsed file refers to bytes beside it")]

use std::borrow::Cow;
use std::ops::Deref;

use cortado_classfile::{Checks, ClassError, ClassFile};

pub(crate) struct Source {
    file: ClassFile<'static>,
    bytes: Cow<'static, [u8]>,
    /// The name of a hidden class, which the file borrows too.
    hidden_name: Vec<u8>,
}

impl Source {
    pub(crate) fn parse(bytes: Cow<'static, [u8]>, name: Option<&[u8]>, checks: Checks) -> Result<Source, ClassError> {
        // SAFETY: the bytes never move or change, and the result keeps them for as long as what borrows them.
        let lasting: &'static [u8] = unsafe { &*std::ptr::from_ref(&*bytes) };
        Ok(Source { file: ClassFile::parse(lasting, name, checks)?, bytes, hidden_name: Vec::new() })
    }

    /// Gives a hidden class its unique name, before anything has read its name.
    pub(crate) fn rename(&mut self, name: Vec<u8>) {
        self.hidden_name = name;
        // SAFETY: as in `parse`.
        self.file.rename(unsafe { &*std::ptr::from_ref(self.hidden_name.as_slice()) });
    }

    /// The size of the class file.
    pub(crate) fn size(&self) -> usize {
        self.bytes.len()
    }
}

impl Deref for Source {
    type Target = ClassFile<'static>;

    #[inline]
    fn deref(&self) -> &ClassFile<'static> {
        &self.file
    }
}
