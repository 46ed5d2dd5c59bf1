//! The run-time checks of instructions. A check that has never failed is a guard, which traps and leaves the exception to
//! the interpreter. Once it has failed, or when the code is to guess nothing, the code makes and throws the exception.

use cortado_classfile::Kind;

use super::Builder;
use super::facts::Comparison;
use crate::ir::{Check, Reason, Service, Test, Value};

const FAILURE_PROBABILITY: f32 = 0.0001;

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
        let [passed, failed] = self.split(comparison, 1.0 - FAILURE_PROBABILITY);
        self.resume(failed);
        if self.block.is_some() {
            let exception = self.call_service(Service::NewException(check), false, Some(Kind::Reference), operands);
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
        let is_known_to_hold = self.outcome(self.simplified(comparison)) == Some(true);
        self.guard(comparison);
        if !is_known_to_hold && let Some((state, _)) = self.state {
            self.graph[state].reason = Reason::Heuristic;
        }
    }
}
