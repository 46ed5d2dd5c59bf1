//! Emits instructions together with what goes with them: sites, reference maps, and tracking.

use cortado_classfile::{Instruction, Kind};

use super::Translator;
use super::assembler::with_immediate;
use super::control::Counter;
use crate::code::{Probe, Site};
use crate::machine::{Handler, SHORT};
use crate::operations::{branches, counters, moves, tracking};

impl Translator<'_> {
    /// Emits an instruction that always runs to its end.
    pub(super) fn emit(&mut self, handler: Handler, operands: [u16; 4]) {
        self.check_uses();
        self.asm.emit(handler, operands);
    }

    /// Emits an instruction at which the frame may stand. Its operands are still on the stack.
    pub(super) fn emit_site(&mut self, handler: Handler, operands: [u16; 4], constant: u16) {
        self.begin_site(constant, self.stack.len());
        self.asm.emit(handler, operands);
    }

    /// Makes the next instruction a site. If it is a call, its arguments start at the position `arguments`.
    pub(super) fn begin_site(&mut self, constant: u16, arguments: usize) {
        if let Some(uses) = &self.tracked_uses {
            let distance = SHORT * (1 + uses.len() as u32);
            self.asm.emit(tracking::apply_map(), with_immediate(self.frame_slots, 0, distance));
        }
        self.check_uses();
        self.sites.push(Site { offset: self.asm.offset(), bytecode_index: self.body.bcis[self.at], constant });
        self.record_map(arguments);
        self.record_resume_point();
    }

    /// Emits the counter of a block that starts at the current instruction, and notes how to resume there.
    pub(super) fn begin_instruction(&mut self) {
        if let Some(&Some(counter)) = self.counted.get(self.at) {
            self.probes.push((Probe::block(self.at), self.asm.offset()));
            // Compiled code can take over at a loop only if the stack is empty.
            if counter == Counter::Loop && self.stack.is_empty() {
                self.emit_site(counters::loop_header(), [counters::LOOP_MASK, 0, 0, 0], 0);
            } else {
                self.emit(counters::block(), [0; 4]);
            }
        }
        // A frame that resumes here must not skip a move. None resumes at a load or a store, unless it
        // starts a block.
        if !matches!(self.body.instructions[self.at], Instruction::Load(..) | Instruction::Store(..)) {
            self.last_move = None;
        }
        self.record_resume_point();
    }

    /// The next instruction keeps the profile of the bytecode `instruction`.
    pub(super) fn probe(&mut self, instruction: usize) {
        if self.mode.profiles() {
            self.probes.push((Probe::instruction(instruction), self.asm.offset()));
        }
    }

    pub(super) fn emit_move(&mut self, target: u16, source: u16, slots: u16) {
        if target == source {
            return;
        }
        match self.last_move.take() {
            Some((end, [first_target, first_source])) if slots == 1 && end == self.asm.offset() => {
                self.asm.retract();
                self.asm.emit(moves::copy_two(), [first_target, first_source, target, source]);
            }
            _ => {
                self.asm.emit(moves::copy(slots == 2), [target, source, 0, 0]);
                self.last_move = (slots == 1).then(|| (self.asm.offset(), [target, source]));
            }
        }
        if self.tracked_uses.is_some() {
            self.asm.emit(tracking::copy(), [target, source, slots, 0]);
        }
    }

    pub(super) fn emit_constant(&mut self, target: u16, bits: u32, shadow: u32) {
        self.asm.emit(moves::narrow_constant(), with_immediate(target, 0, bits));
        self.tag(target, 1, shadow);
    }

    pub(super) fn emit_wide_constant(&mut self, target: u16, bits: u64) {
        self.asm.emit(moves::wide_constant(), [target, 0, 0, 0]);
        self.asm.append(bits);
        self.tag(target, 2, tracking::PRIMITIVE);
    }

    fn tag(&mut self, first: u16, slots: u16, shadow: u32) {
        if self.tracked_uses.is_some() {
            self.asm.emit(tracking::tag(), with_immediate(first, slots, shadow));
        }
    }

    /// Notes that `slot` now holds a value of `kind`.
    pub(super) fn track(&mut self, slot: u16, kind: Kind) {
        self.tag(slot, kind.slots(), if kind == Kind::Reference { tracking::REFERENCE } else { tracking::PRIMITIVE });
    }

    pub(super) fn track_arguments(&mut self) {
        if self.tracked_uses.is_some() {
            self.tag(0, self.frame_slots, tracking::UNSET);
            self.method.argument_types().filter_map(Kind::of).fold(0, |slot, kind| {
                self.track(slot, kind);
                slot + kind.slots()
            });
        }
    }

    /// In tracked code, the offset of an entry to the exception handler at `target` that first tracks the exception.
    pub(super) fn catch_entry(&mut self, target: u32) -> Option<u32> {
        let offset = self.tracked_uses.as_ref().map(|_| self.asm.offset())?;
        self.track(self.stack_base, Kind::Reference);
        self.asm.emit(branches::goto(false), with_immediate(0, 0, target));
        self.asm.mark_upper_label();
        Some(offset)
    }

    fn check_uses(&mut self) {
        for slot in self.tracked_uses.iter_mut().flat_map(|uses| uses.drain(..)) {
            self.asm.emit(tracking::check_use(), [slot, 0, 0, 0]);
        }
    }
}
