//! The choices of the free-list allocator.

use crate::{Bytes, named_values};

named_values! {
    /// How the free-list allocator finds its free blocks.
    FreeListIndex {
        /// A list for each range of sizes.
        Segregated = "segregated",
        /// No list: a search walks all blocks.
        Implicit = "implicit",
        /// One list.
        Explicit = "explicit",
        /// A tree by size, in which the first fit is the best one.
        Tree = "tree",
    }
}

named_values! {
    /// Which of the blocks that fit a request it gets.
    Placement {
        /// The first in the list.
        First = "first-fit",
        /// The first from where the last search ended.
        Next = "next-fit",
        /// The smallest.
        Best = "best-fit",
    }
}

named_values! {
    /// Where a freed block enters its list, or stands among the blocks of its size in the tree.
    Insertion {
        /// At the front.
        Lifo = "lifo",
        /// In the order of addresses.
        Address = "address",
    }
}

named_values! {
    /// When adjacent free blocks become one.
    Coalescing {
        /// As a block is freed.
        Immediate = "immediate",
        /// When a request finds no block.
        Deferred = "deferred",
    }
}

/// The choices of the free-list allocator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FreeListPolicy {
    /// `-XX:FreeListIndex`.
    pub index: FreeListIndex,
    /// `-XX:FreeListPlacement`.
    pub placement: Placement,
    /// `-XX:FreeListInsertion`.
    pub insertion: Insertion,
    /// `-XX:FreeListCoalescing`.
    pub coalescing: Coalescing,
    /// `-XX:FreeListSmallestRemainder`: a block is split only if this much is left, and 16 bytes in any case.
    pub smallest_remainder: Bytes,
}

impl Default for FreeListPolicy {
    fn default() -> Self {
        Self {
            index: FreeListIndex::Segregated,
            placement: Placement::First,
            insertion: Insertion::Lifo,
            coalescing: Coalescing::Immediate,
            smallest_remainder: Bytes::new(32),
        }
    }
}

impl FreeListPolicy {
    /// Every policy with this remainder that behaves in a way of its own: a tree always gives the best fit, and an
    /// implicit list is always in the order of addresses.
    pub fn all(smallest_remainder: Bytes) -> Vec<Self> {
        let mut all = Vec::new();
        for &index in FreeListIndex::ALL {
            let placements = if index == FreeListIndex::Tree { &[Placement::Best] } else { Placement::ALL };
            let insertions = if index == FreeListIndex::Implicit { &[Insertion::Address] } else { Insertion::ALL };
            for &placement in placements {
                for &insertion in insertions {
                    for &coalescing in Coalescing::ALL {
                        all.push(Self { index, placement, insertion, coalescing, smallest_remainder });
                    }
                }
            }
        }
        all
    }
}
