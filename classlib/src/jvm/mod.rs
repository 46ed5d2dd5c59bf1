//! The `JVM_*` functions, which the JDK's native libraries import from their VM. They are called like JNI's.

mod archive;
mod arrays;
pub(crate) mod class;
mod constant_pool;
pub(crate) mod loading;
mod members;
mod modules;
mod nesting;
mod references;
mod security;
mod stack_traces;
mod stack_walk;
pub(crate) mod system;
mod threads;
