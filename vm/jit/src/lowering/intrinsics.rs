//! Calls of the class library's pure functions. They cannot collect, so they are ordinary C functions.

use super::Lowerer;
use crate::backend::lir::{self, Type};
use crate::ir::Value;

impl Lowerer<'_> {
    /// A call of a [`MathFunction::Library`](cortado_runtime::MathFunction::Library).
    pub(super) fn call_library(&mut self, function: usize, operands: &[Value]) -> lir::Value {
        let arguments: Vec<_> = operands.iter().map(|&operand| self.register(operand)).collect();
        self.call_function(function, &arguments, Type::F64)
    }
}
