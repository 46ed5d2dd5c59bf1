//! The compiler: dynamic.
