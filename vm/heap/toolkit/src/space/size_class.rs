//! The page that pools are made of, and the sizes of the slots that a page can be divided into.

use crate::{Address, Bytes, OBJECT_ALIGNMENT, Span};

/// The unit of pools. It is larger than the system's page.
pub const PAGE: Bytes = Bytes::kilobytes(16);

/// The size of the slots of the last class.
pub const LARGEST_SLOT: Bytes = Bytes::new(1024);
/// The number of size classes.
pub const CLASSES: usize = 40;

/// Slot sizes rise by 8 up to 128, then by eight steps to each doubling: a slot wastes at most a ninth of itself.
const SLOT_SIZES: [u32; CLASSES] = {
    let mut sizes = [8u32; CLASSES];
    let mut class = 1;
    while class < CLASSES {
        let smaller = sizes[class - 1];
        sizes[class] = smaller + if smaller < 128 { 8 } else { 1 << (smaller.ilog2() - 3) };
        class += 1;
    }
    sizes
};

/// The class for each size, in units of the alignment.
const CLASS_OF: [u8; LARGEST_SLOT.get() / 8 + 1] = {
    let mut classes = [0; _];
    let mut units = 1;
    while units < classes.len() {
        let class = classes[units - 1];
        classes[units] = if SLOT_SIZES[class as usize] as usize >= units * 8 { class } else { class + 1 };
        units += 1;
    }
    classes
};

/// 2^32 over each slot size, rounded up. An offset times this, modulo 2^32, is below it only for multiples of the size
/// (Lemire, Kaser and Kurz, "Faster remainder by direct computation", 2019).
const RECIPROCALS: [u32; CLASSES] = {
    let mut reciprocals = [0; CLASSES];
    let mut class = 0;
    while class < CLASSES {
        reciprocals[class] = u32::MAX / SLOT_SIZES[class] + 1;
        class += 1;
    }
    reciprocals
};

/// One size of slots.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SizeClass(u8);

impl SizeClass {
    /// All classes, smallest first.
    pub(super) fn all() -> impl Iterator<Item = Self> {
        (0..CLASSES as u8).map(Self)
    }

    /// The class for a size up to [`LARGEST_SLOT`].
    #[inline]
    pub fn of(size: Bytes) -> Self {
        Self(CLASS_OF[size.get() / OBJECT_ALIGNMENT.get()])
    }

    /// Its number, from 0 to below [`CLASSES`].
    #[inline]
    pub fn index(self) -> usize {
        self.0.into()
    }

    /// The size of its slots.
    #[inline]
    pub fn slot_size(self) -> Bytes {
        Bytes::new(SLOT_SIZES[self.0 as usize] as usize)
    }

    /// The slot size of the class below, or zero.
    pub fn next_smaller_size(self) -> Bytes {
        self.0.checked_sub(1).map_or(Bytes::ZERO, |smaller| Self(smaller).slot_size())
    }

    /// The whole slots of the pool at `start`.
    pub fn slots(self, start: Address) -> Span {
        Span::sized(start, PAGE.round_down(self.slot_size()))
    }

    #[inline]
    pub(super) fn is_slot_start(self, address: Address) -> bool {
        let offset = address.get() % PAGE.get();
        let reciprocal = RECIPROCALS[self.index()];
        (offset as u32).wrapping_mul(reciprocal) < reciprocal && Bytes::new(offset) + self.slot_size() <= PAGE
    }
}
