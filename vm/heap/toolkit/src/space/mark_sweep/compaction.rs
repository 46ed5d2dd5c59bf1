//! Compaction of a mark-sweep space, in place and in two stages: the objects within each allocator's pools, and then
//! the pools within the address range. Slots are compacted with two fingers, and free-list blocks and pools slide.
//!
//! A stage moves the objects first, and marks the address that each has left. The collector then updates every
//! reference with [`MarkSweepSpace::new_address`], and calls [`MarkSweepSpace::end_compaction`]. A pool that holds a
//! pinned object takes part in neither stage.

use super::MarkSweepSpace;
use crate::sites::SiteTable;
use crate::space::free_list::FreeList;
use crate::space::pools::{Pool, PoolKind, Pools};
use crate::space::run_of_slots::RunOfSlots;
use crate::{Address, ObjectRef, Span};

/// The ranges that have been overwritten by other objects, ascending, each with its new start. An object that has left
/// a slot has its forwarding address there instead.
pub struct Moves(Vec<(Span, Address)>);

impl MarkSweepSpace {
    /// Whether an eighth of the pools is free.
    pub fn compaction_is_worthwhile(&self) -> bool {
        self.used() < self.pools.footprint() / 8 * 7
    }

    fn movable_pools(&self) -> Vec<Pool> {
        self.pools.iter().filter(|pool| self.pinned.within(pool.span).is_empty()).collect()
    }

    /// The first stage: closes the gaps between the objects of each allocator.
    pub fn compact_objects(&mut self, sites: Option<&SiteTable>) -> Moves {
        self.finish_sweep();
        let movable = self.movable_pools();
        let with_blocks: Vec<Span> =
            movable.iter().filter(|pool| pool.kind == PoolKind::FreeList).map(|pool| pool.span).collect();
        let pools = &mut self.pools;
        let mut moves = Vec::new();
        let in_blocks = with_blocks.iter().flat_map(|&pool| pools.starts.iter(pool));
        // SAFETY: in a swept pool, the bitmap of starts has objects only.
        let in_blocks: Vec<_> = in_blocks.map(|object| unsafe { ObjectRef::at(object).span() }).collect();
        let mut note = |from: Span, to: Address| {
            self.marks.set(from.start);
            if let Some(sites) = sites {
                sites.moved(from, ObjectRef::at(to));
            }
            if let Some(recorder) = &mut self.recorder {
                recorder.moved(from.start, to);
            }
        };
        FreeList::compact(pools, &with_blocks, &in_blocks, &mut |_, from, to| {
            note(from, to);
            moves.push((from, to));
        });
        RunOfSlots::compact(pools, &movable, &mut |pools: &mut Pools, from, to| {
            note(from, to);
            pools.region.write(from.start, ObjectRef::at(to).bits());
        });
        Moves(moves)
    }

    /// The second stage: closes the gaps between the pools, so that the free pages are adjacent.
    pub fn compact_pools(&mut self, sites: Option<&SiteTable>) -> Moves {
        let mut moves = Vec::new();
        for pool in self.movable_pools() {
            let from = pool.span;
            let to = self.pools.move_down(pool);
            if to == from.start {
                continue;
            }
            for object in self.pools.starts.iter(Span::sized(to, from.size())) {
                let before = from.start + (object - to);
                self.marks.set(before);
                if let Some(recorder) = &mut self.recorder {
                    recorder.moved(before, object);
                }
            }
            if let Some(sites) = sites {
                sites.moved(from, ObjectRef::at(to));
            }
            moves.push((from, to));
        }
        Moves(moves)
    }

    /// Where an object is after a stage. It takes the address from before the stage, so each reference must be updated
    /// exactly once.
    #[inline]
    pub fn new_address(&self, Moves(moves): &Moves, object: ObjectRef) -> ObjectRef {
        let address = object.address();
        if !self.marks.get(address) {
            return object;
        }
        match moves.get(moves.partition_point(|(from, _)| from.end <= address)) {
            Some(&(from, to)) if from.contains(address) => ObjectRef::at(to + (address - from.start)),
            _ => ObjectRef::from_bits(self.pools.region.read(address)).expect("the slot has a forwarding address"),
        }
    }

    /// Ends a stage, once all references are updated: clears the marks, and finds the free slots and blocks anew.
    pub fn end_compaction(&mut self) {
        self.marks.clear_all(self.pools.extent());
        self.free_list.reindex(&mut self.pools);
        self.slots.forget_pools();
        for Pool { kind, span } in self.pools.iter().collect::<Vec<_>>() {
            if let PoolKind::RunOfSlots(class) = kind {
                let objects = self.pools.starts.count(span);
                self.slots.adopt(&mut self.pools, span, class, objects);
            }
        }
    }
}
