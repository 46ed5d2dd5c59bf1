//! The methods of the class library that a compiler knows by more than their bytecode.

mod allocation;
mod invocation;

use cortado_classfile::BasicType;

pub use self::allocation::AllocationBuiltin;
pub use self::invocation::{ClassQuery, InvocationBuiltin};

/// What a compiler may know of a method of the class library, beyond its bytecode.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Builtin {
    /// The VM reads the locals of its frames, so it must be interpreted.
    Interpreted,
    /// Its intrinsic depends on its arguments alone, and on nothing in them that can change.
    Pure,
    /// Its intrinsic changes nothing that the program can see.
    ReadsOnly,
    /// Its bytecode is better than a call of its intrinsic, once inlined.
    Inlined,
    /// A loop that calls it waits for another thread or for the VM, so what was loaded before the call is loaded again.
    CompilerBarrier,
    GetClass,
    CurrentThread,
    Allocation(AllocationBuiltin),
    Invocation(InvocationBuiltin),
    /// Reads or writes the `char` with an index in a `byte[]`, which its callers have checked.
    CharPair {
        is_write: bool,
    },
    IdentityHash,
    /// `Class.isInstance`.
    IsInstance,
    /// Keeps its argument reachable up to here.
    KeepAlive,
    /// Orders the accesses around it; only a full fence needs an instruction.
    Fence {
        is_full: bool,
    },
    /// A method of `Unsafe`, with an object and an offset after its receiver.
    Access(RawAccess, BasicType),
    Math(MathFunction),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum RawAccess {
    Get { is_ordered: bool },
    Put { is_volatile: bool },
    CompareAndSet,
    CompareAndExchange,
    GetAndAdd,
    GetAndSet,
}

impl RawAccess {
    /// Added to the address of a static field, this gives its offset for `Unsafe`. That is negative, unlike any offset
    /// into an object, and callers may still add to it and align it.
    pub const STATIC_BIAS: i64 = i32::MIN as i64;
}

/// A function of numbers for which the processor has an instruction or two. Its descriptor gives the types.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum MathFunction {
    Sqrt,
    Floor,
    Ceil,
    Rint,
    Abs,
    Min,
    Max,
    /// `a * b + c`, rounded once.
    FusedMultiplyAdd,
    MultiplyHigh,
    BitCount,
    LeadingZeros,
    TrailingZeros,
    ReverseBytes,
    RotateLeft,
    RotateRight,
    /// The same bits as another type.
    Reinterpret,
}
