//! Tests of the public interface, in one binary.

mod java_base;
mod jdk;
