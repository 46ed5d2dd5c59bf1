//! Classes and methods by their *words*: their addresses in the metaspace, which have 32 bits.

#![expect(unsafe_code, reason = "a word is a raw address")]

use crate::{Class, ClassRef, Field, Method, MethodRef, metaspace};

impl Class {
    /// The class's address, as it stands in its instances' headers.
    #[inline]
    pub fn word(&self) -> u32 {
        metaspace::address_of(self)
    }

    /// # Safety
    /// `word` is that of a class that is loaded.
    #[inline]
    pub unsafe fn from_word(word: u32) -> ClassRef {
        // SAFETY: by the caller's promise.
        unsafe { &*(word as usize as *const Class) }
    }

    /// The class whose word this is, if there is one; any value may be asked about.
    pub fn checked_from_word(word: u32) -> Option<ClassRef> {
        // SAFETY: a class starts there.
        metaspace::is_class_start(word).then(|| unsafe { Class::from_word(word) })
    }
}

impl Method {
    #[inline]
    pub fn word(&self) -> u32 {
        metaspace::address_of(self)
    }

    /// # Safety
    /// `word` is that of a method whose class is loaded.
    #[inline]
    pub unsafe fn from_word(word: u32) -> MethodRef {
        // SAFETY: by the caller's promise.
        unsafe { &*(word as usize as *const Method) }
    }

    #[inline]
    pub fn class(&self) -> ClassRef {
        // SAFETY: a method lives as long as its class.
        unsafe { Class::from_word(self.class) }
    }
}

impl Field {
    #[inline]
    pub fn class(&self) -> ClassRef {
        // SAFETY: a field lives as long as its class.
        unsafe { Class::from_word(self.class) }
    }
}
