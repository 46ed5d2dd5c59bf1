//! The heap verifier. With the world stopped, it checks that:
//!
//! - each allocator's own structures agree with each other (`allocators`);
//! - every object has a loaded class, a size that fits its place, and a sound status word (`headers`);
//! - every root (`roots`) and every reference (`references`) is null, or is the start of a live object in some space;
//! - the target's class fits the declared class of the field or array (`types`);
//! - the barrier's remembered set has every reference that it should, and the collector's own invariants hold;
//! - what survives a collection is what was there before it (`graph`).
//!
//! It reads only memory that an allocator vouches for and descriptors that the VM vouches for, so it survives any
//! damage to the heap. A first pass finds the *intact* objects, and no later one looks inside any other.
//!
//! It knows no collector, space or barrier by name: it sees them through the interfaces of `cortado-toolkit`.
//!
//! | Module | Holds |
//! |---|---|
//! | `verifier`, `options`, `subject` | the passes in order, and what they are given |
//! | `census`, `references`, `graph` | the passes |
//! | `findings`, `diagnosis`, `report` | from what they find to a report |
//! | `inspector`, `classes` | what is asked of the VM, and caches of its answers |
//! | `fault` | the damage that proves the checks |

#![deny(missing_docs)]
#![expect(unsafe_code, reason = "it reads objects once it has checked them, and damages them on request")]

mod census;
mod classes;
mod diagnosis;
mod fault;
mod findings;
mod graph;
mod inspector;
mod options;
mod references;
mod report;
mod subject;
mod verifier;

pub use fault::{Injection, Injector, Scene};
pub use inspector::Inspector;
pub use options::VerifierOptions;
pub use report::{Holder, Problem, Report};
pub use subject::Subject;
pub use verifier::{Verifier, intact_objects};
