//! Cortado's commands: the launcher `cortado`, and the instruments of `cortado-lab`.

pub mod conformance;
pub mod flags;
pub mod image;
pub mod launcher;
pub mod refmaps;
pub mod replay;
pub mod share;
