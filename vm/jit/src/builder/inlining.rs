//! Which calls are inlined, and how.

use std::rc::Rc;

use cortado_interpreter::{FrameImage, Profile};
use cortado_runtime::{Builtin, MethodRef};

use super::Builder;
use super::activation::Activation;
use super::calls::Call;
use super::control::Edge;
use super::flow::Flow;
use crate::ir::Value;

/// Sizes in bytes of bytecode: what costs no more than a call, what is inlined unless the call is rare, and what is
/// inlined where the call is hot.
const TRIVIAL_SIZE: usize = 12;
const SMALL_SIZE: usize = 36;
const HOT_SIZE: usize = 325;
/// Frequencies of a call, for each entry to the code: below which it is rare, and from which on it is hot.
const RARE: f32 = 0.02;
const HOT: f32 = 0.2;
/// Sizes of the graph, in nodes, at which it takes in no more hot methods, small ones, those that late inlining has chosen,
/// and any.
const HOT_BUDGET: usize = 1500;
const SMALL_BUDGET: usize = 2500;
const ADVISED_BUDGET: usize = 6000;
const BUDGET: usize = 8000;
/// A method whose own compiled code has more bytes than this gains little from being inlined, and costs much. Late
/// inlining may take one of twice the size.
const LARGE_CODE: usize = 2000;
const MAX_DEPTH: usize = 9;
/// With the methods that the JDK wants inlined, of which method handles are made.
const MAX_FORCED_DEPTH: usize = 60;

#[derive(Clone, Copy, PartialEq)]
enum Decision {
    Inline,
    Call,
    /// It would be inlined into a smaller graph, or less deeply. Late inlining may still choose it.
    OverBudget,
}

impl Builder<'_> {
    /// Whether a call of `method` is to be inlined on a path that has this share of the current one's frequency.
    pub(super) fn would_inline(&self, method: MethodRef, share: f32) -> bool {
        self.decide(method, share) == Decision::Inline
    }

    fn decide(&self, method: MethodRef, share: f32) -> Decision {
        let Some(code) = method.bytecode() else { return Decision::Call };
        // The paths that have never run must not use up the budget of those that do.
        let is_cold = self.block.is_some_and(|block| self.graph[block].is_cold);
        // Nor must the constants from which method handles are made, since they leave no code.
        let nodes = self.graph.nodes.len() - self.objects.len() - if is_cold { 0 } else { self.cold_nodes };
        let active = || self.activations.iter().map(|frame| frame.method);
        let stack_bytes: usize = active().chain([method]).map(FrameImage::bytes).sum();
        let is_possible = Profile::of(method).is_some()
            && !self.options.forbids_inlining(method)
            && nodes < BUDGET
            && self.activations.len() < MAX_FORCED_DEPTH
            && stack_bytes < FrameImage::MAX_BYTES
            && self.cx.vm.library.builtin(method) != Some(Builtin::Interpreted);
        if !is_possible {
            return Decision::Call;
        }
        if let Some(is_wanted) = hint_of(method) {
            return if is_wanted { Decision::Inline } else { Decision::Call };
        }
        if active().filter(|&other| other == method).count() >= 2 {
            return Decision::Call;
        }
        let size = code.bytecode.len();
        if size <= TRIVIAL_SIZE {
            return Decision::Inline;
        }
        let frequency = share * self.frequency();
        let (least_frequency, budget) = if size <= SMALL_SIZE { (RARE, SMALL_BUDGET) } else { (HOT, HOT_BUDGET) };
        if size > HOT_SIZE || frequency < least_frequency {
            return Decision::Call;
        }
        let compiled_size = crate::code::size_of_compiled(method);
        if compiled_size > 2 * LARGE_CODE {
            return Decision::Call;
        }
        let is_shallow = active().filter(|&method| hint_of(method).is_none()).count() < MAX_DEPTH;
        let fits_advised = nodes < ADVISED_BUDGET;
        let fits = compiled_size <= LARGE_CODE
            && ((is_shallow && nodes < budget) || (fits_advised && self.is_within_advised_call()));
        if fits || (fits_advised && self.is_advised_call()) { Decision::Inline } else { Decision::OverBudget }
    }

    fn flow_of(&mut self, method: MethodRef) -> Option<Rc<Flow>> {
        let coverage = self.coverage();
        self.flows.entry(method.word()).or_insert_with(|| Flow::analyse(method, 0, coverage).map(Rc::new)).clone()
    }

    /// Builds the body of `method` in place of the call, if that is worth it, and pushes the result.
    pub(super) fn try_inline(&mut self, method: MethodRef, call: &Call) -> bool {
        let decision = self.decide(method, 1.0);
        if decision == Decision::OverBudget {
            self.kept_out.push(self.current_path());
        }
        if decision != Decision::Inline {
            return false;
        }
        let Some(flow) = self.flow_of(method) else { return false };
        self.keep(method.class());
        // The compiler's thread must not hold up a collection for long. No exception is ever sent to it.
        let _never_thrown = self.cx.safepoint();

        let (scope, variables) = self.during_call();
        let mut callee = Activation::new(method, flow, Some(scope), variables);
        call.arguments.iter().fold(0, |slot, &argument| {
            callee.locals[slot] = Some(argument);
            slot + usize::from(self.graph.kind_of(argument).slots())
        });
        self.activations.push(callee);
        self.lock_method();
        self.build_blocks(0);
        let Some(Activation { returns, throws, .. }) = self.activations.pop() else { return true };

        let frame = self.frame();
        let (locals, stack, locks) = (frame.locals.clone(), frame.stack.clone(), frame.locks);
        let come_back = |this: &mut Self, edges: Vec<Edge>| {
            let mut edge = this.merge(edges);
            let value = edge.as_mut().and_then(|edge| {
                (edge.locals, edge.locks) = (locals.clone(), locks);
                std::mem::replace(&mut edge.stack, stack.clone()).pop().flatten()
            });
            this.resume(edge);
            value
        };
        if let Some(exception) = come_back(self, throws) {
            self.dispatch(exception);
        }
        let result = come_back(self, returns);
        self.push_result(call, result);
        true
    }

    /// Ends a path out of the inlined method, which hands `value` to its caller.
    pub(super) fn leave_inlined(&mut self, value: Option<Value>) -> Option<Edge> {
        let mut edge = self.suspend()?;
        (edge.locals, edge.stack) = (Vec::new(), vec![value]);
        Some(edge)
    }
}

/// Whether the JDK wants `method` inlined, or wants it not to be.
fn hint_of(method: MethodRef) -> Option<bool> {
    method.inlining_hint().or(if method.is_lambda_form() { Some(true) } else { None })
}
