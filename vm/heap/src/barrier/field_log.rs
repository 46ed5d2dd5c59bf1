//! The coalescing barrier of reference counting (Levanoni and Petrank), with one bit for each slot.
//!
//! A pause *arms* every slot whose value it has counted. The first store into an armed slot disarms it, and logs it with
//! that value. Later stores do nothing, and neither do stores into new objects. The next pause takes one count from the
//! logged value and gives one to the slot's last.

use std::sync::atomic::Ordering::Acquire;

use super::buffer::Handover;
use crate::bitmap::Bitmap;
use crate::memory::Reservation;
use crate::{HeapError, OBJECT_ALIGNMENT, ObjectRef, Slot, Span};

#[derive(Clone, Copy)]
pub(crate) struct LogEntry {
    pub(crate) slot: &'static Slot,
    pub(crate) old: Option<ObjectRef>,
}

pub(crate) struct FieldLog {
    pub(crate) armed: Bitmap<{ size_of::<Slot>() }>,
    pub(crate) entries: Handover<LogEntry>,
    /// The stuck objects whose references a marking tallies, for as long as none of those has changed.
    pub(crate) watched: Bitmap,
}

impl FieldLog {
    pub(crate) fn new(heap: &Reservation) -> Result<Self, HeapError> {
        Ok(Self { armed: Bitmap::new(heap)?, entries: Handover::new(), watched: Bitmap::new(heap)? })
    }

    #[inline]
    pub(crate) fn unwatch(&self, object: ObjectRef) {
        self.watched.take_range(Span::sized(object.address(), OBJECT_ALIGNMENT), |_| ());
    }

    /// The target of a slot, if it is watched and has been there since the last pause.
    #[inline]
    pub(crate) fn watched_target(&self, slot: &Slot) -> Option<ObjectRef> {
        // A writer disarms the slot before it stores, so the two are read in the other order.
        let target = ObjectRef::from_bits(slot.atomic().load(Acquire))?;
        (self.watched.get(target.address()) && self.armed.get(slot.address())).then_some(target)
    }

    /// The entry for the log, if this is the first store into the slot since it was armed.
    #[inline]
    pub(crate) fn disarm(&self, slot: &'static Slot) -> Option<LogEntry> {
        let old = self.armed.bit(slot.address()).disarm(slot.atomic())?;
        Some(LogEntry { slot, old: ObjectRef::from_bits(old) })
    }
}
