//! Blocks with boundary tags (Knuth, *The Art of Computer Programming*, volume 1).
//!
//! A pool is a row of blocks that ends in an empty sentinel block. Knuth puts a tag at each end of a block. Here a
//! block starts with its own size and the size of the block before it, so both neighbours are still one step away. A
//! free block's payload starts with its two list links.

use std::collections::HashMap;

use crate::space::Complaints;
use crate::space::pools::Pools;
use crate::{Address, Bytes, ObjectRef, Span, bits_of};

/// The two boundary tags before each payload.
pub const BLOCK_HEADER: Bytes = Bytes::new(8);
/// A header and two links.
pub(super) const SMALLEST_BLOCK: Bytes = Bytes::new(16);
const FREE_BIT: u32 = 1;

/// A block, by the address of its header.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Block(pub Address);

/// A word of a block, by its offset.
#[derive(Clone, Copy)]
pub enum Tag {
    /// The block's size, with the lowest bit set if it is free.
    Size = 0,
    /// The size of the block before it, or 0 for the first of a pool.
    PreviousSize = 4,
    /// In a free block: the next one in its list.
    Next = 8,
    /// In a free block: the previous one in its list.
    Back = 12,
}

impl Block {
    /// Where one of its words lies.
    pub fn tag_address(self, tag: Tag) -> Address {
        self.0 + Bytes::new(tag as usize)
    }

    pub(super) fn get(self, pools: &Pools, tag: Tag) -> u32 {
        pools.region.read(self.tag_address(tag))
    }

    pub(super) fn set(self, pools: &mut Pools, tag: Tag, word: u32) {
        pools.region.write(self.tag_address(tag), word);
    }

    /// Its size, header included.
    pub fn size(self, pools: &Pools) -> Bytes {
        Bytes::new((self.get(pools, Tag::Size) & !FREE_BIT) as usize)
    }

    /// Whether it holds no object.
    pub fn is_free(self, pools: &Pools) -> bool {
        self.get(pools, Tag::Size) & FREE_BIT != 0
    }

    /// Where its object starts.
    pub fn payload(self) -> Address {
        self.0 + BLOCK_HEADER
    }

    pub(super) fn previous_size(self, pools: &Pools) -> Bytes {
        Bytes::new(self.get(pools, Tag::PreviousSize) as usize)
    }

    /// Writes both of the block's boundary tags.
    pub(super) fn write_tags(self, pools: &mut Pools, size: Bytes, free: bool) {
        self.set(pools, Tag::Size, size.get() as u32 | u32::from(free));
        Self(self.0 + size).set(pools, Tag::PreviousSize, size.get() as u32);
    }

    pub(super) fn link(self, pools: &Pools, tag: Tag) -> Option<Self> {
        ObjectRef::from_bits(self.get(pools, tag)).map(|link| Self(link.address()))
    }

    pub(super) fn set_link(self, pools: &mut Pools, tag: Tag, to: Option<Self>) {
        self.set(pools, tag, bits_of(to.map(|block| ObjectRef::at(block.0))));
    }
}

/// The blocks from the start of `rest` to the sentinel at its end.
pub(super) fn blocks(pools: &Pools, rest: Span) -> impl Iterator<Item = Block> {
    std::iter::successors(Some(Block(rest.start)), move |block| Some(Block(block.0 + block.size(pools))))
        .take_while(move |block| block.0 + BLOCK_HEADER < rest.end)
}

/// Returns the bytes in use, unless the blocks cannot be followed to the end.
pub(super) fn check_pool(
    pools: &Pools,
    pool: Span,
    is_coalesced: bool,
    free_blocks: &mut HashMap<Block, Bytes>,
    complain: &mut Complaints<'_>,
) -> Option<Bytes> {
    let sentinel = Block(pool.end - BLOCK_HEADER);
    let mut block = Block(pool.start);
    let mut previous = Bytes::ZERO;
    let mut previous_free = false;
    let mut used = Bytes::ZERO;
    let mut objects = 0;
    loop {
        let size = block.size(pools);
        let free = block.is_free(pools);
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
        if free && previous_free && is_coalesced {
            complain(block.0, "two free blocks are adjacent", String::new());
        }
        if free {
            free_blocks.insert(block, size);
        } else {
            used += size;
            objects += 1;
        }
        block = Block(block.0 + size);
        previous = size;
        previous_free = free;
    }
    if pools.starts.count(pool) != objects {
        complain(pool.start, "the bitmap has an object inside a free-list block", String::new());
    }
    Some(used)
}
