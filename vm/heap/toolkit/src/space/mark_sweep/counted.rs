//! The mark-sweep space under reference counting: all objects are born in it, and are freed one by one.

use super::MarkSweepSpace;
use crate::space::arena::Arenas;
use crate::space::free_list::FreeList;
use crate::space::pools::{PAGE, Pool, PoolKind, Pools};
use crate::{Address, Bytes, HeapError, Span};

impl MarkSweepSpace {
    /// Makes a new space put its small objects in arenas, and not in slots.
    pub fn with_arenas(self) -> Result<Self, HeapError> {
        Ok(Self { arenas: Some(Arenas::new(&self.pools)?), largest_slot: Bytes::ZERO, ..self })
    }

    /// The arena allocator, after [`Self::with_arenas`].
    #[inline]
    pub fn arenas(&self) -> Option<&Arenas> {
        self.arenas.as_ref()
    }

    #[inline(always)]
    fn arenas_mut(&mut self) -> (&mut Arenas, &mut Pools) {
        (self.arenas.as_mut().expect("a counted space has arenas"), &mut self.pools)
    }

    /// As [`Arenas::allocate`].
    pub fn allocate_in_arena(&mut self, least: Bytes, wanted: Bytes) -> Option<Span> {
        let (arenas, pools) = self.arenas_mut();
        arenas.allocate(pools, least, wanted)
    }

    /// Keeps a new object beyond the next [`Self::end_epoch`].
    #[inline(always)]
    pub fn adopt(&mut self, object: Span) {
        if self.allocates_black || self.pools.is_unswept(object.start) {
            self.marks.set(object.start);
        }
        let (arenas, pools) = self.arenas_mut();
        if Arenas::contains(pools, object.start) {
            arenas.adopt(pools, object);
        }
    }

    /// As [`Arenas::end_epoch`].
    pub fn end_epoch(&mut self) {
        let (arenas, pools) = self.arenas_mut();
        arenas.end_epoch(pools);
    }

    /// The objects of a pool that the last marking has not reached.
    pub fn unmarked_objects(&self, pool: Pool) -> impl Iterator<Item = Address> {
        let starts = if pool.kind == PoolKind::Humongous { pool.span.split(PAGE).0 } else { pool.span };
        self.pools.starts.iter_without(&self.marks, starts)
    }

    /// The memory of the object at `start`. It needs no class, which a dead object may have lost.
    #[inline(always)]
    pub fn cell(&self, start: Address) -> Span {
        match (self.pools.pool_at(start), &self.arenas) {
            (Some(Pool { kind: PoolKind::Arena, span }), Some(arenas)) => arenas.cell(&self.pools, span, start),
            (Some(Pool { kind: PoolKind::Humongous, span }), _) => span,
            _ => FreeList::cell(&self.pools, start),
        }
    }

    /// Frees the object in a [`Self::cell`], and its pool if that is then empty. No marker is running.
    #[inline(always)]
    pub fn free(&mut self, cell: Span) {
        if self.allocates_black || self.pools.is_unswept(cell.start) {
            self.marks.clear(cell.start);
        }
        match self.pools.pool_at(cell.start) {
            Some(Pool { kind: PoolKind::Humongous, span }) => self.humongous.free(&mut self.pools, span),
            Some(Pool { kind: PoolKind::FreeList, span }) => {
                self.free_list.free(&mut self.pools, cell.start);
                self.free_list.release_if_empty(&mut self.pools, span);
            }
            _ => {
                let (arenas, pools) = self.arenas_mut();
                arenas.free(pools, cell);
            }
        }
    }
}
