//! The instructions of the SSA form. Each one's doc lists its inputs. A class or a method is its word, as an `int`.

use cortado_classfile::{BasicType, BinaryOp, Condition};
use cortado_runtime::{MathFunction, RawAccess};

use super::Service;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) enum Relation {
    Signed(Condition),
    /// Below, or else above or equal, as unsigned numbers.
    Below(bool),
}

/// A comparison of two values.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) struct Test {
    pub(crate) relation: Relation,
    /// For floating-point values: the outcome if one is NaN.
    pub(crate) if_unordered: Option<bool>,
}

impl Test {
    pub(crate) const EQUAL: Test = Test::of(Condition::Eq);
    pub(crate) const UNEQUAL: Test = Test::of(Condition::Ne);
    pub(crate) const BELOW: Test = Test { relation: Relation::Below(true), if_unordered: None };

    pub(crate) const fn of(condition: Condition) -> Test {
        Test { relation: Relation::Signed(condition), if_unordered: None }
    }

    pub(crate) fn negated(self) -> Test {
        let relation = match self.relation {
            Relation::Below(is_below) => Relation::Below(!is_below),
            Relation::Signed(condition) => Relation::Signed(condition.negated()),
        };
        Test { relation, if_unordered: self.if_unordered.map(|outcome| !outcome) }
    }

    /// The outcome for two integers.
    pub(crate) fn holds(self, a: i64, b: i64) -> bool {
        match self.relation {
            Relation::Below(is_below) => ((a as u64) < b as u64) == is_below,
            Relation::Signed(Condition::Eq) => a == b,
            Relation::Signed(Condition::Ne) => a != b,
            Relation::Signed(Condition::Lt) => a < b,
            Relation::Signed(Condition::Ge) => a >= b,
            Relation::Signed(Condition::Gt) => a > b,
            Relation::Signed(Condition::Le) => a <= b,
        }
    }
}

/// Where a load or a store goes, and the inputs that say so.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) enum Place {
    /// The object. `holder` is the word of the class that declares the field.
    Field { holder: u32, offset: u32 },
    /// No input; this is the address.
    Static(u32),
    /// The array and the index.
    Element,
    /// An object or null, and a `long` offset or address. A reference that needs a barrier there counts as a root if the
    /// first input is a constant null, and otherwise as a slot of that object.
    Raw,
    /// A `byte[]` and a `long` offset in it, or null and an address outside the heap. Only for plain stores of primitives.
    Bytes,
}

/// A set of places, none of which is in another set. A raw place may be in any.
pub(crate) type Alias = (Place, BasicType);

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) struct Access {
    pub(crate) place: Place,
    pub(crate) kind: BasicType,
    pub(crate) is_volatile: bool,
}

impl Access {
    pub(crate) fn plain(place: Place, kind: BasicType) -> Access {
        Access { place, kind, is_volatile: false }
    }

    pub(crate) fn alias(self) -> Alias {
        if self.place == Place::Bytes { (Place::Element, BasicType::Byte) } else { (self.place, self.kind) }
    }

    /// Whether a load may be merged with others and moved, and a store affects only its own alias.
    pub(crate) fn is_reorderable(self) -> bool {
        !self.is_volatile && self.place != Place::Raw
    }
}

/// The value of the first box in the cache of an [`Op::Box`] for this type (JLS 5.1.7).
pub(crate) fn lowest_cached_box(kind: BasicType) -> i64 {
    if kind == BasicType::Char { 0 } else { -128 }
}

/// How a call finds its method. The first input is the method, or the one to select for; the arguments follow.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) enum Callee {
    Exact,
    /// By this index in the receiver's vtable.
    Virtual(u32),
    /// By the receiver's interface table.
    Interface,
    /// By the runtime, for a method that is not known to the compiler.
    Selected,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) enum Op {
    /// The bits of a number, sign-extended, or null.
    Constant(i64),
    /// The code's constant object with this index.
    Object(u32),
    /// What this slot holds on entry: an argument or, for on-stack replacement, a local.
    Parameter(u16),
    /// One input for each predecessor.
    Phi,

    /// Two operands. A divisor is not 0.
    Binary(BinaryOp),
    Negate,
    Convert(BasicType),
    /// -1, 0 or 1 for two operands, or this if they are unordered.
    Compare(i8),
    /// 1 if the test holds for two operands, or else 0.
    Test(Test),
    /// The third input if the test holds for the first two, or else the fourth.
    Select(Test),
    Math(MathFunction),

    /// The class of an object. With a second input, the object may be null, and that is the result then.
    ClassOf,
    /// The length of an array.
    Length,
    /// What never changes at this offset in a class.
    ClassData(u32, BasicType),
    /// The `java.lang.Class` of a class.
    Mirror,
    /// 1 if a class is a subtype of another, or else 0.
    IsSubtype,
    /// 1 if a class is initialised or is being initialised by this thread, or else 0. Once 1, it stays so for the frame.
    IsUsable,
    /// The class to which a class has resolved the constant with an index; 0 if it has not yet.
    ResolvedClass,
    /// The method that a class has selected for a method; 0 if it has not yet.
    SelectedMethod,
    CurrentThread,
    /// The identity hash of an object.
    IdentityHash,
    /// 0 whenever `-XX:+DeoptimizeALot` wants the code left.
    MayGoOn,

    Load(Access),
    /// The place's inputs, then the value.
    Store(Access),
    /// A raw place's inputs, then the operands.
    Atomic(RawAccess, BasicType),
    /// Copies the bits of elements of this size, without a barrier: from an array and an index, to an array and an index, so many.
    Copy {
        log2: u8,
    },
    /// Runs many iterations of a loop at once: the graph's [`VectorLoop`](super::vector::VectorLoop) with this index, which
    /// says what the inputs are.
    VectorLoop(u32),
    /// The result with this number of the [`Op::VectorLoop`] that is its input, and which it follows at once.
    VectorResult(u8),
    /// With an input of 1, a full fence.
    Fence,
    KeepAlive,
    /// An instance of this class.
    New(u32),
    /// An array of this class, with a length that is not negative.
    NewArray(u32),
    /// An instance of a class that is known only at run time: the class, and the size of its instances.
    NewOfClass,
    /// The same for an array with elements of this size: the class, and a length that is not negative.
    NewArrayOfClass {
        log2: u8,
    },
    /// `Integer.valueOf` or one of its kin: the value, the array of cached boxes, and that array's length. Escape analysis
    /// removes it or expands it, so it is never lowered.
    Box {
        class: u32,
        /// The offset and the type of the box's only field.
        offset: u32,
        kind: BasicType,
    },
    Lock,
    /// Releases the newest lock, which must be on the input if there is one.
    Unlock,
    /// The intrinsic at this address, on the arguments. `writes` says whether it may change memory.
    Intrinsic {
        function: usize,
        writes: bool,
    },
    /// 1 if the intrinsic that is the input did not decline, or else 0.
    Succeeded,

    /// A call. If it `returns_exceptions`, one that is thrown comes back here, pending; otherwise the frame is unwound.
    Call {
        callee: Callee,
        returns_exceptions: bool,
    },
    Service {
        service: Service,
        returns_exceptions: bool,
    },
    /// The pending exception, or null.
    Pending,
    ClearPending,

    /// Leaves unless the test holds for two operands.
    Guard(Test),
    /// A safepoint if the thread is asked to stop. With `checks_stack` it also throws if no stack is left.
    Poll {
        checks_stack: bool,
    },
    /// Does nothing, and is in no block. It is a name for something that has no instruction, such as a version of memory.
    Anchor,
    /// Does nothing. It keeps the state before a branch for the allocations that escape analysis moves into the arms.
    Checkpoint,

    Jump,
    /// To the first successor if the test holds for two operands, or else to the second.
    Branch(Test),
    /// On a key, by the graph's table with this index.
    Switch(u32),
    /// The result, if there is one.
    Return,
    /// Leaves for the interpreter.
    Exit,
    /// Throws its input, as if the instruction of its state had.
    Throw,
}

impl Op {
    /// Whether the result depends on the inputs alone, and nothing else happens.
    pub(crate) fn is_pure(self) -> bool {
        use Op::*;
        matches!(self, Binary(_) | Negate | Convert(_) | Compare(_) | Test(_) | Select(_) | Math(_))
            || matches!(
                self,
                ClassOf | Length | ClassData(..) | Mirror | IsSubtype | IsUsable | CurrentThread | IdentityHash
            )
    }

    /// Whether the instruction can go if nothing uses its result.
    pub(crate) fn is_removable(self) -> bool {
        use Op::*;
        match self {
            Load(access) => access.is_reorderable(),
            Parameter(_) | Phi | New(_) | NewArray(_) | Succeeded | Anchor | Checkpoint => true,
            _ => self.is_pure(),
        }
    }

    /// Whether any place may hold something else afterwards, as far as this thread can tell.
    pub(crate) fn clobbers_memory(self) -> bool {
        match self {
            Op::Load(access) => access.is_volatile,
            Op::Store(access) => !access.is_reorderable(),
            Op::Intrinsic { writes, .. } => writes,
            _ => {
                matches!(self, Op::Atomic(..) | Op::Copy { .. } | Op::VectorLoop(_) | Op::Fence | Op::Lock | Op::Unlock)
                    || self.is_safepoint()
            }
        }
    }

    /// Whether a collection can happen while the frame stands here.
    pub(crate) fn is_safepoint(self) -> bool {
        matches!(self, Op::Call { .. } | Op::Service { .. } | Op::Throw)
    }
}
