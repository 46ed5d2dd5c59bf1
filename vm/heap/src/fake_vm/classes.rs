//! The fake VM's classes, and their descriptors.

use crate::{Address, Descriptor, ObjectLayout, Shape, Slot, Span, Strength};
use cortado_toolkit::pages::{Mapping, OS_PAGE};

/// Every instance has an `int` at offset 8.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    /// With the references `left` and `right`, and `name`, which is declared as `byte[]`.
    Node,
    /// With no references.
    Leaf,
    /// With no references, and the only class that can be unloaded.
    Plugin,
    /// An array of references to objects of any class.
    ObjectArray,
    /// An array of bytes.
    ByteArray,
    /// An array of 64-bit numbers.
    LongArray,
    /// With the references `referent` and `next`.
    Reference(Strength),
}

const CLASSES: [Class; 10] = [
    Class::Node,
    Class::Leaf,
    Class::Plugin,
    Class::ObjectArray,
    Class::ByteArray,
    Class::LongArray,
    Class::Reference(Strength::Soft),
    Class::Reference(Strength::Weak),
    Class::Reference(Strength::Final),
    Class::Reference(Strength::Phantom),
];

/// The offset of an object's slot with this index. In every class they start where an array's elements do.
pub(super) fn slot_offset(layout: ObjectLayout, index: u32) -> u32 {
    layout.array_base(2) + index * size_of::<Slot>() as u32
}

/// Where a soft reference has the time of its last use.
pub(super) const TIMESTAMP_OFFSET: u32 = 24;

impl Class {
    fn descriptor(self, layout: ObjectLayout) -> Descriptor {
        let slot = |index| slot_offset(layout, index);
        let (shape, size, offsets): (_, _, &[u32]) = match self {
            Self::Node => (Shape::Instance, slot(3), &[slot(0), slot(1), slot(2)]),
            Self::Leaf | Self::Plugin => (Shape::Instance, 16, &[]),
            Self::ObjectArray => (Shape::ReferenceArray, 0, &[]),
            Self::ByteArray => (Shape::PrimitiveArray { element_log2: 0 }, 0, &[]),
            Self::LongArray => (Shape::PrimitiveArray { element_log2: 3 }, 0, &[]),
            Self::Reference(strength) => {
                let size = if strength == Strength::Soft { TIMESTAMP_OFFSET + 8 } else { 24 };
                (Shape::Reference { strength, referent: slot(0), next: slot(1) }, size, &[slot(1)])
            }
        };
        Descriptor::with_layout(layout, shape, size, offsets.into())
    }
}

/// Those of [`CLASSES`], in a page that a class word can address.
pub(super) struct Descriptors(Mapping);

impl Descriptors {
    pub(super) fn new(layout: ObjectLayout) -> Self {
        let low = Span::new(Address::new(1 << 28), Address::new(1 << 31));
        let page = Mapping::reserve(OS_PAGE, low).expect("there is room below 2 GB");
        page.commit(page.span()).expect("there is memory for one page");
        for (index, class) in CLASSES.into_iter().enumerate() {
            // SAFETY: the page is writable, and has room for every class.
            unsafe { page.span().start.as_ptr::<Descriptor>().add(index).write(class.descriptor(layout)) };
        }
        Self(page)
    }

    /// The address of the class's descriptor.
    #[inline]
    pub(super) fn word(&self, class: Class) -> u32 {
        let index = CLASSES.iter().position(|&known| known == class).expect("every class is listed");
        (self.0.span().start.get() + index * size_of::<Descriptor>()) as u32
    }

    /// The class whose descriptor is at `word`.
    pub(super) fn class(&self, word: u32) -> Option<Class> {
        let offset = (word as usize).checked_sub(self.0.span().start.get())?;
        CLASSES.get(offset / size_of::<Descriptor>()).copied().filter(|_| offset % size_of::<Descriptor>() == 0)
    }
}

impl Drop for Descriptors {
    fn drop(&mut self) {
        let all = std::ptr::slice_from_raw_parts_mut(self.0.span().start.as_ptr::<Descriptor>(), CLASSES.len());
        // SAFETY: `new` wrote as many descriptors there, and nothing uses them after this.
        unsafe { all.drop_in_place() };
    }
}
