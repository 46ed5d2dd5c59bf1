//! Class files: parsing, format checks, bytecode verification and reference maps.
//!
//! Nothing is copied out of a class file: names are slices of it, in modified UTF-8, and attributes are read when
//! they are asked for. No input makes this crate panic.
//!
//! | Step | Entry point |
//! |---|---|
//! | find a boot class | [`Image`] |
//! | parse, and check the format (JVMS 4.8) | [`ClassFile::parse`] |
//! | verify (JVMS 4.10) | [`verify`] |
//! | decode a method | [`Body::decode`] |
//! | find a frame's roots | [`ReferenceMaps`] |

#![forbid(unsafe_code)]

pub mod access;
mod attributes;
mod bytecode;
mod class;
pub mod descriptor;
mod error;
mod flow;
mod format;
mod image;
mod listing;
mod member;
pub mod mutf8;
mod null_pointer;
mod pool;
mod reader;
mod verifier;

pub use attributes::Attributes;
pub use bytecode::body::{Body, Handler, Switch};
pub use bytecode::instruction::{BinaryOp, Condition, Instruction, InvokeKind, Kind};
pub use class::{Bootstrap, Checks, ClassFile, InnerClass};
pub use descriptor::BasicType;
pub use error::{ClassError, ErrorKind};
pub use flow::maps::{FrameMap, ReferenceMaps};
pub use image::{Image, ImageError};
pub use listing::reference_map_listing;
pub use member::{Code, Member};
pub use null_pointer::null_pointer_message;
pub use pool::{Constant, ConstantPool, MemberRef, tag};
pub use verifier::{Hierarchy, VerifyFailure, verify};
