//! The compiler: loops.
