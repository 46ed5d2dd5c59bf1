//! The five allocators, and the spaces that collectors are composed of.
//!
//! Each allocator answers the verifier's two questions in constant time: `contains`, whether an address lies in one
//! of its pools, and `is_live`, whether one of its objects starts exactly there.

pub(crate) mod allocation_trace;
pub(crate) mod arena;
pub(crate) mod bump;
pub(crate) mod free_list;
pub(crate) mod humongous;
pub(crate) mod old;
pub(crate) mod pools;
pub(crate) mod run_of_slots;
#[cfg(test)]
mod tests;

use crate::barrier::{CardTable, FieldLog};
use crate::bitmap::Bitmap;
use crate::{Address, ObjectRef, Occupancy, Span};
use arena::Arenas;
use bump::BumpSpace;
use old::OldSpace;

/// Memory from an allocator.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Allocation {
    pub(crate) span: Span,
    /// The part that may hold anything but zeros.
    pub(crate) dirty: Span,
}

impl Allocation {
    pub(crate) fn dirty(span: Span) -> Self {
        Self { span, dirty: span }
    }
}

/// Takes what an allocator finds wrong with its own structures: where, which rule is broken, and the particulars.
pub(crate) type Complaints<'a> = dyn FnMut(Address, &'static str, String) + 'a;

/// The references that have been counted, beyond those in armed slots of objects.
pub(crate) trait Ledger {
    fn log(&self) -> &FieldLog;

    /// Visits the target of each, except for those in the log.
    fn for_each_pending(&self, visit: &mut dyn FnMut(ObjectRef));
}

/// A collector's spaces, as the verifier sees them at one point.
pub(crate) struct Spaces<'a> {
    pub(crate) bump: Vec<&'a BumpSpace>,
    pub(crate) old: Option<&'a OldSpace>,
    pub(crate) cards: Option<&'a CardTable>,
    /// If objects have counts, and all are up to date.
    pub(crate) ledger: Option<&'a dyn Ledger>,
    /// During a copying collection: from-space, whose spaces are left out of `bump`.
    pub(crate) condemned: Span,
    /// Between marking and sweeping: only marked objects count as live.
    pub(crate) marks: Option<&'a Bitmap>,
}

/// The allocator whose pools contain an address.
#[derive(Clone, Copy)]
pub(crate) enum Owner<'a> {
    Bump(&'a BumpSpace),
    Old(&'a OldSpace),
}

impl<'a> Spaces<'a> {
    pub(crate) fn new(bump: impl IntoIterator<Item = &'a BumpSpace>) -> Self {
        let (old, cards, ledger, condemned, marks) = Default::default();
        Self { bump: bump.into_iter().collect(), old, cards, ledger, condemned, marks }
    }

    /// A heap of one generation, which needs no cards.
    pub(crate) fn only_old(old: &'a OldSpace) -> Self {
        Self { old: Some(old), ..Self::new([]) }
    }

    pub(crate) fn with_old(self, old: &'a OldSpace, cards: &'a CardTable) -> Self {
        Self { old: Some(old), cards: Some(cards), ..self }
    }

    /// The verifier's first stage.
    #[inline]
    pub(crate) fn owner(&self, address: Address) -> Option<Owner<'a>> {
        match self.old {
            Some(old) if old.contains(address) => Some(Owner::Old(old)),
            _ => self.bump.iter().find(|space| space.contains(address)).map(|&space| Owner::Bump(space)),
        }
    }

    /// Whether the next collection will move the object if it survives.
    pub(crate) fn moves(&self, object: ObjectRef) -> bool {
        matches!(self.owner(object.address()), Some(Owner::Bump(_)))
    }

    pub(crate) fn occupancy(&self) -> Vec<Occupancy> {
        let bump = self.bump.iter().map(|space| Occupancy {
            space: space.name(),
            allocator: "bump pointer",
            used: space.occupied_size(),
            size: space.capacity(),
            fragmentation: 0.0,
        });
        bump.chain(self.old.into_iter().flat_map(OldSpace::occupancy)).collect()
    }

    /// Ranges that hold every object between them.
    pub(crate) fn extents(&self) -> Vec<Span> {
        self.bump.iter().map(|space| space.extent()).chain(self.old.map(|old| old.pools().extent())).collect()
    }
}

impl Owner<'_> {
    /// The verifier's second stage. `index` has the starts of the objects that were allocated by bumping a pointer.
    #[inline]
    pub(crate) fn is_live(self, address: Address, index: &Bitmap) -> bool {
        match self {
            Self::Bump(space) => space.is_live(address, index),
            Self::Old(old) => old.is_live(address) || Arenas::contains(old.pools(), address) && index.get(address),
        }
    }
}
