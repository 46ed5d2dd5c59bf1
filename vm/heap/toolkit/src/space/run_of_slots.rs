//! The run-of-slots allocator, for small objects: a pool is one page of equal slots, and a bitmap marks those in use.
//!
//! This is simple segregated storage, in the terms of Wilson, Johnstone, Neely and Boles, "Dynamic storage allocation:
//! a survey and critical review", IWMM 1995. It keeps no free list, so a sweep copies a bitmap and touches no object.

use std::collections::VecDeque;

use super::Complaints;
use super::pools::{PAGE, Pool, PoolKind, Pools};
pub use super::size_class::{CLASSES, LARGEST_SLOT, SizeClass};
use crate::bitmap::Bitmap;
use crate::{Address, Bytes, Span};

/// Where one size class allocates.
#[derive(Default)]
struct Cursor {
    /// Adjacent free slots, handed out in order.
    run: Span,
    /// The end of the slots in the run's pool.
    slots_end: Address,
    /// Further pools with free slots. One may be listed twice, and have none left the second time.
    partly_free: VecDeque<Address>,
}

/// The allocator. Its slots lie in the [`Pools`] that each method is given.
pub struct RunOfSlots {
    cursors: [Cursor; CLASSES],
    used: Bytes,
}

impl Default for RunOfSlots {
    fn default() -> Self {
        Self::new()
    }
}

impl RunOfSlots {
    /// An allocator with no pool yet.
    pub fn new() -> Self {
        Self { cursors: std::array::from_fn(|_| Cursor::default()), used: Bytes::ZERO }
    }

    /// The size of the slots in use.
    pub fn used(&self) -> Bytes {
        self.used
    }

    /// Whether the next slot for `size` is known without a search.
    #[inline(always)]
    pub fn has_run(&self, size: Bytes) -> bool {
        !self.cursors[SizeClass::of(size).index()].run.is_empty()
    }

    /// Whether the next slot for `size` may have to come from a new pool.
    pub fn is_out_of_pools(&self, size: Bytes) -> bool {
        !self.has_run(size) && self.cursors[SizeClass::of(size).index()].partly_free.is_empty()
    }

    /// A slot for an object of `size`, which is at most [`LARGEST_SLOT`].
    #[inline(always)]
    pub fn allocate(&mut self, pools: &mut Pools, size: Bytes) -> Option<Address> {
        let class = SizeClass::of(size);
        let cursor = &mut self.cursors[class.index()];
        if cursor.run.is_empty() {
            cursor.find_run(pools, class)?;
        }
        let slot = cursor.run.start;
        cursor.run.start += class.slot_size();
        self.used += class.slot_size();
        pools.starts.set(slot);
        Some(slot)
    }

    /// Allocates adjacent slots for objects of `size`: one, and more up to `wanted` bytes.
    pub fn allocate_run(&mut self, pools: &mut Pools, size: Bytes, wanted: Bytes) -> Option<Span> {
        let class = SizeClass::of(size);
        let mut run = Span::sized(self.allocate(pools, size)?, class.slot_size());
        while run.size() < wanted && !self.cursors[class.index()].run.is_empty() {
            run.end = self.allocate(pools, size)? + class.slot_size();
        }
        Some(run)
    }

    /// Frees slots from [`Self::allocate_run`] that got no object.
    pub fn free_run(&mut self, pools: &mut Pools, run: Span) {
        while let Some(slot) = pools.starts.first_in(run) {
            pools.starts.clear(slot);
        }
        self.used -= run.size();
        if let Some(Pool { kind: PoolKind::RunOfSlots(class), span }) = pools.pool_at(run.start) {
            self.cursors[class.index()].partly_free.push_front(span.start);
        }
    }

    /// Whether the address lies in one of its pools.
    #[inline]
    pub fn contains(pools: &Pools, address: Address) -> bool {
        matches!(pools.kind_at(address), Some(PoolKind::RunOfSlots(_)))
    }

    /// Whether a slot in use starts at the address.
    #[inline]
    pub fn is_live(pools: &Pools, address: Address) -> bool {
        matches!(pools.kind_at(address), Some(PoolKind::RunOfSlots(class)) if class.is_slot_start(address))
            && pools.starts.get(address)
    }

    /// Forgets where the free slots are, until [`Self::adopt`] is called for their pools.
    pub fn forget_pools(&mut self) {
        *self = Self { used: self.used, ..Self::new() };
    }

    /// Allocates in a pool again if it has room, or gives it back if it is empty.
    pub fn adopt(&mut self, pools: &mut Pools, pool: Span, class: SizeClass, objects: usize) {
        let live = class.slot_size() * objects;
        if live == Bytes::ZERO {
            pools.give_back(pool);
        } else if live < class.slots(pool.start).size() {
            self.cursors[class.index()].partly_free.push_back(pool.start);
        }
    }

    /// Frees a pool's unmarked objects.
    pub fn sweep(&mut self, pools: &mut Pools, pool: Span, class: SizeClass, marks: &Bitmap) {
        if pools.zaps() {
            for dead in pools.starts.iter(pool).filter(|&slot| !marks.get(slot)).collect::<Vec<_>>() {
                pools.region.zap(Span::sized(dead, class.slot_size()));
            }
        }
        let counts = Self::sweep_bitmap(pools, pool, marks);
        self.end_sweep(pools, pool, class, counts);
    }

    /// The part of a sweep that threads can do for different pools at once. Returns the objects before and after it.
    pub fn sweep_bitmap(pools: &Pools, pool: Span, marks: &Bitmap) -> (usize, usize) {
        let before = pools.starts.count(pool);
        pools.starts.copy_from(marks, pool);
        marks.clear_all(pool);
        (before, pools.starts.count(pool))
    }

    /// Completes the sweep of a pool, with the counts that [`Self::sweep_bitmap`] has returned.
    pub fn end_sweep(&mut self, pools: &mut Pools, pool: Span, class: SizeClass, (before, after): (usize, usize)) {
        self.used -= class.slot_size() * (before - after);
        self.adopt(pools, pool, class, after);
    }

    /// Edwards's two-finger compaction, for each size class: the highest object moves to the lowest free slot, until
    /// the two meet. The emptied pools stay until [`Self::adopt`].
    pub fn compact(pools: &mut Pools, movable: &[Pool], moved: &mut dyn FnMut(&mut Pools, Span, Address)) {
        for class in SizeClass::all() {
            let own: Vec<_> = movable.iter().filter(|pool| pool.kind == PoolKind::RunOfSlots(class)).collect();
            let mut slots = own.iter().map(|pool| class.slots(pool.span.start)).flat_map(|slots| {
                (slots.start.get()..slots.end.get()).step_by(class.slot_size().get()).map(Address::new)
            });
            while let Some(hole) = slots.find(|&slot| !pools.starts.get(slot))
                && let Some(object) = slots.rfind(|&slot| pools.starts.get(slot))
            {
                let cell = Span::sized(object, class.slot_size());
                pools.region.copy_within(cell, hole);
                pools.starts.set(hole);
                pools.free_cell(cell);
                moved(pools, cell, hole);
            }
        }
    }

    /// Checks the bitmap against the size classes, the cursors and the count of bytes.
    pub fn check(&self, pools: &Pools, complain: &mut Complaints<'_>) {
        let mut used = Bytes::ZERO;
        for Pool { kind, span } in pools.iter() {
            let PoolKind::RunOfSlots(class) = kind else { continue };
            used += class.slot_size() * pools.starts.count(span);
            for start in pools.starts.iter(span) {
                if !class.is_slot_start(start) {
                    let detail = format!("slots of {}", class.slot_size());
                    complain(start, "the run-of-slots bitmap has a bit between slots", detail);
                }
            }
        }
        for (class, cursor) in SizeClass::all().zip(&self.cursors) {
            let current = (!cursor.run.is_empty()).then_some(cursor.run.start);
            for &start in cursor.partly_free.iter().chain(&current) {
                if pools.kind_at(start) != Some(PoolKind::RunOfSlots(class)) || !class.is_slot_start(start) {
                    complain(
                        start,
                        "a size class lists a pool that is not its own",
                        format!("slots of {}", class.slot_size()),
                    );
                } else if Some(start) == current
                    && let Some(taken) = pools.starts.first_in(cursor.run)
                {
                    complain(
                        taken,
                        "a slot in use is about to be allocated",
                        format!("slots of {}", class.slot_size()),
                    );
                }
            }
        }
        if used != self.used {
            let detail = format!("the bitmap has {used}, the record says {}", self.used);
            complain(pools.extent().start, "the run-of-slots allocator's count of bytes is wrong", detail);
        }
    }
}

impl Cursor {
    /// Moves on to the next free slots: in this pool, in a partly free one, or in a new one.
    #[inline(never)]
    fn find_run(&mut self, pools: &mut Pools, class: SizeClass) -> Option<()> {
        let mut next = self.run.end;
        loop {
            while next < self.slots_end && pools.starts.get(next) {
                next += class.slot_size();
            }
            self.run =
                Span::new(next, pools.starts.first_in(Span::new(next, self.slots_end)).unwrap_or(self.slots_end));
            if !self.run.is_empty() {
                return Some(());
            }
            next = match self.partly_free.pop_front() {
                Some(pool) => pool,
                None => pools.take(PoolKind::RunOfSlots(class), PAGE)?.0.start,
            };
            self.slots_end = class.slots(next).end;
        }
    }
}
