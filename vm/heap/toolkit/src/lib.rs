//! What a garbage collector is made of.
//!
//! A collector is a type that implements [`Collector`] and [`Definition`]. It keeps its objects in one or more
//! [`Space`]s, declares a [`Barrier`], and collects in a [`Pause`]. In return it gets Cortado's interpreter and
//! compiler, the verifier, fault injection, the logs and the lab. Cortado's own collectors, in `cortado-collectors`,
//! use nothing else.
//!
//! | Module | Holds |
//! |---|---|
//! | [`collector`] | the interface through which a heap drives a collector |
//! | [`space`] | the interface of a space, and ready ones: bump pointer, and mark-sweep with its allocators |
//! | [`barrier`] | the interface of a barrier, and ready ones: card marking, object remembering, field logging, SATB |
//! | [`trace`] | ready tracers: copying, scavenging, marking, sliding, and the processing of references |
//! | [`pause`], [`roots`], [`pinned`] | one stop of the world, and what the VM tells in it |
//! | [`view`], [`check`], [`fault`] | what the verifier sees of a heap; a collector's own checks and faults |
//! | [`settings`], [`headroom`] | the flags, and a policy for sizing a space |
//! | [`event`], [`clock`], [`sites`], [`output`] | what is recorded |
//! | [`workers`], [`pretouch`] | threads |
//! | [`pages`], [`bitmap`], [`prefetch`], [`protocols`] | virtual memory, side metadata and lock-free code |

#![deny(missing_docs)]

pub mod barrier;
pub mod check;
pub mod clock;
pub mod collector;
pub mod event;
pub mod fault;
pub mod headroom;
pub mod output;
pub mod pause;
pub mod pinned;
pub mod pretouch;
pub mod roots;
pub mod settings;
pub mod sites;
pub mod space;
pub mod trace;
pub mod view;
pub mod workers;

pub use barrier::Barrier;
pub use collector::{Collector, Definition, Info};
#[doc(inline)]
pub use cortado_memory::*;
pub use event::{Cause, Occupancy, PauseEvent, Scope, Usage};
pub use pause::{Pause, Point};
pub use roots::{ClassRoots, RootSite, Roots};
pub use settings::{
    Coalescing, FreeListIndex, FreeListPolicy, Insertion, MarkOrder, Placement, Settings, UnknownValue,
};
pub use space::Space;
pub use view::HeapView;
