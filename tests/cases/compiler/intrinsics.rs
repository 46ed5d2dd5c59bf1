//! The compiler: intrinsics.
