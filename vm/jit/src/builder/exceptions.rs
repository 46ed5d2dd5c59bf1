//! Exception handlers.
//!
//! A handler is compiled once it has caught something, or when all paths are. An exception that compiled code raises then
//! goes to it directly, through inlined methods too. Any other exception is left to the runtime, which pops the frame or,
//! if that has a handler or a lock, hands it to the interpreter. That counts as an uncommon trap.

use cortado_classfile::{Instruction, Kind};

use super::Builder;
use super::activation::Activation;
use super::facts::Type;
use crate::ir::{Op, Reason, Test, Value};

/// How often a call is taken to throw, where some handler has caught something and where none has.
const THROW_PROBABILITY: f32 = 0.05;
const UNSEEN_THROW_PROBABILITY: f32 = 0.0001;

impl Builder<'_> {
    /// Whether a compiled handler, in any activation, covers the current instruction. In code with all paths, the release
    /// of a synchronized method's lock counts as one.
    pub(super) fn has_compiled_handler(&self) -> bool {
        self.activations.iter().any(|frame| {
            frame.flow.handlers_of(frame.instruction()).any(|index| frame.flow.is_handled(index))
                || (frame.method.is_synchronized() && !self.task.speculation.trusts_profile())
        })
    }

    /// Whether one of those handlers has ever caught anything.
    pub(super) fn has_used_handler(&self) -> bool {
        let is_used =
            |frame: &Activation| frame.flow.handlers_of(frame.instruction()).any(|index| frame.flow.has_caught(index));
        self.activations.iter().any(is_used)
    }

    pub(super) fn throw(&mut self) {
        let exception = self.pop();
        self.check_not_null(exception);
        self.dispatch(exception);
    }

    /// After a call that returns its exceptions: dispatches one if it is pending, and goes on where none is.
    pub(super) fn catch_pending(&mut self) {
        let exception = self.add(Op::Pending, Some(Kind::Reference), &[]);
        let is_thrown = self.with_zero(Test::UNEQUAL, exception);
        let probability = if self.has_used_handler() { THROW_PROBABILITY } else { UNSEEN_THROW_PROBABILITY };
        let [thrown, returned] = self.split(is_thrown, probability);
        self.resume(thrown);
        self.add_effect(Op::ClearPending, None, &[]);
        self.dispatch(exception);
        self.resume(returned);
    }

    /// Ends the current path, on which the current instruction has thrown `exception`.
    pub(super) fn dispatch(&mut self, exception: Value) {
        let flow = self.frame().flow.clone();
        let at = self.frame().instruction();
        if !self.has_compiled_handler() {
            return self.leave_to_runtime(exception);
        }
        for index in flow.handlers_of(at) {
            let handler = &flow.body.handlers[index];
            let probability = if flow.has_caught(index) { 0.9 } else { 0.001 };
            let [caught, passed] = match (handler.catch_type, self.known_class(handler.catch_type)) {
                (0, _) => [self.suspend(), None],
                (_, Some(caught)) => {
                    let is_caught = self.instance_of(exception, caught);
                    self.split(is_caught, probability)
                }
                (_, None) if self.task.speculation.trusts_profile() => return self.leave_to_runtime(exception),
                (catch_type, None) => {
                    let is_caught = self.matches_unlinked_handler(exception, catch_type);
                    self.split(is_caught, probability)
                }
            };
            self.resume(caught);
            if flow.is_handled(index) {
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

    pub(super) fn leave_to_runtime(&mut self, exception: Value) {
        // The interpreter's reference map for a call that has thrown lacks the arguments. Any other has all operands.
        let instruction = self.frame().flow.body.instructions[self.frame().instruction() as usize];
        let is_call = matches!(instruction, Instruction::Invoke(..) | Instruction::InvokeDynamic(_));
        let state = if is_call { self.state_during_call() } else { self.current_state(Reason::Speculation) };
        self.add_with_state(Op::Throw, None, &[exception], state);
        self.block = None;
    }
}
