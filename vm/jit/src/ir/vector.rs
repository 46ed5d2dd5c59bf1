//! The bodies of vectorised loops.

/// What an [`Op::VectorLoop`](super::Op::VectorLoop) does in each of its iterations.
#[derive(Clone, Debug)]
pub(crate) struct VectorLoop;
