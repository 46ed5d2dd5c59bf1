//! The mark-sweep space, as the verifier and the injection of faults see it.

use super::MarkSweepSpace;
use crate::bitmap::Bitmap;
use crate::fault::{Victims, WILD_WORD};
use crate::pinned::Pinned;
use crate::space::arena::Arenas;
use crate::space::free_list::FreeList;
use crate::space::humongous::Humongous;
use crate::space::pools::{PAGE, PoolKind};
use crate::space::run_of_slots::RunOfSlots;
use crate::space::{Block, CellSizes, Complaints, Index};
use crate::{Address, Bytes, ObjectRef, Occupancy, Space, Span};

// SAFETY: pools are committed, and the fresh ranges of arenas lie in pools.
unsafe impl Space for MarkSweepSpace {
    fn extent(&self) -> Span {
        self.pools.extent()
    }

    #[inline]
    fn contains(&self, address: Address) -> bool {
        let pools = &self.pools;
        RunOfSlots::contains(pools, address)
            || FreeList::contains(pools, address)
            || Humongous::contains(pools, address)
            || Arenas::contains(pools, address)
    }

    fn is_live(&self, address: Address, walked: &Bitmap) -> bool {
        self.has_object_at(address) || Arenas::contains(&self.pools, address) && walked.get(address)
    }

    fn for_each_block(&self, visit: &mut dyn FnMut(Block<'_>)) {
        for pool in self.pools.iter() {
            let starts = if self.pools.is_unswept(pool.span.start) { &*self.marks } else { &*self.pools.starts };
            let sizes = match pool.kind {
                PoolKind::RunOfSlots(class) => CellSizes::Between(class.next_smaller_size(), class.slot_size()),
                PoolKind::Humongous => CellSizes::Between(pool.span.size() - PAGE, pool.span.size()),
                PoolKind::FreeList | PoolKind::Arena => CellSizes::Ask,
            };
            visit(Block {
                span: pool.span,
                index: Some(Index { starts, sizes, may_be_fillers: self.arenas.is_some() }),
            });
        }
    }

    fn for_each_run(&self, visit: &mut dyn FnMut(Span)) {
        if let Some(arenas) = &self.arenas {
            arenas.fresh().iter().copied().for_each(visit);
        }
    }

    fn cell_fits(&self, block: Span, start: Address, size: Bytes) -> bool {
        match &self.arenas {
            Some(arenas) if Arenas::contains(&self.pools, start) => {
                arenas.cell(&self.pools, block, start).size() == size
            }
            _ => start != block.start && self.free_list.block_fits(&self.pools, start, size),
        }
    }

    fn locate(&self, address: Address) -> Option<String> {
        if !self.pools.region.reserved().contains(address) {
            return None;
        }
        let allocator = match self.pools.kind_at(address) {
            Some(PoolKind::RunOfSlots(class)) => &format!("run of slots, {} each", class.slot_size()),
            Some(PoolKind::FreeList) => "free list",
            Some(PoolKind::Humongous) => "humongous",
            Some(PoolKind::Arena) => self.arenas.as_ref()?.generation(&self.pools, address)?.name(),
            None => return Some(format!("no pool: a free page of {}", self.name())),
        };
        Some(format!("{} ({allocator})", self.name()))
    }

    fn explain(&self, address: Address, place: &str) -> String {
        if self.has_object_at(address) {
            format!("a damaged object, in {place}")
        } else {
            format!("in freed or unused memory of {place}")
        }
    }

    /// Checks every allocator's own structures. It reads no object, and survives any damage to the heap.
    fn check(&self, complain: &mut Complaints<'_>) {
        self.pools.check(complain);
        for pool in self.pools.iter().filter(|pool| self.pools.is_unswept(pool.span.start)) {
            if let Some(mark) = self.marks.iter(pool.span).find(|&mark| !self.pools.starts.get(mark)) {
                complain(mark, "a pool that waits for its sweep has a mark where no object starts", String::new());
            }
        }
        self.slots.check(&self.pools, complain);
        self.free_list.check(&self.pools, complain);
        self.humongous.check(&self.pools, complain);
        if let Some(arenas) = &self.arenas {
            arenas.check(&self.pools, complain);
        }
    }

    /// The allocators, and the pages that they share.
    fn occupancy(&self) -> Vec<Occupancy> {
        let row = |allocator, used: Bytes, size: Bytes| {
            let fragmentation = (size - used).get() as f64 / size.get().max(1) as f64;
            Occupancy { space: self.name(), allocator, used, size, fragmentation }
        };
        let mut rows = match &self.arenas {
            Some(arenas) => arenas.occupancy().map(|(name, used, size)| row(name, used, size)).to_vec(),
            None => vec![row("run of slots", self.slots.used(), self.pools.footprint_of_slots())],
        };
        let all = self.pools.footprint();
        let small: Bytes = rows.iter().map(|row| row.size).sum();
        let humongous = self.humongous.used();
        rows.push(row("free list", self.free_list.used(), all - small - humongous));
        rows.push(row("humongous", humongous, humongous));
        rows.push(row("pages", all, self.pools.high_water()));
        rows
    }

    fn pin(&mut self, objects: &[ObjectRef]) {
        self.pinned = Pinned::new(objects.to_vec());
    }

    fn any_free_address(&self) -> Option<Address> {
        if let Some(arenas) = &self.arenas {
            return arenas.any_hole(&self.pools);
        }
        for pool in self.pools.iter() {
            let PoolKind::RunOfSlots(class) = pool.kind else { continue };
            let slots = class.slots(pool.span.start);
            let mut starts = (slots.start.get()..slots.end.get()).step_by(class.slot_size().get()).map(Address::new);
            if let Some(free) = starts.find(|&slot| !self.has_object_at(slot)) {
                return Some(free);
            }
        }
        None
    }

    fn inject_fault(&mut self, fault: &str, _victims: &dyn Victims) -> Option<String> {
        if fault != Self::CORRUPT_FREE_LIST {
            return None;
        }
        let (block, tag) = self.free_list.any_free_block(&mut self.pools)?;
        self.pools.region.write(block.tag_address(tag), WILD_WORD);
        Some(format!("the free block at {}", block.0))
    }

    fn flush(&mut self) {
        if let Some(recorder) = &mut self.recorder {
            recorder.flush();
        }
    }
}
