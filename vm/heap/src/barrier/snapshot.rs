//! What the snapshot barrier (Yuasa) shares with a marker that runs beside the program.

use std::sync::Arc;

use super::SnapshotBarrier;
use super::buffer::Handover;
use crate::ObjectRef;
use crate::bitmap::Bitmap;
use crate::space::old::OldSpace;

pub(crate) struct Snapshot {
    pub(crate) marks: Arc<Bitmap>,
    /// A reference leads into the old space if its bits less one are below this.
    pub(crate) limit: u32,
    /// Where new objects lie among the old ones, this tells the two apart: only the old ones have their bits.
    starts: Option<Arc<Bitmap>>,
    /// The objects that barriers have marked, and that are still to be scanned.
    pub(crate) shaded: Handover<ObjectRef>,
}

impl Snapshot {
    /// `old` is the lowest space of its heap.
    pub(crate) fn new(old: &OldSpace) -> Self {
        Self {
            marks: Arc::clone(old.marks()),
            limit: ObjectRef::at(old.pools().region.reserved().end).bits() - 1,
            starts: old.arenas().map(|_| Arc::clone(&old.pools().starts)),
            shaded: Handover::new(),
        }
    }

    pub(crate) fn barrier(&self) -> SnapshotBarrier {
        SnapshotBarrier { marks: self.marks.biased_base() }
    }

    /// Marks an object of the snapshot. True for the one caller that is to have it scanned.
    #[inline(always)]
    pub(crate) fn claim(&self, object: ObjectRef) -> bool {
        let address = object.address();
        object.bits() <= self.limit
            && !self.marks.get(address)
            && self.starts.as_ref().is_none_or(|starts| starts.get(address))
            && self.marks.bit(address).claim()
    }
}
