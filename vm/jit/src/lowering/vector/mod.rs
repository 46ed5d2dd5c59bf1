//! Vectorised loops.

use super::Lowerer;
use crate::backend::lir::{self};
use crate::ir::Value;

impl Lowerer<'_> {
    pub(super) fn lower_vector(&mut self, value: Value) -> Option<lir::Value> {
        unreachable!("no pass makes {:?}", self.graph.vector_loops.get(value.index()))
    }
}
