//! Cortado's commands: the launcher `cortado`, and the instruments of `cortado-lab`.
//!
//! To offer a collector of your own in `-XX:GC`, see [`Launcher`].
//!
//! | Module | Job |
//! |---|---|
//! | `flags` | the one table of `-XX` flags |
//! | `encoding` | the text of argument files and lists |
//! | `launcher` | from a command line to a running VM |
//! | `executable` | which launcher the lab runs |
//! | `conformance`, `image`, `new_collector`, `refmaps`, `replay`, `share` | the commands of `cortado-lab` with these names |
//!
//! Its other commands are in the crate `cortado-profiler`.

#![forbid(unsafe_code)]

pub mod conformance;
mod encoding;
pub mod executable;
pub mod flags;
pub mod image;
pub mod launcher;
pub mod new_collector;
pub mod refmaps;
pub mod replay;
pub mod share;

pub use cortado_classlib::ExitingAllocator;

pub use self::launcher::Launcher;
