//! Instruction selection, by maximal munch while instructions are appended.
//!
//! An instruction takes in what computes its address or its condition. If nothing else uses those, they die.

use super::lir::*;
use super::x64;

/// Appends an instruction to a block.
pub(crate) struct Appender<'f> {
    function: &'f mut Function,
    block: Block,
}

macro_rules! operations {
    ($($name:ident($first:ident $(, $others:ident)*) => $opcode:expr;)*) => {$(
        pub(crate) fn $name(&mut self, $first: Value $(, $others: Value)*) -> Value {
            self.compute($opcode, self.type_of($first), &[$first $(, $others)*])
        }
    )*};
}

macro_rules! conversions {
    ($($name:ident => $opcode:expr;)*) => {$(
        pub(crate) fn $name(&mut self, to: Type, value: Value) -> Value {
            self.compute($opcode, to, &[value])
        }
    )*};
}

impl<'f> Appender<'f> {
    pub(crate) fn new(function: &'f mut Function, block: Block) -> Appender<'f> {
        Appender { function, block }
    }

    fn type_of(&self, value: Value) -> Type {
        self.function[value].value_type
    }

    fn append(&mut self, opcode: Opcode, result: Option<Type>, operands: &[Value], address: Address) -> Option<Value> {
        let id = InstructionId(self.function.instructions.len() as u32);
        let result = result.map(|result| self.function.new_value(result, Definition::Instruction(id, self.block)));
        self.function.instructions.push(Instruction {
            opcode,
            result,
            operands: operands.into(),
            address,
            null_check: None,
        });
        self.function[self.block].instructions.push(id);
        result
    }

    fn compute_at(&mut self, opcode: Opcode, result: Type, operands: &[Value], address: Address) -> Value {
        self.append(opcode, Some(result), operands, address).expect("the instruction has a result")
    }

    fn compute(&mut self, opcode: Opcode, result: Type, operands: &[Value]) -> Value {
        self.compute_at(opcode, result, operands, Address::default())
    }

    fn effect(&mut self, opcode: Opcode, operands: &[Value]) {
        self.append(opcode, None, operands, Address::default());
    }

    /// The instruction that defines `value`, if a user may take its operands instead. A traced value is used as it is.
    fn definition(&self, value: Value) -> Option<&Instruction> {
        match self.function[value] {
            ValueData { definition: Definition::Instruction(id, _), traced: Traced::No, .. } => {
                Some(&self.function[id])
            }
            _ => None,
        }
    }

    /// The same for an instruction of the current block. One from further away would keep its operands live for long.
    fn local_definition(&self, value: Value) -> Option<&Instruction> {
        if self.function.block_of(value) == Some(self.block) { self.definition(value) } else { None }
    }

    /// An `I32` serves for its zero extension.
    fn unextended(&self, value: Value) -> Value {
        match self.definition(value) {
            Some(Instruction { opcode: Opcode::Extend { from: Width::Whole, is_signed: false }, operands, .. }) => {
                operands[0]
            }
            _ => value,
        }
    }

    /// The address mode for `value + offset`.
    fn address(&self, value: Value, offset: i32) -> Address {
        let plus_offset = |amount: i64| i32::try_from(amount).ok()?.checked_add(offset);
        if let Some(displacement) = self.function.constant(value).and_then(plus_offset) {
            return Address { displacement, ..Address::default() };
        }
        match self.definition(value) {
            Some(Instruction { opcode: Opcode::ComputeAddress, address, .. }) => {
                if let Some(displacement) = plus_offset(address.displacement.into()) {
                    return Address { displacement, ..*address };
                }
            }
            Some(Instruction { opcode: Opcode::Add, operands, .. }) => {
                if let Some(displacement) = self.function.constant(operands[1]).and_then(plus_offset) {
                    return self.address(operands[0], displacement);
                }
                let base = Some(self.unextended(operands[0]));
                let index = Some(self.unextended(operands[1]));
                return Address { base, index, scale: 0, displacement: offset };
            }
            _ => {}
        }
        Address { base: Some(self.unextended(value)), displacement: offset, ..Address::default() }
    }

    /// The comparison that `value` is the outcome of, or else its comparison with zero.
    fn condition(&mut self, value: Value) -> (Condition, [Value; 2]) {
        if let Some(Instruction { opcode: Opcode::Test(condition), operands, .. }) = self.local_definition(value) {
            return (*condition, [operands[0], operands[1]]);
        }
        let zero = self.constant(self.type_of(value), 0);
        self.comparison(IntCC::NotEqual, value, zero)
    }

    fn comparison(&self, comparison: IntCC, a: Value, b: Value) -> (Condition, [Value; 2]) {
        if matches!(comparison, IntCC::Equal | IntCC::NotEqual)
            && self.function.constant(b) == Some(0)
            && let Some(Instruction { opcode: Opcode::And, operands, .. }) = self.local_definition(a)
        {
            return (Condition::CommonBits(comparison == IntCC::NotEqual), [operands[0], operands[1]]);
        }
        (Condition::Integer(comparison), [a, b])
    }

    /// A number with these bits; for a narrow type the upper ones do not count.
    pub(crate) fn constant(&mut self, value_type: Type, bits: i64) -> Value {
        let bits = if value_type.is_wide() { bits } else { i64::from(bits as i32) };
        self.function.new_value(value_type, Definition::Constant(bits))
    }

    /// The argument in this slot or, without one, the word that comes before the slots.
    pub(crate) fn argument(&mut self, value_type: Type, slot: Option<u16>) -> Value {
        if let Some(offset) = slot.and_then(x64::incoming_offset) {
            return self.load(value_type, Value::FRAME, offset);
        }
        self.function.incoming_slots.push(slot);
        self.function.append_block_param(Function::ENTRY, value_type)
    }

    pub(crate) fn iadd(&mut self, a: Value, b: Value) -> Value {
        if let Some(Instruction { opcode: Opcode::ComputeAddress, .. }) = self.local_definition(a)
            && let Some(Ok(offset)) = self.function.constant(b).map(i32::try_from)
        {
            return self.compute_at(Opcode::ComputeAddress, self.type_of(a), &[], self.address(a, offset));
        }
        for (scaled, other) in [(a, b), (b, a)] {
            if let Some(Instruction { opcode: Opcode::ComputeAddress, address, .. }) = self.local_definition(scaled)
                && address.base.is_none()
                && self.function.constant(other).is_none()
            {
                let address = Address { base: Some(self.unextended(other)), ..*address };
                return self.compute_at(Opcode::ComputeAddress, self.type_of(a), &[], address);
            }
        }
        self.compute(Opcode::Add, self.type_of(a), &[a, b])
    }

    pub(crate) fn ishl(&mut self, value: Value, distance: Value) -> Value {
        if let Some(scale @ 1..=3) = self.function.constant(distance) {
            let address = Address { index: Some(self.unextended(value)), scale: scale as u8, ..Address::default() };
            return self.compute_at(Opcode::ComputeAddress, self.type_of(value), &[], address);
        }
        self.compute(Opcode::ShiftLeft, self.type_of(value), &[value, distance])
    }

    operations! {
        isub(a, b) => Opcode::Subtract;
        imul(a, b) => Opcode::Multiply;
        band(a, b) => Opcode::And;
        bor(a, b) => Opcode::Or;
        bxor(a, b) => Opcode::Xor;
        sshr(value, distance) => Opcode::ShiftRight { is_signed: true };
        ushr(value, distance) => Opcode::ShiftRight { is_signed: false };
        rotl(value, distance) => Opcode::RotateLeft;
        rotr(value, distance) => Opcode::RotateRight;
        smulhi(a, b) => Opcode::MultiplyHigh;
        sdiv(a, b) => Opcode::Quotient;
        srem(a, b) => Opcode::Remainder;
        ineg(value) => Opcode::Negate;
        popcnt(value) => Opcode::BitCount;
        clz(value) => Opcode::LeadingZeros;
        ctz(value) => Opcode::TrailingZeros;
        bswap(value) => Opcode::ReverseBytes;
        fadd(a, b) => Opcode::FloatAdd;
        fsub(a, b) => Opcode::FloatSubtract;
        fmul(a, b) => Opcode::FloatMultiply;
        fdiv(a, b) => Opcode::FloatDivide;
        fmin(a, b) => Opcode::FloatMinimum;
        fmax(a, b) => Opcode::FloatMaximum;
        fneg(value) => Opcode::FloatNegate;
        fabs(value) => Opcode::FloatAbsolute;
        sqrt(value) => Opcode::SquareRoot;
        floor(value) => Opcode::Round(Rounding::Down);
        ceil(value) => Opcode::Round(Rounding::Up);
        nearest(value) => Opcode::Round(Rounding::ToEven);
        fma(a, b, addend) => Opcode::FusedMultiplyAdd;
    }

    conversions! {
        sextend => Opcode::Extend { from: Width::Whole, is_signed: true };
        ireduce => Opcode::Truncate;
        bitcast => Opcode::Reinterpret;
        fresize => Opcode::FloatResize;
        fcvt_from_sint => Opcode::IntegerToFloat;
        fcvt_to_sint_sat => Opcode::FloatToInteger;
    }

    /// An `I64` whose upper half is zero, as an `I32`.
    pub(crate) fn narrow(&mut self, value: Value) -> Value {
        self.compute(Opcode::Narrow, Type::I32, &[value])
    }

    /// An `I32` as an unsigned `I64`.
    pub(crate) fn uextend(&mut self, value: Value) -> Value {
        match self.function.constant(value) {
            Some(bits) => self.constant(Type::I64, i64::from(bits as u32)),
            None => self.compute(Opcode::Extend { from: Width::Whole, is_signed: false }, Type::I64, &[value]),
        }
    }

    /// The lowest byte or short of an `I32`, extended to an `I32` again.
    pub(crate) fn extend_part(&mut self, from: Width, is_signed: bool, value: Value) -> Value {
        self.compute(Opcode::Extend { from, is_signed }, Type::I32, &[value])
    }

    /// The `I32` 1 if the comparison holds, or else 0.
    pub(crate) fn icmp(&mut self, comparison: IntCC, a: Value, b: Value) -> Value {
        let (condition, operands) = self.comparison(comparison, a, b);
        self.compute(Opcode::Test(condition), Type::I32, &operands)
    }

    pub(crate) fn fcmp(&mut self, comparison: FloatCC, a: Value, b: Value) -> Value {
        self.compute(Opcode::Test(Condition::Float(comparison)), Type::I32, &[a, b])
    }

    /// `then` unless `condition` is zero.
    pub(crate) fn select(&mut self, condition: Value, then: Value, otherwise: Value) -> Value {
        let (condition, [a, b]) = self.condition(condition);
        self.compute(Opcode::Select(condition), self.type_of(then), &[a, b, then, otherwise])
    }

    pub(crate) fn smin(&mut self, a: Value, b: Value) -> Value {
        let is_less = self.icmp(IntCC::SignedLessThan, b, a);
        self.select(is_less, b, a)
    }

    pub(crate) fn smax(&mut self, a: Value, b: Value) -> Value {
        let is_greater = self.icmp(IntCC::SignedGreaterThan, b, a);
        self.select(is_greater, b, a)
    }

    pub(crate) fn iabs(&mut self, value: Value) -> Value {
        let negated = self.ineg(value);
        self.smax(negated, value)
    }

    pub(crate) fn load(&mut self, value_type: Type, address: Value, offset: i32) -> Value {
        let opcode = Opcode::Load { width: Width::Whole, is_signed: false };
        self.compute_at(opcode, value_type, &[], self.address(address, offset))
    }

    /// Loads a byte or a short, and extends it to an `I32`.
    pub(crate) fn load_part(&mut self, width: Width, is_signed: bool, address: Value, offset: i32) -> Value {
        self.compute_at(Opcode::Load { width, is_signed }, Type::I32, &[], self.address(address, offset))
    }

    /// Loads an `I32` as an unsigned `I64`.
    pub(crate) fn uload32(&mut self, address: Value, offset: i32) -> Value {
        let word = self.load(Type::I32, address, offset);
        self.uextend(word)
    }

    pub(crate) fn store(&mut self, value: Value, address: Value, offset: i32) {
        self.store_part(Width::Whole, value, address, offset);
    }

    pub(crate) fn store_part(&mut self, width: Width, mut value: Value, address: Value, offset: i32) {
        // The store drops the bits that an extension of the same part would make.
        if let Some(Instruction { opcode: Opcode::Extend { from, .. }, operands, .. }) = self.local_definition(value)
            && *from == width
            && width != Width::Whole
        {
            value = operands[0];
        }
        self.append(Opcode::Store(width), None, &[value], self.address(address, offset));
    }

    /// Returns what it has found. Like every atomic update, it is sequentially consistent.
    pub(crate) fn atomic_cas(&mut self, address: Value, expected: Value, new: Value) -> Value {
        self.compute_at(Opcode::CompareAndSwap, self.type_of(new), &[expected, new], self.address(address, 0))
    }

    pub(crate) fn atomic_rmw(&mut self, operation: AtomicRmwOp, address: Value, operand: Value) -> Value {
        self.compute_at(Opcode::ReadModifyWrite(operation), self.type_of(operand), &[operand], self.address(address, 0))
    }

    pub(crate) fn call(
        &mut self,
        convention: Convention,
        target: Target,
        arguments: &[Value],
        result: Option<Type>,
        state: Option<FrameState>,
    ) -> Option<Value> {
        self.append(Opcode::Call(convention, target, state), result, arguments, Address::default())
    }

    /// The low half of the second word that a C function has returned. It must come right after the call.
    pub(crate) fn second_result(&mut self) -> Value {
        self.compute(Opcode::SecondResult, Type::I32, &[])
    }

    /// Leaves the code with `state` if `condition` is zero.
    pub(crate) fn guard(&mut self, condition: Value, state: FrameState) {
        let (condition, operands) = self.condition(condition);
        self.effect(Opcode::Guard(condition, state), &operands);
    }

    pub(crate) fn keep_alive(&mut self, value: Value) {
        self.effect(Opcode::KeepAlive, &[value]);
    }

    pub(crate) fn jump(&mut self, target: Block, arguments: &[Value]) {
        self.effect(Opcode::Jump, arguments);
        self.function[self.block].successors.push(target);
    }

    /// Goes to `then` unless `condition` is zero.
    pub(crate) fn brif(&mut self, condition: Value, then: Block, otherwise: Block) {
        let (condition, operands) = self.condition(condition);
        self.effect(Opcode::Branch(condition), &operands);
        self.function[self.block].successors.extend([then, otherwise]);
    }

    /// Goes to the entry of `table` at `index`, or to `default` if there is none.
    pub(crate) fn br_table(&mut self, index: Value, table: &[Block], default: Block) {
        let mut successors = vec![default];
        let mut numbers = rustc_hash::FxHashMap::from_iter([(default, 0)]);
        let mut entries = Vec::new();
        for &target in table {
            entries.push(*numbers.entry(target).or_insert_with(|| {
                successors.push(target);
                successors.len() - 1
            }));
        }
        self.function.tables.push(entries);
        self.effect(Opcode::JumpTable(self.function.tables.len() as u32 - 1), &[index]);
        self.function[self.block].successors = successors.into();
    }

    pub(crate) fn return_(&mut self, result: Option<Value>) {
        self.effect(Opcode::Return, result.as_slice());
    }

    pub(crate) fn exit(&mut self, state: FrameState) {
        self.effect(Opcode::Exit(state), &[]);
    }

    pub(crate) fn unreachable(&mut self) {
        self.effect(Opcode::Unreachable, &[]);
    }
}
