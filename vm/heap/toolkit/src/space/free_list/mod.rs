//! The free-list allocator, for objects of middling size. It splits and merges the blocks of `block`, and `index` finds
//! the free ones. Every choice in that is part of a [`FreeListPolicy`].
//!
//! The policies, and their names, are those of Wilson, Johnstone, Neely and Boles, "Dynamic storage allocation: a
//! survey and critical review", IWMM 1995. The default is segregated fits with immediate coalescing.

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

/// A larger object gets a humongous pool of its own.
pub const LARGEST_PAYLOAD: Bytes = Bytes::kilobytes(128);
const POOL_SIZE: Bytes = Bytes::megabytes(1);

/// The allocator. Its pools and blocks lie in the [`Pools`] that each method is given.
pub struct FreeList {
    policy: FreeListPolicy,
    index: Index,
    used: Bytes,
    /// False while deferred coalescing has work to do.
    is_coalesced: bool,
}

fn own_pools(pools: &Pools) -> Vec<Span> {
    pools.iter().filter(|pool| pool.kind == PoolKind::FreeList).map(|pool| pool.span).collect()
}

impl FreeList {
    /// An allocator with no pool yet.
    pub fn new(policy: FreeListPolicy) -> Self {
        let policy = FreeListPolicy { smallest_remainder: policy.smallest_remainder.max(SMALLEST_BLOCK), ..policy };
        Self { policy, index: Index::new(policy), used: Bytes::ZERO, is_coalesced: true }
    }

    /// The size of the blocks that hold objects, headers included.
    pub fn used(&self) -> Bytes {
        self.used
    }

    /// How many blocks all searches and insertions have looked at.
    pub fn steps(&self) -> u64 {
        self.index.steps()
    }

    /// Room for an object of `payload` bytes, or `None` if no block fits and no pool can be added.
    pub fn allocate(&mut self, pools: &mut Pools, payload: Bytes) -> Option<Address> {
        let mut size = payload + BLOCK_HEADER;
        let block = self.find_block(pools, size)?;
        self.index.remove(pools, block);
        let remainder = block.size(pools) - size;
        if remainder >= self.policy.smallest_remainder {
            self.insert(pools, Span::sized(block.0 + size, remainder));
            self.index.resume_at(pools, Block(block.0 + size));
        } else {
            size += remainder;
        }
        block.write_tags(pools, size, false);
        self.used += size;
        pools.starts.set(block.payload());
        Some(block.payload())
    }

    /// Tries ever dearer ways to a free block: a quick search, deferred coalescing, a new pool, and a search of all
    /// blocks.
    fn find_block(&mut self, pools: &mut Pools, size: Bytes) -> Option<Block> {
        if let Some(block) = self.index.find(pools, size, false) {
            return Some(block);
        }
        if self.coalesce(pools)
            && let Some(block) = self.index.find(pools, size, false)
        {
            return Some(block);
        }
        self.add_pool(pools, size).or_else(|| self.index.find(pools, size, true))
    }

    /// Adds a pool that blocks of `size` would fill; a smaller one if memory is short.
    fn add_pool(&mut self, pools: &mut Pools, size: Bytes) -> Option<Block> {
        let roomy = (POOL_SIZE.min(pools.limit() / 16)).round_down(size).max(size);
        let mut take = |size| pools.take(PoolKind::FreeList, size + BLOCK_HEADER);
        let (pool, _) = take(roomy).or_else(|| take(size))?;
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
        Block(free.start).write_tags(pools, free.size(), true);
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
        let before = Block(block.0 - block.previous_size(pools));
        let after = Block(merged.end);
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
        for pool in own_pools(pools) {
            let all: Vec<Block> = blocks(pools, pool).collect();
            let rows: Vec<&[Block]> =
                all.chunk_by(|a, b| a.is_free(pools) && b.is_free(pools)).filter(|row| row.len() > 1).collect();
            for row in rows {
                let size = row.iter().map(|block| block.size(pools)).sum();
                for &block in row {
                    self.index.remove(pools, block);
                }
                self.insert(pools, Span::sized(row[0].0, size));
            }
        }
        true
    }

    /// Whether the address lies in one of its pools.
    #[inline]
    pub fn contains(pools: &Pools, address: Address) -> bool {
        pools.kind_at(address) == Some(PoolKind::FreeList)
    }

    /// Whether one of its objects starts at the address.
    #[inline]
    pub fn is_live(pools: &Pools, address: Address) -> bool {
        Self::contains(pools, address) && pools.starts.get(address)
    }

    /// Whether this allocator would have put an object of `size` in the block whose payload is at `start`.
    #[inline]
    pub fn block_fits(&self, pools: &Pools, start: Address, size: Bytes) -> bool {
        let block = Block(start - BLOCK_HEADER).size(pools);
        let needed = size + BLOCK_HEADER;
        needed <= block && block < needed + self.policy.smallest_remainder
    }

    /// Frees a pool's unmarked objects, and the pool if this leaves it empty.
    pub fn sweep(&mut self, pools: &mut Pools, pool: Span, marks: &Bitmap) {
        for dead in pools.starts.iter(pool).filter(|&object| !marks.get(object)).collect::<Vec<_>>() {
            self.free(pools, dead);
        }
        self.release_if_empty(pools, pool);
    }

    /// Gives back every pool that holds no object.
    pub fn release_empty_pools(&mut self, pools: &mut Pools) {
        for pool in own_pools(pools) {
            self.release_if_empty(pools, pool);
        }
    }

    /// Gives back one of its pools, unless that holds an object.
    pub fn release_if_empty(&mut self, pools: &mut Pools, pool: Span) {
        if pools.starts.first_in(pool).is_none() {
            for block in blocks(pools, pool).collect::<Vec<_>>() {
                self.index.remove(pools, block);
            }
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
            let mut next = Block(pool.start);
            let mut last = None;
            while let Some(&object) = objects.next_if(|it| next.payload() + it.size() + BLOCK_HEADER <= pool.end) {
                if next.payload() != object.start {
                    pools.region.copy_within(object, next.payload());
                    pools.starts.clear(object.start);
                    pools.starts.set(next.payload());
                    moved(pools, object, next.payload());
                }
                next.write_tags(pools, object.size() + BLOCK_HEADER, false);
                last = Some(next);
                next = Block(next.payload() + object.size());
            }
            let Some(last) = last else {
                pools.give_back(pool);
                continue;
            };
            let size = (next.payload() - pool.start).round_up(PAGE);
            let sentinel = Block(pool.start + size - BLOCK_HEADER);
            let rest = sentinel.0 - next.0;
            if rest >= SMALLEST_BLOCK {
                next.write_tags(pools, rest, true);
            } else {
                // What is too small to be a block goes to the last object's.
                last.write_tags(pools, sentinel.0 - last.0, false);
            }
            sentinel.set(pools, Tag::Size, 0);
            pools.shrink(pool, size);
        }
    }

    /// Builds the index and the count of bytes anew, from the boundary tags.
    pub fn reindex(&mut self, pools: &mut Pools) {
        *self = Self::new(self.policy);
        for pool in own_pools(pools) {
            self.index.add_pool(pool);
            for block in blocks(pools, pool).collect::<Vec<_>>() {
                if block.is_free(pools) {
                    self.index.insert(pools, block);
                } else {
                    self.used += block.size(pools);
                }
            }
        }
    }

    /// Checks the boundary tags against each other and the bitmap, then the index against the free blocks.
    pub fn check(&self, pools: &Pools, complain: &mut Complaints<'_>) {
        let mut free_blocks = HashMap::new();
        let mut used = Bytes::ZERO;
        let mut is_any_broken = false;
        for pool in own_pools(pools) {
            match check_pool(pools, pool, self.is_coalesced, &mut free_blocks, complain) {
                Some(here) => used += here,
                None => is_any_broken = true,
            }
        }
        // Without the blocks of a broken pool, the rest would only echo that complaint.
        if is_any_broken {
            return;
        }
        if used != self.used {
            let detail = format!("the blocks have {used}, the record says {}", self.used);
            complain(pools.extent().start, "the free-list allocator's count of bytes is wrong", detail);
        }
        self.index.check(pools, free_blocks, complain);
    }
}
