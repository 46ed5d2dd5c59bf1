//! A garbage-collected heap for a virtual machine. It drives a collector, and the verifier around it.
//!
//! A VM makes one [`Heap`], gives each thread a [`Mutator`], describes each class with a [`Descriptor`], and implements
//! [`Vm`] so that the heap can stop the threads and find the roots. [`fake_vm`] is the smallest such VM, and the place to
//! try out a collector without any Java:
//!
//! ```
//! use cortado_heap::fake_vm::{Class, FakeVm};
//! use cortado_heap::{Bytes, CollectorKind, HeapOptions, Scope};
//!
//! let vm = FakeVm::new(HeapOptions {
//!     collector: CollectorKind::Generational,
//!     max_heap: Some(Bytes::megabytes(16)),
//!     verify_before_gc: true,
//!     verify_after_gc: true,
//!     ..HeapOptions::default()
//! });
//!
//! // Registers are the roots. A node of 24 bytes keeps a leaf of 16, and a tree is garbage.
//! let (node, leaf, tree) = (0, 1, 2);
//! vm.new_object(node, Class::Node, 0);
//! vm.new_object(leaf, Class::Leaf, 0);
//! vm.set_value(leaf, 42);
//! vm.store(node, 0, leaf);
//! vm.new_tree(tree, 8);
//! vm.clear(leaf);
//! vm.clear(tree);
//!
//! let before = vm.get(node);
//! let pause = vm.collect(Scope::Young);
//! assert_eq!(pause.copied, Bytes::new(24 + 16));
//! assert_ne!(vm.get(node), before, "the node has moved");
//!
//! vm.load(leaf, node, 0);
//! assert_eq!(vm.value(leaf), 42);
//! ```
//!
//! With [`HeapOptions::inject_fault`] the heap damages itself, and the verifier leaves a [`Report`]:
//!
//! ```
//! # use cortado_heap::{HeapOptions, Scope, fake_vm::FakeVm};
//! let vm = FakeVm::new(HeapOptions {
//!     inject_fault: "interior-pointer:0".parse().ok(),
//!     verify_before_gc: true,
//!     continue_after_verify_failure: true,
//!     ..HeapOptions::default()
//! });
//! vm.new_tree(0, 2);
//! vm.collect(Scope::Young);
//!
//! let report = vm.heap.last_report().expect("the verification has failed");
//! assert_eq!(report.problems[0].problem, "a reference is not the start of a live object");
//! ```
//!
//! To write a collector, start from [`toolkit`], and test it with [`test_kit`]. The crates below this one are:
//!
//! | Crate | Holds |
//! |---|---|
//! | `cortado-collectors` ([`collectors`]) | Cortado's collectors |
//! | `cortado-verifier` | the verifier, its reports and fault injection |
//! | `cortado-toolkit` ([`toolkit`]) | the interfaces of spaces, barriers and collectors, and ready parts |
//! | `cortado-memory` | addresses, the layout of objects, virtual memory and side metadata |
//!
//! The modules of this one, in the order in which to read them:
//!
//! | Module | Holds |
//! |---|---|
//! | `vm`, `options` | what the heap asks of a VM, and what it is started with |
//! | `mutator` | one thread's allocation, loads and stores |
//! | `heap` | when to collect and how hard, and one collection's frame |
//! | `event`, `usage` | the log, the event file and the figures |
//! | `described_barrier` | the barriers of [`CollectorKind`] as plain data |
//! | [`fake_vm`], [`test_kit`] | a VM without Java, and tests for any collector |
//! | [`replay`], `conservative` | two experiments |

#![deny(missing_docs)]

mod conservative;
mod described_barrier;
mod event;
pub mod fake_vm;
mod heap;
mod mutator;
mod options;
pub mod replay;
pub mod test_kit;
#[cfg(test)]
mod tests;
mod usage;
mod vm;

pub use cortado_collectors as collectors;
pub use cortado_toolkit as toolkit;
pub use cortado_toolkit::barrier::{CARD_SHIFT, DIRTY_CARD};
pub use cortado_toolkit::event::{
    Cause, ConcurrentPhase, MarkStackUse, Occupancy, PauseEvent, Retention, Scope, Stage, Usage,
};
pub use cortado_toolkit::pages::ZAP_WORD;
pub use cortado_toolkit::{
    ARRAY_LENGTH_OFFSET, Address, Bytes, ClassRoots, Coalescing, Descriptor, FreeListIndex, FreeListPolicy,
    HEADER_BYTES, HeapError, Insertion, MarkOrder, OBJECT_ALIGNMENT, ObjectLayout, ObjectRef, Placement,
    REFERENCE_SHIFT, RootSite, Roots, Shape, Slot, Span, Strength, UnknownValue, array_base, array_size, status,
};
pub use cortado_verifier::{Holder, Injection, Problem, Report};
pub use described_barrier::{Barrier, SnapshotBarrier};
pub use event::SafepointEvent;
pub use heap::{Heap, OutOfMemory};
pub use mutator::Mutator;
pub use options::{Check, Checks, CollectorKind, ExtendedOptions, Fault, FaultKind, HeapOptions, SoftRefClock};
pub use usage::{CollectorTotals, PoolUsage};
pub use vm::{Safepoint, Vm};
