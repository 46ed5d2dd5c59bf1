//! Exception handlers.
//!
//! A handler is compiled once it has caught something. An exception that a call or `athrow` raises then goes to it
//! directly, through inlined methods too. Any other exception is left to the runtime, which pops the frame or, if that
//! has a handler or a lock, hands it to the interpreter.

use cortado_classfile::{Instruction, Kind};

use super::Builder;
use super::facts::Type;
use crate::ir::{Op, Reason, Test, Value};

/// How often a call is taken to throw, where some handler has caught something.
const THROW_PROBABILITY: f32 = 0.05;

impl Builder<'_> {
    /// Whether a compiled handler, in any activation, covers the current instruction.
    pub(super) fn has_compiled_handler(&self) -> bool {
        self.activations.iter().any(|frame| frame.flow.is_guarded(frame.instruction()))
    }

    pub(super) fn throw(&mut self) {
        let exception = self.pop();
        self.guard_non_zero(exception);
        self.dispatch(exception);
    }

    /// After a call that returns its exceptions: dispatches one if it is pending, and goes on where none is.
    pub(super) fn catch_pending(&mut self) {
        let exception = self.add(Op::Pending, Some(Kind::Reference), &[]);
        let is_thrown = self.with_zero(Test::UNEQUAL, exception);
        let [thrown, returned] = self.split(is_thrown, THROW_PROBABILITY);
        self.resume(thrown);
        self.add_effect(Op::ClearPending, None, &[]);
        self.dispatch(exception);
        self.resume(returned);
    }

    /// Ends the current path, on which the current instruction has thrown `exception`.
    pub(super) fn dispatch(&mut self, exception: Value) {
        let (flow, at, class) = (self.frame().flow.clone(), self.frame().instruction(), self.frame().method.class());
        if !self.has_compiled_handler() {
            return self.leave_to_runtime(exception);
        }
        for (handler, &is_handled) in
            flow.body.handlers.iter().zip(&flow.is_handled).filter(|(handler, _)| handler.covers(at))
        {
            let [caught, passed] = match (handler.catch_type, class.resolved_class(handler.catch_type)) {
                (0, _) => [self.suspend(), None],
                (_, None) => return self.leave_to_runtime(exception),
                (_, Some(caught)) => {
                    let is_caught = self.instance_of(exception, caught);
                    self.split(is_caught, if is_handled { 0.9 } else { 0.001 })
                }
            };
            self.resume(caught);
            if is_handled {
                self.frame_mut().stack = vec![Some(exception)];
                self.refine(exception, Type { non_null: true, ..Type::default() });
                self.goto(handler.target);
            } else {
                self.leave_to_runtime(exception);
            }
            self.resume(passed);
        }
        if self.block.is_none() || !self.unlock_method() || self.activations.len() == 1 {
            self.leave_to_runtime(exception);
        } else if let Some(edge) = self.leave_inlined(Some(exception)) {
            self.frame_mut().throws.push(edge);
        }
    }

    fn leave_to_runtime(&mut self, exception: Value) {
        let is_athrow = self.frame().flow.body.instructions[self.frame().instruction() as usize] == Instruction::Throw;
        let state = if is_athrow { self.current_state(Reason::Speculation) } else { self.state_during_call() };
        self.add_with_state(Op::Throw, None, &[exception], state);
        self.block = None;
    }
}
