//! When a full collection evacuates blocks, and which.
//!
//! The choice rests on what the last trace found live in each block. It may be too hopeful, since the program has allocated
//! since then. That does no harm: evacuation is opportunistic, and an object for which there is no room is marked in place.

use cortado_toolkit::settings::{Flag, FlagKind};
use cortado_toolkit::{Bytes, Settings};

use super::blocks::{BLOCK, BlockSpace, State};

pub(super) const HEADROOM_PERCENT: Flag = Flag {
    name: "ImmixDefragHeadroomPercent",
    kind: FlagKind::Number { default: 2, min: 0, max: 50 },
    help: "The share of the heap that is kept free for evacuation.",
};

pub(super) const LIVE_PERCENT: Flag = Flag {
    name: "ImmixDefragLivePercent",
    kind: FlagKind::Number { default: 60, min: 0, max: 100 },
    help: "Blocks that are emptier than this are evacuated, once the average block is, or half of the heap is in use.",
};

/// A last resort evacuates every block that is emptier than this.
const LIVE_PERCENT_OF_LAST_RESORT: usize = 90;

pub(super) struct Defragmentation {
    /// The memory that the program may not take, unless it would otherwise run out.
    pub(super) headroom: Bytes,
    live_percent: usize,
    /// Under stress, and for the faults of copying, every full collection evacuates as much as it can.
    pub(super) evacuates_everything: bool,
}

impl Defragmentation {
    pub(super) fn new(settings: &Settings) -> Self {
        Self {
            headroom: (settings.max_heap / 100 * settings.flags.get(&HEADROOM_PERCENT) as usize).round_up(BLOCK),
            live_percent: settings.flags.get(&LIVE_PERCENT) as usize,
            evacuates_everything: settings.is_stressed || settings.injects_fault,
        }
    }

    /// Chooses the emptiest blocks, as far as the free ones could take their objects.
    pub(super) fn choose_blocks(&self, space: &mut BlockSpace, is_last_resort: bool) {
        if self.evacuates_everything && !is_last_resort {
            for block in space.blocks.iter_mut().filter(|block| block.state != State::Free) {
                block.is_evacuated = true;
            }
            return;
        }
        // Nothing is known of a block that holds only new objects.
        let mut candidates: Vec<usize> =
            (0..space.blocks.len()).filter(|&index| space.blocks[index].live > Bytes::ZERO).collect();
        let live: Bytes = candidates.iter().map(|&index| space.blocks[index].live).sum();
        let live_percent = if is_last_resort { LIVE_PERCENT_OF_LAST_RESORT } else { self.live_percent };
        let threshold = BLOCK * live_percent / 100;
        let is_fragmented = live < threshold * candidates.len();
        let is_tight = space.in_lines > space.limit / 2;
        if !(is_last_resort || is_fragmented || is_tight) {
            return;
        }
        candidates.retain(|&index| space.blocks[index].live < threshold);
        candidates.sort_by_key(|&index| space.blocks[index].live);
        let mut room = space.limit.saturating_sub(space.footprint());
        for index in candidates {
            let block = &mut space.blocks[index];
            if block.live > room {
                break;
            }
            room -= block.live;
            block.is_evacuated = true;
        }
    }
}
