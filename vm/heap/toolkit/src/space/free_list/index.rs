//! The four ways to find a free block, with placement and insertion.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::block::{Block, SMALLEST_BLOCK, Tag, blocks};
use crate::space::Complaints;
use crate::space::pools::Pools;
use crate::{Address, Bytes, FreeListIndex, FreeListPolicy, Insertion, Placement, Span};

/// Four segregated lists to each doubling of the size, from the smallest block to a whole pool.
const LISTS: usize = 64;
/// How many blocks of its own segregated list a request tries before it turns to a list whose blocks all fit.
const TRIES_IN_OWN_LIST: usize = 8;

#[derive(Clone, Copy, Default)]
struct List {
    head: Option<Block>,
    /// Where next fit starts.
    rover: Option<Block>,
    /// The last block inserted in the order of addresses. A sweep frees upwards, so the next belongs just behind it.
    finger: Option<Block>,
}

pub(super) struct Index {
    policy: FreeListPolicy,
    /// An explicit list is the first of these, and an implicit one uses only that one's rover.
    lists: [List; LISTS],
    /// A bit for each list that has blocks.
    non_empty: u64,
    /// The end of each pool, by its start.
    pools: BTreeMap<Address, Address>,
    /// By size, then by a stamp, which the block has in place of its next link.
    tree: BTreeSet<(Bytes, u32, Block)>,
    /// It falls with each LIFO insertion.
    stamp: u32,
    steps: AtomicU64,
}

fn follow(pools: &Pools, first: Option<Block>) -> impl Iterator<Item = Block> {
    std::iter::successors(first, move |block| block.link(pools, Tag::Next))
}

impl Index {
    pub(super) fn new(policy: FreeListPolicy) -> Self {
        Self {
            policy,
            lists: [List::default(); LISTS],
            non_empty: 0,
            pools: BTreeMap::new(),
            tree: BTreeSet::new(),
            stamp: 0,
            steps: AtomicU64::new(0),
        }
    }

    pub(super) fn steps(&self) -> u64 {
        self.steps.load(Relaxed)
    }

    fn count_step(&self) {
        self.steps.store(self.steps() + 1, Relaxed);
    }

    fn list_for(&self, size: Bytes) -> usize {
        if self.policy.index != FreeListIndex::Segregated {
            return 0;
        }
        let log = size.get().ilog2();
        let quarter = size.get() >> (log - 2) & 3;
        ((log - SMALLEST_BLOCK.get().ilog2()) as usize * 4 + quarter).min(LISTS - 1)
    }

    /// A free block of at least `size`. Unless the search is `exhaustive`, segregated lists may overlook one.
    pub(super) fn find(&self, pools: &Pools, size: Bytes, exhaustive: bool) -> Option<Block> {
        match self.policy.index {
            FreeListIndex::Implicit => self.place(pools, size, self.walk(pools)),
            FreeListIndex::Explicit => self.place(pools, size, self.list(pools, 0)),
            FreeListIndex::Segregated => {
                let own = self.list_for(size);
                let tries =
                    if exhaustive || self.policy.placement == Placement::Best { usize::MAX } else { TRIES_IN_OWN_LIST };
                if let Some(block) = self.place(pools, size, self.list(pools, own).take(tries)) {
                    return Some(block);
                }
                let larger = (self.non_empty & (!1 << own)).trailing_zeros() as usize;
                if larger < LISTS { self.place(pools, size, self.list(pools, larger)) } else { None }
            }
            FreeListIndex::Tree => {
                self.count_step();
                self.tree.range((size, 0, Block(Address::default()))..).next().map(|&(.., block)| block)
            }
        }
    }

    /// Chooses among the candidates: the first that fits or, for best fit, the smallest.
    fn place(&self, pools: &Pools, size: Bytes, candidates: impl Iterator<Item = Block>) -> Option<Block> {
        let mut fitting =
            candidates.inspect(|_| self.count_step()).filter(|block| block.is_free(pools) && block.size(pools) >= size);
        let mut best = fitting.next()?;
        while self.policy.placement == Placement::Best
            && best.size(pools) > size
            && let Some(other) = fitting.next()
        {
            best = std::cmp::min_by_key(best, other, |block| block.size(pools));
        }
        Some(best)
    }

    /// The blocks of a list, once around from its rover.
    fn list(&self, pools: &Pools, list: usize) -> impl Iterator<Item = Block> {
        let List { head, rover, .. } = self.lists[list];
        follow(pools, rover).chain(follow(pools, head).take_while(move |&block| Some(block) != rover))
    }

    /// All blocks of all pools, once around from the rover.
    fn walk(&self, pools: &Pools) -> impl Iterator<Item = Block> {
        let rover = self.lists[0].rover.map_or(Address::default(), |block| block.0);
        let spans = || self.pools.iter().map(|(&start, &end)| Span::new(start, end));
        let after =
            spans().filter(move |pool| pool.end > rover).map(move |pool| Span::new(pool.start.max(rover), pool.end));
        let before = spans().flat_map(move |pool| blocks(pools, pool)).take_while(move |block| block.0 < rover);
        after.flat_map(move |rest| blocks(pools, rest)).chain(before)
    }

    /// Makes next fit go on from the remainder of the block that it has just split.
    pub(super) fn resume_at(&mut self, pools: &Pools, remainder: Block) {
        if self.policy.placement == Placement::Next && self.policy.index != FreeListIndex::Tree {
            self.lists[self.list_for(remainder.size(pools))].rover = Some(remainder);
        }
    }

    pub(super) fn add_pool(&mut self, pool: Span) {
        self.pools.insert(pool.start, pool.end);
    }

    pub(super) fn remove_pool(&mut self, pool: Span) {
        self.pools.remove(&pool.start);
        self.lists[0].rover.take_if(|rover| pool.contains(rover.0));
    }

    pub(super) fn insert(&mut self, pools: &mut Pools, block: Block) {
        let size = block.size(pools);
        match self.policy.index {
            // Merging may have swallowed the rover's block.
            FreeListIndex::Implicit => {
                if let Some(rover) = &mut self.lists[0].rover
                    && Span::sized(block.0, size).contains(rover.0)
                {
                    *rover = block;
                }
            }
            FreeListIndex::Explicit | FreeListIndex::Segregated => self.link(pools, block, self.list_for(size)),
            FreeListIndex::Tree => {
                if self.policy.insertion == Insertion::Lifo {
                    self.stamp = self.stamp.wrapping_sub(1);
                }
                block.set(pools, Tag::Next, self.stamp);
                self.tree.insert((size, self.stamp, block));
            }
        }
    }

    fn link(&mut self, pools: &mut Pools, block: Block, list: usize) {
        let List { head, finger, .. } = self.lists[list];
        let mut back = None;
        if self.policy.insertion == Insertion::Address {
            let first = match finger {
                Some(finger) if finger < block => Some(finger),
                _ => head,
            };
            let lower = follow(pools, first).take_while(|&other| other < block);
            back = lower.inspect(|_| self.count_step()).last();
            self.lists[list].finger = Some(block);
        }
        let next = back.map_or(head, |back| back.link(pools, Tag::Next));
        self.join(pools, list, back, Some(block));
        self.join(pools, list, Some(block), next);
        self.non_empty |= 1 << list;
    }

    /// Makes two blocks neighbours in a list. `None` stands for the list's ends.
    fn join(&mut self, pools: &mut Pools, list: usize, back: Option<Block>, next: Option<Block>) {
        match back {
            Some(back) => back.set_link(pools, Tag::Next, next),
            None => self.lists[list].head = next,
        }
        if let Some(next) = next {
            next.set_link(pools, Tag::Back, back);
        }
    }

    pub(super) fn remove(&mut self, pools: &mut Pools, block: Block) {
        match self.policy.index {
            FreeListIndex::Implicit => {}
            FreeListIndex::Explicit | FreeListIndex::Segregated => self.unlink(pools, block),
            FreeListIndex::Tree => _ = self.tree.remove(&(block.size(pools), block.get(pools, Tag::Next), block)),
        }
    }

    fn unlink(&mut self, pools: &mut Pools, block: Block) {
        let next = block.link(pools, Tag::Next);
        let back = block.link(pools, Tag::Back);
        let list = self.list_for(block.size(pools));
        self.join(pools, list, back, next);
        let List { head, rover, finger } = &mut self.lists[list];
        if *rover == Some(block) {
            *rover = next;
        }
        if *finger == Some(block) {
            *finger = back;
        }
        if head.is_none() {
            self.non_empty &= !(1 << list);
        }
    }

    /// Checks that the index has the blocks of `unlisted`, which are all the free ones, and no others.
    pub(super) fn check(&self, pools: &Pools, mut unlisted: HashMap<Block, Bytes>, complain: &mut Complaints<'_>) {
        if self.policy.index == FreeListIndex::Implicit {
            let is_block = |rover: &Block| unlisted.contains_key(rover) || pools.starts.get(rover.payload());
            if let Some(rover) = self.lists[0].rover.filter(|rover| !is_block(rover)) {
                complain(rover.0, "next fit would start at something that is no block", String::new());
            }
            return;
        }
        for &(size, stamp, block) in &self.tree {
            if unlisted.remove(&block) != Some(size) || block.get(pools, Tag::Next) != stamp {
                complain(block.0, "the tree of free blocks and a block disagree", format!("the tree says {size}"));
            }
        }
        let mut lists_whole = true;
        for list in 0..LISTS {
            lists_whole &= self.check_list(pools, list, &mut unlisted, complain);
        }
        if lists_whole && let Some((block, size)) = unlisted.into_iter().min() {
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
        let List { head, mut rover, .. } = self.lists[list];
        if head.is_some() != (self.non_empty >> list & 1 != 0) {
            complain(pools.extent().start, "the bitmap of free lists is wrong", format!("list {list}"));
        }
        let mut back: Option<Block> = None;
        let mut next = head;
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
            if self.list_for(size) != list {
                complain(block.0, "a free block is in the wrong free list", format!("{size} in list {list}"));
            }
            if block.link(pools, Tag::Back) != back {
                complain(
                    block.0,
                    "a free list's links disagree",
                    format!("in free list {list}, the back link is wrong"),
                );
            }
            if self.policy.insertion == Insertion::Address && back > next {
                complain(block.0, "a free list is not in the order of addresses", format!("list {list}"));
            }
            if rover == Some(block) {
                rover = None;
            }
            back = next;
            next = block.link(pools, Tag::Next);
        }
        if let Some(rover) = rover {
            complain(rover.0, "next fit would start at a block that is not in its list", format!("list {list}"));
        }
        true
    }
}
