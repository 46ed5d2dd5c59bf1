//! The run-time checks of instructions. A check that has never failed is a guard, which traps and leaves the exception to
//! the interpreter. Once it has failed, or when the code is to guess nothing, the code makes and throws the exception.
//!
//! An exception that is bound to end in a handler which ignores it is not made: the class library's prototype takes its
//! place. Unlike with HotSpot's `OmitStackTraceInFastThrow`, no program can tell.

use cortado_classfile::Kind;

use super::Builder;
use super::facts::Comparison;
use crate::ir::{Check, Reason, Service, Test, Value};

/// How often a check is taken to fail, where its instruction has thrown into a compiled handler and where it has not.
const FAILURE_PROBABILITY: f32 = 0.05;
const UNSEEN_FAILURE_PROBABILITY: f32 = 0.0001;

impl Builder<'_> {
    /// Whether the failed checks of the current instruction throw in compiled code.
    pub(super) fn compiles_failures(&self) -> bool {
        let frame = self.frame();
        let at = frame.instruction();
        frame.flow.may_throw(at) && (frame.flow.has_thrown(at) || !self.task.speculation.trusts_checks())
    }

    /// Goes on only if `comparison` holds. The `operands` are those that `check` tells of.
    pub(super) fn check(&mut self, comparison: Comparison, check: Check, operands: &[Value]) {
        if !self.compiles_failures() {
            return self.guard(comparison);
        }
        // An instruction can have several checks, and only one whose exception has been thrown somewhere can have failed.
        let prototype = self.cx.vm.library.exception_prototype(check.exception());
        let may_have_failed = prototype.is_some() || check == Check::Receiver;
        if !may_have_failed && self.task.speculation.trusts_profile() {
            return self.guard(comparison);
        }
        let frame = self.frame();
        let is_likely = may_have_failed && frame.flow.has_thrown(frame.instruction()) && self.has_used_handler();
        let probability = if is_likely { FAILURE_PROBABILITY } else { UNSEEN_FAILURE_PROBABILITY };
        let [passed, failed] = self.split(comparison, 1.0 - probability);
        self.resume(failed);
        if self.block.is_some() {
            let exception = match prototype {
                Some(prototype) if self.is_caught_and_ignored(self.cx.obj(prototype).class()) => self.object(prototype),
                _ => self.call_service(Service::NewException(check), false, Some(Kind::Reference), operands),
            };
            self.dispatch(exception);
        }
        self.resume(passed);
    }

    pub(super) fn check_not_null(&mut self, object: Value) {
        let comparison = self.with_zero(Test::UNEQUAL, object);
        self.check(comparison, Check::NotNull, &[]);
    }

    /// Whether the current instruction may rely on a [`Builder::guess`].
    pub(super) fn may_guess(&self) -> bool {
        self.task.speculation.uses_heuristics() && !self.compiles_failures()
    }

    /// A guard for what is usual, but is in no profile. If it fails, only doing without such guesses helps.
    pub(super) fn guess(&mut self, comparison: Comparison) {
        let comparison = self.simplified(comparison);
        let is_known_to_hold = self.outcome(comparison) == Some(true);
        self.guard(comparison);
        if !is_known_to_hold && let Some((state, _)) = self.state {
            self.graph[state].reason = Reason::Heuristic;
        }
    }
}
