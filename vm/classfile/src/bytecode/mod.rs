//! Bytecode (JVMS 6), and its decoded form.

pub(crate) mod body;
pub(crate) mod effect;
pub(crate) mod instruction;
pub(crate) mod opcode;
mod subroutines;
