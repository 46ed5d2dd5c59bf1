//! Object layout, allocators, collectors and the heap verifier.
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
//! The modules, in the order in which to read them:
//!
//! | Module | Holds |
//! |---|---|
//! | `object`, `units` | headers, references and slots; addresses and sizes |
//! | `vm`, `roots`, `pinned`, `options` | what the heap asks of a VM, and what it is started with |
//! | `collector` | each choice of [`CollectorKind`], composed of the next three |
//! | `space` | the allocators |
//! | `trace` | copying, marking, counting, and the processing of references |
//! | `barrier`, `mutator` | what a store must do, and the thread that does it |
//! | `heap`, `pause` | when to collect and how hard, and one collection's frame |
//! | `verify`, `sites`, `fault` | the verifier, the record of who wrote what, and the damage that proves them |
//! | `event`, `usage`, `output` | the log, the event file and the figures |
//! | `memory`, `bitmap`, `pretouch`, `prefetch`, `workers` | pages, side tables and threads, for all of the above |
//! | `protocols` | the lock-free code |
//! | [`replay`], `conservative` | two experiments |

mod barrier;
mod bitmap;
mod collector;
mod conservative;
mod event;
pub mod fake_vm;
mod fault;
mod heap;
mod memory;
mod mutator;
mod object;
mod options;
mod output;
mod pause;
mod pinned;
mod prefetch;
mod pretouch;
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
pub use event::{Cause, ConcurrentPhase, MarkStackUse, Occupancy, PauseEvent, SafepointEvent, Scope, Stage};
pub use heap::{Heap, OutOfMemory};
pub use memory::ZAP_WORD;
pub use mutator::Mutator;
pub use object::{
    ARRAY_LENGTH_OFFSET, Descriptor, HEADER_BYTES, OBJECT_ALIGNMENT, ObjectRef, REFERENCE_SHIFT, Shape, Slot, Strength,
    array_base, array_size, status,
};
pub use options::{
    Check, Checks, Coalescing, CollectorKind, ExtendedOptions, Fault, FaultKind, FreeListIndex, FreeListPolicy,
    HeapError, HeapOptions, Insertion, MarkOrder, Placement, SoftRefClock, UnknownValue,
};
pub use roots::{RootSite, Roots};
pub use units::{Address, Bytes, Span};
pub use usage::{CollectorTotals, PoolUsage, Usage};
pub use verify::{Holder, Problem, Report};
pub use vm::{ClassRoots, Safepoint, Vm};
