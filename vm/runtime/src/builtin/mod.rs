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
    /// Its intrinsic declines in ordinary use too, so compiled code does not guess that it succeeds.
    OftenDeclines,
    /// Its bytecode is better than a call of its intrinsic, once inlined.
    Inlined,
    /// A loop that calls it waits for another thread or for the VM, so what was loaded before the call is loaded again.
    CompilerBarrier,
    GetClass,
    CurrentThread,
    Allocation(AllocationBuiltin),
    Invocation(InvocationBuiltin),
    /// Reads or writes the `char` with an index in a `byte[]`, which its callers have checked.
    CharPair,
    IdentityHash,
    /// Whether two `byte[]`s, which are not null, have the same contents. Its intrinsic only reads.
    StringsEqual,
    /// Keeps its argument reachable up to here.
    KeepAlive,
    /// Orders the accesses around it; only a full fence needs an instruction.
    Fence {
        is_full: bool,
    },
    /// A method of `Unsafe`, with an object and an offset after its receiver.
    Access(RawAccess, BasicType),
    /// The same for a store that is opaque or releases: one that is not volatile, but keeps its place among other accesses.
    OrderedStore(BasicType),
    Math(MathFunction),
    /// `Math.pow`: the [`MathFunction::Library`] with this address, whose square is the rounded product.
    Power(usize),
    /// `Preconditions.checkIndex`: returns an index that is below a length, and throws for any other.
    CheckIndex,
    /// The product of two `long`s, which throws if that overflows.
    MultiplyExact,
    /// Returns the referent, which is at this offset in the receiver.
    GetReferent(u32),
    /// Compares the referent at this offset in the receiver with its argument, and does not keep it alive.
    RefersTo(u32),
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

/// A pure function of numbers. For most the processor has an instruction or two. The descriptor gives the types.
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
    /// No instruction, but the C function at this address, which takes and returns `double`s and touches no memory that
    /// Java can see.
    Library(usize),
}
