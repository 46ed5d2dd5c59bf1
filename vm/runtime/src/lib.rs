//! Classes, linking, threads, safepoints, monitors, handles, exceptions and stack walks.
//!
//! The runtime does not know how a method runs (an [`Engine`] does) nor what the JDK's classes look like inside (a
//! [`ClassLibrary`] does). It is the heap's [`cortado_heap::Vm`].
//!
//! | Module | Holds |
//! |---|---|
//! | `vm` | the [`Vm`] |
//! | `engine`, `compiler`, `library` | the traits for what lies above it |
//! | `builtin`, `bulk`, `method_handles`, `native` | what those three tell each other of special methods |
//! | `class`, `loading`, `resolution` | classes and their members; loaders, modules and unloading; the constant pool |
//! | `thread`, `monitor` | threads, their stacks and safepoints; locks |
//! | `object`, `handles`, `value` | raw references and new objects; references that survive a collection; Java's values |
//! | `heap_binding`, `pinning`, `references`, `sites` | the roots; pinned objects; cleared references; the names in the verifier's reports |
//! | `exceptions` | throwing |
//! | `metaspace`, `reserved` | the memory below 2 GB that classes and code live in; memory that is committed as it is used |
//!
//! Two rules keep it safe beside a moving collector:
//!
//! - A raw reference, [`Obj`], borrows the thread's [`Context`], and whatever may collect takes the context mutably.
//!   A [`Handle`] carries a reference across such a call.
//! - No lock of the runtime is held across a call that takes the context mutably. So a collector may take any of them.

mod builtin;
mod bulk;
mod class;
mod compiler;
mod engine;
mod exceptions;
mod handles;
mod heap_binding;
mod library;
mod loading;
pub mod metaspace;
mod method_handles;
pub mod monitor;
mod native;
mod object;
mod pinning;
mod references;
mod reserved;
mod resolution;
mod sites;
mod thread;
mod value;
mod vm;

pub use builtin::{AllocationBuiltin, Builtin, ClassQuery, InvocationBuiltin, MathFunction, RawAccess};
pub use bulk::{BulkIntrinsic, Piece, Progress};
pub use class::{CallShape, Class, ClassRef, ClassState, Entry, Field, FieldRef, Method, MethodRef, hint};
pub use compiler::{CompiledFrame, CompiledReference, CompiledScope, Compiler};
pub use engine::Engine;
pub use exceptions::{Result, Thrown, throwable};
pub use handles::{Handle, HandleMark, SlotPool};
pub use library::{BootClass, ClassLibrary, SoftReferenceFields};
pub use loading::{ClassGroup, Definition, Export, Hidden, Loader, LoaderKind, LoaderRef, Module, Package};
pub use method_handles::{CallSiteLayout, Linkage, MethodHandleLayout};
pub use native::{Arguments, Attempt, FromArguments, IntoBits, Intrinsic, Native};
pub use object::{FieldType, Metadata, Obj, Offset, Primitive, Reference};
pub use reserved::ReservedMemory;
pub use resolution::Access;
pub use thread::{Context, Frame, FramePosition, Frames, JavaFrame, JavaThread, ThreadStatistics, Waiting, World};
pub use value::Value;
pub use vm::{RuntimeOptions, Vm};
