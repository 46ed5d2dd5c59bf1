//! Encodes instructions, with `iced-x86`, into pieces of code that `layout` puts together.

use std::ops::Range;

use iced_x86::{Code, Encoder, Instruction, OpKind};

use super::registers::{Location, RBP, RSP, Register, SCRATCH};
use crate::backend::lir::{Block, Type};

/// What code refers to before it has an address.
#[derive(Clone, Copy)]
pub(super) enum Label {
    Block(Block),
    Exit(u32),
    Literal(u32),
    Table(u32),
    Embedded(u32),
    /// For the method with this word.
    Trampoline(u32),
}

/// What is to be done for the instruction that ends at some offset, once that has its address.
#[derive(Clone, Copy)]
pub(super) enum Fixup {
    /// Its last four bytes are the distance to the label.
    Distance(Label),
    /// It is the call of the site with this index.
    Site(usize),
    /// It is a direct call of the method with this word.
    DirectCall(u32),
    /// If the next instruction faults, the exit with this number is to run.
    NullCheck(u32),
}

/// A stretch of the assembler's bytes, with the indices of its fixups.
#[derive(Clone, Default)]
pub(super) struct Piece {
    pub(super) bytes: Range<usize>,
    pub(super) fixups: Range<usize>,
}

#[derive(Clone, Copy)]
pub(super) struct Memory {
    pub(super) base: Option<Register>,
    pub(super) index: Option<Register>,
    pub(super) scale: u8,
    pub(super) displacement: i32,
}

impl Memory {
    pub(super) fn at(base: Register, displacement: i32) -> Memory {
        Memory { base: Some(base), index: None, scale: 0, displacement }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Operand {
    Register(iced_x86::Register),
    Memory(Memory),
    /// The memory at a label. The instruction must have no immediate.
    Relative(Label),
    Immediate(OpKind, i64),
}

impl Operand {
    pub(super) fn byte(value: i64) -> Operand {
        Operand::Immediate(OpKind::Immediate8, value & 0xFF)
    }

    /// An immediate of 32 bits for an operation of this type.
    pub(super) fn long_immediate(value_type: Type, value: i32) -> Operand {
        Operand::Immediate(
            if value_type.is_wide() { OpKind::Immediate32to64 } else { OpKind::Immediate32 },
            value.into(),
        )
    }

    /// An immediate of 8 bits, which the processor extends to this type.
    pub(super) fn short_immediate(value_type: Type, value: i8) -> Operand {
        Operand::Immediate(
            if value_type.is_wide() { OpKind::Immediate8to64 } else { OpKind::Immediate8to32 },
            value.into(),
        )
    }
}

impl Register {
    fn named(self, is_wide: bool) -> iced_x86::Register {
        let first = match (self.is_float(), is_wide) {
            (true, _) => iced_x86::Register::XMM0,
            (false, true) => iced_x86::Register::RAX,
            (false, false) => iced_x86::Register::EAX,
        };
        first + self.number()
    }

    pub(super) fn sized(self, value_type: Type) -> Operand {
        Operand::Register(self.named(value_type.is_wide()))
    }

    pub(super) fn whole(self) -> Operand {
        self.sized(Type::I64)
    }

    pub(super) fn low_short(self) -> Operand {
        Operand::Register(iced_x86::Register::AX + self.number())
    }

    pub(super) fn low_byte(self) -> Operand {
        // The four high bytes lie between the names of the first four registers and the others.
        let skipped = if self.number() < 4 { 0 } else { 4 };
        Operand::Register(iced_x86::Register::AL + (self.number() + skipped))
    }
}

impl Location {
    pub(super) fn sized(self, value_type: Type) -> Operand {
        match self {
            Location::Register(register) => register.sized(value_type),
            Location::Slot(offset) => Operand::Memory(Memory::at(RBP, -(offset as i32))),
            Location::Outgoing(offset) => Operand::Memory(Memory::at(RSP, offset as i32)),
            Location::Constant(_) => unreachable!("a constant is an immediate or a literal"),
        }
    }
}

/// Of the forms of an instruction for 32 and for 64 bits, the one for `value_type`.
pub(super) fn sized(value_type: Type, [narrow, wide]: [Code; 2]) -> Code {
    if value_type.is_wide() { wide } else { narrow }
}

/// A condition on the processor's flags, by its number in instructions.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Flags(pub(super) u8);

impl Flags {
    pub(super) const OVERFLOW: Flags = Flags(0);
    pub(super) const BELOW: Flags = Flags(2);
    pub(super) const EQUAL: Flags = Flags(4);
    pub(super) const ABOVE: Flags = Flags(7);
    pub(super) const PARITY: Flags = Flags(10);
    pub(super) const LESS: Flags = Flags(12);
    pub(super) const GREATER: Flags = Flags(15);

    pub(super) fn negated(self) -> Flags {
        Flags(self.0 ^ 1)
    }
}

/// Appends a jump with this distance from its end; without `flags`, it is always taken.
pub(super) fn write_jump(bytes: &mut Vec<u8>, flags: Option<Flags>, is_short: bool, distance: i32) {
    match (flags, is_short) {
        (None, true) => bytes.push(0xEB),
        (None, false) => bytes.push(0xE9),
        (Some(flags), true) => bytes.push(0x70 + flags.0),
        (Some(flags), false) => bytes.extend([0x0F, 0x80 + flags.0]),
    }
    bytes.extend(&distance.to_le_bytes()[..if is_short { 1 } else { 4 }]);
}

/// The length of a call that has the distance to its target.
pub(super) const CALL_BYTES: usize = 5;

/// A short forward jump within one LIR instruction, whose target is not known yet.
#[must_use]
pub(super) struct Skip(usize);

pub(in crate::backend) struct Assembler {
    encoder: Encoder,
    pub(super) bytes: Vec<u8>,
    /// Each with the offset at which its instruction ends.
    pub(super) fixups: Vec<(usize, Fixup)>,
    pub(super) literals: Vec<u64>,
    /// Where the last instruction starts whose address has an index and no base, as that of a field has.
    last_field_access: usize,
    /// By a block's number: its code, and the moves on the edge that it jumps along.
    pub(super) bodies: Vec<Piece>,
    pub(super) edges: Vec<Piece>,
}

impl Assembler {
    pub(in crate::backend) fn new(block_count: usize) -> Assembler {
        Assembler {
            encoder: Encoder::new(64),
            bytes: Vec::new(),
            fixups: Vec::new(),
            literals: Vec::new(),
            last_field_access: 0,
            bodies: vec![Piece::default(); block_count],
            edges: vec![Piece::default(); block_count],
        }
    }

    /// An empty piece at the end of the code so far.
    pub(super) fn begin_piece(&self) -> Piece {
        Piece { bytes: self.bytes.len()..self.bytes.len(), fixups: self.fixups.len()..self.fixups.len() }
    }

    /// All from the start of `piece` on.
    pub(super) fn end_piece(&self, piece: &Piece) -> Piece {
        Piece { bytes: piece.bytes.start..self.bytes.len(), fixups: piece.fixups.start..self.fixups.len() }
    }

    pub(in crate::backend) fn begin_body(&mut self, block: Block) {
        self.bodies[block.index()] = self.begin_piece();
    }

    pub(in crate::backend) fn end_body(&mut self, block: Block) {
        self.bodies[block.index()] = self.end_piece(&self.bodies[block.index()]);
    }

    pub(in crate::backend) fn begin_edge(&mut self, from: Block) {
        self.edges[from.index()] = self.begin_piece();
    }

    pub(in crate::backend) fn end_edge(&mut self, from: Block) {
        self.edges[from.index()] = self.end_piece(&self.edges[from.index()]);
    }

    /// A constant of 8 bytes that follows the code.
    pub(super) fn literal(&mut self, bits: u64) -> Label {
        let index = self.literals.iter().position(|&known| known == bits).unwrap_or_else(|| {
            self.literals.push(bits);
            self.literals.len() - 1
        });
        Label::Literal(index as u32)
    }

    /// Notes something about the last instruction.
    pub(super) fn fix_up(&mut self, fixup: Fixup) {
        self.fixups.push((self.bytes.len(), fixup));
    }

    pub(super) fn mark_null_check(&mut self, exit: u32) {
        self.fixups.push((self.last_field_access, Fixup::NullCheck(exit)));
    }

    pub(super) fn emit(&mut self, code: Code, operands: &[Operand]) {
        self.encode(Instruction::with(code), operands);
    }

    pub(super) fn emit_locked(&mut self, code: Code, operands: &[Operand]) {
        let mut instruction = Instruction::with(code);
        instruction.set_has_lock_prefix(true);
        self.encode(instruction, operands);
    }

    fn encode(&mut self, mut instruction: Instruction, operands: &[Operand]) {
        let mut label = None;
        for (number, &operand) in (0..).zip(operands) {
            match operand {
                Operand::Register(register) => {
                    instruction.set_op_kind(number, OpKind::Register);
                    instruction.set_op_register(number, register);
                }
                Operand::Immediate(kind, value) => {
                    instruction.set_op_kind(number, kind);
                    instruction.set_immediate_i64(number, value);
                }
                Operand::Memory(memory) => {
                    instruction.set_op_kind(number, OpKind::Memory);
                    set_memory(&mut instruction, memory);
                    if memory.base.is_none() && memory.index.is_some() {
                        self.last_field_access = self.bytes.len();
                    }
                }
                Operand::Relative(target) => {
                    instruction.set_op_kind(number, OpKind::Memory);
                    instruction.set_memory_base(iced_x86::Register::RIP);
                    instruction.set_memory_displ_size(8);
                    label = Some(target);
                }
            }
        }
        self.encoder.set_buffer(std::mem::take(&mut self.bytes));
        if let Err(error) = self.encoder.encode(&instruction, 0) {
            unreachable!("{:?} has operands that it cannot have: {error}", instruction.code());
        }
        self.bytes = self.encoder.take_buffer();
        if let Some(label) = label {
            self.fix_up(Fixup::Distance(label));
        }
    }

    pub(super) fn far_jump_if(&mut self, flags: Flags, label: Label) {
        write_jump(&mut self.bytes, Some(flags), false, 0);
        self.fix_up(Fixup::Distance(label));
    }

    pub(super) fn call_label(&mut self, label: Label) {
        self.bytes.extend([0xE8, 0, 0, 0, 0]);
        self.fix_up(Fixup::Distance(label));
    }

    pub(super) fn call_directly(&mut self, method: u32) {
        self.call_label(Label::Trampoline(method));
        self.fix_up(Fixup::DirectCall(method));
    }

    pub(super) fn call_function(&mut self, address: usize) {
        let literal = self.literal(address as u64);
        self.emit(Code::Call_rm64, &[Operand::Relative(literal)]);
    }

    /// Jumps to the matching [`Assembler::land`]; without `flags`, always.
    pub(super) fn skip(&mut self, flags: Option<Flags>) -> Skip {
        write_jump(&mut self.bytes, flags, true, 0);
        Skip(self.bytes.len())
    }

    pub(super) fn land(&mut self, Skip(end): Skip) {
        self.bytes[end - 1] = i8::try_from(self.bytes.len() - end).expect("only a few instructions are skipped") as u8;
    }

    /// Copies a value. It may change the flags.
    pub(in crate::backend) fn copy(&mut self, value_type: Type, to: Location, from: Location) {
        match (to, from) {
            _ if to == from => {}
            (Location::Register(to), Location::Constant(bits)) => self.load_constant(value_type, to, bits),
            (Location::Register(to), Location::Register(from)) => {
                let forms = match (to.is_float(), from.is_float()) {
                    (false, false) => [Code::Mov_r32_rm32, Code::Mov_r64_rm64],
                    (false, true) => [Code::Movd_rm32_xmm, Code::Movq_rm64_xmm],
                    (true, false) => [Code::Movd_xmm_rm32, Code::Movq_xmm_rm64],
                    (true, true) => [Code::Movaps_xmm_xmmm128; 2],
                };
                self.emit(sized(value_type, forms), &[to.sized(value_type), from.sized(value_type)]);
            }
            (Location::Register(to), from) => self.load(value_type, to, from.sized(value_type)),
            (to, Location::Register(from)) => self.store(value_type, to.sized(value_type), from),
            (to, Location::Constant(bits)) if i32::try_from(bits).is_ok() => {
                self.store_constant(value_type, to.sized(value_type), bits as i32);
            }
            (to, from) => {
                self.copy(value_type, Location::Register(SCRATCH), from);
                self.store(value_type, to.sized(value_type), SCRATCH);
            }
        }
    }

    fn load_constant(&mut self, value_type: Type, to: Register, bits: i64) {
        let narrow = to.sized(Type::I32);
        if bits == 0 {
            self.emit(if to.is_float() { Code::Xorps_xmm_xmmm128 } else { Code::Xor_r32_rm32 }, &[narrow, narrow]);
        } else if to.is_float() {
            let literal = self.literal(bits as u64);
            self.load(value_type, to, Operand::Relative(literal));
        } else if !value_type.is_wide() || u32::try_from(bits).is_ok() {
            self.emit(Code::Mov_r32_imm32, &[narrow, Operand::long_immediate(Type::I32, bits as i32)]);
        } else if let Ok(small) = i32::try_from(bits) {
            self.store_constant(value_type, to.whole(), small);
        } else {
            self.emit(Code::Mov_r64_imm64, &[to.whole(), Operand::Immediate(OpKind::Immediate64, bits)]);
        }
    }

    pub(super) fn load(&mut self, value_type: Type, to: Register, from: Operand) {
        let forms = if to.is_float() {
            [Code::Movss_xmm_xmmm32, Code::Movsd_xmm_xmmm64]
        } else {
            [Code::Mov_r32_rm32, Code::Mov_r64_rm64]
        };
        self.emit(sized(value_type, forms), &[to.sized(value_type), from]);
    }

    pub(super) fn store(&mut self, value_type: Type, to: Operand, from: Register) {
        let forms = if from.is_float() {
            [Code::Movss_xmmm32_xmm, Code::Movsd_xmmm64_xmm]
        } else {
            [Code::Mov_rm32_r32, Code::Mov_rm64_r64]
        };
        self.emit(sized(value_type, forms), &[to, from.sized(value_type)]);
    }

    pub(super) fn store_constant(&mut self, value_type: Type, to: Operand, value: i32) {
        let code = sized(value_type, [Code::Mov_rm32_imm32, Code::Mov_rm64_imm32]);
        self.emit(code, &[to, Operand::long_immediate(value_type, value)]);
    }
}

fn set_memory(instruction: &mut Instruction, mut memory: Memory) {
    // The stack pointer cannot be an index.
    if memory.index == Some(RSP) {
        std::mem::swap(&mut memory.base, &mut memory.index);
    }
    let name = |register: Option<Register>| register.map_or(iced_x86::Register::None, |register| register.named(true));
    instruction.set_memory_base(name(memory.base));
    instruction.set_memory_index(name(memory.index));
    instruction.set_memory_index_scale(1 << memory.scale);
    instruction.set_memory_displacement64(i64::from(memory.displacement) as u64);
    // A size of 1 asks for the shortest form that fits, and one of 8 for an address of 64 bits.
    instruction.set_memory_displ_size(match memory {
        Memory { base: None, .. } => 8,
        Memory { displacement: 0, .. } => 0,
        _ => 1,
    });
}
