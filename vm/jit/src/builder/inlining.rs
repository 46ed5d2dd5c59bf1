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
/// Sizes of the graph, in nodes, at which it takes in no more hot, small, and any methods.
const HOT_BUDGET: usize = 1500;
const SMALL_BUDGET: usize = 2500;
const BUDGET: usize = 6000;
/// A method whose own compiled code has more bytes than this gains little from being inlined, and costs much.
const LARGE_CODE: usize = 2000;
const MAX_DEPTH: usize = 9;
/// With the methods that the JDK wants inlined, of which method handles are made.
const MAX_FORCED_DEPTH: usize = 60;

impl Builder<'_> {
    /// Whether a call of `method` is to be inlined on a path that has this share of the current one's frequency.
    pub(super) fn would_inline(&self, method: MethodRef, share: f32) -> bool {
        let Some(code) =
            method.bytecode().filter(|_| Profile::of(method).is_some() && !self.options.forbids_inlining(method))
        else {
            return false;
        };
        let size = code.bytecode.len();
        let frequency = share * self.frequency();
        // The paths that have never run must not use up the budget of those that do.
        let is_cold = self.block.is_some_and(|block| self.graph[block].is_cold);
        // Nor must the constants from which method handles are made, since they leave no code.
        let nodes = self.graph.nodes.len() - self.objects.len() - if is_cold { 0 } else { self.cold_nodes };
        let active = || self.activations.iter().map(|frame| frame.method);
        let stack_bytes: usize = active().chain([method]).map(FrameImage::bytes).sum();
        let is_possible =
            nodes < BUDGET && self.activations.len() < MAX_FORCED_DEPTH && stack_bytes < FrameImage::MAX_BYTES;
        let is_forced = |method: MethodRef| method.inlining_hint().or(method.is_lambda_form().then_some(true));
        is_possible
            && self.cx.vm.library.builtin(method) != Some(Builtin::Interpreted)
            && is_forced(method).unwrap_or_else(|| {
                let is_shallow = active().filter(|method| is_forced(method).is_none()).count() < MAX_DEPTH;
                let recursions = active().filter(|&other| other == method).count();
                let is_worth_it = match size {
                    ..=TRIVIAL_SIZE => true,
                    _ if frequency < RARE || crate::code::size_of_compiled(method) > LARGE_CODE => false,
                    _ if size <= SMALL_SIZE => nodes < SMALL_BUDGET,
                    _ => size <= HOT_SIZE && frequency >= HOT && nodes < HOT_BUDGET,
                };
                (is_shallow || size <= TRIVIAL_SIZE) && recursions < 2 && is_worth_it
            })
    }

    fn flow_of(&mut self, method: MethodRef) -> Option<Rc<Flow>> {
        let coverage = self.coverage();
        self.flows.entry(method.word()).or_insert_with(|| Flow::analyse(method, 0, coverage).map(Rc::new)).clone()
    }

    /// Builds the body of `method` in place of the call, if that is worth it, and pushes the result.
    pub(super) fn try_inline(&mut self, method: MethodRef, call: &Call) -> bool {
        if !self.would_inline(method, 1.0) {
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
