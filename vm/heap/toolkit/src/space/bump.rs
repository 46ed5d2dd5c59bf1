//! The bump-pointer allocator: one pool, filled in order and freed at once.
//!
//! Whenever the world is stopped the used part can be walked from its start, because fillers cover every gap: the
//! unused ends of TLABs, and dead objects beside ones that could not be moved.
//!
//! A pinned object stays behind when its space is emptied. It then forms an *island* in the free part, and the
//! allocation pointer steps over it.

use std::collections::VecDeque;

use super::{Block, Space};
use crate::bitmap::Bitmap;
use crate::pages::{HUGE_PAGE, OS_PAGE, Region};
use crate::{Address, Bytes, OBJECT_ALIGNMENT, ObjectRef, Occupancy, Span};

/// The class word of a filler. Its status word is its size, in units of the alignment.
pub const FILLER: u32 = 1;

/// Covers a gap with a filler.
///
/// # Safety
/// `gap` is aligned heap memory that holds no live object.
#[inline]
pub unsafe fn fill(gap: Span) {
    if !gap.is_empty() {
        let units = (gap.size().get() / OBJECT_ALIGNMENT.get()) as u32;
        // SAFETY: an aligned gap that is not empty has room for a header.
        unsafe { gap.start.as_ptr::<[u32; 2]>().write([FILLER, units]) };
    }
}

/// A contiguous space with a bump pointer: eden, a survivor space, a semispace, or a heap that is compacted.
pub struct BumpSpace {
    name: &'static str,
    region: Region,
    /// The allocation pointer.
    top: Address,
    /// How far `top` can be bumped: to the next island, or else to `end`.
    limit: Address,
    /// The end of the capacity.
    end: Address,
    /// The runs of objects above `top`, in ascending order.
    islands: VecDeque<Span>,
    /// The end of the pages that may have been touched.
    backed: Address,
    pinned: Vec<ObjectRef>,
    zap: bool,
}

impl BumpSpace {
    /// A space with no capacity yet. `name` is for reports, and `zap` has it overwrite what it frees.
    pub fn new(name: &'static str, region: Region, zap: bool) -> Self {
        let start = region.reserved().start;
        Self {
            name,
            region,
            top: start,
            limit: start,
            end: start,
            islands: VecDeque::new(),
            backed: start,
            pinned: Vec::new(),
            zap,
        }
    }

    /// What reports and logs call it.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// Its memory.
    pub fn region(&self) -> &Region {
        &self.region
    }

    /// All the addresses that it can grow to.
    #[inline]
    pub fn reserved(&self) -> Span {
        self.region.reserved()
    }

    /// The part below the allocation pointer.
    #[inline]
    pub fn used(&self) -> Span {
        Span::new(self.reserved().start, self.top)
    }

    /// The ranges that hold the objects: the used part, and the islands.
    pub fn occupied(&self) -> impl Iterator<Item = Span> {
        std::iter::once(self.used()).chain(self.islands.iter().copied())
    }

    /// The size of the [occupied](Self::occupied) ranges, fillers included.
    pub fn occupied_size(&self) -> Bytes {
        self.occupied().map(Span::size).sum()
    }

    /// What can be allocated without stepping over an island.
    #[inline]
    pub fn free(&self) -> Span {
        Span::new(self.top, self.limit)
    }

    /// How much it can hold without a call of [`Self::set_capacity`].
    pub fn capacity(&self) -> Bytes {
        self.end - self.reserved().start
    }

    /// Grows or shrinks, though never below its extent, beyond the reservation or beyond what the system grants.
    pub fn set_capacity(&mut self, capacity: Bytes) {
        let mut capacity = capacity.max(self.extent().size()).round_up(OS_PAGE).min(self.reserved().size());
        // Where the system refuses, the space asks for half of the growth, so that it leaves some to the others.
        while !self.region.commit(capacity) {
            let committed = self.region.accessible().size();
            capacity = committed + ((capacity - committed) / 2).round_down(HUGE_PAGE);
        }
        let end = self.reserved().start + capacity;
        // A size that wavers must not give back the same pages, and fetch them again, at every pause.
        if end + capacity / 2 < self.backed {
            self.region.release(Span::new(end, self.backed));
            self.backed = end;
        }
        self.end = end;
        self.backed = self.backed.max(end);
        self.limit = self.end_of_gap_before(0);
    }

    /// Where the free memory before the island with this index ends. There need be no such island.
    fn end_of_gap_before(&self, island: usize) -> Address {
        self.islands.get(island).map_or(self.end, |island| island.start)
    }

    /// Room for one object, or `None` if the capacity is used up. The memory is not zeroed.
    #[inline]
    pub fn allocate(&mut self, size: Bytes) -> Option<Address> {
        // A full to-space is asked once for each promoted object, and should not make a call to say no.
        if size > self.limit - self.top && (self.islands.is_empty() || !self.step_over_islands(size)) {
            return None;
        }
        let start = self.top;
        self.top = start + size;
        Some(start)
    }

    /// Moves the allocation pointer to the next gap that has room for `size`, if there is one.
    #[cold]
    fn step_over_islands(&mut self, size: Bytes) -> bool {
        let has_room_after = |index: usize| size <= self.end_of_gap_before(index + 1) - self.islands[index].end;
        let Some(last) = (0..self.islands.len()).find(|&index| has_room_after(index)) else { return false };
        for island in self.islands.drain(..=last) {
            // SAFETY: no object lies between the allocation pointer and the next island.
            unsafe { fill(Span::new(self.top, island.start)) };
            self.top = island.end;
        }
        self.limit = self.end_of_gap_before(0);
        true
    }

    /// Room for a thread's buffer: `wanted` bytes, or what is left if that is at least `least`.
    pub fn allocate_buffer(&mut self, least: Bytes, wanted: Bytes) -> Option<Span> {
        if self.free().size() < least && !self.step_over_islands(least) {
            return None;
        }
        let size = wanted.min(self.free().size()).max(least);
        Some(Span::sized(self.allocate(size)?, size))
    }

    /// Frees everything.
    pub fn reset(&mut self) {
        self.retain(&[]);
    }

    /// The objects that must not move, in ascending order.
    pub fn pinned(&self) -> &[ObjectRef] {
        &self.pinned
    }

    /// Frees everything but the pinned objects, once the other survivors have been evacuated.
    ///
    /// # Safety
    /// The pinned objects are still objects.
    pub unsafe fn retain_pinned(&mut self) {
        // SAFETY: the caller vouches for them.
        let islands: Vec<Span> = self.pinned.iter().map(|object| unsafe { object.span() }).collect();
        self.retain(&islands);
    }

    /// Frees everything but these runs of objects, which are in ascending order.
    pub fn retain(&mut self, runs: &[Span]) {
        let extent = self.extent();
        if self.zap {
            let mut freed_from = extent.start;
            for run in runs {
                self.region.zap(Span::new(freed_from, run.start));
                freed_from = run.end;
            }
            self.region.zap(Span::new(freed_from, extent.end));
        }
        self.top = extent.start;
        self.islands.clear();
        for &run in runs {
            if run.start == self.top {
                self.top = run.end;
            } else if !run.is_empty() {
                self.islands.push_back(run);
            }
        }
        self.limit = self.end_of_gap_before(0);
    }

    /// Frees what is not marked, where it stands, and clears the marks.
    ///
    /// # Safety
    /// Every mark in this space is the start of an object.
    pub unsafe fn sweep(&mut self, marks: &Bitmap) {
        let used = self.extent();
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
        self.retain(&[Span::new(used.start, end)]);
    }

    /// The objects, in ascending order.
    ///
    /// # Safety
    /// The occupied ranges hold nothing but objects and fillers, for as long as the result is in use.
    pub unsafe fn objects(&self) -> impl Iterator<Item = Address> {
        // SAFETY: the caller vouches for each of the ranges.
        self.occupied().flat_map(|range| unsafe { self.objects_in(range) })
    }

    /// # Safety
    /// `rest` holds nothing but objects and fillers, for as long as the result is in use.
    unsafe fn objects_in(&self, mut rest: Span) -> impl Iterator<Item = Address> {
        std::iter::from_fn(move || {
            while !rest.is_empty() && self.region.read(rest.start) == FILLER {
                rest.start += OBJECT_ALIGNMENT * self.region.read(rest.start + Bytes::new(4)) as usize;
            }
            if rest.is_empty() {
                return None;
            }
            let object = rest.start;
            // SAFETY: what is no filler is an object.
            rest.start += unsafe { ObjectRef::at(object).size() };
            Some(object)
        })
    }
}

// SAFETY: the occupied ranges are committed, and have been allocated in whole objects.
unsafe impl Space for BumpSpace {
    fn extent(&self) -> Span {
        Span::new(self.reserved().start, self.islands.back().map_or(self.top, |island| island.end))
    }

    #[inline]
    fn contains(&self, address: Address) -> bool {
        Span::new(self.reserved().start, self.end).contains(address)
    }

    fn for_each_block(&self, visit: &mut dyn FnMut(Block<'_>)) {
        for span in self.occupied() {
            visit(Block { span, index: None });
        }
    }

    fn for_each_run(&self, visit: &mut dyn FnMut(Span)) {
        self.occupied().for_each(visit);
    }

    fn locate(&self, address: Address) -> Option<String> {
        self.reserved().contains(address).then(|| format!("{} (bump pointer)", self.name))
    }

    fn explain(&self, address: Address, place: &str) -> String {
        if self.extent().is_empty() {
            format!("in from-space, freed: {place} is empty")
        } else if self.occupied().any(|range| range.contains(address)) {
            format!("in a filler or a damaged object, in {place}")
        } else {
            format!("in the free part of {place}")
        }
    }

    fn forwarding_address(&self, address: Address) -> Option<ObjectRef> {
        self.region.forwarding_address(address)
    }

    fn occupancy(&self) -> Vec<Occupancy> {
        let used = self.occupied_size();
        vec![Occupancy { space: self.name, allocator: "bump pointer", used, size: self.capacity(), fragmentation: 0.0 }]
    }

    fn pin(&mut self, objects: &[ObjectRef]) {
        self.pinned = objects.to_vec();
    }

    fn will_move(&self, object: ObjectRef) -> bool {
        self.pinned.binary_search(&object).is_err()
    }

    fn any_free_address(&self) -> Option<Address> {
        (!self.free().is_empty()).then_some(self.top)
    }
}
