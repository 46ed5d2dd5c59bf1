//! The builtins that make objects or copy their contents.

/// A method that allocates or copies. As instructions it is open to escape analysis.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AllocationBuiltin {
    /// `System.arraycopy`.
    ArrayCopy,
    /// `Unsafe.allocateInstance`.
    AllocateInstance,
    /// `Array.newArray`.
    NewArray,
}
