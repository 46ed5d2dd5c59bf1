//! Parallel moves, as an edge or a call needs them (Rideau, Serpette and Leroy, "Tilting at Windmills with Coq", JAR 2008).

use super::Allocator;
use crate::backend::lir::Type;
use crate::backend::x64::{self, Location};

#[derive(Clone, Copy)]
pub(in crate::backend) struct Move {
    pub(in crate::backend) value_type: Type,
    pub(in crate::backend) to: Location,
    pub(in crate::backend) from: Location,
}

impl Allocator<'_> {
    /// Emits `moves` so that each reads what was there before any of them. No two have the same destination.
    pub(in crate::backend) fn move_in_parallel(&mut self, moves: &mut Vec<Move>) {
        moves.retain(|step| step.to != step.from);
        while !moves.is_empty() {
            let count = moves.len();
            let mut index = 0;
            while let Some(&step) = moves.get(index) {
                if moves.iter().any(|other| other.from == step.to) {
                    index += 1;
                } else {
                    self.assembler.copy(step.value_type, step.to, step.from);
                    moves.swap_remove(index);
                }
            }
            if moves.len() == count {
                // Only cycles are left. Setting one value aside opens its cycle, which then ends before the next is opened.
                let spare = Location::Register(x64::CYCLE_SCRATCH);
                self.assembler.copy(moves[0].value_type, spare, moves[0].from);
                moves[0].from = spare;
            }
        }
    }
}
