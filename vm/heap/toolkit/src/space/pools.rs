//! The memory of a mark-sweep space: pages, which its allocators take in contiguous runs called *pools*. Pages are
//! handed out by first fit in the order of addresses, and a table with an entry for each page finds the pool of any
//! address in constant time.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Complaints;
pub use super::size_class::PAGE;
use super::size_class::SizeClass;
use crate::bitmap::Bitmap;
use crate::pages::{HUGE_PAGE, Region};
use crate::{Address, Bytes, HeapError, Span};

/// The allocator that a pool belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PoolKind {
    /// One page of slots of this class.
    RunOfSlots(SizeClass),
    /// Blocks with boundary tags.
    FreeList,
    /// One large object.
    Humongous,
    /// One page whose holes threads bump a pointer through.
    Arena,
}

/// Adjacent pages that belong to one allocator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pool {
    /// The allocator.
    pub kind: PoolKind,
    /// The pages.
    pub span: Span,
}

#[derive(Clone, Copy, Default)]
struct Page {
    /// `None` if the page is free.
    kind: Option<PoolKind>,
    /// Whether the page may take physical memory, because it has been in a pool since it was last released.
    backed: bool,
    /// Whether the pool still has the objects that the last marking did not reach.
    unswept: bool,
    /// The pool's first page, and its number of pages.
    first: u32,
    count: u32,
}

/// The pages of one region, free or in pools.
pub struct Pools {
    /// The memory.
    pub region: Region,
    /// Where the objects of all allocators start.
    pub starts: Arc<Bitmap>,
    /// Every page up to the highest that was ever in a pool.
    pages: Vec<Page>,
    /// Runs of free pages, as first page and count. No two are adjacent.
    free: BTreeMap<usize, usize>,
    in_pools: Bytes,
    /// The part of that which is run-of-slots pools.
    in_slots: Bytes,
    /// The size of all backed pages.
    backed: Bytes,
    /// The most that may be in pools.
    limit: Bytes,
    /// Free pages stay backed, ready for reuse, while no more than this is backed in all.
    retain: Bytes,
    zap: bool,
}

impl Pools {
    /// Divides a region into free pages. `zap` has freed cells overwritten.
    pub fn new(region: Region, zap: bool) -> Result<Self, HeapError> {
        let reserved = region.reserved();
        Ok(Self {
            starts: Arc::new(Bitmap::new(region.reservation())?),
            region,
            pages: Vec::new(),
            free: BTreeMap::from([(0, reserved.size().get() / PAGE.get())]),
            in_pools: Bytes::ZERO,
            in_slots: Bytes::ZERO,
            backed: Bytes::ZERO,
            limit: reserved.size(),
            retain: reserved.size(),
            zap,
        })
    }

    #[inline]
    fn span_of(&self, first: usize, count: usize) -> Span {
        Span::sized(self.region.reserved().start + PAGE * first, PAGE * count)
    }

    #[inline]
    pub(super) fn page_number(&self, address: Address) -> usize {
        address.get().wrapping_sub(self.region.reserved().start.get()) / PAGE.get()
    }

    /// The range that holds every pool.
    #[inline]
    pub fn extent(&self) -> Span {
        self.span_of(0, self.pages.len())
    }

    /// The size of all pools together.
    pub fn footprint(&self) -> Bytes {
        self.in_pools
    }

    /// The size of the run-of-slots pools.
    pub fn footprint_of_slots(&self) -> Bytes {
        self.in_slots
    }

    /// The end of the highest pool, as an offset.
    pub fn high_water(&self) -> Bytes {
        let all = self.region.reserved().size();
        match self.free.last_key_value() {
            Some((&first, &run)) if PAGE * (first + run) == all => PAGE * first,
            _ => all,
        }
    }

    /// The most that the footprint may grow to.
    pub fn limit(&self) -> Bytes {
        self.limit
    }

    /// Bounds the footprint from now on, and gives back the free pages beyond `retain`.
    pub fn set_limits(&mut self, limit: Bytes, retain: Bytes) {
        self.limit = limit;
        self.retain = retain.min(limit);
        self.trim();
    }

    /// The allocator whose pool holds the address. It takes any address.
    #[inline]
    pub fn kind_at(&self, address: Address) -> Option<PoolKind> {
        self.pages.get(self.page_number(address))?.kind
    }

    /// The pool that holds the address. It takes any address.
    #[inline]
    pub fn pool_at(&self, address: Address) -> Option<Pool> {
        let page = self.pages.get(self.page_number(address))?;
        Some(Pool { kind: page.kind?, span: self.span_of(page.first as usize, page.count as usize) })
    }

    /// All pools, by ascending address.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Pool> {
        let firsts = self.pages.iter().enumerate().filter(|&(number, page)| page.first as usize == number);
        firsts.filter_map(|(number, page)| {
            Some(Pool { kind: page.kind?, span: self.span_of(number, page.count as usize) })
        })
    }

    /// Makes a pool of at least `size` bytes at the lowest address where it fits. Also returns the part of it that may
    /// hold anything but zeros.
    pub fn take(&mut self, kind: PoolKind, size: Bytes) -> Option<(Span, Span)> {
        let taken = self.take_pages(kind, size)?;
        self.trim();
        Some(taken)
    }

    fn take_pages(&mut self, kind: PoolKind, size: Bytes) -> Option<(Span, Span)> {
        let count = size.get().div_ceil(PAGE.get());
        if self.in_pools + PAGE * count > self.limit {
            return None;
        }
        let (&first, &run) = self.free.iter().find(|&(_, &run)| run >= count)?;
        let end = first + count;
        if !self.region.commit((PAGE * end).round_up(HUGE_PAGE)) {
            return None;
        }
        self.free.remove(&first);
        if run > count {
            self.free.insert(end, run - count);
        }
        self.pages.resize(self.pages.len().max(end), Page::default());
        let pages = &mut self.pages[first..end];
        let dirty_pages = pages.iter().rposition(|page| page.backed).map_or(0, |last| last + 1);
        self.backed += PAGE * pages.iter().filter(|page| !page.backed).count();
        pages.fill(Page { kind: Some(kind), backed: true, unswept: false, first: first as u32, count: count as u32 });
        self.in_pools += PAGE * count;
        if matches!(kind, PoolKind::RunOfSlots(_)) {
            self.in_slots += PAGE * count;
        }
        Some((self.span_of(first, count), self.span_of(first, dirty_pages)))
    }

    /// The pages without physical memory, among those that the next `size` bytes of pools would take. It commits them,
    /// so that they can be touched ahead of time.
    pub fn unbacked_ahead(&mut self, size: Bytes) -> Vec<Span> {
        let count = size.min(self.limit.saturating_sub(self.in_pools)).get() / PAGE.get();
        let next = self.free.iter().flat_map(|(&first, &run)| first..first + run).take(count);
        let unbacked: Vec<_> = next.filter(|&page| self.pages.get(page).is_none_or(|page| !page.backed)).collect();
        let Some(last) = unbacked.last() else { return Vec::new() };
        if !self.region.commit((PAGE * (last + 1)).round_up(HUGE_PAGE)) {
            return Vec::new();
        }
        unbacked.chunk_by(|a, b| a + 1 == *b).map(|row| self.span_of(row[0], row.len())).collect()
    }

    /// Whether a new pool of `size` could be made of pages that the process already has.
    pub fn has_backed_room(&self, size: Bytes) -> bool {
        self.in_pools + size <= self.backed.min(self.limit)
    }

    /// Whether some run of free pages is as large as `size`.
    pub fn has_adjacent_pages(&self, size: Bytes) -> bool {
        self.free.values().any(|&run| PAGE * run >= size)
    }

    /// Makes every pool wait for its sweep.
    pub fn mark_unswept(&mut self) {
        for page in &mut self.pages {
            page.unswept = page.kind.is_some();
        }
    }

    /// Notes that a pool waits for its sweep no more.
    pub fn mark_swept(&mut self, pool: Span) {
        let pages = self.page_number(pool.start)..self.page_number(pool.end);
        for page in &mut self.pages[pages] {
            page.unswept = false;
        }
    }

    /// Whether the address lies in a pool that waits for its sweep.
    #[inline]
    pub fn is_unswept(&self, address: Address) -> bool {
        self.pages.get(self.page_number(address)).is_some_and(|page| page.unswept)
    }

    /// Cuts a pool down to `size`, a multiple of the page.
    pub fn shrink(&mut self, pool: Span, size: Bytes) {
        let (kept, rest) = pool.split(size);
        let pages = self.page_number(kept.start)..self.page_number(kept.end);
        for page in &mut self.pages[pages] {
            page.count = (size.get() / PAGE.get()) as u32;
        }
        if !rest.is_empty() {
            self.give_back(rest);
        }
    }

    /// Moves a pool with its objects to the lowest address where it fits, and returns that.
    pub fn move_down(&mut self, Pool { kind, span }: Pool) -> Address {
        let limit = std::mem::replace(&mut self.limit, self.region.reserved().size());
        self.give_back(span);
        let to = self.take_pages(kind, span.size()).expect("a pool fits where it was").0.start;
        self.limit = limit;
        if to != span.start {
            self.region.copy_within(span, to);
            let objects: Vec<_> = self.starts.iter(span).collect();
            self.starts.clear_all(span);
            for object in objects {
                self.starts.set(to + (object - span.start));
            }
        }
        to
    }

    /// Frees the pages of a pool that has no objects left.
    pub fn give_back(&mut self, pool: Span) {
        let mut first = self.page_number(pool.start);
        let mut end = self.page_number(pool.end);
        if matches!(self.pages[first].kind, Some(PoolKind::RunOfSlots(_))) {
            self.in_slots -= pool.size();
        }
        self.pages[first..end].fill(Page { backed: true, ..Page::default() });
        self.in_pools -= pool.size();
        end += self.free.remove(&end).unwrap_or(0);
        if let Some((&before, &run)) = self.free.range(..first).next_back()
            && before + run == first
        {
            first = before;
        }
        self.free.insert(first, end - first);
    }

    /// Returns free pages to the system, highest first, until no more is backed than may be retained.
    pub fn trim(&mut self) {
        let goal = self.retain.max(self.in_pools);
        for (&first, &run) in self.free.iter().rev() {
            if self.backed <= goal {
                break;
            }
            let end = (first + run).min(self.pages.len());
            let mut start = end;
            let backed = self.backed;
            while start > first && self.backed > goal {
                start -= 1;
                if std::mem::take(&mut self.pages[start].backed) {
                    self.backed -= PAGE;
                }
            }
            if self.backed < backed {
                self.region.release(self.span_of(start, end - start));
            }
        }
    }

    /// Whether freed memory is overwritten, for `-XX:+ZapUnusedHeapArea`.
    #[inline]
    pub fn zaps(&self) -> bool {
        self.zap
    }

    /// Ends the life of the object at the start of `cell`.
    #[inline]
    pub fn free_cell(&mut self, cell: Span) {
        self.starts.clear(cell.start);
        if self.zap {
            self.region.zap(cell);
        }
    }

    /// Checks that the runs of free pages are the pages in no pool, and hold no object.
    pub fn check(&self, complain: &mut Complaints<'_>) {
        let mut listed = Bytes::ZERO;
        for (&first, &run) in &self.free {
            listed += PAGE * run;
            let known = self.pages.get(first..(first + run).min(self.pages.len())).unwrap_or_default();
            if let Some(taken) = known.iter().position(|page| page.kind.is_some()) {
                complain(self.span_of(first + taken, 1).start, "a page is both free and in a pool", String::new());
            } else if let Some(start) = self.starts.first_in(self.span_of(first, known.len())) {
                complain(start, "the bitmap has an object on a free page", String::new());
            }
        }
        let counted: Bytes = self.iter().map(|pool| pool.span.size()).sum();
        let reserved = self.region.reserved();
        if counted != self.in_pools || counted + listed != reserved.size() {
            let detail =
                format!("{counted} in pools, {} on record, {listed} free of {}", self.in_pools, reserved.size());
            complain(reserved.start, "the count of pages is wrong", detail);
        }
    }
}
