//! Code that runs once before a loop.
//!
//! A guard there has the state of the loop's entry. It can fail for a loop that would have ended before the check that it
//! stands for. Its state's [`Reason`] says what the next compilation must then do without.

use cortado_classfile::{BasicType, BinaryOp, Condition, Kind};

use super::Loop;
use crate::ir::{Graph, Op, Reason, StateId, Test, Value};
use crate::speculation::Speculation;

/// Which guards may be put before a loop.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(in crate::passes) enum Hoisting {
    None,
    /// Those that every iteration would have run.
    Likely,
    /// Also those that rest on a guess about the paths through the loop.
    Guessed,
}

impl Hoisting {
    pub(in crate::passes) fn allowed_by(speculation: Speculation) -> Hoisting {
        match (speculation.hoists_guards(), speculation.uses_heuristics()) {
            (false, _) => Hoisting::None,
            (true, false) => Hoisting::Likely,
            (true, true) => Hoisting::Guessed,
        }
    }
}

pub(super) struct Preheader<'a> {
    pub(super) graph: &'a mut Graph,
    pub(super) cycle: &'a Loop,
    allowed: Hoisting,
    /// The states for likely guards and for guessed ones, once they have been made.
    states: [Option<StateId>; 2],
}

impl<'a> Preheader<'a> {
    pub(super) fn new(graph: &'a mut Graph, cycle: &'a Loop, allowed: Hoisting) -> Preheader<'a> {
        Preheader { graph, cycle, allowed, states: [None; 2] }
    }

    pub(super) fn is_invariant(&self, value: Value) -> bool {
        self.cycle.is_invariant(self.graph, value)
    }

    /// The state for a guard that is likely to hold or, with `is_guess`, for any other; `None` if there may be no such guard.
    pub(super) fn state(&mut self, is_guess: bool) -> Option<StateId> {
        if self.allowed < if is_guess { Hoisting::Guessed } else { Hoisting::Likely } {
            return None;
        }
        let known = &mut self.states[usize::from(is_guess)];
        if known.is_none() {
            let state = self.cycle.entry_state(self.graph)?;
            self.graph[state].reason = if is_guess { Reason::Heuristic } else { Reason::Hoisted };
            *known = Some(state);
        }
        *known
    }

    pub(super) fn guard(&mut self, test: Test, a: Value, b: Value, state: StateId) {
        let guard = self.graph.insert_at_end(self.cycle.preheader, Op::Guard(test), None, &[a, b]);
        self.graph[guard].state = Some(state);
    }

    pub(super) fn guard_constant(&mut self, a: Value, condition: Condition, b: i64, state: StateId) {
        let b = self.graph.constant(self.graph.kind_of(a), b);
        self.guard(Test::of(condition), a, b, state);
    }

    pub(super) fn compute(&mut self, op: Op, kind: Kind, inputs: &[Value]) -> Value {
        self.graph.compute(self.cycle.preheader, op, kind, inputs)
    }

    pub(super) fn binary(&mut self, op: BinaryOp, a: Value, b: Value) -> Value {
        self.compute(Op::Binary(op), self.graph.kind_of(a), &[a, b])
    }

    pub(super) fn with_constant(&mut self, op: BinaryOp, a: Value, b: i64) -> Value {
        let b = self.graph.constant(self.graph.kind_of(a), b);
        self.binary(op, a, b)
    }

    /// An `int` or a `long` as a `long`.
    pub(super) fn widen(&mut self, value: Value) -> Value {
        match self.graph.kind_of(value) {
            Kind::Long => value,
            _ => self.compute(Op::Convert(BasicType::Long), Kind::Long, &[value]),
        }
    }
}
