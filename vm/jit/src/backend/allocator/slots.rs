//! Spill slots. One is given out again once the allocator has passed the last position of its value.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use crate::backend::lir::{Type, Value};
use crate::backend::liveness::Position;

/// A slot is known by how many bytes below the frame pointer it starts.
pub(super) struct Slots {
    /// For each value; 0 if it has none.
    offsets: Vec<u32>,
    /// The slots of 4 and of 8 bytes, by the position after which each is free. Slots of two sizes never overlap.
    pools: [BinaryHeap<Reverse<(Position, u32)>>; 2],
    bytes: u32,
}

impl Slots {
    pub(super) fn new(value_count: usize) -> Slots {
        Slots { offsets: vec![0; value_count], pools: Default::default(), bytes: 0 }
    }

    pub(super) fn bytes(&self) -> u32 {
        self.bytes
    }

    pub(super) fn of(&self, value: Value) -> u32 {
        let offset = self.offsets[value.index()];
        assert!(offset != 0, "a live value has a register or a spill slot");
        offset
    }

    /// The slot of `value`. If it has none yet, it gets one that is free during `lifetime`.
    pub(super) fn assign(&mut self, value: Value, value_type: Type, lifetime: Range<Position>) -> u32 {
        if self.offsets[value.index()] == 0 {
            let pool = &mut self.pools[usize::from(value_type.is_wide())];
            let offset = match pool.peek() {
                Some(&Reverse((busy_until, offset))) if busy_until < lifetime.start => {
                    pool.pop();
                    offset
                }
                _ => {
                    let size = value_type.bits() / 8;
                    self.bytes = self.bytes.next_multiple_of(size) + size;
                    self.bytes
                }
            };
            pool.push(Reverse((lifetime.end, offset)));
            self.offsets[value.index()] = offset;
        }
        self.offsets[value.index()]
    }
}
