//! The old generation: three allocators, chosen by size, over shared pools. Objects stay where they are, unless a
//! collector asks for `compaction`. For reference counting, arenas take the place of the run-of-slots allocator.

pub(crate) mod compaction;
mod counted;
mod sweep;

use std::sync::Arc;

use super::allocation_trace::Recorder;
use super::arena::Arenas;
use super::free_list::{Block, FreeList, LARGEST_PAYLOAD, Tag};
use super::humongous::Humongous;
use super::pools::{PAGE, Pool, PoolKind, Pools};
use super::run_of_slots::{LARGEST_SLOT, RunOfSlots, SizeClass};
use super::{Allocation, Complaints};
use crate::bitmap::Bitmap;
use crate::memory::{Region, Reservation};
use crate::{Address, Bytes, HeapError, HeapOptions, Occupancy, Span};

pub(crate) struct OldSpace {
    pools: Pools,
    /// For the whole heap. They are clear, except from the start of a marking until their pool has been swept.
    marks: Arc<Bitmap>,
    /// During a concurrent marking, whatever enters the space is marked at once.
    marks_new_objects: bool,
    /// The pages that the sweep has yet to pass.
    unswept: Span,
    /// An estimate of what it will free there.
    garbage: Bytes,
    /// What all sweeps have freed.
    freed: Bytes,
    slots: RunOfSlots,
    free_list: FreeList,
    humongous: Humongous,
    arenas: Option<Arenas>,
    largest_slot: Bytes,
    /// Zero while a trace must see every allocation.
    largest_unrecorded_slot: Bytes,
    recorder: Option<Recorder>,
}

impl OldSpace {
    pub(crate) fn new(region: Region, heap: &Reservation, options: &HeapOptions) -> Result<Self, HeapError> {
        let recorder = options.allocation_trace.as_deref().map(Recorder::create).transpose()?;
        Ok(Self {
            pools: Pools::new(region, options.zap_unused_heap_area)?,
            marks: Arc::new(Bitmap::new(heap)?),
            marks_new_objects: false,
            unswept: Span::default(),
            garbage: Bytes::ZERO,
            freed: Bytes::ZERO,
            slots: RunOfSlots::new(),
            free_list: FreeList::new(options.free_list),
            humongous: Humongous::new(),
            arenas: None,
            largest_slot: options.largest_slot,
            largest_unrecorded_slot: if recorder.is_some() { Bytes::ZERO } else { options.largest_slot },
            recorder,
        })
    }

    #[inline]
    pub(crate) fn pools(&self) -> &Pools {
        &self.pools
    }

    pub(crate) fn pools_mut(&mut self) -> &mut Pools {
        &mut self.pools
    }

    #[inline]
    pub(crate) fn marks(&self) -> &Arc<Bitmap> {
        &self.marks
    }

    pub(crate) fn mark_new_objects(&mut self, is_on: bool) {
        self.marks_new_objects = is_on;
    }

    /// The size of the slots, blocks and pools that hold objects, without those that only wait for their sweep.
    pub(crate) fn used(&self) -> Bytes {
        self.allocated().saturating_sub(self.garbage)
    }

    /// A count that grows by the size of each new cell, and that no sweep changes.
    pub(crate) fn total_allocated(&self) -> Bytes {
        self.allocated() + self.freed
    }

    fn allocated(&self) -> Bytes {
        let in_arenas = self.arenas.as_ref().map_or(Bytes::ZERO, Arenas::used);
        self.slots.used() + self.free_list.used() + self.humongous.used() + in_arenas
    }

    /// Room for an object that the caller fills at once, in a pause.
    #[inline(always)]
    pub(crate) fn allocate_for_copy(&mut self, size: Bytes) -> Option<Address> {
        if size <= self.largest_unrecorded_slot && self.slots.has_run(size) {
            let start = self.slots.allocate(&mut self.pools, size)?;
            if self.marks_new_objects {
                self.marks.set(start);
            }
            Some(start)
        } else {
            Some(self.allocate(size)?.span.start)
        }
    }

    #[inline(never)]
    pub(crate) fn allocate(&mut self, size: Bytes) -> Option<Allocation> {
        let dirty = |start| Allocation::dirty(Span::sized(start, size));
        let allocation = self.sweeping_as_needed(size, |this| {
            if size <= this.largest_slot {
                this.slots.allocate(&mut this.pools, size).map(dirty)
            } else if size <= LARGEST_PAYLOAD {
                this.free_list.allocate(&mut this.pools, size).map(dirty)
            } else {
                this.humongous.allocate(&mut this.pools, size)
            }
        })?;
        // The free blocks of an unswept pool stay in their lists.
        if self.marks_new_objects || self.pools.is_unswept(allocation.span.start) {
            self.marks.bit(allocation.span.start).claim();
        }
        self.recorder.iter_mut().for_each(|recorder| recorder.allocated(allocation.span));
        Some(allocation)
    }

    /// The largest object for which [`Self::allocate_run`] serves.
    pub(crate) fn largest_in_runs(&self) -> Bytes {
        self.largest_unrecorded_slot
    }

    /// Adjacent slots for objects of `size`. They count as objects, until [`Self::free_run`] takes back the unused ones.
    pub(crate) fn allocate_run(&mut self, size: Bytes, wanted: Bytes) -> Option<Span> {
        let run = self.sweeping_as_needed(size, |this| this.slots.allocate_run(&mut this.pools, size, wanted))?;
        if self.marks_new_objects {
            let slots = (run.start.get()..run.end.get()).step_by(SizeClass::of(size).slot_size().get());
            slots.for_each(|slot| _ = self.marks.set(Address::new(slot)));
        }
        Some(run)
    }

    pub(crate) fn free_run(&mut self, run: Span) {
        if self.marks_new_objects {
            self.marks.clear_range(run);
        }
        self.slots.free_run(&mut self.pools, run);
    }

    /// The objects of a pool.
    #[inline]
    pub(crate) fn objects(&self, pool: Span) -> impl Iterator<Item = Address> {
        let live = if self.pools.is_unswept(pool.start) { &*self.marks } else { &*self.pools.starts };
        live.iter(pool)
    }

    #[inline]
    pub(crate) fn contains(&self, address: Address) -> bool {
        let pools = &self.pools;
        RunOfSlots::contains(pools, address)
            || FreeList::contains(pools, address)
            || Humongous::contains(pools, address)
            || Arenas::contains(pools, address)
    }

    #[inline]
    pub(crate) fn is_live(&self, address: Address) -> bool {
        let pools = &self.pools;
        (RunOfSlots::is_live(pools, address)
            || FreeList::is_live(pools, address)
            || Humongous::is_live(pools, address)
            || Arenas::is_live(pools, address))
            && (!pools.is_unswept(address) || self.marks.get(address))
    }

    /// The start of the only object that can reach over `address`, which lies in no unswept pool.
    #[inline]
    pub(crate) fn object_at_or_before(&self, address: Address) -> Option<Address> {
        let Pool { kind, span } = self.pools.pool_at(address)?;
        self.pools.starts.last_between(span.start, if kind == PoolKind::Humongous { span.start } else { address })
    }

    /// Whether the allocator of `pool` would have put an object of `size` in the cell at `start`.
    #[inline]
    pub(crate) fn cell_fits(&self, pool: Pool, start: Address, size: Bytes) -> bool {
        match pool.kind {
            PoolKind::RunOfSlots(class) => size <= LARGEST_SLOT && SizeClass::of(size) == class,
            PoolKind::FreeList if start == pool.span.start => false,
            PoolKind::FreeList => self.free_list.block_fits(&self.pools, start, size),
            PoolKind::Humongous => size.round_up(PAGE) == pool.span.size(),
            PoolKind::Arena => self.cell(start).size() == size,
        }
    }

    /// Some free block, and a word of it that the allocator relies on.
    pub(crate) fn any_free_block(&mut self) -> Option<(Block, Tag)> {
        self.free_list.any_free_block(&mut self.pools)
    }

    /// The allocators, and the pages that they share.
    pub(crate) fn occupancy(&self) -> Vec<Occupancy> {
        let (all, humongous) = (self.pools.footprint(), self.humongous.used());
        let small = match &self.arenas {
            Some(arenas) => arenas.occupancy().to_vec(),
            None => vec![("run of slots", self.slots.used(), self.pools.footprint_of_slots())],
        };
        let larger = [
            ("free list", self.free_list.used(), all - small.iter().map(|&(.., size)| size).sum::<Bytes>() - humongous),
            ("humongous", humongous, humongous),
            ("pages", all, self.pools.high_water()),
        ];
        let describe = |(allocator, used, size): (_, Bytes, Bytes)| {
            let fragmentation = (size - used).get() as f64 / size.get().max(1) as f64;
            Occupancy { space: self.name(), allocator, used, size, fragmentation }
        };
        small.into_iter().chain(larger).map(describe).collect()
    }

    pub(crate) fn name(&self) -> &'static str {
        if self.arenas.is_some() { "the heap" } else { "the old generation" }
    }

    /// Writes out what the allocation trace still holds back.
    pub(crate) fn flush_trace(&mut self) {
        self.recorder.iter_mut().for_each(Recorder::flush);
    }

    /// Checks every allocator's own structures. It reads no object, and survives any damage to the heap.
    pub(crate) fn check(&self, complain: &mut Complaints<'_>) {
        self.pools.check(complain);
        for pool in self.pools.iter().filter(|pool| self.pools.is_unswept(pool.span.start)) {
            if let Some(mark) = self.marks.iter(pool.span).find(|&mark| !self.pools.starts.get(mark)) {
                complain(mark, "a pool that waits for its sweep has a mark where no object starts", String::new());
            }
        }
        self.slots.check(&self.pools, complain);
        self.free_list.check(&self.pools, complain);
        self.humongous.check(&self.pools, complain);
        self.arenas.iter().for_each(|arenas| arenas.check(&self.pools, complain));
    }
}
