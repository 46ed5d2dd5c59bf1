//! The low-level IR: three-address instructions on machine words, in SSA form with block parameters.
//!
//! **Invariants.**
//! - A block's last instruction, and no other, is a terminator. Only a jump passes arguments. Loops are natural.
//! - Constants and the fixed registers are values that no instruction defines.
//! - In a register, the upper half of an `I32` is zero. So it can serve in an address as it is.
//! - A value that lives across a safepoint and leads to an object is [`Traced`].

use smallvec::SmallVec;

crate::indices::indices! {
    in Function;
    Value => values: ValueData;
    InstructionId => instructions: Instruction;
    Block => blocks: BlockData;
    /// The values that deoptimisation reads at a call or a guard. They may be anywhere.
    FrameState => states: Vec<Value>;
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) enum Type {
    I32,
    I64,
    F32,
    F64,
}

impl Type {
    pub(crate) fn bits(self) -> u32 {
        if self.is_wide() { 64 } else { 32 }
    }

    pub(crate) fn is_wide(self) -> bool {
        matches!(self, Type::I64 | Type::F64)
    }

    pub(crate) fn is_float(self) -> bool {
        matches!(self, Type::F32 | Type::F64)
    }
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub(super) enum Definition {
    Instruction(InstructionId, Block),
    Parameter(Block),
    /// The bits, sign-extended.
    Constant(i64),
    /// One of the registers that the allocator never gives out.
    Fixed,
}

/// What a collector that moves objects must do about a value.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Traced {
    No,
    /// It is a compressed reference.
    Reference,
    /// It is the address of an object's start. The code compresses it for the duration of a safepoint.
    Address,
}

pub(crate) struct ValueData {
    pub(crate) value_type: Type,
    pub(crate) traced: Traced,
    pub(super) definition: Definition,
}

impl Value {
    /// The address of the current thread.
    pub(crate) const THREAD: Value = Value(0);
    /// The stack pointer, where the area for outgoing arguments starts.
    pub(crate) const STACK: Value = Value(1);
    pub(super) const FRAME: Value = Value(2);
    /// As an operand: what the instruction's [`Address`] holds.
    pub(super) const MEMORY: Value = Value(3);
    const FIXED_COUNT: u32 = 4;
}

/// `base + (index << scale) + displacement`.
#[derive(Clone, Copy, PartialEq, Default, Debug)]
pub(super) struct Address {
    pub(super) base: Option<Value>,
    pub(super) index: Option<Value>,
    pub(super) scale: u8,
    pub(super) displacement: i32,
}

/// A comparison of integers.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum IntCC {
    Equal,
    NotEqual,
    SignedLessThan,
    SignedLessThanOrEqual,
    SignedGreaterThan,
    SignedGreaterThanOrEqual,
    UnsignedLessThan,
    UnsignedLessThanOrEqual,
    UnsignedGreaterThan,
    UnsignedGreaterThanOrEqual,
}

impl IntCC {
    /// The comparison with the same outcome for the operands in the other order.
    pub(super) fn swapped(self) -> IntCC {
        use IntCC::*;
        match self {
            Equal | NotEqual => self,
            SignedLessThan => SignedGreaterThan,
            SignedLessThanOrEqual => SignedGreaterThanOrEqual,
            SignedGreaterThan => SignedLessThan,
            SignedGreaterThanOrEqual => SignedLessThanOrEqual,
            UnsignedLessThan => UnsignedGreaterThan,
            UnsignedLessThanOrEqual => UnsignedGreaterThanOrEqual,
            UnsignedGreaterThan => UnsignedLessThan,
            UnsignedGreaterThanOrEqual => UnsignedLessThanOrEqual,
        }
    }
}

/// A comparison of floating-point numbers. With a NaN, only `NotEqual` and those named `Unordered` hold.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum FloatCC {
    Equal,
    NotEqual,
    OrderedNotEqual,
    LessThan,
    LessThanOrEqual,
    GreaterThan,
    GreaterThanOrEqual,
    UnorderedOrEqual,
    UnorderedOrLessThan,
    UnorderedOrLessThanOrEqual,
    UnorderedOrGreaterThan,
    UnorderedOrGreaterThanOrEqual,
}

/// What an instruction asks of its first two operands.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(super) enum Condition {
    Integer(IntCC),
    Float(FloatCC),
    /// Whether they have a bit in common, or with `false` whether they have none.
    CommonBits(bool),
}

/// The part of an `I32` that an access or an extension concerns, or all of a value.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Width {
    Byte,
    Short,
    Whole,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum AtomicRmwOp {
    Add,
    Xchg,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub(super) enum Rounding {
    ToEven,
    Down,
    Up,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Convention {
    /// The first argument is a method's word, and the others take their places by their slots. No register survives.
    Java,
    /// The platform's convention for C.
    C,
    /// The arguments are 64-bit words at the stack pointer, and the result replaces the first. The general registers survive.
    PreserveGeneral,
    /// The same, and every register survives. The callee saves them as [`SavedRegisters`](super::x64::SavedRegisters).
    PreserveAll,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Target {
    /// A function at this address.
    Function(usize),
    /// The address that the last operand is.
    LastOperand,
    /// The entry of the method that is the first argument of a Java call.
    Entry,
    /// The entry of the method with this word, until the call is patched to go straight to code. The first argument is left
    /// out, since compiled code does not read it.
    Method(u32),
    /// The routine that [`Function::embed`] has given this number.
    Embedded(u32),
}

/// An operation. Shifts take only as many bits of their distance as their type needs, and the quotient of the lowest
/// number and -1 wraps.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(super) enum Opcode {
    Add,
    Subtract,
    Multiply,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight {
        is_signed: bool,
    },
    RotateLeft,
    RotateRight,
    MultiplyHigh,
    Quotient,
    Remainder,
    Negate,
    BitCount,
    LeadingZeros,
    TrailingZeros,
    ReverseBytes,
    /// Widens a part of an `I32` to an `I32`, or all of it to an `I64`.
    Extend {
        from: Width,
        is_signed: bool,
    },
    Truncate,
    /// The same for a value whose upper half is zero already.
    Narrow,
    /// The same bits in a register of the other class.
    Reinterpret,
    /// The instruction's [`Address`] as a number.
    ComputeAddress,

    FloatAdd,
    FloatSubtract,
    FloatMultiply,
    FloatDivide,
    /// As in Java, a NaN wins and -0 is below 0.
    FloatMinimum,
    FloatMaximum,
    FloatNegate,
    FloatAbsolute,
    SquareRoot,
    Round(Rounding),
    FusedMultiplyAdd,
    /// From one floating-point type to the other.
    FloatResize,
    IntegerToFloat,
    /// It saturates, and NaN gives 0.
    FloatToInteger,

    /// 1 if the condition holds, or else 0.
    Test(Condition),
    /// The third operand if the condition holds, or else the fourth.
    Select(Condition),

    Load {
        width: Width,
        is_signed: bool,
    },
    Store(Width),
    /// The expected and the new value. The result is what was found.
    CompareAndSwap,
    ReadModifyWrite(AtomicRmwOp),
    /// With a state, it is a safepoint.
    Call(Convention, Target, Option<FrameState>),
    /// The second word that the C function which has just been called has returned.
    SecondResult,
    /// Leaves the code for good unless the condition holds.
    Guard(Condition, FrameState),
    /// Keeps its operand live up to here.
    KeepAlive,

    Jump,
    /// To the first successor if the condition holds, or else to the second.
    Branch(Condition),
    /// To the successor that the function's table with this number has for the operand; beyond its end, to the first.
    JumpTable(u32),
    Return,
    /// Leaves the code for good.
    Exit(FrameState),
    Unreachable,
}

pub(crate) struct Instruction {
    pub(super) opcode: Opcode,
    pub(super) result: Option<Value>,
    pub(super) operands: SmallVec<[Value; 4]>,
    pub(super) address: Address,
    /// The state to leave with if the access to that address faults.
    pub(super) null_check: Option<FrameState>,
}

impl Instruction {
    /// The values that it reads, without those of its state.
    pub(super) fn inputs(&self) -> impl Iterator<Item = Value> {
        self.operands.iter().copied().chain(self.address.base).chain(self.address.index)
    }

    pub(super) fn state(&self) -> Option<FrameState> {
        match self.opcode {
            Opcode::Call(_, _, state) => state,
            Opcode::Guard(_, state) | Opcode::Exit(state) => Some(state),
            _ => self.null_check,
        }
    }

    /// Whether it does nothing but give a result. A load counts as more, since it may be volatile.
    pub(super) fn is_pure(&self) -> bool {
        use Opcode::*;
        self.result.is_some() && !matches!(self.opcode, Load { .. } | CompareAndSwap | ReadModifyWrite(_) | Call(..))
    }
}

#[derive(Default)]
pub(crate) struct BlockData {
    pub(super) parameters: SmallVec<[Value; 4]>,
    pub(super) instructions: Vec<InstructionId>,
    pub(super) successors: SmallVec<[Block; 2]>,
    /// Those that can be reached, once the function has been prepared.
    pub(super) predecessors: SmallVec<[Block; 2]>,
    /// How often the block runs for each entry to the function.
    pub(crate) frequency: f32,
    /// A cold block is laid out after all others.
    pub(crate) is_cold: bool,
}

pub(crate) struct Function {
    pub(super) values: Vec<ValueData>,
    pub(super) instructions: Vec<Instruction>,
    pub(super) blocks: Vec<BlockData>,
    pub(super) states: Vec<Vec<Value>>,
    /// For each jump table, the index of each entry's successor.
    pub(super) tables: Vec<Vec<usize>>,
    pub(super) embedded: Vec<Vec<u8>>,
    /// For each parameter of the entry block, its argument slot; `None` for the word before the slots.
    pub(super) incoming_slots: Vec<Option<u16>>,
    /// How many bytes at the stack pointer the function uses by itself.
    pub(super) outgoing_bytes: u32,
}

impl Function {
    pub(crate) const ENTRY: Block = Block(0);

    pub(crate) fn new() -> Function {
        let mut function = Function {
            values: Vec::new(),
            instructions: Vec::new(),
            blocks: Vec::new(),
            states: Vec::new(),
            tables: Vec::new(),
            embedded: Vec::new(),
            incoming_slots: Vec::new(),
            outgoing_bytes: 0,
        };
        for _ in 0..Value::FIXED_COUNT {
            function.new_value(Type::I64, Definition::Fixed);
        }
        function.new_block(1.0, false);
        function
    }

    pub(super) fn new_value(&mut self, value_type: Type, definition: Definition) -> Value {
        self.values.push(ValueData { value_type, traced: Traced::No, definition });
        Value(self.values.len() as u32 - 1)
    }

    pub(crate) fn new_block(&mut self, frequency: f32, is_cold: bool) -> Block {
        self.blocks.push(BlockData { frequency, is_cold, ..BlockData::default() });
        Block(self.blocks.len() as u32 - 1)
    }

    pub(crate) fn append_block_param(&mut self, block: Block, value_type: Type) -> Value {
        let parameter = self.new_value(value_type, Definition::Parameter(block));
        self[block].parameters.push(parameter);
        parameter
    }

    pub(crate) fn new_state(&mut self, values: Vec<Value>) -> FrameState {
        self.states.push(values);
        FrameState(self.states.len() as u32 - 1)
    }

    /// Adds position-independent code to the function's own, and returns the target that calls it.
    pub(crate) fn embed(&mut self, routine: Vec<u8>) -> Target {
        self.embedded.push(routine);
        Target::Embedded(self.embedded.len() as u32 - 1)
    }

    /// Makes room for `bytes` at [`Value::STACK`]. Any call may overwrite them.
    pub(crate) fn reserve_outgoing(&mut self, bytes: u32) {
        self.outgoing_bytes = self.outgoing_bytes.max(bytes);
    }

    /// The bits of a constant, sign-extended.
    pub(crate) fn constant(&self, value: Value) -> Option<i64> {
        if let Definition::Constant(bits) = self[value].definition { Some(bits) } else { None }
    }

    /// Whether the value needs a register or a spill slot.
    pub(super) fn is_variable(&self, value: Value) -> bool {
        matches!(self[value].definition, Definition::Instruction(..) | Definition::Parameter(_))
    }

    pub(super) fn block_of(&self, value: Value) -> Option<Block> {
        match self[value].definition {
            Definition::Instruction(_, block) | Definition::Parameter(block) => Some(block),
            Definition::Constant(_) | Definition::Fixed => None,
        }
    }

    pub(super) fn instructions_of(&self, block: Block) -> impl DoubleEndedIterator<Item = &Instruction> {
        self[block].instructions.iter().map(|&instruction| &self[instruction])
    }

    /// The arguments of the jump that ends `block`.
    pub(super) fn arguments_of(&self, block: Block) -> &[Value] {
        self.instructions_of(block).next_back().map_or(&[], |jump| &jump.operands)
    }
}
