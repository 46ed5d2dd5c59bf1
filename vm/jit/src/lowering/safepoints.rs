//! The places where a frame can stand: calls, the rare halves of polls, allocations and locks, and the exits of guards.

use std::mem::offset_of;

use cortado_runtime::JavaThread;

use super::values::Stretch;
use super::{Lowered, LoweredSite, Lowerer};
use crate::backend::lir::{self, Convention, FrameState, IntCC, Target, Traced, Type};
use crate::backend::{self, Place};
use crate::code::{Landing, Location};
use crate::execution::stubs;
use crate::ir::{Op, StateId, Value};

/// What a [`FrameState`] stands for.
pub(super) struct StateUse {
    state: StateId,
    landing: Landing,
    takes_exceptions: bool,
    /// The values of `state` that are no constants, sorted, as the LIR has them.
    values: Vec<Value>,
}

impl Lowerer<'_> {
    fn frame_state(&mut self, state: StateId, landing: Landing, takes_exceptions: bool) -> FrameState {
        let mut values: Vec<Value> =
            self.graph[state].values().filter(|&value| !self.graph.is_constant(value)).collect();
        values.sort_unstable();
        values.dedup();
        let registers = values.iter().map(|&value| self.register(value)).collect();
        self.state_uses.push(StateUse { state, landing, takes_exceptions, values });
        self.function.new_state(registers)
    }

    /// The state from which the interpreter repeats an instruction. Many places share one.
    fn repeating(&mut self, state: StateId) -> FrameState {
        if let Some(known) = self.repeating_states[state.index()] {
            return known;
        }
        let new = self.frame_state(state, Landing::Repeat, false);
        *self.repeating_states[state.index()].insert(new)
    }

    pub(super) fn leave(&mut self, state: StateId) {
        let state = self.repeating(state);
        self.ins().exit(state);
    }

    pub(super) fn leave_unless(&mut self, condition: lir::Value, state: StateId) {
        let state = self.repeating(state);
        self.ins().guard(condition, state);
    }

    /// Calls Java code, or the VM as if it were that, for the instruction `node`.
    pub(super) fn call_java(&mut self, node: Value, target: Target, arguments: &[lir::Value]) -> Option<lir::Value> {
        let node = &self.graph[node];
        let (landing, takes_exceptions) = match node.op {
            Op::Call { returns_exceptions, .. } => (Landing::Return(node.kind), returns_exceptions),
            Op::Service { returns_exceptions, .. } => (Landing::Repeat, returns_exceptions),
            _ => (Landing::Repeat, false),
        };
        let state = self.frame_state(node.state?, landing, takes_exceptions);
        self.stretch = Stretch::default();
        self.ins().call(Convention::Java, target, arguments, node.kind.map(super::type_of), Some(state))
    }

    /// Calls a stub that may collect or wait, and that comes back with every register as it was, but for the objects that
    /// have moved. If it cannot do its work, or the code has become invalid meanwhile, it deoptimises with `state`.
    pub(super) fn call_at_safepoint(
        &mut self,
        stub: extern "C" fn(),
        arguments: &[lir::Value],
        result: Option<Type>,
        state: StateId,
    ) -> Option<lir::Value> {
        let state = self.repeating(state);
        self.stretch = Stretch::default();
        self.ins().call(Convention::PreserveAll, Target::Function(stub as usize), arguments, result, Some(state))
    }

    /// A request makes the poll word so large that it also fails the check of the stack.
    pub(super) fn poll(&mut self, checks_stack: bool, state: StateId) {
        let may_go_on = if checks_stack {
            let limit = self.load_from_thread(Type::I64, JavaThread::NATIVE_STACK_LIMIT_OFFSET);
            let requests = self.load_from_thread(Type::I64, offset_of!(JavaThread, poll));
            let needed = self.ins().iadd(limit, requests);
            self.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, lir::Value::STACK, needed)
        } else {
            let requests = self.load_from_thread(Type::I64, offset_of!(JavaThread, poll));
            self.compare_with(IntCC::Equal, requests, 0)
        };
        let rare = self.new_block(true);
        self.continue_if(may_go_on, rare);
        self.join_rare(None, rare, |this| this.call_at_safepoint(stubs::poll, &[], None, state));
    }

    /// Runs the back end, and says in the graph's terms what it has found.
    pub(super) fn finish(mut self) -> Lowered {
        let settings = backend::Settings {
            exit_stub: stubs::exit as *const () as usize,
            entry_offset: super::calls::COMPILED_ENTRY as i32,
            has_implicit_null_checks: self.target.has_implicit_null_checks,
        };
        let code = backend::compile(&mut self.function, &settings);
        let mut origins = rustc_hash::FxHashMap::default();
        for (value, register) in (0..).map(Value).zip(&self.values) {
            if let Some(register) = *register
                && self.function[register].traced == Traced::Reference
            {
                origins.insert(register, value);
            }
        }
        origins.extend(self.hoisted.iter().flatten().map(|&(array, address)| (address, array)));
        let describe = |site: backend::Site| {
            let StateUse { state, landing, takes_exceptions, ref values } = self.state_uses[site.state.index()];
            let locations = site.places.iter().map(|&place| match place {
                Place::Constant(bits) => Location::Constant(bits),
                Place::Frame(offset) => Location::Frame(offset),
            });
            LoweredSite {
                return_offset: site.return_offset,
                state,
                landing,
                takes_exceptions,
                locations: values.iter().copied().zip(locations).collect(),
                references: site
                    .references
                    .iter()
                    .map(|(copy, offset)| (origins.get(copy).copied(), *offset))
                    .collect(),
            }
        };
        Lowered {
            direct_calls: code.direct_calls,
            machine_code: code.bytes,
            sites: code.sites.into_iter().map(describe).collect(),
            null_checks: code.null_checks,
        }
    }
}
