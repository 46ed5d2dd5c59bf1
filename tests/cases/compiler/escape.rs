//! The compiler: escape.
