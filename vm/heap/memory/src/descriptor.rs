//! Classes, as a collector sees them.

#![expect(unsafe_code, reason = "a class word is the address of a descriptor")]

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::layout::aligned_array_size;
use crate::{Address, Bytes, OBJECT_ALIGNMENT, ObjectLayout};

/// How strongly a `java.lang.ref.Reference` holds its referent, strongest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strength {
    /// Cleared only when memory is short.
    Soft,
    /// Cleared as soon as the referent is not strongly reachable.
    Weak,
    /// Enqueued once the referent is not even weakly reachable. The referent lives on for its finalizer.
    Final,
    /// Cleared once not even a finalizer can reach the referent.
    Phantom,
}

/// What a collector must know of a class beyond its size and reference offsets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Shape {
    /// An object with fields, all of whose references are strong.
    Instance,
    /// An instance of `java.lang.ref.Reference`.
    Reference {
        /// How strongly it holds its referent.
        strength: Strength,
        /// The offset of the referent's field, which is not among the class's reference offsets.
        referent: u32,
        /// The offset of the field `next`, which is among them. A final reference is inactive unless it is null.
        next: u32,
    },
    /// An array of references.
    ReferenceArray,
    /// An array with no references.
    PrimitiveArray {
        /// An element has `1 << element_log2` bytes.
        element_log2: u8,
    },
}

/// The heap's part of a class. It must lie below 4 GB, and stay there for as long as the class has instances.
#[derive(Debug)]
#[repr(C)]
pub struct Descriptor {
    shape: Shape,
    instance_size: u32,
    array_base: u32,
    reference_offsets: Box<[u32]>,
    instance_seen: AtomicBool,
}

impl Descriptor {
    /// A class in the [standard layout](ObjectLayout::STANDARD). `instance_size` includes the header, and is rounded up
    /// to the alignment of objects. Arrays ignore it.
    pub fn new(shape: Shape, instance_size: u32, reference_offsets: Box<[u32]>) -> Self {
        Self::with_layout(ObjectLayout::STANDARD, shape, instance_size, reference_offsets)
    }

    /// As [`Self::new`], for a heap with this layout.
    pub fn with_layout(
        layout: ObjectLayout,
        shape: Shape,
        instance_size: u32,
        mut reference_offsets: Box<[u32]>,
    ) -> Self {
        reference_offsets.sort_unstable();
        let instance_size =
            instance_size.max(layout.first_field_offset()).next_multiple_of(OBJECT_ALIGNMENT.get() as u32);
        let array_base = match shape {
            Shape::Instance | Shape::Reference { .. } => 0,
            Shape::ReferenceArray => layout.array_base(2),
            Shape::PrimitiveArray { element_log2 } => layout.array_base(element_log2),
        };
        Self { shape, instance_size, array_base, reference_offsets, instance_seen: AtomicBool::new(false) }
    }

    /// The offset of the first element, if this is an array class.
    #[inline]
    pub fn array_base(&self) -> u32 {
        self.array_base
    }

    /// The size of an array of this class with `length` elements, or of an instance.
    #[inline]
    pub fn object_size(&self, length: u32) -> Bytes {
        match self.element_log2() {
            None => Bytes::new(self.instance_size as usize),
            Some(element_log2) => aligned_array_size(self.array_base, element_log2, length),
        }
    }

    /// What kind of object its instances are.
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

    /// A trace that unloads classes calls this for each object that it reaches.
    #[inline]
    pub fn note_instance(&self) {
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

    /// The descriptor that an object's class word leads to.
    ///
    /// # Safety
    /// `class_word` names a loaded class.
    #[inline]
    pub unsafe fn of(class_word: u32) -> &'static Self {
        // SAFETY: a loaded class's word is the address of its descriptor.
        unsafe { &*Address::new(class_word as usize).as_ptr() }
    }
}
