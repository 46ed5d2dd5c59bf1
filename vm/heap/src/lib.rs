//! Object layout, allocators, collectors and the heap verifier.
//!
//! A VM makes one [`Heap`], gives each thread a [`Mutator`], and implements [`Vm`]. To read a collector, start in
//! `collector`, which composes the allocators of `space` with the algorithms of `trace`.

mod barrier;
mod bitmap;
mod collector;
mod conservative;
mod event;
#[cfg(any(test, feature = "fake-vm"))]
pub mod fake_vm;
mod fault;
mod heap;
mod memory;
mod mutator;
mod object;
mod options;
mod output;
mod pause;
mod prefetch;
mod protocols;
pub mod replay;
mod roots;
mod sites;
mod space;
#[cfg(test)]
mod tests;
mod trace;
mod units;
mod usage;
mod verify;
mod vm;
mod workers;

pub use barrier::{Barrier, CARD_SHIFT, DIRTY_CARD, SnapshotBarrier};
pub use conservative::Retention;
pub use event::{Cause, ConcurrentPhase, MarkStackUse, Occupancy, PauseEvent, Scope, Stage};
pub use heap::{Heap, OutOfMemory};
pub use memory::ZAP_WORD;
pub use mutator::Mutator;
pub use object::{
    ARRAY_LENGTH_OFFSET, Descriptor, HEADER_BYTES, OBJECT_ALIGNMENT, ObjectRef, REFERENCE_SHIFT, Shape, Slot, Strength,
    array_base, array_size, status,
};
pub use options::{
    Check, Checks, Coalescing, CollectorKind, Fault, FaultKind, FreeListIndex, FreeListPolicy, HeapError, HeapOptions,
    Insertion, MarkOrder, Placement, UnknownValue,
};
pub use roots::{RootSite, Roots};
pub use units::{Address, Bytes, Span};
pub use usage::{CollectorTotals, PoolUsage, Usage};
pub use verify::{Holder, Problem, Report};
pub use vm::{ClassRoots, Safepoint, Vm};
