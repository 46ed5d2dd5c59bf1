//! A space whose objects never move: three allocators, chosen by size, over shared pools.

use super::allocation_trace::Recorder;
use super::free_list::{Block, FreeList, LARGEST_PAYLOAD, Tag};
use super::humongous::Humongous;
use super::pools::{PAGE, Pool, PoolKind, Pools};
use super::run_of_slots::{LARGEST_SLOT, RunOfSlots, SizeClass};
use super::{Allocation, Complaints};
use crate::bitmap::Bitmap;
use crate::memory::Region;
use crate::{Address, Bytes, HeapError, HeapOptions, Occupancy, Span};

pub(crate) struct OldSpace {
    pools: Pools,
    slots: RunOfSlots,
    free_list: FreeList,
    humongous: Humongous,
    largest_slot: Bytes,
    /// Zero while a trace must see every allocation.
    largest_unrecorded_slot: Bytes,
    recorder: Option<Recorder>,
}

impl OldSpace {
    pub(crate) fn new(region: Region, options: &HeapOptions) -> Result<Self, HeapError> {
        let recorder = options.allocation_trace.as_deref().map(Recorder::create).transpose()?;
        Ok(Self {
            pools: Pools::new(region, options.zap_unused_heap_area)?,
            slots: RunOfSlots::new(),
            free_list: FreeList::new(options.free_list),
            humongous: Humongous::new(),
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

    /// The size of the slots, blocks and pools that hold objects.
    pub(crate) fn used(&self) -> Bytes {
        self.slots.used() + self.free_list.used() + self.humongous.used()
    }

    /// Room for an object that the caller fills at once.
    #[inline(always)]
    pub(crate) fn allocate_for_copy(&mut self, size: Bytes) -> Option<Address> {
        if size <= self.largest_unrecorded_slot {
            self.slots.allocate(&mut self.pools, size)
        } else {
            Some(self.allocate(size)?.span.start)
        }
    }

    #[inline(never)]
    pub(crate) fn allocate(&mut self, size: Bytes) -> Option<Allocation> {
        let dirty = |start| Allocation::dirty(Span::sized(start, size));
        let allocation = if size <= self.largest_slot {
            dirty(self.slots.allocate(&mut self.pools, size)?)
        } else if size <= LARGEST_PAYLOAD {
            dirty(self.free_list.allocate(&mut self.pools, size)?)
        } else {
            self.humongous.allocate(&mut self.pools, size)?
        };
        self.recorder.iter_mut().for_each(|recorder| recorder.allocated(allocation.span));
        Some(allocation)
    }

    /// The largest object for which [`Self::allocate_run`] serves.
    pub(crate) fn largest_in_runs(&self) -> Bytes {
        self.largest_unrecorded_slot
    }

    /// Adjacent slots for objects of `size`. They count as objects, until [`Self::free_run`] takes back the unused ones.
    pub(crate) fn allocate_run(&mut self, size: Bytes, wanted: Bytes) -> Option<Span> {
        self.slots.allocate_run(&mut self.pools, size, wanted)
    }

    pub(crate) fn free_run(&mut self, run: Span) {
        self.slots.free_run(&mut self.pools, run);
    }

    /// Frees what is not marked, and clears the marks.
    pub(crate) fn sweep(&mut self, marks: &mut Bitmap) {
        if let Some(recorder) = &mut self.recorder {
            recorder.swept(self.pools.starts.iter(self.pools.extent()).filter(|&object| !marks.get(object)));
        }
        self.slots.sweep(&mut self.pools, marks);
        self.free_list.sweep(&mut self.pools, marks);
        self.humongous.sweep(&mut self.pools, marks);
        for Pool { kind, span } in self.pools.iter() {
            marks.words_of_mut(if kind == PoolKind::Humongous { span.split(PAGE).0 } else { span }).fill(0);
        }
    }

    #[inline]
    pub(crate) fn contains(&self, address: Address) -> bool {
        let pools = &self.pools;
        RunOfSlots::contains(pools, address)
            || FreeList::contains(pools, address)
            || Humongous::contains(pools, address)
    }

    #[inline]
    pub(crate) fn is_live(&self, address: Address) -> bool {
        let pools = &self.pools;
        RunOfSlots::is_live(pools, address) || FreeList::is_live(pools, address) || Humongous::is_live(pools, address)
    }

    /// The start of the only object that can reach over `address`.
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
        }
    }

    /// Some free block, and a word of it that the allocator relies on.
    pub(crate) fn any_free_block(&mut self) -> Option<(Block, Tag)> {
        self.free_list.any_free_block(&mut self.pools)
    }

    /// The three allocators, and the pages that they share.
    pub(crate) fn occupancy(&self) -> [Occupancy; 4] {
        let (all, slots, humongous) = (self.pools.footprint(), self.pools.footprint_of_slots(), self.humongous.used());
        [
            ("run of slots", self.slots.used(), slots),
            ("free list", self.free_list.used(), all - slots - humongous),
            ("humongous", humongous, humongous),
            ("pages", all, self.pools.high_water()),
        ]
        .map(|(allocator, used, size)| {
            let fragmentation = (size - used).get() as f64 / size.get().max(1) as f64;
            Occupancy { space: "the old generation", allocator, used, size, fragmentation }
        })
    }

    /// Writes out what the allocation trace still holds back.
    pub(crate) fn flush_trace(&mut self) {
        self.recorder.iter_mut().for_each(Recorder::flush);
    }

    /// Checks every allocator's own structures. It reads no object, and survives any damage to the heap.
    pub(crate) fn check(&self, complain: &mut Complaints<'_>) {
        self.pools.check(complain);
        self.slots.check(&self.pools, complain);
        self.free_list.check(&self.pools, complain);
        self.humongous.check(&self.pools, complain);
    }
}
