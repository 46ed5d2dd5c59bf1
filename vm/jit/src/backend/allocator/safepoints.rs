//! What the allocator does for a call, and what it can tell a safepoint.

use super::Allocator;
use crate::backend::lir::{FrameState, Value};
use crate::backend::x64::{Location, RegisterSet};

impl Allocator<'_> {
    /// Puts what is needed after a call into spill slots, or into registers that the call does not change. The `clobbered`
    /// registers keep their values for the arguments to be read from.
    pub(in crate::backend) fn save_before_call(&mut self, clobbered: RegisterSet) {
        for (register, value) in self.state.iter() {
            if !clobbered.contains(register) || self.dies_here(value) || self.state.stored.contains(register) {
                continue;
            }
            if self.free_registers(self.type_of(value)).without(clobbered).first().is_some() {
                self.move_aside(register, clobbered);
            } else {
                self.store(register);
            }
        }
    }

    /// The call has changed these registers.
    pub(in crate::backend) fn forget(&mut self, clobbered: RegisterSet) {
        for register in self.state.occupied.within(clobbered).iter() {
            self.state.release(register);
        }
        self.locked = RegisterSet::EMPTY;
    }

    /// Where the values of `state` are.
    pub(in crate::backend) fn locate(&self, state: FrameState) -> impl Iterator<Item = Location> {
        self.function[state].iter().map(|&value| self.location(value))
    }

    /// Every copy of each traced value that is needed during or after the current instruction.
    pub(in crate::backend) fn traced_copies(&mut self) -> Vec<(Value, Location)> {
        let mut traced_here = std::mem::take(&mut self.traced_here);
        traced_here.retain(|&value| !self.dies_here(value));
        let mut copies = Vec::new();
        let older = self.liveness.traced_live_in(self.order.index(self.block)).filter(|&value| !self.dies_here(value));
        for value in older.chain(traced_here.iter().copied()) {
            copies.push((value, self.location(value)));
            if self.register_of(value).is_some_and(|register| self.state.stored.contains(register)) {
                copies.push((value, Location::Slot(self.slots.of(value))));
            }
        }
        self.traced_here = traced_here;
        copies
    }
}
