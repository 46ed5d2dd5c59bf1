//! Tests of the public interface, in one binary.

mod assembler;
mod bodies;
mod format;
mod hierarchy;
mod image;
mod java_base;
mod jdk;
mod names;
mod null_pointers;
mod verification;
