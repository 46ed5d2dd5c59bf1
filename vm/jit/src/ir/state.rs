//! Frame states: what deoptimisation needs to rebuild the interpreter's frames at an instruction.

use cortado_classfile::BasicType;
use cortado_runtime::MethodRef;

use super::{ScopeId, Value};

/// Where one activation stands.
#[derive(Clone, Copy)]
pub(crate) struct Scope {
    pub(crate) method: MethodRef,
    pub(crate) caller: Option<ScopeId>,
    /// `None` before the first instruction, when the method's own lock is not yet held.
    pub(crate) instruction: Option<u32>,
    pub(crate) bytecode_index: u16,
    /// How many locks the activation holds, without those that are elided.
    pub(crate) locks: u16,
}

/// A local or an operand of one of the activations of a [`State`].
#[derive(Clone, Copy)]
pub(crate) struct Variable {
    /// 0 for the outermost activation.
    pub(crate) depth: u8,
    pub(crate) is_operand: bool,
    pub(crate) index: u16,
}

/// An object that escape analysis has taken apart.
#[derive(Clone, PartialEq)]
pub(crate) struct Virtual {
    /// The value by which the state names the object. Nothing computes it.
    pub(crate) object: Value,
    /// The word of its class.
    pub(crate) class: u32,
    pub(crate) length: Option<u32>,
    /// For the result of an [`Op::Box`](super::Op::Box): the array of cached boxes, one of which it may be.
    pub(crate) box_cache: Option<Value>,
    /// Offsets, or an array's indices, with types and values.
    pub(crate) fields: Vec<(u32, BasicType, Value)>,
}

/// A lock that the program holds and the code has not taken.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct ElidedLock {
    pub(crate) object: Value,
    /// The activation that holds it; 0 for the outermost.
    pub(crate) depth: u8,
    /// How many older locks, taken or elided, the activations of the state hold.
    pub(crate) position: u16,
}

/// Why code leaves for the interpreter.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Reason {
    /// Something happened that the profile had not seen, or that throws.
    Speculation,
    /// The same, or a guess failed that no profile corrects.
    Heuristic,
    /// A check that was moved out of a loop failed, perhaps only because it was moved.
    Hoisted,
    /// The jump enters a loop in the middle, and node splitting would have made the code too large. The interpreter
    /// takes it, and soon finds other code for that loop.
    Irreducible,
}

/// What the interpreter needs to go on: all activations, with their live values.
#[derive(Clone)]
pub(crate) struct State {
    pub(crate) scope: ScopeId,
    pub(crate) variables: Vec<(Variable, Value)>,
    pub(crate) virtuals: Vec<Virtual>,
    /// The oldest first.
    pub(crate) elided_locks: Vec<ElidedLock>,
    /// How many of the newest locks the program has released, and the code still holds because of lock coarsening.
    pub(crate) surplus_locks: u16,
    pub(crate) reason: Reason,
}

impl State {
    /// A state in which all objects and locks are real.
    pub(crate) fn new(scope: ScopeId, variables: Vec<(Variable, Value)>, reason: Reason) -> State {
        State { scope, variables, virtuals: Vec::new(), elided_locks: Vec::new(), surplus_locks: 0, reason }
    }

    /// The values that must exist when the state is used.
    pub(crate) fn values(&self) -> impl Iterator<Item = Value> {
        let variables = self.variables.iter().map(|&(_, value)| value);
        let locked = self.elided_locks.iter().map(|lock| lock.object);
        let parts = self.virtuals.iter().flat_map(|object| {
            let fields = object.fields.iter().map(|&(.., value)| value);
            fields.chain(object.box_cache)
        });
        let is_real = |value: &Value| self.virtuals.iter().all(|object| object.object != *value);
        variables.chain(locked).chain(parts).filter(is_real)
    }

    pub(crate) fn values_mut(&mut self) -> impl Iterator<Item = &mut Value> {
        let variables = self.variables.iter_mut().map(|(_, value)| value);
        let locked = self.elided_locks.iter_mut().map(|lock| &mut lock.object);
        let parts = self.virtuals.iter_mut().flat_map(|object| {
            let fields = object.fields.iter_mut().map(|(.., value)| value);
            fields.chain(&mut object.box_cache)
        });
        variables.chain(locked).chain(parts)
    }
}
