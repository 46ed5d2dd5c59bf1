//! Lazy sweeping (Hughes, "A semi-incremental garbage collection algorithm", Software: Practice and Experience, 1982).
//! A marking only declares every pool unswept. The pools are then swept a few at a time, while the program runs and
//! whenever memory is needed.
//!
//! An unswept pool's objects are its marked ones. The others may have lost their classes, and nothing looks at them.

use super::MarkSweepSpace;
use crate::clock::CpuTime;
use crate::space::pools::{PAGE, Pool, PoolKind};
use crate::space::run_of_slots::RunOfSlots;
use crate::{Bytes, Span, workers};

/// How much of the space one step sweeps: some tens of microseconds of work.
const STEP: Bytes = Bytes::kilobytes(512);
/// So many run-of-slots pools are worth a thread.
const POOLS_FOR_A_THREAD: usize = 1_024;

impl MarkSweepSpace {
    /// Ends a marking that found objects of `live` bytes.
    pub fn begin_sweep(&mut self, live: Bytes) {
        if let Some(recorder) = &mut self.recorder {
            recorder.swept(self.pools.starts.iter(self.pools.extent()).filter(|&object| !self.marks.get(object)));
        }
        self.slots.forget_pools();
        self.pools.mark_unswept();
        self.unswept = self.pools.extent();
        self.garbage = self.allocated().saturating_sub(live);
    }

    /// Whether the sweep has passed every pool.
    #[inline]
    pub fn is_swept(&self) -> bool {
        self.unswept.is_empty()
    }

    /// Sweeps one step, if any is left.
    #[inline]
    pub fn sweep_a_little(&mut self) {
        self.sweep_next(STEP);
    }

    /// Sweeps all that is left. A marking must not start before this.
    pub fn finish_sweep(&mut self) {
        self.sweep_next(self.unswept.size());
    }

    /// As [`Self::finish_sweep`], with the run-of-slots pools shared out among threads. Returns the processor time of
    /// the other threads.
    pub fn finish_sweep_with(&mut self, threads: usize) -> CpuTime {
        let mut cpu = CpuTime::default();
        if threads > 1 && !self.is_swept() && !self.pools.zaps() {
            let pools = &self.pools;
            let marks = &*self.marks;
            let before = self.allocated();
            let unswept: Vec<_> = pools.iter().filter(|pool| pools.is_unswept(pool.span.start)).collect();
            let mut swept;
            (swept, cpu) = workers::gather(&unswept, threads, POOLS_FOR_A_THREAD, |&Pool { kind, span }, swept| {
                if let PoolKind::RunOfSlots(class) = kind {
                    swept.push((span, class, RunOfSlots::sweep_bitmap(pools, span, marks)));
                }
            });
            swept.sort_by_key(|&(pool, ..)| pool.start);
            for (pool, class, counts) in swept {
                self.pools.mark_swept(pool);
                self.slots.end_sweep(&mut self.pools, pool, class, counts);
            }
            self.freed += before - self.allocated();
        }
        self.finish_sweep();
        cpu
    }

    fn sweep_next(&mut self, size: Bytes) {
        if self.is_swept() {
            return;
        }
        let next;
        (next, self.unswept) = self.unswept.split(size.min(self.unswept.size()));
        self.sweep_pools(next);
        if self.is_swept() {
            self.garbage = Bytes::ZERO;
        }
    }

    /// Sweeps the pools that `span` touches, ahead of their turn.
    #[inline]
    pub fn sweep_under(&mut self, span: Span) {
        if !self.is_swept() {
            self.sweep_pools(span);
        }
    }

    fn sweep_pools(&mut self, mut rest: Span) {
        while !rest.is_empty() {
            let pool = self.pools.pool_at(rest.start);
            if let Some(pool) = pool
                && self.pools.is_unswept(rest.start)
            {
                self.sweep_pool(pool);
            }
            let page_end = rest.start + (PAGE - Bytes::new(rest.start.get() % PAGE.get()));
            rest.start = pool.map_or(page_end, |pool| pool.span.end);
        }
    }

    /// Frees what is not marked, and clears the marks.
    fn sweep_pool(&mut self, Pool { kind, span }: Pool) {
        let before = self.allocated();
        self.pools.mark_swept(span);
        match kind {
            PoolKind::RunOfSlots(class) => self.slots.sweep(&mut self.pools, span, class, &self.marks),
            PoolKind::FreeList => self.free_list.sweep(&mut self.pools, span, &self.marks),
            PoolKind::Humongous => self.humongous.sweep(&mut self.pools, span, &self.marks),
            PoolKind::Arena => unreachable!("counted objects are freed one by one"),
        }
        self.marks.clear_all(if kind == PoolKind::Humongous { span.split(PAGE).0 } else { span });
        let freed = before - self.allocated();
        self.freed += freed;
        self.garbage = self.garbage.saturating_sub(freed);
    }

    /// Allocates an object of `size`. It sweeps a step rather than make the process grow, and to the end rather than
    /// fail.
    #[inline]
    pub(super) fn sweeping_as_needed<T>(
        &mut self,
        size: Bytes,
        allocate: impl Fn(&mut Self) -> Option<T>,
    ) -> Option<T> {
        if !self.is_swept()
            && (size > self.largest_slot || self.slots.is_out_of_pools(size))
            && !self.pools.has_backed_room(size.round_up(PAGE))
        {
            self.sweep_next(STEP + size.round_up(PAGE) * 8);
        }
        loop {
            let allocation = allocate(self);
            if allocation.is_some() || self.is_swept() {
                return allocation;
            }
            self.sweep_next(STEP);
        }
    }
}
