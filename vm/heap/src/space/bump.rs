//! The bump-pointer allocator: one pool, filled in order and freed at once.
//!
//! Whenever the world is stopped the used part can be walked from its start, because fillers cover every gap: the
//! unused ends of TLABs, and dead objects beside ones that could not be moved.

#![expect(unsafe_code, reason = "it walks and fills raw memory")]

use crate::bitmap::Bitmap;
use crate::memory::{HUGE_PAGE, OS_PAGE, Region};
use crate::{Address, Bytes, OBJECT_ALIGNMENT, ObjectRef, Span};

/// The class word of a filler. Its status word is its size, in units of the alignment.
pub(crate) const FILLER: u32 = 1;

/// Covers a gap with a filler.
///
/// # Safety
/// `gap` is aligned heap memory that holds no live object.
pub(crate) unsafe fn fill(gap: Span) {
    if !gap.is_empty() {
        let units = (gap.size().get() / OBJECT_ALIGNMENT.get()) as u32;
        // SAFETY: an aligned gap that is not empty has room for a header.
        unsafe { gap.start.as_ptr::<[u32; 2]>().write([FILLER, units]) };
    }
}

pub(crate) struct BumpSpace {
    name: &'static str,
    region: Region,
    top: Address,
    limit: Address,
    /// The end of the pages that may have been touched.
    backed: Address,
    zap: bool,
}

impl BumpSpace {
    /// A space with no capacity yet.
    pub(crate) fn new(name: &'static str, region: Region, zap: bool) -> Self {
        let start = region.reserved().start;
        Self { name, region, top: start, limit: start, backed: start, zap }
    }

    pub(crate) fn name(&self) -> &'static str {
        self.name
    }

    pub(crate) fn region(&self) -> &Region {
        &self.region
    }

    #[inline]
    pub(crate) fn reserved(&self) -> Span {
        self.region.reserved()
    }

    #[inline]
    pub(crate) fn used(&self) -> Span {
        Span::new(self.reserved().start, self.top)
    }

    #[inline]
    pub(crate) fn free(&self) -> Span {
        Span::new(self.top, self.limit)
    }

    pub(crate) fn capacity(&self) -> Bytes {
        self.limit - self.reserved().start
    }

    /// Grows or shrinks, though never below what is used, beyond the reservation or beyond what the system grants.
    pub(crate) fn set_capacity(&mut self, capacity: Bytes) {
        let mut capacity = capacity.max(self.used().size()).round_up(OS_PAGE).min(self.reserved().size());
        // Where the system refuses, the space asks for half of the growth, so that it leaves some to the others.
        while !self.region.commit(capacity) {
            let committed = self.region.accessible().size();
            capacity = committed + ((capacity - committed) / 2).round_down(HUGE_PAGE);
        }
        let limit = self.reserved().start + capacity;
        // A size that wavers must not give back the same pages, and fetch them again, at every pause.
        if limit + capacity / 2 < self.backed {
            self.region.release(Span::new(limit, self.backed));
            self.backed = limit;
        }
        self.limit = limit;
        self.backed = self.backed.max(limit);
    }

    #[inline]
    pub(crate) fn allocate(&mut self, size: Bytes) -> Option<Address> {
        let start = self.top;
        (size <= self.limit - start).then(|| {
            self.top = start + size;
            start
        })
    }

    /// As much as is left of `wanted`, if that is at least `least`.
    pub(crate) fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<Span> {
        let size = wanted.min(self.free().size()).max(least);
        Some(Span::sized(self.allocate(size)?, size))
    }

    /// Frees everything.
    pub(crate) fn reset(&mut self) {
        self.truncate(self.reserved().start);
    }

    /// Frees everything from `top` on.
    pub(crate) fn truncate(&mut self, top: Address) {
        if self.zap {
            self.region.zap(Span::new(top, self.top));
        }
        self.top = top;
    }

    /// Frees what is not marked, where it stands, and clears the marks.
    ///
    /// # Safety
    /// Every mark in this space is the start of an object.
    pub(crate) unsafe fn sweep(&mut self, marks: &Bitmap) {
        let used = self.used();
        let mut end = used.start;
        for start in marks.iter(used) {
            let gap = Span::new(end, start);
            if self.zap {
                self.region.zap(gap);
            }
            // SAFETY: nothing between two marked objects is live, and `start` is an object.
            end = unsafe {
                fill(gap);
                ObjectRef::at(start).span().end
            };
        }
        marks.clear_all(used);
        self.truncate(end);
    }

    /// The objects, in ascending order.
    ///
    /// # Safety
    /// The used part holds nothing but objects and fillers, for as long as the result is in use.
    pub(crate) unsafe fn objects(&self) -> impl Iterator<Item = Address> {
        let mut rest = self.used();
        std::iter::from_fn(move || {
            while !rest.is_empty() && self.region.read(rest.start) == FILLER {
                rest.start += OBJECT_ALIGNMENT * self.region.read(rest.start + Bytes::new(4)) as usize;
            }
            let object = Some(rest.start).filter(|_| !rest.is_empty())?;
            // SAFETY: what is no filler is an object.
            rest.start += unsafe { ObjectRef::at(object).size() };
            Some(object)
        })
    }

    #[inline]
    pub(crate) fn contains(&self, address: Address) -> bool {
        Span::new(self.reserved().start, self.limit).contains(address)
    }

    /// Allocation keeps no record of where objects start, so `index` supplies that, from one walk of the space.
    #[inline]
    pub(crate) fn is_live(&self, address: Address, index: &Bitmap) -> bool {
        self.used().contains(address) && index.get(address)
    }
}
