//! The coalescing barrier of reference counting (Levanoni and Petrank), with one bit for each slot.
//!
//! A pause *arms* every slot whose value it has counted. The first store into an armed slot disarms it, and logs it with
//! that value. Later stores do nothing, and neither do stores into new objects. The next pause takes one count from the
//! logged value and gives one to the slot's last.

use super::buffer::Handover;
use crate::bitmap::Bitmap;
use crate::{HeapError, ObjectRef, Slot, Span};

#[derive(Clone, Copy)]
pub(crate) struct LogEntry {
    pub(crate) slot: &'static Slot,
    pub(crate) old: Option<ObjectRef>,
}

pub(crate) struct FieldLog {
    pub(crate) armed: Bitmap<{ size_of::<Slot>() }>,
    pub(crate) entries: Handover<LogEntry>,
}

impl FieldLog {
    pub(crate) fn new(heap: Span) -> Result<Self, HeapError> {
        Ok(Self { armed: Bitmap::new(heap)?, entries: Handover::new() })
    }

    /// The entry for the log, if this is the first store into the slot since it was armed.
    #[inline]
    pub(crate) fn disarm(&self, slot: &'static Slot) -> Option<LogEntry> {
        let old = self.armed.bit(slot.address()).disarm(slot.atomic())?;
        Some(LogEntry { slot, old: ObjectRef::from_bits(old) })
    }
}
