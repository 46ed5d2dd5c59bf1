//! What every part of a heap stands on. A collector's author reaches all of it through `cortado-toolkit`.
//!
//! | Module | Holds |
//! |---|---|
//! | `units` | [`Address`], [`Bytes`] and [`Span`] |
//! | `layout` | where each part of an object lies: [`ObjectLayout`], the [`status`] word and its [`HeaderBits`] |
//! | `descriptor`, `object`, `slot` | classes as a collector sees them, references to objects, and the places that hold those |
//! | [`pages`] | reserving and committing virtual memory, for spaces and for side metadata |
//! | [`bitmap`] | side metadata of one bit for each object or slot |
//! | [`prefetch`], [`protocols`] | hiding the latency of memory, and the lock-free code |
//! | `arch` | all that depends on the processor |

#![deny(missing_docs)]

mod arch;
pub mod bitmap;
mod descriptor;
mod error;
mod layout;
mod object;
pub mod pages;
pub mod prefetch;
pub mod protocols;
mod slot;
mod units;

pub use descriptor::{Descriptor, Shape, Strength};
pub use error::HeapError;
pub use layout::{
    ARRAY_LENGTH_OFFSET, EXTRA_WORD_OFFSET, HEADER_BYTES, HeaderBits, OBJECT_ALIGNMENT, ObjectLayout, REFERENCE_SHIFT,
    STATUS_OFFSET, array_base, array_size, status,
};
pub use object::ObjectRef;
pub use slot::{Slot, bits_of};
pub use units::{Address, Bytes, Span};
