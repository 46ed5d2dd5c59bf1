//! Bytecode (JVMS 6), and its decoded form.

pub(crate) mod body;
pub(crate) mod effect;
pub(crate) mod instruction;
pub(crate) mod mnemonic;
pub(crate) mod opcode;
pub(crate) mod subroutines;
