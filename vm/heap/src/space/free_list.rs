//! The free-list allocator, for larger old objects: segregated lists, first fit, LIFO insertion and immediate
//! coalescing by boundary tags.
//!
//! A pool is a row of blocks that ends in an empty sentinel block. A block starts with its own size and the size of
//! the block before it, so both neighbours are one step away. A free block's payload starts with its two list links.

use std::collections::HashMap;

use super::Complaints;
use super::pools::{Pool, PoolKind, Pools};
use crate::bitmap::Bitmap;
use crate::object::bits_of;
use crate::{Address, Bytes, ObjectRef, Span};

pub(crate) const LARGEST_PAYLOAD: Bytes = Bytes::kilobytes(128);
pub(crate) const BLOCK_HEADER: Bytes = Bytes::new(8);
/// A block is split only if the remainder is at least this large.
pub(crate) const SMALLEST_BLOCK: Bytes = Bytes::new(32);
const POOL_SIZE: Bytes = Bytes::megabytes(1);
/// Four lists to each doubling of the size, from the smallest block to a whole pool.
const LISTS: usize = 64;
/// How many blocks of its own list a request tries before it turns to a list whose blocks all fit.
const PATIENCE: usize = 8;
const FREE_BIT: u32 = 1;

fn list_for(size: Bytes) -> usize {
    let log = size.get().ilog2();
    let quarter = size.get() >> (log - 2) & 3;
    ((log - SMALLEST_BLOCK.get().ilog2()) as usize * 4 + quarter).min(LISTS - 1)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Block(pub(crate) Address);

/// A word of a block, by its offset.
#[derive(Clone, Copy)]
pub(crate) enum Tag {
    Size = 0,
    PreviousSize = 4,
    Next = 8,
    Back = 12,
}

impl Block {
    pub(crate) fn tag_address(self, tag: Tag) -> Address {
        self.0 + Bytes::new(tag as usize)
    }

    fn get(self, pools: &Pools, tag: Tag) -> u32 {
        pools.region.read(self.tag_address(tag))
    }

    fn set(self, pools: &mut Pools, tag: Tag, word: u32) {
        pools.region.write(self.tag_address(tag), word);
    }

    pub(crate) fn size(self, pools: &Pools) -> Bytes {
        Bytes::new((self.get(pools, Tag::Size) & !FREE_BIT) as usize)
    }

    pub(crate) fn is_free(self, pools: &Pools) -> bool {
        self.get(pools, Tag::Size) & FREE_BIT != 0
    }

    pub(crate) fn payload(self) -> Address {
        self.0 + BLOCK_HEADER
    }

    fn previous_size(self, pools: &Pools) -> Bytes {
        Bytes::new(self.get(pools, Tag::PreviousSize) as usize)
    }

    /// Writes both of the block's boundary tags.
    fn shape(self, pools: &mut Pools, size: Bytes, free: bool) {
        self.set(pools, Tag::Size, size.get() as u32 | u32::from(free));
        Self(self.0 + size).set(pools, Tag::PreviousSize, size.get() as u32);
    }

    fn link(self, pools: &Pools, tag: Tag) -> Option<Self> {
        ObjectRef::from_bits(self.get(pools, tag)).map(|link| Self(link.address()))
    }

    fn set_link(self, pools: &mut Pools, tag: Tag, to: Option<Self>) {
        self.set(pools, tag, bits_of(to.map(|block| ObjectRef::at(block.0))));
    }
}

pub(crate) struct FreeList {
    heads: [Option<Block>; LISTS],
    /// A bit for each list that has blocks.
    stocked: u64,
    used: Bytes,
}

impl FreeList {
    pub(crate) fn new() -> Self {
        Self { heads: [None; LISTS], stocked: 0, used: Bytes::ZERO }
    }

    pub(crate) fn used(&self) -> Bytes {
        self.used
    }

    pub(crate) fn allocate(&mut self, pools: &mut Pools, payload: Bytes) -> Option<Address> {
        let mut size = (payload + BLOCK_HEADER).max(SMALLEST_BLOCK);
        let block = self
            .first_fit(pools, size, PATIENCE)
            .or_else(|| self.any_larger(size))
            .or_else(|| self.add_pool(pools, size))
            .or_else(|| self.first_fit(pools, size, usize::MAX))?;
        self.unlink(pools, block);
        let remainder = block.size(pools) - size;
        if remainder >= SMALLEST_BLOCK {
            self.insert(pools, Block(block.0 + size), remainder);
        } else {
            size += remainder;
        }
        block.shape(pools, size, false);
        self.used += size;
        pools.starts.set(block.payload());
        Some(block.payload())
    }

    fn first_fit(&self, pools: &Pools, size: Bytes, tries: usize) -> Option<Block> {
        let list = std::iter::successors(self.heads[list_for(size)], |block| block.link(pools, Tag::Next));
        list.take(tries).find(|block| block.size(pools) >= size)
    }

    fn any_larger(&self, size: Bytes) -> Option<Block> {
        let larger = self.stocked & (!1 << list_for(size));
        *self.heads.get(larger.trailing_zeros() as usize)?
    }

    /// Adds a pool that blocks of `size` would fill; a smaller one if memory is short.
    fn add_pool(&mut self, pools: &mut Pools, size: Bytes) -> Option<Block> {
        let roomy = (POOL_SIZE.min(pools.limit() / 16)).round_down(size).max(size);
        let (pool, _) =
            [roomy, size].into_iter().find_map(|size| pools.take(PoolKind::FreeList, size + BLOCK_HEADER))?;
        let block = Block(pool.start);
        block.set(pools, Tag::PreviousSize, 0);
        Block(pool.end - BLOCK_HEADER).set(pools, Tag::Size, 0);
        self.insert(pools, block, pool.size() - BLOCK_HEADER);
        Some(block)
    }

    /// Some free block, from a new pool if there is none.
    pub(crate) fn any_free_block(&mut self, pools: &mut Pools) -> Option<Block> {
        self.heads.iter().find_map(|&head| head).or_else(|| self.add_pool(pools, LARGEST_PAYLOAD))
    }

    fn insert(&mut self, pools: &mut Pools, block: Block, size: Bytes) {
        block.shape(pools, size, true);
        let list = list_for(size);
        let next = self.heads[list].replace(block);
        block.set_link(pools, Tag::Next, next);
        block.set_link(pools, Tag::Back, None);
        if let Some(next) = next {
            next.set_link(pools, Tag::Back, Some(block));
        }
        self.stocked |= 1 << list;
    }

    fn unlink(&mut self, pools: &mut Pools, block: Block) {
        let (next, back, list) =
            (block.link(pools, Tag::Next), block.link(pools, Tag::Back), list_for(block.size(pools)));
        match back {
            Some(back) => back.set_link(pools, Tag::Next, next),
            None => self.heads[list] = next,
        }
        if let Some(next) = next {
            next.set_link(pools, Tag::Back, back);
        }
        if self.heads[list].is_none() {
            self.stocked &= !(1 << list);
        }
    }

    /// Frees a block, and merges it with each neighbour that is free.
    fn free(&mut self, pools: &mut Pools, block: Block) {
        let mut merged = Span::sized(block.0, block.size(pools));
        self.used -= merged.size();
        pools.free_cell(Span::new(block.payload(), merged.end));
        let (before, after) = (Block(block.0 - block.previous_size(pools)), Block(merged.end));
        if after.is_free(pools) {
            self.unlink(pools, after);
            merged.end += after.size(pools);
        }
        if before != block && before.is_free(pools) {
            self.unlink(pools, before);
            merged.start = before.0;
        }
        self.insert(pools, Block(merged.start), merged.size());
    }

    #[inline]
    pub(crate) fn contains(pools: &Pools, address: Address) -> bool {
        pools.kind_at(address) == Some(PoolKind::FreeList)
    }

    #[inline]
    pub(crate) fn is_live(pools: &Pools, address: Address) -> bool {
        Self::contains(pools, address) && pools.starts.get(address)
    }

    /// Frees the unmarked objects, and the pools that this leaves empty.
    pub(crate) fn sweep(&mut self, pools: &mut Pools, marks: &Bitmap) {
        for Pool { span, .. } in pools.iter().filter(|pool| pool.kind == PoolKind::FreeList).collect::<Vec<_>>() {
            for dead in pools.starts.iter(span).filter(|&object| !marks.get(object)).collect::<Vec<_>>() {
                self.free(pools, Block(dead - BLOCK_HEADER));
            }
            let first = Block(span.start);
            if first.is_free(pools) && first.size(pools) + BLOCK_HEADER == span.size() {
                self.unlink(pools, first);
                pools.give_back(span);
            }
        }
    }

    /// Checks the boundary tags against each other and the bitmap, then the lists against the free blocks.
    pub(crate) fn check(&self, pools: &Pools, complain: &mut Complaints<'_>) {
        let mut free_blocks = HashMap::new();
        let mut used = Some(Bytes::ZERO);
        for pool in pools.iter().filter(|pool| pool.kind == PoolKind::FreeList) {
            used =
                check_pool(pools, pool.span, &mut free_blocks, complain).zip(used).map(|(here, before)| here + before);
        }
        // Without the blocks of a broken pool, the rest would only echo that complaint.
        let Some(used) = used else { return };
        if used != self.used {
            let detail = format!("the blocks have {used}, the record says {}", self.used);
            complain(pools.extent().start, "the free-list allocator's count of bytes is wrong", detail);
        }
        let mut lists_whole = true;
        for list in 0..LISTS {
            lists_whole &= self.check_list(pools, list, &mut free_blocks, complain);
        }
        if lists_whole && let Some((block, size)) = free_blocks.into_iter().min_by_key(|(block, _)| block.0) {
            complain(block.0, "a free block is in no free list", format!("its size is {size}"));
        }
    }

    /// Takes the list's blocks out of `unlisted`, so that a cycle shows as a link to an unknown block.
    fn check_list(
        &self,
        pools: &Pools,
        list: usize,
        unlisted: &mut HashMap<Block, Bytes>,
        complain: &mut Complaints<'_>,
    ) -> bool {
        if self.heads[list].is_some() != (self.stocked >> list & 1 != 0) {
            complain(pools.extent().start, "the bitmap of free lists is wrong", format!("list {list}"));
        }
        let (mut back, mut next) = (None::<Block>, self.heads[list]);
        while let Some(block) = next {
            let Some(size) = unlisted.remove(&block) else {
                let detail = format!("in free list {list}, the next link is {}", block.0);
                complain(
                    back.unwrap_or(block).0,
                    "a free list links to something that is no free block of its own",
                    detail,
                );
                return false;
            };
            if list_for(size) != list {
                complain(block.0, "a free block is in the wrong free list", format!("{size} in list {list}"));
            }
            if block.link(pools, Tag::Back) != back {
                complain(
                    block.0,
                    "a free list's links disagree",
                    format!("in free list {list}, the back link is wrong"),
                );
            }
            (back, next) = (next, block.link(pools, Tag::Next));
        }
        true
    }
}

/// Returns the bytes in use, unless the blocks cannot be followed to the end.
fn check_pool(
    pools: &Pools,
    pool: Span,
    free_blocks: &mut HashMap<Block, Bytes>,
    complain: &mut Complaints<'_>,
) -> Option<Bytes> {
    let sentinel = Block(pool.end - BLOCK_HEADER);
    let (mut block, mut previous, mut previous_free) = (Block(pool.start), Bytes::ZERO, false);
    let (mut used, mut objects) = (Bytes::ZERO, 0);
    loop {
        let (size, free) = (block.size(pools), block.is_free(pools));
        if block.previous_size(pools) != previous {
            let detail = format!("the block before says {previous}, this one {}", block.previous_size(pools));
            complain(block.0, "a free-list block's boundary tags disagree", detail);
            return None;
        }
        if block == sentinel && size == Bytes::ZERO && !free {
            break;
        }
        if size < SMALLEST_BLOCK || size.round_down(BLOCK_HEADER) != size || block.0 + size > sentinel.0 {
            complain(block.0, "a free-list block's size is impossible", format!("its size is {size}"));
            return None;
        }
        if free == pools.starts.get(block.payload()) {
            let detail = format!("the tag says {}", if free { "free" } else { "in use" });
            complain(block.0, "a free-list block's tag and the bitmap disagree", detail);
            return None;
        }
        if free && previous_free {
            complain(block.0, "two free blocks are adjacent", String::new());
        }
        if free {
            free_blocks.insert(block, size);
        } else {
            (used, objects) = (used + size, objects + 1);
        }
        (block, previous, previous_free) = (Block(block.0 + size), size, free);
    }
    if pools.starts.count(pool) != objects {
        complain(pool.start, "the bitmap has an object inside a free-list block", String::new());
    }
    Some(used)
}
