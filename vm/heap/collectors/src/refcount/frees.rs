//! Decrements and frees, a bounded step at a time, while the program runs. This is lazy freeing, as in Weizenbaum,
//! "Symmetric list processor", CACM 1963, except that a dead object's references are queued when it is freed and not
//! when its memory is reused.
//!
//! An object dies when its count falls to zero, or when a marking has not reached it. Either way its references become
//! decrements. They are found by their unlogged bits, because a dead object may have lost its class.

use std::sync::atomic::Ordering::Relaxed;

use cortado_toolkit::prefetch::PrefetchQueue;
use cortado_toolkit::space::arena::{Arenas, Generation};
use cortado_toolkit::space::bump::FILLER;
use cortado_toolkit::space::mark_sweep::MarkSweepSpace;
use cortado_toolkit::space::pools::{PAGE, Pool};
use cortado_toolkit::{Address, Bytes, ObjectRef, Slot, Span};

use super::count::{COUNT, Counted, STUCK};
use super::repair::{Repair, Tables};

/// A large object's slots are scanned in pieces of this size. Clearing the marks of so much memory counts as one unit
/// too.
const PIECE: Bytes = Bytes::kilobytes(16);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Death {
    /// Its count has fallen to zero.
    ByCount,
    /// A marking has not reached it. Its targets may be dead as well, and their memory in use again, so only the marked
    /// ones get a decrement.
    ByMarking,
}

/// A dead object outside the arenas, whose class word is now a filler's.
struct LargeGarbage {
    cell: Span,
    /// The part whose slots have not been scanned yet.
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
    /// All garbage is freed, and the marks below this address are clear.
    ClearingMarks(Address),
}

/// The work that waits between pauses.
#[derive(Default)]
pub(super) struct Frees {
    /// The decrement buffer. An object is listed once for each reference that it has lost.
    pub(super) decrements: Vec<ObjectRef>,
    large_garbage: Vec<LargeGarbage>,
    sweep: Sweep,
    pub(super) repair: Repair,
}

impl Frees {
    pub(super) fn is_sweeping(&self) -> bool {
        !matches!(self.sweep, Sweep::Done)
    }

    pub(super) fn has_work(&self) -> bool {
        !self.decrements.is_empty() || !self.large_garbage.is_empty() || self.is_sweeping()
    }

    /// Ends a marking.
    pub(super) fn begin_sweep(&mut self, space: &mut MarkSweepSpace) {
        space.pools_mut().mark_unswept();
        self.sweep = Sweep::Freeing(Generation::Young, space.pools().extent().start);
    }

    /// Does about `units` of work. A unit is a decrement with the free that it causes, or the scan of one slot of a
    /// dead object. No marking is under way.
    pub(super) fn step(&mut self, space: &mut MarkSweepSpace, tables: &Tables, units: usize) {
        let mut arriving = PrefetchQueue::new();
        let mut done = 0;
        while done < units {
            // The sweep comes last: a decrement from before the marking may be for an object that it is going to free.
            let slots = if let Some(object) = arriving.refill_and_pop(|| self.decrements.pop(), ObjectRef::address) {
                self.decrement(object, space, tables)
            } else if let Some(garbage) = self.large_garbage.pop() {
                self.free_piece(garbage, space, tables)
            } else if self.is_sweeping() {
                self.sweep_next(space, tables)
            } else {
                break;
            };
            done += 1 + slots;
        }
        while let Some(object) = arriving.pop() {
            self.decrements.push(object);
        }
    }

    /// Takes one off a count, and frees the object if that was the last. This and the methods below return the number
    /// of slots that they have scanned.
    #[inline(always)]
    fn decrement(&mut self, object: ObjectRef, space: &mut MarkSweepSpace, tables: &Tables) -> usize {
        if self.is_sweeping() && is_left_to_sweep(space, object.address()) {
            return 0;
        }
        // SAFETY: the count that is taken here has kept the object from being freed. Only the holder of the heap's lock
        // changes counts, but other threads may be locking the object.
        match unsafe { object.count() } {
            STUCK => self.repair.note_lost_reference(object, tables),
            1 => return self.free_object(object.address(), Death::ByCount, space, tables),
            // SAFETY: as above.
            _ => _ = unsafe { object.status() }.fetch_sub(COUNT.unit(), Relaxed),
        }
        0
    }

    /// Frees a dead object in an arena at once. Any other may be large, and is freed a piece at a time.
    #[inline(always)]
    fn free_object(&mut self, start: Address, death: Death, space: &mut MarkSweepSpace, tables: &Tables) -> usize {
        let cell = space.cell(start);
        if !Arenas::contains(space.pools(), start) {
            space.pools_mut().region.write(start, FILLER);
            self.large_garbage.push(LargeGarbage { cell, rest: cell, death });
            return 0;
        }
        let slots = self.queue_decrements(cell, death, space, tables);
        space.free(cell);
        slots
    }

    /// Scans the next piece of a large dead object, and frees the object after its last.
    fn free_piece(
        &mut self,
        LargeGarbage { cell, rest, death }: LargeGarbage,
        space: &mut MarkSweepSpace,
        tables: &Tables,
    ) -> usize {
        let (piece, rest) = rest.split(rest.size().min(PIECE));
        let slots = self.queue_decrements(piece, death, space, tables);
        if rest.is_empty() {
            space.free(cell)
        } else {
            self.large_garbage.push(LargeGarbage { cell, rest, death })
        }
        slots
    }

    /// Queues a decrement for the target of each slot in this part of a dead object.
    #[inline(always)]
    fn queue_decrements(&mut self, dead: Span, death: Death, space: &MarkSweepSpace, tables: &Tables) -> usize {
        let mut slots = 0;
        tables.log.unlogged.take_range(dead, |slot| {
            slots += 1;
            if let Some(target) = target_to_decrement(slot, death, space) {
                self.decrements.push(target);
            }
        });
        slots
    }

    /// Takes the sweep one pool, or one piece of the marks, further.
    fn sweep_next(&mut self, space: &mut MarkSweepSpace, tables: &Tables) -> usize {
        let extent = space.pools().extent();
        self.sweep = match self.sweep {
            Sweep::Freeing(generation, at) if at < extent.end => {
                let pool = space.pools().pool_at(at);
                self.sweep = Sweep::Freeing(generation, pool.map_or(at + PAGE, |pool| pool.span.end));
                let own = space.arenas().and_then(|arenas| arenas.generation(space.pools(), at));
                let is_due = space.pools().is_unswept(at) && own.unwrap_or(Generation::Old) <= generation;
                return match pool {
                    Some(pool) if is_due => self.sweep_pool(pool, space, tables),
                    _ => 0,
                };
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
        let mut units = 0;
        for start in dead {
            units += 1 + self.free_object(start, Death::ByMarking, space, tables);
        }
        units
    }

    /// Visits each object once for every decrement that it is still to get from garbage and from the queue.
    pub(super) fn for_each_pending(&self, space: &MarkSweepSpace, tables: &Tables, visit: &mut dyn FnMut(ObjectRef)) {
        for &object in &self.decrements {
            visit(object);
        }
        let mut visit_targets = |mut rest: Span, death: Death| {
            while let Some(slot) = tables.log.unlogged.first_in(rest) {
                if let Some(target) = target_to_decrement(slot, death, space) {
                    visit(target);
                }
                rest.start = slot + Bytes::new(size_of::<Slot>());
            }
        };
        let pools = space.pools();
        for pool in pools.iter().filter(|pool| pools.is_unswept(pool.span.start)) {
            for start in space.unmarked_objects(pool) {
                // One with a filler's class word is among the large garbage.
                if pools.region.read(start) != FILLER {
                    visit_targets(space.cell(start), Death::ByMarking);
                }
            }
        }
        for garbage in &self.large_garbage {
            visit_targets(garbage.rest, garbage.death);
        }
    }
}

#[inline(always)]
fn is_left_to_sweep(space: &MarkSweepSpace, object: Address) -> bool {
    space.pools().is_unswept(object) && !space.marks().get(object)
}

/// The object that is due a decrement for an unlogged slot of a dead one.
#[inline(always)]
fn target_to_decrement(slot: Address, death: Death, space: &MarkSweepSpace) -> Option<ObjectRef> {
    // SAFETY: only slots are unlogged, and the dead object's memory has not been freed yet.
    let target = unsafe { Slot::at(slot) }.get();
    target.filter(|target| death == Death::ByCount || space.marks().get(target.address()))
}
