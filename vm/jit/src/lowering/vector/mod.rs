//! Vectorised loops.

use cranelift_codegen::ir as clif;

use super::Lowerer;
use crate::ir::Value;

impl Lowerer<'_> {
    pub(super) fn lower_vector(&mut self, value: Value) -> Option<clif::Value> {
        unreachable!("no pass makes {:?}", self.graph.vector_loops.get(value.index()))
    }
}
