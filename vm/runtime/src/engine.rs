//! What the runtime needs of whatever runs methods.

use std::any::Any;
use std::borrow::Cow;

use crate::{Context, Entry, Frame, MethodRef, Result, Value};

/// Runs methods, and knows the layout of their frames.
pub trait Engine: Any + Sync {
    /// The entry point of a method that has not run yet.
    fn first_entry(&self) -> Entry;
    /// Runs exactly `method`. The arguments include the receiver.
    fn call(&self, cx: &mut Context, method: MethodRef, arguments: &[Value]) -> Result<Value>;
    /// The index of the bytecode at which `frame` stands; `None` in a native method.
    fn bytecode_index(&self, frame: &Frame) -> Option<u16>;
    /// The slots of `frame` that hold live references. While `in_call`, the arguments are the callee's.
    fn reference_slots<'a>(&self, frame: &'a Frame, in_call: bool) -> Cow<'a, [u16]>;
}
