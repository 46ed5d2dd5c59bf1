//! The `JVM_*` functions, which the JDK's native libraries import from their VM. They are called like JNI's.

mod absent;
mod arrays;
pub(crate) mod class;
mod constant_pool;
pub(crate) mod loading;
mod members;
mod modules;
mod nesting;
mod properties;
mod references;
pub(crate) mod scoped_values;
mod security;
pub(crate) mod stack_traces;
pub(crate) mod stack_walk;
mod system;
pub(crate) mod threads;
