//! The builtins that make objects or copy their contents.

use crate::ClassRef;

/// A method that allocates or copies. As instructions it is open to escape analysis.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AllocationBuiltin {
    /// `System.arraycopy`.
    ArrayCopy,
    /// `Unsafe.allocateInstance`.
    AllocateInstance,
    /// `Unsafe.allocateUninitializedArray`.
    AllocateUninitializedArray,
    /// `Array.newArray`.
    NewArray,
    /// `Arrays.copyOf` for an array of references, with a copy of the same class.
    CopyOf,
    /// The same for `Arrays.copyOfRange`.
    CopyOfRange,
    /// `Object.clone`, which the instances of this interface allow.
    Clone { cloneable: ClassRef },
    /// `Integer.valueOf` or one of its kin. The cached boxes are in the static field with this index in this class.
    Box { cache_class: ClassRef, cache_field: u16 },
    /// The number of characters in the decimal form of an `int` or a `long`, by which a string is allocated.
    DecimalLength,
}
