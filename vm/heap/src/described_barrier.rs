//! The barriers of the collectors in [`CollectorKind`](crate::CollectorKind) as plain data, for a VM that writes them
//! into its code itself. A VM that is to run any collector uses [`Heap::dynamic_barrier`](crate::Heap::dynamic_barrier)
//! instead.

use std::any::Any;

use cortado_toolkit::barrier::{Both, CardMarking, DynBarrier, FieldLogging, NoBarrier, Satb};

/// What must accompany a store of a reference into an object. A collector declares it, and every writer obeys. An
/// object from the thread's TLAB needs none until the next safepoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Barrier {
    /// A plain store will do.
    None,
    /// If the stored reference's bits are at least `young`, write [`DIRTY_CARD`](crate::DIRTY_CARD) to the byte at
    /// `cards + (the slot's address >> CARD_SHIFT)`. With a `snapshot`, first keep alive what the slot held.
    CardMark {
        /// The bits of the lowest reference into the young generation.
        young: u32,
        /// Where the card for address zero would be.
        cards: usize,
        /// The SATB barrier, if the collector marks beside the program.
        snapshot: Option<SnapshotBarrier>,
    },
    /// Before the store, if bit `address / 4 % 8` of the byte at `armed + address / 32` is set for the slot's address,
    /// call [`Mutator::log_slot`](crate::Mutator::log_slot). That also keeps alive what the slot held.
    FieldLog {
        /// Where the byte of unlogged bits for address zero would be.
        armed: usize,
        /// The SATB barrier.
        snapshot: SnapshotBarrier,
    },
}

/// The snapshot-at-the-beginning (SATB) barrier, which keeps a concurrent marking from missing an object. These go
/// to [`Mutator::keep_alive`](crate::Mutator::keep_alive): what a store into an object or a static field overwrites,
/// and what is loaded from a referent or a weak root.
///
/// The call can be left out unless the reference's bits less one are below the word at
/// [`Mutator::MARKING_LIMIT_OFFSET`](crate::Mutator), and bit `bits % 8` of the byte at `marks + bits / 8` is clear.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SnapshotBarrier {
    /// Where the byte of marks for address zero would be.
    pub marks: usize,
}

impl Barrier {
    /// `None` for a barrier that is none of the three.
    pub(crate) fn describing(barrier: &dyn DynBarrier) -> Option<Self> {
        let barrier: &dyn Any = barrier;
        let describe_satb = |satb: &Satb| SnapshotBarrier { marks: satb.queue().marks().biased_base() };
        let describe_cards = |cards: &CardMarking, snapshot| Self::CardMark {
            young: cards.table().young_references().start,
            cards: cards.table().biased_base(),
            snapshot,
        };
        if barrier.is::<NoBarrier>() {
            Some(Self::None)
        } else if let Some(cards) = barrier.downcast_ref::<CardMarking>() {
            Some(describe_cards(cards, None))
        } else if let Some(Both(cards, satb)) = barrier.downcast_ref::<Both<CardMarking, Satb>>() {
            Some(describe_cards(cards, Some(describe_satb(satb))))
        } else {
            let logging = barrier.downcast_ref::<FieldLogging>()?;
            Some(Self::FieldLog {
                armed: logging.log().unlogged.biased_base(),
                snapshot: describe_satb(logging.satb()?),
            })
        }
    }

    /// The SATB barrier, if the collector ever marks beside the program.
    pub fn snapshot(self) -> Option<SnapshotBarrier> {
        match self {
            Self::None => None,
            Self::CardMark { snapshot, .. } => snapshot,
            Self::FieldLog { snapshot, .. } => Some(snapshot),
        }
    }
}
