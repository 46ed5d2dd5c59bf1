//! The builder's model of a frame, and the states that are made from it.

use std::rc::Rc;

use cortado_runtime::MethodRef;

use super::Builder;
use super::control::{Edge, Header};
use super::flow::Flow;
use crate::ir::{Op, Reason, Scope, ScopeId, State, StateId, Value, Variable};

/// Locals or operands, slot by slot. The upper slot of a `long` or a `double` has no value.
pub(super) type Slots = Vec<Option<Value>>;

pub(super) struct Activation {
    pub(super) method: MethodRef,
    pub(super) flow: Rc<Flow>,
    /// The current instruction; `None` before the first.
    pub(super) at: Option<u32>,
    /// The basic block of the flow that the current instruction is built for.
    pub(super) basic: Option<usize>,
    pub(super) locals: Slots,
    pub(super) stack: Slots,
    /// The stack as it was before the current instruction.
    pub(super) stack_before: Slots,
    pub(super) locks: u16,
    /// Where the callers stand, and their variables.
    caller: Option<ScopeId>,
    outer_variables: Vec<(Variable, Value)>,
    /// For each basic block: the edges that have reached it so far, and its loop once that has been entered.
    pub(super) arrivals: Vec<Vec<Edge>>,
    pub(super) headers: Vec<Option<Header>>,
    /// The ways out of an inlined method, each with the result or the exception on its stack.
    pub(super) returns: Vec<Edge>,
    pub(super) throws: Vec<Edge>,
}

impl Activation {
    pub(super) fn new(
        method: MethodRef,
        flow: Rc<Flow>,
        caller: Option<ScopeId>,
        outer_variables: Vec<(Variable, Value)>,
    ) -> Activation {
        Activation {
            method,
            at: None,
            basic: None,
            locals: vec![None; usize::from(flow.body.max_locals.max(method.argument_slots()))],
            stack: Vec::new(),
            stack_before: Vec::new(),
            locks: 0,
            caller,
            outer_variables,
            arrivals: flow.blocks.iter().map(|_| Vec::new()).collect(),
            headers: flow.blocks.iter().map(|_| None).collect(),
            returns: Vec::new(),
            throws: Vec::new(),
            flow,
        }
    }

    pub(super) fn instruction(&self) -> u32 {
        self.at.unwrap_or(0)
    }

    /// Makes `instruction` the current one.
    pub(super) fn move_to(&mut self, instruction: u32) {
        self.at = Some(instruction);
        self.stack_before.clone_from(&self.stack);
    }
}

impl Builder<'_> {
    pub(super) fn push(&mut self, value: Value) {
        let slots = usize::from(self.graph.kind_of(value).slots());
        self.frame_mut().stack.extend([Some(value), None].into_iter().take(slots));
    }

    pub(super) fn pop(&mut self) -> Value {
        let stack = &mut self.frame_mut().stack;
        stack.pop().flatten().or_else(|| stack.pop().flatten()).expect("verified code pops only what it has pushed")
    }

    /// Pops the values in the top `slots` slots, the lowest first.
    pub(super) fn pop_slots(&mut self, slots: u16) -> Vec<Value> {
        let stack = &mut self.frame_mut().stack;
        stack.drain(stack.len() - usize::from(slots)..).flatten().collect()
    }

    fn scope(&mut self) -> ScopeId {
        let frame = self.frame();
        let scope = Scope {
            method: frame.method,
            caller: frame.caller,
            instruction: frame.at,
            bytecode_index: frame.flow.body.bcis[frame.instruction() as usize],
            locks: frame.locks,
        };
        *self.scopes.entry((scope.method.word(), scope.caller, scope.instruction, scope.locks)).or_insert_with(|| {
            self.graph.scopes.push(scope);
            ScopeId(self.graph.scopes.len() as u32 - 1)
        })
    }

    /// The live locals and `stack`, after the callers' variables. Before its first instruction a method needs all its
    /// arguments.
    fn variables(&self, stack: &[Option<Value>]) -> Vec<(Variable, Value)> {
        let (frame, depth) = (self.frame(), self.activations.len() as u8 - 1);
        let variable = |is_operand| {
            move |(index, value): (usize, &Option<Value>)| {
                Some((Variable { depth, is_operand, index: index as u16 }, (*value)?))
            }
        };
        let locals = frame
            .locals
            .iter()
            .enumerate()
            .filter(|&(local, _)| frame.at.is_none_or(|at| frame.flow.liveness.is_live(at, local)));
        let own = locals.filter_map(variable(false)).chain(stack.iter().enumerate().filter_map(variable(true)));
        frame.outer_variables.iter().copied().chain(own).collect()
    }

    /// The state from which the interpreter runs the current instruction.
    pub(super) fn current_state(&mut self, reason: Reason) -> StateId {
        let (variables, scope) = (self.variables(&self.frame().stack_before), self.scope());
        self.graph.new_state(State::new(scope, variables, reason))
    }

    /// The scope and the variables during the current call, whose arguments have been popped.
    pub(super) fn during_call(&mut self) -> (ScopeId, Vec<(Variable, Value)>) {
        (self.scope(), self.variables(&self.frame().stack))
    }

    pub(super) fn state_during_call(&mut self) -> StateId {
        let (scope, variables) = self.during_call();
        self.graph.new_state(State::new(scope, variables, Reason::Speculation))
    }

    pub(super) fn lock(&mut self, object: Value) {
        // A thread dump shows where the thread waits, so the state is this instruction's own.
        self.state = None;
        self.leave_point(Op::Lock, None, &[object]);
        self.state = None;
    }

    /// The object that a synchronized `method` locks.
    pub(super) fn monitor_of(&mut self, method: MethodRef, receiver: Option<Value>) -> Value {
        receiver.filter(|_| !method.is_static()).unwrap_or_else(|| self.object(method.class().mirror()))
    }

    /// Takes the lock of the method being compiled, if it has one.
    pub(super) fn lock_method(&mut self) {
        if self.frame().method.is_synchronized() {
            let object = self.monitor_of(self.frame().method, self.frame().locals.first().copied().flatten());
            self.lock(object);
            self.frame_mut().locks = 1;
        }
    }

    /// Releases the current method's own lock. Returns false, and does nothing, if it holds any other.
    pub(super) fn unlock_method(&mut self) -> bool {
        let is_synchronized = self.frame().method.is_synchronized();
        let is_balanced = self.frame().locks == u16::from(is_synchronized);
        if is_balanced && is_synchronized {
            self.add_effect(Op::Unlock, None, &[]);
            self.frame_mut().locks = 0;
        }
        is_balanced
    }
}
