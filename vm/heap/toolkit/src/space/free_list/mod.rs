//! The free-list allocator, for larger old objects. It splits and merges the blocks of `block`, and `index` finds the
//! free ones. Every choice in that is part of a [`FreeListPolicy`].

mod block;
mod index;

use std::collections::HashMap;

use super::Complaints;
use super::pools::{PAGE, PoolKind, Pools};
use crate::bitmap::Bitmap;
use crate::{Address, Bytes, Coalescing, FreeListIndex, FreeListPolicy, Span};
pub use block::{BLOCK_HEADER, Block, Tag};
use block::{SMALLEST_BLOCK, blocks, check_pool};
use index::Index;

pub const LARGEST_PAYLOAD: Bytes = Bytes::kilobytes(128);
const POOL_SIZE: Bytes = Bytes::megabytes(1);

pub struct FreeList {
    policy: FreeListPolicy,
    index: Index,
    used: Bytes,
    /// False while deferred coalescing has work to do.
    is_coalesced: bool,
}

fn own(pools: &Pools) -> Vec<Span> {
    pools.iter().filter(|pool| pool.kind == PoolKind::FreeList).map(|pool| pool.span).collect()
}

impl FreeList {
    pub fn new(policy: FreeListPolicy) -> Self {
        let policy = FreeListPolicy { smallest_remainder: policy.smallest_remainder.max(SMALLEST_BLOCK), ..policy };
        Self { policy, index: Index::new(policy), used: Bytes::ZERO, is_coalesced: true }
    }

    pub fn used(&self) -> Bytes {
        self.used
    }

    /// How many blocks all searches and insertions have looked at.
    pub fn steps(&self) -> u64 {
        self.index.steps()
    }

    pub fn allocate(&mut self, pools: &mut Pools, payload: Bytes) -> Option<Address> {
        let mut size = payload + BLOCK_HEADER;
        let block = (self.index.find(pools, size, false))
            .or_else(|| self.coalesce(pools).then(|| self.index.find(pools, size, false))?)
            .or_else(|| self.add_pool(pools, size))
            .or_else(|| self.index.find(pools, size, true))?;
        self.index.remove(pools, block);
        let remainder = block.size(pools) - size;
        if remainder >= self.policy.smallest_remainder {
            self.insert(pools, Span::sized(block.0 + size, remainder));
            self.index.resume_at(pools, Block(block.0 + size));
        } else {
            size += remainder;
        }
        block.shape(pools, size, false);
        self.used += size;
        pools.starts.set(block.payload());
        Some(block.payload())
    }

    /// Adds a pool that blocks of `size` would fill; a smaller one if memory is short.
    fn add_pool(&mut self, pools: &mut Pools, size: Bytes) -> Option<Block> {
        let roomy = (POOL_SIZE.min(pools.limit() / 16)).round_down(size).max(size);
        let (pool, _) =
            [roomy, size].into_iter().find_map(|size| pools.take(PoolKind::FreeList, size + BLOCK_HEADER))?;
        Block(pool.start).set(pools, Tag::PreviousSize, 0);
        Block(pool.end - BLOCK_HEADER).set(pools, Tag::Size, 0);
        self.index.add_pool(pool);
        self.insert(pools, Span::new(pool.start, pool.end - BLOCK_HEADER));
        Some(Block(pool.start))
    }

    /// Some free block, from a new pool if there is none, and a word of it that the policy relies on.
    pub fn any_free_block(&mut self, pools: &mut Pools) -> Option<(Block, Tag)> {
        let block = self.index.find(pools, SMALLEST_BLOCK, true).or_else(|| self.add_pool(pools, LARGEST_PAYLOAD))?;
        Some((block, if self.policy.index == FreeListIndex::Implicit { Tag::PreviousSize } else { Tag::Next }))
    }

    fn insert(&mut self, pools: &mut Pools, free: Span) {
        Block(free.start).shape(pools, free.size(), true);
        self.index.insert(pools, Block(free.start));
    }

    /// The memory of the object at `payload`, up to the end of its block.
    pub fn cell(pools: &Pools, payload: Address) -> Span {
        Span::sized(payload, Block(payload - BLOCK_HEADER).size(pools) - BLOCK_HEADER)
    }

    /// Frees the object at `payload`. Immediate coalescing merges its block with each neighbour that is free.
    pub fn free(&mut self, pools: &mut Pools, payload: Address) {
        let block = Block(payload - BLOCK_HEADER);
        let mut merged = Span::sized(block.0, block.size(pools));
        self.used -= merged.size();
        pools.free_cell(Span::new(payload, merged.end));
        if self.policy.coalescing == Coalescing::Deferred {
            self.is_coalesced = false;
            return self.insert(pools, merged);
        }
        let (before, after) = (Block(block.0 - block.previous_size(pools)), Block(merged.end));
        if after.is_free(pools) {
            self.index.remove(pools, after);
            merged.end += after.size(pools);
        }
        if before != block && before.is_free(pools) {
            self.index.remove(pools, before);
            merged.start = before.0;
        }
        self.insert(pools, merged);
    }

    /// Merges every row of free blocks, and tells whether there can have been one.
    fn coalesce(&mut self, pools: &mut Pools) -> bool {
        if std::mem::replace(&mut self.is_coalesced, true) {
            return false;
        }
        for pool in own(pools) {
            let all: Vec<_> = blocks(pools, pool).map(|block| (block, block.is_free(pools))).collect();
            for row in all.chunk_by(|a, b| a.1 && b.1).filter(|row| row.len() > 1) {
                let size = row.iter().map(|(block, _)| block.size(pools)).sum();
                row.iter().for_each(|&(block, _)| self.index.remove(pools, block));
                self.insert(pools, Span::sized(row[0].0.0, size));
            }
        }
        true
    }

    #[inline]
    pub fn contains(pools: &Pools, address: Address) -> bool {
        pools.kind_at(address) == Some(PoolKind::FreeList)
    }

    #[inline]
    pub fn is_live(pools: &Pools, address: Address) -> bool {
        Self::contains(pools, address) && pools.starts.get(address)
    }

    /// Whether this allocator would have put an object of `size` in the block whose payload is at `start`.
    #[inline]
    pub fn block_fits(&self, pools: &Pools, start: Address, size: Bytes) -> bool {
        let (block, needed) = (Block(start - BLOCK_HEADER).size(pools), size + BLOCK_HEADER);
        needed <= block && block < needed + self.policy.smallest_remainder
    }

    /// Frees a pool's unmarked objects, and the pool if this leaves it empty.
    pub fn sweep(&mut self, pools: &mut Pools, pool: Span, marks: &Bitmap) {
        for dead in pools.starts.iter(pool).filter(|&object| !marks.get(object)).collect::<Vec<_>>() {
            self.free(pools, dead);
        }
        self.release_if_empty(pools, pool);
    }

    pub fn release_empty_pools(&mut self, pools: &mut Pools) {
        own(pools).into_iter().for_each(|pool| self.release_if_empty(pools, pool));
    }

    pub fn release_if_empty(&mut self, pools: &mut Pools, pool: Span) {
        if pools.starts.first_in(pool).is_none() {
            blocks(pools, pool).collect::<Vec<_>>().into_iter().for_each(|block| self.index.remove(pools, block));
            self.index.remove_pool(pool);
            pools.give_back(pool);
        }
    }

    /// Slides the objects of the `movable` pools towards the start of the lowest, and gives back the pages that this
    /// frees. It takes each object with its exact size, in ascending order. [`Self::reindex`] must follow.
    pub fn compact(
        pools: &mut Pools,
        movable: &[Span],
        objects: &[Span],
        moved: &mut dyn FnMut(&mut Pools, Span, Address),
    ) {
        let mut objects = objects.iter().peekable();
        for &pool in movable {
            let (mut next, mut last) = (Block(pool.start), None);
            while let Some(&object) = objects.next_if(|it| next.payload() + it.size() + BLOCK_HEADER <= pool.end) {
                if next.payload() != object.start {
                    pools.region.copy_within(object, next.payload());
                    pools.starts.clear(object.start);
                    pools.starts.set(next.payload());
                    moved(pools, object, next.payload());
                }
                next.shape(pools, object.size() + BLOCK_HEADER, false);
                (last, next) = (Some(next), Block(next.payload() + object.size()));
            }
            let Some(last) = last else {
                pools.give_back(pool);
                continue;
            };
            let size = (next.payload() - pool.start).round_up(PAGE);
            let sentinel = Block(pool.start + size - BLOCK_HEADER);
            match sentinel.0 - next.0 {
                rest if rest >= SMALLEST_BLOCK => next.shape(pools, rest, true),
                _ => last.shape(pools, sentinel.0 - last.0, false),
            }
            sentinel.set(pools, Tag::Size, 0);
            pools.shrink(pool, size);
        }
    }

    /// Builds the index and the count of bytes anew, from the boundary tags.
    pub fn reindex(&mut self, pools: &mut Pools) {
        *self = Self::new(self.policy);
        for pool in own(pools) {
            self.index.add_pool(pool);
            for block in blocks(pools, pool).collect::<Vec<_>>() {
                match block.is_free(pools) {
                    true => self.index.insert(pools, block),
                    false => self.used += block.size(pools),
                }
            }
        }
    }

    /// Checks the boundary tags against each other and the bitmap, then the index against the free blocks.
    pub fn check(&self, pools: &Pools, complain: &mut Complaints<'_>) {
        let mut free_blocks = HashMap::new();
        let mut used = Some(Bytes::ZERO);
        for pool in own(pools) {
            let here = check_pool(pools, pool, self.is_coalesced, &mut free_blocks, complain);
            used = here.zip(used).map(|(here, before)| here + before);
        }
        // Without the blocks of a broken pool, the rest would only echo that complaint.
        let Some(used) = used else { return };
        if used != self.used {
            let detail = format!("the blocks have {used}, the record says {}", self.used);
            complain(pools.extent().start, "the free-list allocator's count of bytes is wrong", detail);
        }
        self.index.check(pools, free_blocks, complain);
    }
}
