//! A space that is marked and swept (McCarthy, "Recursive functions of symbolic expressions and their computation by
//! machine, part I", CACM 1960), as an old generation or as a whole heap. Unlike McCarthy's, its marks are in a bitmap
//! beside the heap, and its sweep is lazy.
//!
//! It has three allocators, chosen by size, over shared pools. Objects stay where they are, unless a collector asks for
//! [`compaction`]. For reference counting, arenas take the place of the run-of-slots allocator.

pub mod compaction;
mod counted;
mod inspection;
mod sweep;

use std::sync::Arc;

use super::Allocation;
use super::allocation_trace::Recorder;
use super::arena::Arenas;
use super::free_list::{FreeList, LARGEST_PAYLOAD};
use super::humongous::Humongous;
use super::pools::{Pool, PoolKind, Pools};
use super::run_of_slots::{RunOfSlots, SizeClass};
use crate::barrier::SatbQueue;
use crate::bitmap::Bitmap;
use crate::pages::{Region, Reservation};
use crate::pinned::Pinned;
use crate::{Address, Bytes, HeapError, Settings, Span};

/// The space. A collection marks into [`Self::marks`], and then calls [`Self::begin_sweep`].
pub struct MarkSweepSpace {
    name: &'static str,
    pools: Pools,
    /// For the whole heap. They are clear, except from the start of a marking until their pool has been swept.
    marks: Arc<Bitmap>,
    /// During a concurrent marking, whatever enters the space is marked at once.
    allocates_black: bool,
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
    /// The same as `largest_slot`, but zero while an allocation trace must see every allocation.
    largest_unrecorded_slot: Bytes,
    recorder: Option<Recorder>,
    /// The objects that no compaction may move.
    pinned: Pinned,
}

impl MarkSweepSpace {
    /// Its own fault: a free block's link is overwritten.
    pub const CORRUPT_FREE_LIST: &str = "corrupt-free-list";
    /// All of its own faults.
    pub const FAULTS: &[&str] = &[Self::CORRUPT_FREE_LIST];

    /// An empty space in `region`. Its marks cover all of `heap`, so that one marking serves every space.
    pub fn new(region: Region, heap: &Reservation, settings: &Settings) -> Result<Self, HeapError> {
        let recorder = settings.allocation_trace.as_deref().map(Recorder::create).transpose()?;
        Ok(Self {
            name: "the old generation",
            pools: Pools::new(region, settings.zap_unused_heap_area)?,
            marks: Arc::new(Bitmap::new(heap)?),
            allocates_black: false,
            unswept: Span::default(),
            garbage: Bytes::ZERO,
            freed: Bytes::ZERO,
            slots: RunOfSlots::new(),
            free_list: FreeList::new(settings.free_list),
            humongous: Humongous::new(),
            arenas: None,
            largest_slot: settings.largest_slot,
            largest_unrecorded_slot: if recorder.is_some() { Bytes::ZERO } else { settings.largest_slot },
            recorder,
            pinned: Pinned::default(),
        })
    }

    /// Its pages.
    #[inline]
    pub fn pools(&self) -> &Pools {
        &self.pools
    }

    /// Its pages, for setting their limits.
    #[inline]
    pub fn pools_mut(&mut self) -> &mut Pools {
        &mut self.pools
    }

    /// The mark bits of the whole heap.
    #[inline]
    pub fn marks(&self) -> &Arc<Bitmap> {
        &self.marks
    }

    /// A queue for marking this space concurrently. It is the lowest space of its heap.
    pub fn satb_queue(&self) -> SatbQueue {
        let starts = self.arenas.as_ref().map(|_| Arc::clone(&self.pools.starts));
        SatbQueue::new(Arc::clone(&self.marks), self.pools.region.reserved().end, starts)
    }

    /// Forgets a marking that has been given up.
    pub fn clear_marks(&mut self) {
        self.allocates_black = false;
        self.marks.clear_all(self.pools.extent());
    }

    /// Sets whether all that enters the space is marked at once, as it must be during a concurrent marking.
    pub fn allocate_black(&mut self, is_on: bool) {
        self.allocates_black = is_on;
    }

    /// The size of the slots, blocks and pools that hold objects, without those that only wait for their sweep.
    pub fn used(&self) -> Bytes {
        self.allocated().saturating_sub(self.garbage)
    }

    /// A count that grows by the size of each new cell, and that no sweep changes.
    pub fn total_allocated(&self) -> Bytes {
        self.allocated() + self.freed
    }

    fn allocated(&self) -> Bytes {
        let in_arenas = self.arenas.as_ref().map_or(Bytes::ZERO, Arenas::used);
        self.slots.used() + self.free_list.used() + self.humongous.used() + in_arenas
    }

    /// Room for an object that the caller fills at once, in a pause.
    #[inline(always)]
    pub fn allocate_for_copy(&mut self, size: Bytes) -> Option<Address> {
        if size <= self.largest_unrecorded_slot && self.slots.has_run(size) {
            let start = self.slots.allocate(&mut self.pools, size)?;
            if self.allocates_black {
                self.marks.set(start);
            }
            Some(start)
        } else {
            Some(self.allocate(size)?.span.start)
        }
    }

    /// Room for one object, from the allocator for its size. It sweeps if it must.
    #[inline(never)]
    pub fn allocate(&mut self, size: Bytes) -> Option<Allocation> {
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
        if self.allocates_black || self.pools.is_unswept(allocation.span.start) {
            self.marks.bit(allocation.span.start).claim();
        }
        if let Some(recorder) = &mut self.recorder {
            recorder.allocated(allocation.span);
        }
        Some(allocation)
    }

    /// The largest object for which [`Self::allocate_run`] serves.
    pub fn largest_in_runs(&self) -> Bytes {
        self.largest_unrecorded_slot
    }

    /// Adjacent slots for objects of `size`. They count as objects, until [`Self::free_run`] takes back the unused
    /// ones.
    pub fn allocate_run(&mut self, size: Bytes, wanted: Bytes) -> Option<Span> {
        let run = self.sweeping_as_needed(size, |this| this.slots.allocate_run(&mut this.pools, size, wanted))?;
        if self.allocates_black {
            for slot in (run.start.get()..run.end.get()).step_by(SizeClass::of(size).slot_size().get()) {
                self.marks.set(Address::new(slot));
            }
        }
        Some(run)
    }

    /// Takes back slots from [`Self::allocate_run`] that got no object.
    pub fn free_run(&mut self, run: Span) {
        if self.allocates_black {
            self.marks.clear_range(run);
        }
        self.slots.free_run(&mut self.pools, run);
    }

    /// The objects of a pool.
    #[inline]
    pub fn objects(&self, pool: Span) -> impl Iterator<Item = Address> {
        let live = if self.pools.is_unswept(pool.start) { &*self.marks } else { &*self.pools.starts };
        live.iter(pool)
    }

    /// Whether an object starts at the address, other than a dead one that waits for its sweep.
    #[inline]
    pub fn has_object_at(&self, address: Address) -> bool {
        let pools = &self.pools;
        (RunOfSlots::is_live(pools, address)
            || FreeList::is_live(pools, address)
            || Humongous::is_live(pools, address)
            || Arenas::is_live(pools, address))
            && (!pools.is_unswept(address) || self.marks.get(address))
    }

    /// The start of the only object that can reach over `address`, which lies in no unswept pool.
    #[inline]
    pub fn object_at_or_before(&self, address: Address) -> Option<Address> {
        let Pool { kind, span } = self.pools.pool_at(address)?;
        self.pools.starts.last_between(span.start, if kind == PoolKind::Humongous { span.start } else { address })
    }

    /// What reports and logs call it.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// Gives it another name than "the old generation", for reports and events.
    pub fn named(self, name: &'static str) -> Self {
        Self { name, ..self }
    }
}
