//! The humongous allocator, which is a large-object space: one object to a pool, at its start. A freed pool's pages are
//! kept for reuse.

use super::pools::{Pool, PoolKind, Pools};
use super::{Allocation, Complaints};
use crate::bitmap::Bitmap;
use crate::{Address, Bytes, Span};

/// The allocator. Its objects lie in the [`Pools`] that each method is given.
#[derive(Default)]
pub struct Humongous {
    used: Bytes,
}

fn own_pools(pools: &Pools) -> impl Iterator<Item = Span> {
    pools.iter().filter(|pool| pool.kind == PoolKind::Humongous).map(|pool| pool.span)
}

impl Humongous {
    /// An allocator with no object yet.
    pub fn new() -> Self {
        Self { used: Bytes::ZERO }
    }

    /// The size of its pools.
    pub fn used(&self) -> Bytes {
        self.used
    }

    /// Takes a pool of whole pages for one object.
    pub fn allocate(&mut self, pools: &mut Pools, size: Bytes) -> Option<Allocation> {
        let (pool, dirty) = pools.take(PoolKind::Humongous, size)?;
        self.used += pool.size();
        pools.starts.set(pool.start);
        Some(Allocation { span: Span::sized(pool.start, size), dirty })
    }

    /// Whether the address lies in one of its pools.
    #[inline]
    pub fn contains(pools: &Pools, address: Address) -> bool {
        pools.kind_at(address) == Some(PoolKind::Humongous)
    }

    /// Whether one of its objects starts at the address.
    #[inline]
    pub fn is_live(pools: &Pools, address: Address) -> bool {
        matches!(pools.pool_at(address), Some(Pool { kind: PoolKind::Humongous, span }) if span.start == address)
            && pools.starts.get(address)
    }

    /// Frees a pool's object unless it is marked.
    pub fn sweep(&mut self, pools: &mut Pools, pool: Span, marks: &Bitmap) {
        if !marks.get(pool.start) {
            self.free(pools, pool);
        }
    }

    /// Frees a pool's object, and gives the pool back.
    pub fn free(&mut self, pools: &mut Pools, pool: Span) {
        self.used -= pool.size();
        pools.free_cell(pool);
        pools.give_back(pool);
    }

    /// Checks that each pool has its one object, and the count of bytes.
    pub fn check(&self, pools: &Pools, complain: &mut Complaints<'_>) {
        for pool in own_pools(pools).filter(|&pool| !pools.starts.get(pool.start) || pools.starts.count(pool) != 1) {
            let detail = format!("the bitmap has {}", pools.starts.count(pool));
            complain(pool.start, "a humongous pool does not have one object, at its start", detail);
        }
        let used: Bytes = own_pools(pools).map(Span::size).sum();
        if used != self.used {
            let detail = format!("the pools have {used}, the record says {}", self.used);
            complain(pools.extent().start, "the humongous allocator's count of bytes is wrong", detail);
        }
    }
}
