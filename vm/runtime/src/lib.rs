//! Classes, linking, threads, safepoints, monitors, handles, exceptions and stack walks.
//!
//! The runtime does not know how a method runs (an [`Engine`] does) nor what the JDK's classes look like inside (a
//! [`ClassLibrary`] does). It is the heap's [`cortado_heap::Vm`].
//!
//! | Module | Holds |
//! |---|---|
//! | `vm` | the [`Vm`], and the traits for what lies above it |
//! | `class`, `loading`, `resolution` | classes and their members; loaders, modules and unloading; the constant pool |
//! | `thread`, `monitor` | threads, their stacks and safepoints; locks |
//! | `object`, `handles`, `allocation` | raw references, those that survive a collection, and new objects |
//! | `heap_binding`, `sites` | the roots, and the names in the verifier's reports |
//! | `exceptions`, `native`, `value`, `compiler` | throwing; the kinds of natives; Java's values; the view of a compiler |
//! | `metaspace` | the memory below 2 GB that classes and code live in |
//!
//! Two rules keep it safe beside a moving collector:
//!
//! - A raw reference, [`Obj`], borrows the thread's [`Context`], and whatever may collect takes the context mutably.
//!   A [`Handle`] carries a reference across such a call.
//! - No lock of the runtime is held across a call that takes the context mutably. So a collector may take any of them.

#[cfg(not(all(target_os = "linux", target_arch = "x86_64")))]
compile_error!("Cortado runs on Linux on x86-64 only");

mod allocation;
mod class;
mod compiler;
mod exceptions;
mod handles;
mod heap_binding;
mod loading;
pub mod metaspace;
pub mod monitor;
mod native;
mod object;
mod resolution;
mod sites;
mod thread;
mod value;
mod vm;

pub use class::{Class, ClassRef, ClassState, Entry, Field, FieldRef, Method, MethodRef};
pub use compiler::{Builtin, CompiledFrame, CompiledScope, Compiler, MathFunction, RawAccess};
pub use exceptions::{Result, Thrown, throwable};
pub use handles::{Handle, HandleMark, SlotPool};
pub use loading::{ClassGroup, Definition, Export, Hidden, Loader, LoaderKind, LoaderRef, Module, Package};
pub use native::{Arguments, Attempt, FromArguments, IntoBits, Intrinsic, Native};
pub use object::{FieldType, Obj, Offset, Primitive, Reference};
pub use resolution::{Access, Linkage};
pub use thread::{Context, Frame, FramePosition, Frames, JavaFrame, JavaThread, ThreadStatistics, Waiting, World};
pub use value::Value;
pub use vm::{BootClass, ClassLibrary, Engine, MethodHandleLayout, RuntimeOptions, Vm};
