//! The calls that compiled code makes into the VM.

use cortado_runtime::throwable;

/// A call into the VM that may collect or throw.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) enum Service {
    /// The class, the number of lengths, and the lengths.
    Allocate,
    /// The holder, the offset of the slot in it, and the reference to store.
    Store,
    /// The address of a [`Link`](crate::execution::linking::Link), which it fills. The result is the link's target.
    Link,
    /// The operands of a check that has failed. The result is the exception.
    NewException(Check),
}

/// A run-time check of an instruction, with the operands that its exception tells of.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) enum Check {
    NotNull,
    /// The index and the array's length.
    Index,
    Divisor,
    /// The length of a new array.
    Length,
    /// The object's class, and the class that it is cast to.
    Cast,
    /// The class of the object that is stored, and the array's component class.
    Store,
    /// The receiver's class, and the interface that the call names.
    Receiver,
}

impl Check {
    /// In the order of their numbers.
    pub(crate) const ALL: [Check; 7] =
        [Check::NotNull, Check::Index, Check::Divisor, Check::Length, Check::Cast, Check::Store, Check::Receiver];

    /// The class of the exception.
    pub(crate) fn exception(self) -> &'static str {
        match self {
            Check::NotNull => throwable::NULL_POINTER,
            Check::Index => throwable::ARRAY_INDEX,
            Check::Divisor => throwable::ARITHMETIC,
            Check::Length => throwable::NEGATIVE_ARRAY_SIZE,
            Check::Cast => throwable::CLASS_CAST,
            Check::Store => throwable::ARRAY_STORE,
            Check::Receiver => throwable::INCOMPATIBLE_CLASS_CHANGE,
        }
    }
}
