//! How far a space that is marked and swept may fill before its next collection.

use crate::space::pools::PAGE;
use crate::{Bytes, Settings};

/// The least that the space takes in between two collections, if the heap has the room.
const LEAST_HEADROOM: Bytes = Bytes::megabytes(16);

/// A sizing policy: a space may grow in proportion to its live data, by `-XX:MinHeapFreeRatio`, before it is collected
/// again. By default it never gets more than three fifths of the memory that is free.
pub struct Headroom {
    max: Bytes,
    initial: Bytes,
    free_percent: usize,
    /// The largest share of the free memory that the headroom may be, in fifths.
    fifths_of_free: usize,
    /// What `-XX:InitiatingHeapOccupancyPercent` asks for.
    fixed: Option<Bytes>,
}

impl Headroom {
    /// The policy that the flags ask for.
    pub fn new(settings: &Settings) -> Self {
        let max = settings.max_heap;
        Self {
            max,
            initial: settings.initial_heap,
            free_percent: settings.min_heap_free_ratio as usize,
            fifths_of_free: 3,
            fixed: settings.initiating_occupancy.map(|percent| max * percent as usize / 100),
        }
    }

    /// The same policy for a collector that needs no free memory to work in. In a nearly full heap it collects less often.
    pub fn up_to_all_free_memory(self) -> Self {
        Self { fifths_of_free: 5, ..self }
    }

    /// The occupancy that starts the next collection. `wanted` is about to be allocated, and `elsewhere` is the part of
    /// `-Xms` that other spaces take.
    pub fn threshold(&self, live: Bytes, wanted: Bytes, elsewhere: Bytes) -> Bytes {
        let needed = live + wanted.round_up(PAGE);
        let live = if needed <= self.max { needed } else { live };
        // A fixed threshold that the live data has reached would start one collection after another.
        if let Some(fixed) = self.fixed
            && fixed >= live + self.max / 64
        {
            return fixed;
        }
        let headroom = (live * self.free_percent / (100 - self.free_percent)).max(LEAST_HEADROOM);
        let grown = live + headroom.min(self.max.saturating_sub(live) * self.fifths_of_free / 5);
        grown.max(self.initial.saturating_sub(elsewhere))
    }
}
