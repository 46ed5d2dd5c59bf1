//! A space whose objects never move: three allocators, chosen by size, over shared pools.

use super::free_list::{BLOCK_HEADER, Block, FreeList, LARGEST_PAYLOAD, SMALLEST_BLOCK};
use super::humongous::Humongous;
use super::pools::{PAGE, Pool, PoolKind, Pools};
use super::run_of_slots::{LARGEST_SLOT, RunOfSlots, SizeClass};
use super::{Allocation, Complaints};
use crate::bitmap::Bitmap;
use crate::memory::Region;
use crate::{Address, Bytes, HeapError, Span};

pub(crate) struct OldSpace {
    pools: Pools,
    slots: RunOfSlots,
    free_list: FreeList,
    humongous: Humongous,
}

impl OldSpace {
    pub(crate) fn new(region: Region, zap: bool) -> Result<Self, HeapError> {
        let pools = Pools::new(region, zap)?;
        Ok(Self { pools, slots: RunOfSlots::new(), free_list: FreeList::new(), humongous: Humongous::new() })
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
        if size <= LARGEST_SLOT {
            self.slots.allocate(&mut self.pools, size)
        } else {
            Some(self.allocate(size)?.span.start)
        }
    }

    #[inline(never)]
    pub(crate) fn allocate(&mut self, size: Bytes) -> Option<Allocation> {
        let start = if size <= LARGEST_SLOT {
            self.slots.allocate(&mut self.pools, size)?
        } else if size <= LARGEST_PAYLOAD {
            self.free_list.allocate(&mut self.pools, size)?
        } else {
            return self.humongous.allocate(&mut self.pools, size);
        };
        Some(Allocation::dirty(Span::sized(start, size)))
    }

    /// Frees what is not marked, and clears the marks.
    pub(crate) fn sweep(&mut self, marks: &mut Bitmap) {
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
            PoolKind::FreeList => {
                let (block, needed) = (Block(start - BLOCK_HEADER).size(&self.pools), size + BLOCK_HEADER);
                needed <= block && block < needed + SMALLEST_BLOCK
            }
            PoolKind::Humongous => size.round_up(PAGE) == pool.span.size(),
        }
    }

    pub(crate) fn any_free_block(&mut self) -> Option<Block> {
        self.free_list.any_free_block(&mut self.pools)
    }

    /// Checks every allocator's own structures. It reads no object, and survives any damage to the heap.
    pub(crate) fn check(&self, complain: &mut Complaints<'_>) {
        self.pools.check(complain);
        self.slots.check(&self.pools, complain);
        self.free_list.check(&self.pools, complain);
        self.humongous.check(&self.pools, complain);
    }
}
