//! Frame states: what deoptimisation needs to rebuild the interpreter's frames at an instruction.

use cortado_classfile::BasicType;
use cortado_runtime::{ClassRef, MethodRef};

use super::{ScopeId, Value};

/// Where one activation stands.
#[derive(Clone, Copy)]
pub(crate) struct Scope {
    pub(crate) method: MethodRef,
    pub(crate) caller: Option<ScopeId>,
    /// `None` before the first instruction, when the method's own lock is not yet held.
    pub(crate) instruction: Option<u32>,
    pub(crate) bytecode_index: u16,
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
#[derive(Clone)]
pub(crate) struct Virtual {
    /// What would have allocated it.
    pub(crate) object: Value,
    pub(crate) class: ClassRef,
    pub(crate) length: Option<u32>,
    /// Offsets, or an array's indices, with types and values.
    pub(crate) fields: Vec<(u32, BasicType, Value)>,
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
    pub(crate) reason: Reason,
}

impl State {
    /// The values that must exist when the state is used.
    pub(crate) fn values(&self) -> impl Iterator<Item = Value> {
        let fields = self.virtuals.iter().flat_map(|object| object.fields.iter().map(|field| field.2));
        let is_real = |value: &Value| self.virtuals.iter().all(|object| object.object != *value);
        self.variables.iter().map(|&(_, value)| value).chain(fields).filter(is_real)
    }

    pub(crate) fn values_mut(&mut self) -> impl Iterator<Item = &mut Value> {
        let fields = self.virtuals.iter_mut().flat_map(|object| object.fields.iter_mut().map(|field| &mut field.2));
        self.variables.iter_mut().map(|(_, value)| value).chain(fields)
    }
}
