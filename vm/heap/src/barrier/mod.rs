//! Barriers: what a collector declares, and the tables and buffers that they write to.

mod buffer;
mod cards;
mod field_log;
mod snapshot;

pub(crate) use buffer::LocalBuffer;
pub(crate) use cards::CardTable;
pub use cards::{CARD_SHIFT, DIRTY_CARD};
pub(crate) use field_log::{FieldLog, LogEntry};
pub(crate) use snapshot::Snapshot;

/// What must accompany a store of a reference into an object. A collector declares it, and every writer obeys. An object
/// from the thread's TLAB needs none until the next safepoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Barrier {
    /// A plain store will do.
    None,
    /// If the stored reference's bits are at least `young`, write [`DIRTY_CARD`] to the byte at
    /// `cards + (the slot's address >> CARD_SHIFT)`. With a `snapshot`, first keep alive what the slot held.
    CardMark { young: u32, cards: usize, snapshot: Option<SnapshotBarrier> },
    /// Before the store, if bit `address / 4 % 8` of the byte at `armed + address / 32` is set for the slot's address,
    /// call [`Mutator::log_slot`](crate::Mutator::log_slot). That also keeps alive what the slot held.
    FieldLog { armed: usize, snapshot: SnapshotBarrier },
}

/// What a marking needs that runs beside the program: no object of its snapshot may slip out of its sight. So these go
/// to [`Mutator::keep_alive`](crate::Mutator::keep_alive): what a store into an object or a static field overwrites, and
/// what is loaded from a referent or a weak root.
///
/// The call can be left out unless the reference's bits less one are below the word at
/// [`Mutator::MARKING_LIMIT_OFFSET`](crate::Mutator), and bit `bits % 8` of the byte at `marks + bits / 8` is clear.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SnapshotBarrier {
    /// Where the byte of marks for address zero would be.
    pub marks: usize,
}

impl Barrier {
    /// The snapshot barrier, if the collector ever marks beside the program.
    pub fn snapshot(self) -> Option<SnapshotBarrier> {
        match self {
            Self::None => None,
            Self::CardMark { snapshot, .. } => snapshot,
            Self::FieldLog { snapshot, .. } => Some(snapshot),
        }
    }
}
