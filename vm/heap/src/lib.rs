//! Object layout, allocators, collectors and the heap verifier.
