//! Data-flow analyses of decoded methods.

pub(crate) mod liveness;
pub(crate) mod maps;
pub(crate) mod stack;
