//! The compiler: vectors.
