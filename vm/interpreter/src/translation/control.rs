//! Translation of branches, switches and returns.

use cortado_classfile::{BasicType, Body, Condition, Kind, Switch};

use super::Translator;
use super::assembler::with_immediate;
use super::operands::Place;
use crate::machine::Handler;
use crate::operations::branches::{self, Duties};
use crate::operations::{calls, monitors};

/// For each instruction, whether a branch or an exception leads to it.
pub(super) fn find_targets(body: &Body) -> Vec<bool> {
    let mut is_target = vec![false; body.instructions.len()];
    let branches = body.instructions.iter().filter_map(|instruction| instruction.target());
    let switches = body.switches.iter().flat_map(Switch::targets);
    for target in branches.chain(switches).chain(body.handlers.iter().map(|handler| handler.target)) {
        is_target[target as usize] = true;
    }
    is_target
}

/// Why a profile counts how often an instruction runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Counter {
    /// A loop starts there.
    Loop,
    /// A switch leads there.
    Case,
}

pub(super) fn find_counted(body: &Body) -> Vec<Option<Counter>> {
    let mut counted = vec![None; body.instructions.len()];
    for target in body.switches.iter().flat_map(Switch::targets) {
        counted[target as usize] = Some(Counter::Case);
    }
    for (index, &instruction) in body.instructions.iter().enumerate() {
        body.branch_targets(instruction)
            .filter(|&target| target as usize <= index)
            .for_each(|target| counted[target as usize] = Some(Counter::Loop));
    }
    counted
}

impl Translator<'_> {
    fn duties(&self, target: u32) -> Duties {
        Duties { polls: self.is_backward(target), counts: self.mode.profiles() }
    }

    fn emit_conditional(&mut self, handler: Handler, a: u16, b: u16, target: u32) {
        self.probe(self.at + self.merged);
        self.emit_branch(handler, a, b, target);
        if self.mode.profiles() {
            self.asm.append(0);
        }
    }

    fn is_backward(&self, target: u32) -> bool {
        target as usize <= self.at + self.merged
    }

    fn emit_branch(&mut self, handler: Handler, a: u16, b: u16, target: u32) {
        if self.is_backward(target) {
            self.emit_site(handler, with_immediate(a, b, target), 0);
        } else {
            self.emit(handler, with_immediate(a, b, target));
        }
        self.asm.mark_upper_label();
    }

    pub(super) fn goto(&mut self, target: u32) {
        self.settle_all();
        self.emit_branch(branches::goto(self.is_backward(target)), 0, 0, target);
    }

    /// Compares the value on top with zero or null.
    pub(super) fn branch_on_zero(&mut self, kind: Kind, condition: Condition, target: u32) {
        self.settle_below(self.below_top(1));
        let value = self.top_operand(kind);
        self.emit_conditional(branches::compare_small(condition, self.duties(target)), value, 0, target);
        self.pop(1);
    }

    /// Compares the two values on top. `nan` is what `fcmp` would make of unordered ones.
    pub(super) fn branch_on_pair(&mut self, kind: Kind, condition: Condition, nan: i8, target: u32) {
        let (left, right) = (self.below_top(2 * kind.slots()), self.below_top(kind.slots()));
        self.settle_below(left);
        let (a, duties) = (self.operand(left, kind), self.duties(target));
        let small =
            self.constant_at(right, kind).filter(|_| kind != Kind::Long).and_then(|value| i16::try_from(value).ok());
        let (handler, b) = match small {
            Some(value) => (branches::compare_small(condition, duties), value as u16),
            None => (branches::compare_slots(kind, condition, nan, duties), self.operand(right, kind)),
        };
        self.emit_conditional(handler, a, b, target);
        self.stack.truncate(left);
    }

    pub(super) fn switch(&mut self, switch: &Switch) {
        self.settle_below(self.below_top(1));
        let key = self.top_operand(Kind::Int);
        let (lowest, highest) =
            (switch.cases.first().map_or(0, |case| case.0), switch.cases.last().map_or(0, |case| case.0));
        let span = u64::from(highest.abs_diff(lowest)) + 1;
        let is_dense = span <= 4 * switch.cases.len() as u64;
        let handler = if is_dense { branches::table_switch() } else { branches::lookup_switch() };
        self.emit_site(handler, with_immediate(key, 0, switch.default), 0);
        self.asm.mark_upper_label();
        let pair = |low: u32, high: u32| u64::from(low) | u64::from(high) << 32;
        if is_dense {
            self.asm.append(pair(span as u32, lowest as u32));
            let mut targets = vec![switch.default; span.next_multiple_of(2) as usize];
            switch.cases.iter().for_each(|&(key, target)| targets[key.abs_diff(lowest) as usize] = target);
            for two in targets.chunks(2) {
                self.asm.append(pair(two[0], two[1]));
                self.asm.mark_lower_label();
                self.asm.mark_upper_label();
            }
        } else {
            self.asm.append(switch.cases.len() as u64);
            for &(key, target) in &switch.cases {
                self.asm.append(pair(key as u32, target));
                self.asm.mark_upper_label();
            }
        }
    }

    pub(super) fn return_from_method(&mut self, kind: Option<Kind>) {
        let is_synchronized = self.method.is_synchronized();
        if is_synchronized || self.has_monitor_blocks {
            self.emit_site(monitors::leave_method(is_synchronized, self.has_monitor_blocks), [0; 4], 0);
        }
        let Some(kind) = kind else { return self.emit(calls::return_slot(BasicType::Void), [0; 4]) };
        let result = self.method.result_type();
        match self.stack[self.below_top(1)].place {
            Place::Null => self.emit(calls::return_constant(), [0; 4]),
            // 0 and 1 need no narrowing for any type.
            Place::Bits(bits) if kind.slots() == 1 && (bits <= 1 || result.size_log2() == 2) => {
                self.emit(calls::return_constant(), with_immediate(0, 0, bits));
            }
            _ => {
                let value = self.top_operand(kind);
                self.emit(calls::return_slot(result), [0, value, 0, 0]);
            }
        }
    }
}
