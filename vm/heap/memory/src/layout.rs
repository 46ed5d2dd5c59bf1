//! The layout of objects. This is the one place that states it.
//!
//! | Offset | In an instance | In an array |
//! |---|---|---|
//! | 0 | the class word: the address of the class's [`Descriptor`](crate::Descriptor) | the same |
//! | 4 | the [`status`] word | the same |
//! | 8 | the first fields | the length |
//! | 12 | further fields, or the extra header word | the first elements, or the extra header word |
//! | 16 | further fields | the first elements, if they are 8 bytes wide or there is an extra word |
//!
//! A collector has three places for what it knows of an object: four [`HeaderBits`] of the status word, the extra
//! header word if its [`ObjectLayout`] asks for one, and a [`SideTable`](crate::pages::SideTable).

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use crate::Bytes;

/// The class word and the status word.
pub const HEADER_BYTES: u32 = 8;
/// Where the [`status`] word lies.
pub const STATUS_OFFSET: u32 = 4;
/// Where the extra header word lies, in every object of a heap that has one.
pub const EXTRA_WORD_OFFSET: u32 = 12;
/// Where an array's length lies, as 32 bits.
pub const ARRAY_LENGTH_OFFSET: u32 = 8;
/// Every object's address and size is a multiple of this.
pub const OBJECT_ALIGNMENT: Bytes = Bytes::new(1 << REFERENCE_SHIFT);
/// An address is a reference's bits shifted left by this.
pub const REFERENCE_SHIFT: u32 = 3;

/// The status word: a tag in bits 0 and 1, the collector's [`HeaderBits`] in bits 2 to 5, and a payload that the tag
/// explains. A collector may change its bits at any time, so the VM updates the word atomically and preserves them.
pub mod status {
    /// The bits of the tag.
    pub const TAG_MASK: u32 = 0b11;
    /// The payload is the identity hash, or 0.
    pub const UNLOCKED: u32 = 0;
    /// The object is locked, and the payload is as for [`UNLOCKED`]. The owner has the object on its lock stack.
    pub const THIN: u32 = 1;
    /// The payload names a monitor, which has the hash.
    pub const INFLATED: u32 = 2;
    /// Only during a collection: the class word holds a reference to the copy.
    pub const FORWARDED: u32 = 3;
    /// The lowest of the collector's bits. A scavenger keeps an age in them.
    pub const AGE_SHIFT: u32 = 2;
    /// All of the collector's bits.
    pub const AGE_MASK: u32 = 0b1111 << AGE_SHIFT;
    /// The lowest bit of the payload.
    pub const PAYLOAD_SHIFT: u32 = 6;
    /// The largest value of the collector's bits. A reference count that has reached it stays there.
    pub const STUCK: u32 = AGE_MASK >> AGE_SHIFT;
}

/// What a collector can choose about the layout of objects.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ObjectLayout {
    /// Whether every object has 32 bits for the collector at [`EXTRA_WORD_OFFSET`]. They are zero in a new object and
    /// move with it. The VM neither reads nor clones them.
    pub has_extra_word: bool,
}

impl ObjectLayout {
    /// A header of 8 bytes, and nothing more.
    pub const STANDARD: Self = Self { has_extra_word: false };

    /// The offset of an array's first element.
    #[inline]
    pub const fn array_base(self, element_log2: u8) -> u32 {
        if element_log2 == 3 || self.has_extra_word { 16 } else { 12 }
    }

    /// The size of a whole array, header included.
    #[inline]
    pub const fn array_size(self, element_log2: u8, length: u32) -> Bytes {
        aligned_array_size(self.array_base(element_log2), element_log2, length)
    }

    /// The first offset behind all of the header, the extra word included.
    #[inline]
    pub const fn first_field_offset(self) -> u32 {
        if self.has_extra_word { EXTRA_WORD_OFFSET + 4 } else { HEADER_BYTES }
    }
}

#[inline]
pub(crate) const fn aligned_array_size(base: u32, element_log2: u8, length: u32) -> Bytes {
    let spare = OBJECT_ALIGNMENT.get() - 1;
    Bytes::new((base as usize + ((length as usize) << element_log2) + spare) & !spare)
}

/// The offset of an array's first element in the [standard layout](ObjectLayout::STANDARD).
#[inline]
pub const fn array_base(element_log2: u8) -> u32 {
    ObjectLayout::STANDARD.array_base(element_log2)
}

/// The size of a whole array in the [standard layout](ObjectLayout::STANDARD).
#[inline]
pub const fn array_size(element_log2: u8, length: u32) -> Bytes {
    ObjectLayout::STANDARD.array_size(element_log2, length)
}

/// A field within the four bits of the status word that belong to the collector. It is zero in a new object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HeaderBits {
    shift: u32,
    mask: u32,
}

impl HeaderBits {
    /// All four bits, as for an age or a reference count.
    pub const ALL: Self = Self::new(0, 4);

    /// Claims `width` of the four bits, from the `first` on. In a constant, asking for more is a compile error.
    pub const fn new(first: u32, width: u32) -> Self {
        assert!(
            width >= 1 && first + width <= status::AGE_MASK.count_ones(),
            "a collector has four bits of the header"
        );
        let shift = status::AGE_SHIFT + first;
        Self { shift, mask: ((1 << width) - 1) << shift }
    }

    /// Its bits within the status word.
    #[inline]
    pub const fn mask(self) -> u32 {
        self.mask
    }

    /// The largest value that it holds.
    #[inline]
    pub const fn largest(self) -> u32 {
        self.mask >> self.shift
    }

    /// What a status word grows by when the field grows by one.
    #[inline]
    pub const fn unit(self) -> u32 {
        1 << self.shift
    }

    /// Its value in a status word.
    #[inline]
    pub const fn extract(self, word: u32) -> u32 {
        (word & self.mask) >> self.shift
    }

    /// Its value in an object's status word.
    #[inline]
    pub fn get(self, status: &AtomicU32) -> u32 {
        self.extract(status.load(Relaxed))
    }

    /// Stores `value`, or the largest that fits. The update is not atomic, so it is for a stopped world.
    #[inline]
    pub fn set(self, status: &AtomicU32, value: u32) {
        status.store(status.load(Relaxed) & !self.mask | value.min(self.largest()) << self.shift, Relaxed);
    }

    /// Clears the field atomically, and returns what it held.
    #[inline]
    pub fn take(self, status: &AtomicU32) -> u32 {
        self.extract(status.fetch_and(!self.mask, Relaxed))
    }
}
