//! Resolution of symbolic references (JVMS 5.4.3), access control (5.4.4) and method selection (5.4.6).

mod access;
mod constants;
mod loaded;
mod members;
mod nests;
mod selection;

pub use self::access::Access;

pub(crate) use self::selection::{overrides, select_quietly};
