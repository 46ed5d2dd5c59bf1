//! Decrements and frees, a bounded step at a time, while the program runs.
//!
//! An object dies when its count falls to zero, or when a marking has not reached it. Either way its references become
//! decrements. They are found by their unlogged bits, because a dead object may have lost its class.

use std::sync::atomic::Ordering::Relaxed;

use super::count::{COUNT, Counted, STUCK};
use super::repair::{Repair, Tables};
use cortado_toolkit::prefetch::PrefetchQueue;
use cortado_toolkit::space::arena::{Arenas, Generation};
use cortado_toolkit::space::bump::FILLER;
use cortado_toolkit::space::mark_sweep::MarkSweepSpace;
use cortado_toolkit::space::pools::{PAGE, Pool};
use cortado_toolkit::{Address, Bytes, ObjectRef, Slot, Span};

/// A large object's references are let go in pieces of this size. So much of the bitmap of marks counts as one unit too.
const PIECE: Bytes = Bytes::kilobytes(16);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Death {
    ByCount,
    /// Its targets may be dead as well, and their memory in use again. Only the marked ones are owed a decrement.
    ByMarking,
}

/// A dead object outside the arenas, whose class word is now a filler's.
struct Remains {
    cell: Span,
    /// The part whose references have not been let go yet.
    rest: Span,
    death: Death,
}

/// How far the garbage of the last marking has been freed.
#[derive(Clone, Copy, Default)]
enum Sweep {
    #[default]
    Done,
    /// One pass for each generation, youngest first. The last also takes the other allocators' pools.
    Freeing(Generation, Address),
    ClearingMarks(Address),
}

#[derive(Default)]
pub(super) struct Frees {
    pub(super) decrements: Vec<ObjectRef>,
    remains: Vec<Remains>,
    sweep: Sweep,
    pub(super) repair: Repair,
}

impl Frees {
    pub(super) fn is_sweeping(&self) -> bool {
        !matches!(self.sweep, Sweep::Done)
    }

    pub(super) fn has_work(&self) -> bool {
        !self.decrements.is_empty() || !self.remains.is_empty() || self.is_sweeping()
    }

    /// Ends a marking.
    pub(super) fn begin_sweep(&mut self, space: &mut MarkSweepSpace) {
        space.pools_mut().mark_unswept();
        self.sweep = Sweep::Freeing(Generation::Young, space.pools().extent().start);
    }

    /// Does about `units` of work: each is a decrement with the free that it causes, or a reference let go. No marking is
    /// under way.
    pub(super) fn step(&mut self, space: &mut MarkSweepSpace, tables: &Tables, units: usize) {
        let (mut arriving, mut done) = (PrefetchQueue::new(), 0);
        while done < units {
            while !arriving.is_full()
                && let Some(object) = self.decrements.pop()
            {
                arriving.push(object, object.address());
            }
            // The sweep comes last: a decrement from before the marking may be for an object that it is going to free.
            done += 1 + if let Some(object) = arriving.pop() {
                self.decrement(object, space, tables)
            } else if let Some(remains) = self.remains.pop() {
                self.dismantle(remains, space, tables)
            } else if self.is_sweeping() {
                self.sweep_next(space, tables)
            } else {
                break;
            };
        }
        self.decrements.extend(std::iter::from_fn(|| arriving.pop()));
    }

    /// This and the methods below return the number of references that they have let go.
    #[inline(always)]
    fn decrement(&mut self, object: ObjectRef, space: &mut MarkSweepSpace, tables: &Tables) -> usize {
        if self.is_sweeping() && is_left_to_sweep(space, object.address()) {
            return 0;
        }
        // SAFETY: the count that is taken here has kept the object from being freed. Only the holder of the heap's lock
        // changes counts, but other threads may be locking the object.
        match unsafe { object.count() } {
            STUCK => self.repair.doubt(object, tables),
            1 => return self.bury(object.address(), Death::ByCount, space, tables),
            // SAFETY: as above.
            _ => _ = unsafe { object.status() }.fetch_sub(COUNT.unit(), Relaxed),
        }
        0
    }

    #[inline(always)]
    fn bury(&mut self, start: Address, death: Death, space: &mut MarkSweepSpace, tables: &Tables) -> usize {
        let cell = space.cell(start);
        if !Arenas::contains(space.pools(), start) {
            space.pools_mut().region.write(start, FILLER);
            self.remains.push(Remains { cell, rest: cell, death });
            return 0;
        }
        let slots = self.let_go(cell, death, space, tables);
        space.free(cell);
        slots
    }

    fn dismantle(
        &mut self,
        Remains { cell, rest, death }: Remains,
        space: &mut MarkSweepSpace,
        tables: &Tables,
    ) -> usize {
        let (piece, rest) = rest.split(rest.size().min(PIECE));
        let slots = self.let_go(piece, death, space, tables);
        if rest.is_empty() {
            space.free(cell)
        } else {
            self.remains.push(Remains { cell, rest, death })
        }
        slots
    }

    #[inline(always)]
    fn let_go(&mut self, dead: Span, death: Death, space: &MarkSweepSpace, tables: &Tables) -> usize {
        let mut slots = 0;
        tables.log.unlogged.take_range(dead, |slot| {
            slots += 1;
            self.decrements.extend(owed(slot, death, space));
        });
        slots
    }

    fn sweep_next(&mut self, space: &mut MarkSweepSpace, tables: &Tables) -> usize {
        let extent = space.pools().extent();
        self.sweep = match self.sweep {
            Sweep::Freeing(generation, at) if at < extent.end => {
                let pool = space.pools().pool_at(at);
                self.sweep = Sweep::Freeing(generation, pool.map_or(at + PAGE, |pool| pool.span.end));
                let own = space.arenas().and_then(|arenas| arenas.generation(space.pools(), at));
                let is_due = space.pools().is_unswept(at) && own.unwrap_or(Generation::Old) <= generation;
                return pool.filter(|_| is_due).map_or(0, |pool| self.sweep_pool(pool, space, tables));
            }
            Sweep::Freeing(Generation::Young, _) => Sweep::Freeing(Generation::Middle, extent.start),
            Sweep::Freeing(Generation::Middle, _) => Sweep::Freeing(Generation::Old, extent.start),
            Sweep::Freeing(Generation::Old, _) => Sweep::ClearingMarks(extent.start),
            Sweep::ClearingMarks(at) if at < extent.end => {
                space.marks().clear_all(Span::sized(at, PIECE));
                Sweep::ClearingMarks(at + PIECE)
            }
            Sweep::ClearingMarks(_) | Sweep::Done => Sweep::Done,
        };
        0
    }

    fn sweep_pool(&mut self, pool: Pool, space: &mut MarkSweepSpace, tables: &Tables) -> usize {
        let dead: Vec<_> = space.unmarked_objects(pool).collect();
        space.pools_mut().mark_swept(pool.span);
        dead.into_iter().map(|start| 1 + self.bury(start, Death::ByMarking, space, tables)).sum()
    }

    /// Visits each object once for every decrement that it is still to get from garbage and from the queue.
    pub(super) fn for_each_pending(&self, space: &MarkSweepSpace, tables: &Tables, visit: &mut dyn FnMut(ObjectRef)) {
        self.decrements.iter().copied().for_each(&mut *visit);
        let unswept = space.pools().iter().filter(|pool| space.pools().is_unswept(pool.span.start));
        let unmarked = unswept.flat_map(|pool| space.unmarked_objects(pool));
        let unburied = unmarked.filter(|&start| space.pools().region.read(start) != FILLER);
        let dead = (unburied.map(|start| (space.cell(start), Death::ByMarking)))
            .chain(self.remains.iter().map(|remains| (remains.rest, remains.death)));
        for (mut rest, death) in dead {
            while let Some(slot) = tables.log.unlogged.first_in(rest) {
                owed(slot, death, space).into_iter().for_each(&mut *visit);
                rest.start = slot + Bytes::new(size_of::<Slot>());
            }
        }
    }
}

#[inline(always)]
fn is_left_to_sweep(space: &MarkSweepSpace, object: Address) -> bool {
    space.pools().is_unswept(object) && !space.marks().get(object)
}

/// The object that is due a decrement for an unlogged slot of a dead one.
#[inline(always)]
fn owed(slot: Address, death: Death, space: &MarkSweepSpace) -> Option<ObjectRef> {
    // SAFETY: only slots are unlogged, and the dead object's memory has not been freed yet.
    let target = unsafe { Slot::at(slot) }.get();
    target.filter(|target| death == Death::ByCount || space.marks().get(target.address()))
}
