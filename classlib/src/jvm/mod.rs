//! The `JVM_*` functions, which the JDK's native libraries import from their VM. They are called like JNI's.

#![expect(unsafe_code, reason = "it exports C functions")]

mod absent;
mod array_copy;
mod arrays;
mod assertions;
pub(crate) mod class;
mod constant_pool;
mod loading;
mod members;
mod modules;
mod nesting;
mod properties;
mod raw_monitors;
mod references;
pub(crate) mod scoped_values;
mod security;
pub(crate) mod stack_traces;
pub(crate) mod stack_walk;
mod system;
pub(crate) mod threads;
