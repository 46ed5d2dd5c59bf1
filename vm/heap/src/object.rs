//! The layout of objects, and references to them.
//!
//! | Offset | Holds |
//! |---|---|
//! | 0 | the class word: the address of the class's [`Descriptor`] |
//! | 4 | the [`status`] word |
//! | 8 | the fields, or an array's length |
//! | 12 | an array's elements (16 if they are 8 bytes wide) |
//!
//! The `unsafe` methods of [`ObjectRef`] share one condition, called *being an object* below: the reference is the
//! start of an object with an intact header, and no collection has moved or freed it.

#![expect(unsafe_code, reason = "an object is raw memory")]

use std::fmt;
use std::num::NonZeroU32;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

use crate::{Address, Bytes, Span};

/// The class word and the status word.
pub const HEADER_BYTES: u32 = 8;
/// Where an array's length lies, as 32 bits.
pub const ARRAY_LENGTH_OFFSET: u32 = 8;
/// Every object's address and size is a multiple of this.
pub const OBJECT_ALIGNMENT: Bytes = Bytes::new(1 << REFERENCE_SHIFT);
/// An address is a reference's bits shifted left by this.
pub const REFERENCE_SHIFT: u32 = 3;

/// The status word: a tag in bits 0 and 1, the age in bits 2 to 5, and a payload that the tag explains. Under
/// `refcount` the bits of the age hold the reference count, which can change at any time.
pub mod status {
    pub const TAG_MASK: u32 = 0b11;
    /// The payload is the identity hash, or 0.
    pub const UNLOCKED: u32 = 0;
    /// The payload names the thread that has locked the object.
    pub const THIN: u32 = 1;
    /// The payload names a monitor, which has the hash.
    pub const INFLATED: u32 = 2;
    /// Only during a collection: the class word holds a reference to the copy.
    pub const FORWARDED: u32 = 3;
    pub const AGE_SHIFT: u32 = 2;
    pub const AGE_MASK: u32 = 0b1111 << AGE_SHIFT;
    pub const PAYLOAD_SHIFT: u32 = 6;
    /// A count that has reached this stays there.
    pub const STUCK: u32 = AGE_MASK >> AGE_SHIFT;
}

/// The offset of an array's first element.
#[inline]
pub const fn array_base(element_log2: u8) -> u32 {
    if element_log2 == 3 { 16 } else { 12 }
}

/// The size of a whole array, header included.
#[inline]
pub const fn array_size(element_log2: u8, length: u32) -> Bytes {
    // Rounding up also supplies the gap before 8-byte elements.
    Bytes::new((12 + ((length as usize) << element_log2) + 7) & !7)
}

/// How firmly a `java.lang.ref.Reference` holds its referent, firmest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strength {
    /// Cleared only when memory is short.
    Soft,
    /// Cleared as soon as the referent is not strongly reachable.
    Weak,
    /// Enqueued then, and the referent lives on for its finalizer.
    Final,
    /// Cleared once not even a finalizer can reach the referent.
    Phantom,
}

/// What a collector must know of a class beyond its size and reference offsets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Shape {
    Instance,
    /// `referent` and `next` are field offsets. `next` is among the reference offsets, and `referent` is not.
    Reference {
        strength: Strength,
        referent: u32,
        next: u32,
    },
    ReferenceArray,
    PrimitiveArray {
        element_log2: u8,
    },
}

/// The heap's part of a class. It must lie below 4 GB, and stay there for as long as the class has instances.
#[derive(Debug)]
#[repr(C)]
pub struct Descriptor {
    shape: Shape,
    instance_size: u32,
    reference_offsets: Box<[u32]>,
    instance_seen: AtomicBool,
}

impl Descriptor {
    /// `instance_size` includes the header, and is rounded up to the alignment of objects. Arrays ignore it.
    pub fn new(shape: Shape, instance_size: u32, mut reference_offsets: Box<[u32]>) -> Self {
        reference_offsets.sort_unstable();
        let instance_size = instance_size.max(HEADER_BYTES).next_multiple_of(OBJECT_ALIGNMENT.get() as u32);
        Self { shape, instance_size, reference_offsets, instance_seen: AtomicBool::new(false) }
    }

    #[inline]
    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// The size of an instance, header included.
    #[inline]
    pub fn instance_size(&self) -> u32 {
        self.instance_size
    }

    /// The offsets of an instance's strong reference fields, ascending.
    #[inline]
    pub fn reference_offsets(&self) -> &[u32] {
        &self.reference_offsets
    }

    /// Whether a whole-heap trace has reached an instance since the last call.
    pub fn take_instance_seen(&self) -> bool {
        self.instance_seen.swap(false, Relaxed)
    }

    #[inline]
    pub(crate) fn note_instance(&self) {
        // Reading first keeps the descriptor in the caches of all workers.
        if !self.instance_seen.load(Relaxed) {
            self.instance_seen.store(true, Relaxed);
        }
    }

    /// The width of the elements, if this is an array class.
    #[inline]
    pub fn element_log2(&self) -> Option<u8> {
        match self.shape {
            Shape::Instance | Shape::Reference { .. } => None,
            Shape::ReferenceArray => Some(2),
            Shape::PrimitiveArray { element_log2 } => Some(element_log2),
        }
    }

    /// # Safety
    /// `class_word` names a loaded class.
    #[inline]
    pub(crate) unsafe fn of(class_word: u32) -> &'static Self {
        // SAFETY: a loaded class's word is the address of its descriptor.
        unsafe { &*Address::new(class_word as usize).as_ptr() }
    }
}

/// A non-null reference: an object's address divided by 8.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct ObjectRef(NonZeroU32);

impl ObjectRef {
    /// `None` for 0, which is null.
    #[inline]
    pub const fn from_bits(bits: u32) -> Option<Self> {
        match NonZeroU32::new(bits) {
            Some(bits) => Some(Self(bits)),
            None => None,
        }
    }

    /// What a slot holds for it.
    #[inline]
    pub const fn bits(self) -> u32 {
        self.0.get()
    }

    #[inline]
    pub const fn address(self) -> Address {
        Address::new((self.bits() as usize) << REFERENCE_SHIFT)
    }

    /// The reference to an aligned address in a heap.
    #[inline]
    pub(crate) fn at(address: Address) -> Self {
        Self::from_bits((address.get() >> REFERENCE_SHIFT) as u32).expect("no heap holds address zero")
    }

    /// # Safety
    /// The four bytes at `offset` are committed heap memory.
    #[inline]
    pub(crate) unsafe fn word(self, offset: u32) -> &'static AtomicU32 {
        // SAFETY: the caller vouches for the memory, and offsets of words are multiples of 4.
        unsafe { AtomicU32::from_ptr((self.address() + Bytes::new(offset as usize)).as_ptr()) }
    }

    /// # Safety
    /// `self` is an object with a reference field or element at `offset`.
    #[inline]
    pub unsafe fn slot(self, offset: u32) -> &'static Slot {
        // SAFETY: the caller vouches that a slot lies there.
        unsafe { self.slot_at(offset as usize) }
    }

    /// # Safety
    /// As for [`Self::slot`]. An element's offset can exceed 32 bits.
    #[inline]
    pub(crate) unsafe fn slot_at(self, offset: usize) -> &'static Slot {
        // SAFETY: the caller vouches that a slot lies there.
        unsafe { Slot::at(self.address() + Bytes::new(offset)) }
    }

    /// The offset of one of this object's slots.
    #[inline]
    pub(crate) fn offset_of(self, slot: &Slot) -> usize {
        (slot.address() - self.address()).get()
    }

    /// # Safety
    /// `self` is an object.
    #[inline]
    pub unsafe fn class_word(self) -> u32 {
        // SAFETY: every object has a header.
        unsafe { self.word(0) }.load(Relaxed)
    }

    /// # Safety
    /// `self` is an object. The result is good until its class is unloaded.
    #[inline]
    pub unsafe fn descriptor(self) -> &'static Descriptor {
        // SAFETY: an object's class is loaded.
        unsafe { Descriptor::of(self.class_word()) }
    }

    /// # Safety
    /// `self` is an object. The result is good until the next collection.
    #[inline]
    pub unsafe fn status(self) -> &'static AtomicU32 {
        // SAFETY: every object has a header.
        unsafe { self.word(4) }
    }

    /// The reference count. It is 0 from an object's allocation until a pause finds it reachable.
    ///
    /// # Safety
    /// `self` is an object.
    #[inline]
    pub(crate) unsafe fn count(self) -> u32 {
        // SAFETY: `self` is an object.
        (unsafe { self.status() }.load(Relaxed) & status::AGE_MASK) >> status::AGE_SHIFT
    }

    /// # Safety
    /// `self` is an object, and the world is stopped.
    #[inline]
    pub(crate) unsafe fn set_count(self, count: u32) {
        // SAFETY: `self` is an object.
        let word = unsafe { self.status() };
        word.store(word.load(Relaxed) & !status::AGE_MASK | count.min(status::STUCK) << status::AGE_SHIFT, Relaxed);
    }

    /// # Safety
    /// `self` is an object, and an array.
    #[inline]
    pub unsafe fn array_length(self) -> u32 {
        // SAFETY: every array has a length.
        unsafe { self.word(ARRAY_LENGTH_OFFSET) }.load(Relaxed)
    }

    /// # Safety
    /// `self` is an object.
    #[inline]
    pub unsafe fn size(self) -> Bytes {
        // SAFETY: `self` is an object, and its length is read only if it is an array.
        unsafe {
            let descriptor = self.descriptor();
            match descriptor.element_log2() {
                None => Bytes::new(descriptor.instance_size as usize),
                Some(element_log2) => array_size(element_log2, self.array_length()),
            }
        }
    }

    /// # Safety
    /// `self` is an object.
    #[inline]
    pub(crate) unsafe fn span(self) -> Span {
        // SAFETY: `self` is an object.
        Span::sized(self.address(), unsafe { self.size() })
    }

    /// # Safety
    /// `self` is an object, and an array of references. The result is good until the next collection.
    #[inline]
    pub unsafe fn elements(self) -> &'static [Slot] {
        let first = self.address() + Bytes::new(array_base(2) as usize);
        // SAFETY: such an array has as many slots there as its length says.
        unsafe { std::slice::from_raw_parts(first.as_ptr(), self.array_length() as usize) }
    }

    /// Every strong reference slot; that leaves out only a `Reference`'s referent.
    ///
    /// # Safety
    /// `self` is an object, and stays one while the result is in use.
    #[inline(always)]
    pub(crate) unsafe fn strong_slots(self) -> impl Iterator<Item = &'static Slot> {
        // SAFETY: `self` is an object, and its length is read only if it is an array.
        let (offsets, count) = unsafe {
            let descriptor = self.descriptor();
            let offsets = descriptor.reference_offsets();
            (
                offsets,
                if matches!(descriptor.shape, Shape::ReferenceArray) {
                    self.array_length() as usize
                } else {
                    offsets.len()
                },
            )
        };
        // One loop serves fields and elements, so that its body is compiled once, inline. Arrays have no offsets.
        (0..count).map(move |index| {
            let offset = offsets.get(index).map_or(array_base(2) as usize + 4 * index, |&offset| offset as usize);
            // SAFETY: the descriptor or the length says that a slot lies there.
            unsafe { self.slot_at(offset) }
        })
    }

    /// The referent's slot, if this is a `Reference`.
    ///
    /// # Safety
    /// `self` is an object.
    #[inline]
    pub(crate) unsafe fn referent(self) -> Option<&'static Slot> {
        // SAFETY: `self` is an object, and its descriptor tells where the referent is.
        unsafe {
            match self.descriptor().shape {
                Shape::Reference { referent, .. } => Some(self.slot(referent)),
                _ => None,
            }
        }
    }

    /// Every reference slot, the referent's too.
    ///
    /// # Safety
    /// As for [`Self::strong_slots`].
    #[inline]
    pub(crate) unsafe fn slots(self) -> impl Iterator<Item = &'static Slot> {
        // SAFETY: `self` is an object.
        unsafe { self.strong_slots().chain(self.referent()) }
    }
}

impl fmt::Debug for ObjectRef {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.address().fmt(f)
    }
}

/// A place that holds a reference or null: a field, an element or a root.
#[derive(Debug, Default)]
#[repr(transparent)]
pub struct Slot(AtomicU32);

impl Slot {
    #[inline]
    pub const fn null() -> Self {
        Self::new(None)
    }

    #[inline]
    pub const fn new(value: Option<ObjectRef>) -> Self {
        Self(AtomicU32::new(bits_of(value)))
    }

    /// Loads without a barrier.
    #[inline]
    pub fn get(&self) -> Option<ObjectRef> {
        ObjectRef::from_bits(self.0.load(Relaxed))
    }

    /// Stores without a barrier: for roots. A slot in an object is written through a [`crate::Mutator`].
    #[inline]
    pub fn set(&self, value: Option<ObjectRef>) {
        self.0.store(bits_of(value), Relaxed);
    }

    /// For accesses with a stronger order.
    #[inline]
    pub fn atomic(&self) -> &AtomicU32 {
        &self.0
    }

    /// # Safety
    /// A slot lies at `address`, and stays there while the result is in use.
    #[inline]
    pub(crate) unsafe fn at(address: Address) -> &'static Self {
        // SAFETY: the caller vouches for the slot.
        unsafe { &*address.as_ptr() }
    }

    #[inline]
    pub(crate) fn address(&self) -> Address {
        Address::of(self)
    }
}

#[inline]
pub(crate) const fn bits_of(value: Option<ObjectRef>) -> u32 {
    match value {
        Some(object) => object.bits(),
        None => 0,
    }
}
