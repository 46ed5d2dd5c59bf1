//! A heap as the verifier sees it at one point.

use crate::bitmap::Bitmap;
use crate::check::Invariant;
use crate::{Address, ObjectRef, Occupancy, Space, Span};

/// The spaces that hold objects now, and what must be true of them.
#[derive(Clone, Default)]
pub struct HeapView<'a> {
    /// No two hold the same address.
    pub spaces: Vec<&'a dyn Space>,
    /// The collector's own invariants, as far as they hold at this point.
    pub invariants: Vec<&'a dyn Invariant>,
    /// During a copying collection: from-space, which is left out of `spaces`.
    pub condemned: Span,
    /// Between marking and sweeping: only marked objects count as live.
    pub marks: Option<&'a Bitmap>,
}

impl<'a> HeapView<'a> {
    /// A view of these spaces, with nothing else to say.
    pub fn of(spaces: Vec<&'a dyn Space>) -> Self {
        Self { spaces, ..Self::default() }
    }

    /// The space whose allocators hold an address.
    pub fn owner(&self, address: Address) -> Option<&'a dyn Space> {
        self.spaces.iter().copied().find(|space| space.contains(address))
    }

    /// Whether the next collection is likely to move the object, if it survives.
    pub fn moves(&self, object: ObjectRef) -> bool {
        self.owner(object.address()).is_some_and(|space| space.will_move(object))
    }

    /// How full each allocator of each space is.
    pub fn occupancy(&self) -> Vec<Occupancy> {
        self.spaces.iter().flat_map(|space| space.occupancy()).collect()
    }

    /// Ranges that hold every object between them.
    pub fn extents(&self) -> Vec<Span> {
        self.spaces.iter().map(|space| space.extent()).collect()
    }
}
