//! Bumping a pointer through one hole after another.
//!
//! An object of up to a line fits any hole. A larger one that does not fit the current hole goes to an *overflow* block, which
//! is a free one, so that the hole is not wasted.

use cortado_toolkit::{Address, Bytes, Span};

use super::blocks::{BlockSpace, LINE};

/// Which blocks an allocator uses up first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Preference {
    RecycledBlocks,
    FreeBlocks,
}

/// It knows nothing that outlasts a sweep.
pub(super) struct Allocator {
    preference: Preference,
    /// What is left of the current hole.
    hole: Span,
    /// The part of its block behind that hole.
    unsearched: Span,
    /// What is left of the overflow block.
    overflow: Span,
}

impl Allocator {
    pub(super) fn new(preference: Preference) -> Self {
        Self { preference, hole: Span::default(), unsearched: Span::default(), overflow: Span::default() }
    }

    /// Forgets its blocks, which a sweep is about to take over.
    pub(super) fn reset(&mut self) {
        *self = Self::new(self.preference);
    }

    /// Room for one object of at most a block.
    #[inline(always)]
    pub(super) fn allocate(&mut self, space: &mut BlockSpace, size: Bytes) -> Option<Address> {
        if size <= self.hole.size() {
            return Some(take(&mut self.hole, size).start);
        }
        Some(self.allocate_buffer(space, size, size)?.start)
    }

    /// At least `least` bytes, and as much of `wanted` as lies with them.
    #[inline(never)]
    pub(super) fn allocate_buffer(&mut self, space: &mut BlockSpace, least: Bytes, wanted: Bytes) -> Option<Span> {
        let wanted = wanted.max(least);
        while self.hole.size() < least {
            if least > LINE && self.hole.size() >= LINE && self.has_overflow_room(space, least) {
                return Some(take(&mut self.overflow, wanted));
            }
            if !self.find_next_hole(space) {
                return (self.overflow.size() >= least).then(|| take(&mut self.overflow, wanted));
            }
        }
        Some(take(&mut self.hole, wanted))
    }

    fn has_overflow_room(&mut self, space: &mut BlockSpace, size: Bytes) -> bool {
        if self.overflow.size() < size
            && let Some(block) = space.take_free_block()
        {
            self.overflow = block;
        }
        self.overflow.size() >= size
    }

    /// Moves on to the next hole, in this block or in another.
    fn find_next_hole(&mut self, space: &mut BlockSpace) -> bool {
        loop {
            if let Some(hole) = space.first_hole(self.unsearched) {
                self.hole = hole;
                self.unsearched.start = hole.end;
                return true;
            }
            let block = match self.preference {
                Preference::RecycledBlocks => space.take_recyclable_block().or_else(|| space.take_free_block()),
                Preference::FreeBlocks => space.take_free_block().or_else(|| space.take_recyclable_block()),
            };
            let Some(block) = block else { return false };
            self.unsearched = block;
        }
    }
}

/// Cuts off the first `size` bytes of `room`, or all of it.
#[inline(always)]
fn take(room: &mut Span, size: Bytes) -> Span {
    let taken = Span::sized(room.start, size.min(room.size()));
    room.start = taken.end;
    taken
}
