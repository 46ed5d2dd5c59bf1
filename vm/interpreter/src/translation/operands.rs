//! The translator's model of the operand stack.
//!
//! **Invariant.** An operand is a constant, or is in a local, in its own slot, or in the own slot of an operand below
//! it. Before a local is written, the operands that are in it move to their own slots.

use cortado_classfile::{Instruction, Kind};

use super::Translator;
use crate::operations::tracking;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    Slot(u16),
    Bits(u32),
    Null,
}

/// One slot's worth of a value on the stack.
#[derive(Clone, Copy)]
pub(super) struct Operand {
    pub(super) place: Place,
    /// Whether this and the next operand are known to be one `long` or `double`. Such a value moves as a whole, since
    /// the processor stalls on a load that spans two recent stores.
    pub(super) starts_wide: bool,
}

impl Translator<'_> {
    /// The slot of the stack's position `position`.
    pub(super) fn own_slot(&self, position: usize) -> u16 {
        self.stack_base + position as u16
    }

    pub(super) fn is_settled(&self, position: usize) -> bool {
        self.stack[position].place == Place::Slot(self.own_slot(position))
    }

    /// The position that is `depth` slots below the top.
    pub(super) fn below_top(&self, depth: u16) -> usize {
        self.stack.len() - usize::from(depth)
    }

    pub(super) fn start_block(&mut self, depth: u16) {
        let base = self.stack_base;
        self.stack.clear();
        self.stack
            .extend((0..depth).map(|position| Operand { place: Place::Slot(base + position), starts_wide: false }));
        self.last_move = None;
    }

    pub(super) fn push(&mut self, place: Place) {
        self.stack.push(Operand { place, starts_wide: false });
    }

    /// Pushes the value that is in `slot`.
    pub(super) fn push_slot(&mut self, kind: Kind, slot: u16) {
        self.stack.push(Operand { place: Place::Slot(slot), starts_wide: kind.slots() == 2 });
        if kind.slots() == 2 {
            self.push(Place::Slot(slot + 1));
        }
    }

    pub(super) fn push_wide(&mut self, bits: u64) {
        self.stack.push(Operand { place: Place::Bits(bits as u32), starts_wide: true });
        self.push(Place::Bits((bits >> 32) as u32));
    }

    pub(super) fn pop(&mut self, slots: u16) {
        self.stack.truncate(self.below_top(slots));
    }

    /// The integer at `position`, if it is a constant.
    pub(super) fn constant_at(&self, position: usize, kind: Kind) -> Option<i64> {
        match (kind, self.stack[position].place, self.stack.get(position + 1).map(|upper| upper.place)) {
            (Kind::Int, Place::Bits(bits), _) => Some(i64::from(bits as i32)),
            (Kind::Reference, Place::Null, _) => Some(0),
            (Kind::Long, Place::Bits(low), Some(Place::Bits(high))) => Some(i64::from(high) << 32 | i64::from(low)),
            _ => None,
        }
    }

    /// Emits what copies the `slots` operands at `position` to `target`.
    fn copy_operand(&mut self, position: usize, slots: usize, target: u16) {
        match self.stack[position..position + slots] {
            [Operand { place: Place::Slot(source), .. }] => self.emit_move(target, source, 1),
            [Operand { place: Place::Bits(bits), .. }] => self.emit_constant(target, bits, tracking::PRIMITIVE),
            [Operand { place: Place::Null, .. }] => self.emit_constant(target, 0, tracking::REFERENCE),
            [Operand { place: Place::Slot(low), .. }, Operand { place: Place::Slot(high), .. }] if high == low + 1 => {
                self.emit_move(target, low, 2);
            }
            [Operand { place: Place::Bits(low), .. }, Operand { place: Place::Bits(high), .. }] => {
                self.emit_wide_constant(target, u64::from(high) << 32 | u64::from(low));
            }
            _ => {
                self.copy_operand(position + 1, 1, target + 1);
                self.copy_operand(position, 1, target);
            }
        }
    }

    /// How many operands from `position` on are one value, as far as is known.
    pub(super) fn width_at(&self, position: usize) -> usize {
        if self.stack[position].starts_wide && position + 1 < self.stack.len() { 2 } else { 1 }
    }

    /// Moves the `slots` operands at `position` to their own slots.
    pub(super) fn settle(&mut self, position: usize, slots: usize) {
        self.copy_operand(position, slots, self.own_slot(position));
        for position in position..position + slots {
            self.stack[position].place = Place::Slot(self.own_slot(position));
        }
    }

    /// Settles the values in `positions` of which `is_due` says so for any slot.
    pub(super) fn settle_where(&mut self, positions: std::ops::Range<usize>, is_due: impl Fn(&Self, usize) -> bool) {
        let mut position = positions.start;
        while position < positions.end {
            let slots = self.width_at(position);
            if (position..position + slots).any(|position| is_due(self, position)) {
                self.settle(position, slots);
            }
            position += slots;
        }
    }

    /// Settles the values below `end`, as a branch target expects them.
    pub(super) fn settle_below(&mut self, end: usize) {
        self.settle_where(0..end, |this, position| !this.is_settled(position));
    }

    pub(super) fn settle_all(&mut self) {
        self.settle_below(self.stack.len());
    }

    /// Settles the values below `end` that are in the `slots` locals from `local` on, which are about to change.
    pub(super) fn release_locals(&mut self, local: u16, slots: u16, end: usize) {
        self.settle_where(0..end, |this, position| {
            matches!(this.stack[position].place, Place::Slot(slot) if (local..local + slots).contains(&slot))
        });
    }

    /// The slot in which the next instruction finds the value at `position`.
    pub(super) fn operand(&mut self, position: usize, kind: Kind) -> u16 {
        let slots = usize::from(kind.slots());
        let slot = match (self.stack[position].place, self.stack[position + slots - 1].place) {
            (Place::Slot(first), Place::Slot(last)) if last == first + kind.slots() - 1 => first,
            _ => {
                self.settle(position, slots);
                self.own_slot(position)
            }
        };
        if let Some(uses) = self.tracked_uses.as_mut().filter(|_| kind == Kind::Reference) {
            uses.push(slot);
        }
        slot
    }

    /// The slot of the value on top.
    pub(super) fn top_operand(&mut self, kind: Kind) -> u16 {
        self.operand(self.below_top(kind.slots()), kind)
    }

    /// Where an instruction that takes the operands from `position` up is to put its result: the local that the next
    /// bytecode stores it in, or else the slot of `position`.
    pub(super) fn destination(&mut self, position: usize, kind: Kind) -> u16 {
        match self.following() {
            Some(Instruction::Store(stored, local)) if stored == kind => {
                self.merged += 1;
                self.release_locals(local, kind.slots(), position);
                local
            }
            _ => self.own_slot(position),
        }
    }

    /// Replaces the operands from `position` up with the result, which the instruction put in `destination`.
    pub(super) fn produced(&mut self, position: usize, kind: Kind, destination: u16) {
        self.stack.truncate(position);
        if destination >= self.stack_base {
            self.push_slot(kind, destination);
        }
        self.track(destination, kind);
    }

    pub(super) fn store_local(&mut self, kind: Kind, local: u16) {
        let position = self.below_top(kind.slots());
        self.release_locals(local, kind.slots(), position);
        self.copy_operand(position, usize::from(kind.slots()), local);
        self.stack.truncate(position);
    }

    /// The `dup` family: copies the top `count` slots to below the `under` slots beneath them.
    pub(super) fn duplicate(&mut self, count: u16, under: u16) {
        let (top, bottom) = (self.below_top(count), self.below_top(count + under));
        if under == 0 {
            return self.stack.extend_from_within(top..);
        }
        let (count, end, base) = (usize::from(count), self.stack.len(), self.stack_base);
        let is_on_stack =
            move |this: &Self, position: usize| matches!(this.stack[position].place, Place::Slot(slot) if slot >= base);
        self.settle_where(bottom..end, is_on_stack);
        // The values in their own slots move up, the highest first; then the copy goes into the gap.
        self.stack.extend_from_within(top..);
        let moves = (bottom..end).rev().map(|from| (from, from + count));
        for (from, to) in moves.chain((0..count).rev().map(|index| (top + count + index, bottom + index))) {
            self.stack[to] = self.stack[from];
            if is_on_stack(self, from) {
                let is_upper_half = from > bottom && self.stack[from - 1].starts_wide && is_on_stack(self, from - 1);
                if !is_upper_half {
                    let slots = if self.stack[from].starts_wide { 2 } else { 1 };
                    self.emit_move(self.own_slot(to), self.own_slot(from), slots);
                }
                self.stack[to].place = Place::Slot(self.own_slot(to));
            }
        }
    }
}
