//! What a scavenge needs of the spaces that it copies from and into, and the answers of the ready ones.

use crate::space::bump::{self, BumpSpace};
use crate::space::mark_sweep::MarkSweepSpace;
use crate::space::run_of_slots::{CLASSES, LARGEST_SLOT, SizeClass};
use crate::{Address, Bytes, ObjectRef, Slot, Space, Span};

/// What a parallel worker takes at a time, of a bump-pointer space or of one size class.
const BUFFER: Bytes = Bytes::kilobytes(8);

/// The young generation of one scavenge, with its remembered set. Parallel workers share it.
pub trait Source: Sync {
    /// Whether the object is in from-space.
    fn condemns(&self, object: ObjectRef) -> bool;

    /// Whether it is in from-space or in to-space.
    fn is_young(&self, object: ObjectRef) -> bool;

    /// The slot leads to an object that is still young after this scavenge. It may be an old object's, a young one's or
    /// a root.
    fn remember(&self, slot: &Slot);

    /// A range that holds from-space, for the verifier's reports.
    fn range(&self) -> Span;
}

/// A space that survivors can be copied into.
///
/// # Safety
/// The room that it gives is aligned, writable, and the caller's alone.
pub unsafe trait Destination: Space + Send {
    /// Room that one parallel worker copies into without a lock. `()` will do: each copy then takes the lock.
    type Buffer: Default + Send;

    /// Room for an object that the caller fills at once, in a pause.
    fn allocate_copy(&mut self, size: Bytes) -> Option<Address>;

    /// If [`Self::allocate_copy`] puts each copy right behind the last: the end of the last. A trace can then scan the
    /// copies where they lie.
    #[inline(always)]
    fn end_of_copies(&self) -> Option<Address> {
        None
    }

    /// Room from a worker's buffer, if it has any.
    #[inline(always)]
    fn allocate_in_buffer(_buffer: &mut Self::Buffer, _size: Bytes) -> Option<Address> {
        None
    }

    /// Whether the buffer has found the space full, so that the lock is not worth taking again.
    #[inline(always)]
    fn is_exhausted(_buffer: &Self::Buffer) -> bool {
        false
    }

    /// Room for an object that the buffer has none for. It may refill the buffer.
    fn allocate_past_buffer(&mut self, _buffer: &mut Self::Buffer, size: Bytes) -> Option<Address> {
        self.allocate_copy(size)
    }

    /// Takes back what is left of a buffer.
    fn retire_buffer(&mut self, _buffer: Self::Buffer) {}
}

#[inline(always)]
fn cut(buffer: &mut Span, size: Bytes) -> Option<Address> {
    if size > buffer.size() {
        return None;
    }
    let start = buffer.start;
    buffer.start += size;
    Some(start)
}

/// A worker's part of a bump-pointer space.
#[derive(Default)]
pub struct BumpBuffer {
    rest: Span,
    is_exhausted: bool,
}

// SAFETY: the room comes from the space's allocator.
unsafe impl Destination for BumpSpace {
    type Buffer = BumpBuffer;

    #[inline(always)]
    fn allocate_copy(&mut self, size: Bytes) -> Option<Address> {
        self.allocate(size)
    }

    #[inline(always)]
    fn end_of_copies(&self) -> Option<Address> {
        Some(self.used().end)
    }

    #[inline(always)]
    fn allocate_in_buffer(buffer: &mut BumpBuffer, size: Bytes) -> Option<Address> {
        cut(&mut buffer.rest, size)
    }

    #[inline(always)]
    fn is_exhausted(buffer: &BumpBuffer) -> bool {
        buffer.is_exhausted
    }

    fn allocate_past_buffer(&mut self, buffer: &mut BumpBuffer, size: Bytes) -> Option<Address> {
        if size > BUFFER / 8 {
            return self.allocate(size);
        }
        self.retire_buffer(std::mem::take(buffer));
        match self.allocate_buffer(size, BUFFER) {
            Some(span) => buffer.rest = span,
            None => buffer.is_exhausted = true,
        }
        cut(&mut buffer.rest, size)
    }

    fn retire_buffer(&mut self, buffer: BumpBuffer) {
        // SAFETY: the rest of the buffer holds no object.
        unsafe { bump::fill(buffer.rest) };
    }
}

/// A worker's free slots, for each size class.
pub struct SlotRuns([Span; CLASSES]);

impl Default for SlotRuns {
    fn default() -> Self {
        Self([Span::default(); CLASSES])
    }
}

// SAFETY: the room comes from the space's allocators.
unsafe impl Destination for MarkSweepSpace {
    type Buffer = SlotRuns;

    #[inline(always)]
    fn allocate_copy(&mut self, size: Bytes) -> Option<Address> {
        self.allocate_for_copy(size)
    }

    #[inline(always)]
    fn allocate_in_buffer(runs: &mut SlotRuns, size: Bytes) -> Option<Address> {
        if size > LARGEST_SLOT {
            return None;
        }
        let class = SizeClass::of(size);
        cut(&mut runs.0[class.index()], class.slot_size())
    }

    fn allocate_past_buffer(&mut self, runs: &mut SlotRuns, size: Bytes) -> Option<Address> {
        if size > self.largest_in_runs() {
            return self.allocate_for_copy(size);
        }
        runs.0[SizeClass::of(size).index()] = self.allocate_run(size, BUFFER)?;
        Self::allocate_in_buffer(runs, size)
    }

    fn retire_buffer(&mut self, runs: SlotRuns) {
        for run in runs.0 {
            if !run.is_empty() {
                self.free_run(run);
            }
        }
    }
}
