//! The loops around a body's steps.
//!
//! ```text
//!          prelude
//!          n = the iterations before the leading stream is aligned      with AVX-512, in a long loop
//! partial: a partial step of n iterations, unless n is 0                with AVX-512
//!          unrolled full steps, while there are enough iterations
//!          single full steps, while there are enough iterations
//!          n = the iterations that are left; to partial unless n is 0   with AVX-512
//! end:     epilogue
//! ```

use iced_x86::Mnemonic::{Add, And, Cmp, Kandnq, Kmovq, Lea, Mov, Neg, Pop, Push, Shlx, Shr, Shrx, Sub, Xor};
use iced_x86::{Code, MemoryOperand, Mnemonic, Register};
use smallvec::SmallVec;

use super::Avx;
use super::assembler::{Assembler, Label, Operand};
use super::machine::{ACTIVE_COUNT, ACTIVE_LANES, Argument, Program, Section};
use crate::ir::vector::{Element, VectorBody, VectorOp};
use crate::lowering::vector::{COUNT_WORD, WORD_BYTES, stream_word};

const WORDS: Register = Register::RDI;
/// The iterations that have run; negated if the streams descend.
const POSITION: Register = Register::RCX;
const REMAINING: Register = Register::RDX;
/// All 64 bits of [`ACTIVE_COUNT`].
const PARTIAL: Register = Register::RSI;
const ALL_LANES: Register = Register::K3;
/// The addresses at which the streams start. All but the first four are the caller's, and must be saved.
const STREAMS: [Register; 8] = {
    use Register::*;
    [R8, R9, R10, R11, RBX, R12, R13, R14]
};
const SCRATCH_STREAMS: usize = 4;

/// A step is repeated up to four times in the main loop, while that makes no more instructions than this.
const UNROLLED_INSTRUCTIONS: usize = 40;
/// A vector that straddles two cache lines takes twice as long. From this many steps on, avoiding that is worth a step.
const STEPS_WORTH_ALIGNING: u32 = 16;

struct Routine<'a> {
    assembler: Assembler,
    body: &'a VectorBody,
    program: &'a Program,
    registers: &'a [u32],
    constants: Vec<Label>,
    end: Label,
}

pub(super) fn assemble(avx: Avx, body: &VectorBody, program: &Program, registers: &[u32]) -> Option<Vec<u8>> {
    let streams = STREAMS.get(..body.streams.len())?;
    let saved = streams.get(SCRATCH_STREAMS..).unwrap_or_default();
    let mut assembler = Assembler::new(avx.has_avx512);
    let constants = program.constants.iter().map(|_| assembler.new_label()).collect();
    let end = assembler.new_label();
    let mut routine = Routine { assembler, body, program, registers, constants, end };

    for &register in saved {
        routine.assembler.emit(Push, &[register.into()]);
    }
    for (stream, &register) in streams.iter().enumerate() {
        routine.assembler.emit(Mov, &[register.into(), word(stream_word(stream))]);
    }
    routine.assembler.emit(Mov, &[Register::EDX.into(), word(COUNT_WORD)]);
    routine.with_registers(Xor, POSITION, POSITION);
    routine.section(Section::Prelude);
    if avx.has_avx512 {
        routine.all_steps();
    } else {
        routine.full_steps();
    }
    routine.assembler.bind(end);
    routine.section(Section::Epilogue);
    routine.with_registers(Mov, Register::RAX, POSITION);
    if body.descends {
        routine.assembler.emit(Neg, &[Register::RAX.into()]);
    }
    for &register in saved.iter().rev() {
        routine.assembler.emit(Pop, &[register.into()]);
    }
    // Instructions without a VEX prefix are slow while the upper halves of the registers are in use.
    routine.assembler.emit_form(Code::VEX_Vzeroupper);
    routine.assembler.emit_form(Code::Retnq);
    for (&label, bytes) in routine.constants.iter().zip(&program.constants) {
        routine.assembler.bind(label);
        routine.assembler.data(bytes);
    }
    routine.assembler.finish()
}

fn word(index: usize) -> Operand {
    Operand::Memory(MemoryOperand::with_base_displ(WORDS, (index * WORD_BYTES) as i64))
}

impl Routine<'_> {
    fn with_registers(&mut self, mnemonic: Mnemonic, a: Register, b: Register) {
        self.assembler.emit(mnemonic, &[a.into(), b.into()]);
    }

    fn with_constant(&mut self, mnemonic: Mnemonic, register: Register, constant: impl Into<i64>) {
        self.assembler.emit(mnemonic, &[register.into(), Operand::Immediate(constant.into())]);
    }

    /// The instruction that moves [`POSITION`] on.
    fn advance(&self) -> Mnemonic {
        if self.body.descends { Sub } else { Add }
    }

    /// The lanes are in the order of their addresses, so the first iteration of a descending loop is in the last one.
    fn address(&self, element: Element) -> Operand {
        let size = self.body.streams[element.stream].bytes();
        let first_lane = if self.body.descends { 1 - i64::from(self.body.lanes) } else { 0 };
        let displacement = (i64::from(element.offset) + first_lane) * i64::from(size);
        let displacement_size = u32::from(displacement != 0);
        let base = STREAMS[element.stream];
        Operand::Memory(MemoryOperand::with_base_index_scale_displ_size(
            base,
            POSITION,
            size,
            displacement,
            displacement_size,
        ))
    }

    fn operand(&self, argument: Argument) -> Operand {
        match argument {
            Argument::Vector(register, bytes) => {
                let first = match bytes {
                    ..=16 => Register::XMM0,
                    32 => Register::YMM0,
                    _ => Register::ZMM0,
                };
                Operand::Register(first + self.registers[register.0])
            }
            Argument::Fixed(register) => Operand::Register(register),
            Argument::Immediate(value) => Operand::Immediate(value),
            Argument::Elements(element) => self.address(element),
            Argument::Word(index) => word(index),
            Argument::Constant(_) => Operand::Memory(MemoryOperand::with_base_displ(Register::RIP, 0)),
        }
    }

    fn section(&mut self, section: Section) {
        for machine in self.program.section(section) {
            let operands: SmallVec<[_; 4]> = machine.arguments.iter().map(|&argument| self.operand(argument)).collect();
            self.assembler.emit_masked(machine.mnemonic, &operands, machine.masking);
            if let Some(&Argument::Constant(index)) = machine.arguments.last() {
                self.assembler.refer_to(self.constants[index]);
            }
            if machine.may_stop {
                self.assembler.jump(Code::Jne_rel32_64, self.end);
            }
        }
    }

    /// A loop of `copies` full steps.
    fn repeat(&mut self, copies: u32) {
        let top = self.assembler.new_label();
        let after = self.assembler.new_label();
        let iterations = copies * self.body.lanes;
        self.with_constant(Sub, REMAINING, iterations);
        self.assembler.jump(Code::Jb_rel32_64, after);
        self.assembler.bind(top);
        for _ in 0..copies {
            self.section(Section::FullStep);
            self.with_constant(self.advance(), POSITION, self.body.lanes);
        }
        self.with_constant(Sub, REMAINING, iterations);
        self.assembler.jump(Code::Jae_rel32_64, top);
        self.assembler.bind(after);
        self.with_constant(Add, REMAINING, iterations);
    }

    /// Leaves the zero flag set if no iteration remains.
    fn full_steps(&mut self) {
        let copies = (UNROLLED_INSTRUCTIONS / self.program.section(Section::FullStep).len()).min(4);
        if copies > 1 {
            self.repeat(copies as u32);
        }
        self.repeat(1);
    }

    /// The elements that are best aligned: those of the first store, or else of the first load. A loop with powers is not
    /// aligned, since they advance by full steps alone.
    fn leading_elements(&self) -> Option<Element> {
        let ops = || self.body.instructions.iter().map(|instruction| instruction.op);
        if ops().any(|op| matches!(op, VectorOp::Powers(_))) {
            return None;
        }
        let stored = ops().find_map(|op| if let VectorOp::Store(element) = op { Some(element) } else { None });
        stored.or_else(|| ops().find_map(|op| if let VectorOp::Load(element) = op { Some(element) } else { None }))
    }

    /// Puts in [`PARTIAL`] how many iterations it takes to align `element`, and sets the zero flag if none.
    fn count_to_alignment(&mut self, element: Element) {
        self.assembler.emit(Lea, &[PARTIAL.into(), self.address(element)]);
        if !self.body.descends {
            self.assembler.emit(Neg, &[PARTIAL.into()]);
        }
        self.with_constant(Shr, PARTIAL, self.body.streams[element.stream].size_log2());
        self.with_constant(And, PARTIAL, self.body.lanes - 1);
    }

    fn all_steps(&mut self) {
        let partial = self.assembler.new_label();
        let full = self.assembler.new_label();
        self.with_constant(Mov, Register::RAX, (u64::MAX >> (64 - self.body.lanes)) as i64);
        self.with_registers(Kmovq, ALL_LANES, Register::RAX);
        if let Some(element) = self.leading_elements() {
            self.with_constant(Cmp, REMAINING, STEPS_WORTH_ALIGNING * self.body.lanes);
            self.assembler.jump(Code::Jb_rel32_64, full);
            self.count_to_alignment(element);
            self.assembler.jump(Code::Je_rel32_64, full);
        } else {
            self.assembler.jump(Code::Jmp_rel32_64, full);
        }

        // The active lanes are those that a shift of the mask of all lanes empties.
        self.assembler.bind(partial);
        let shift = if self.body.descends { Shrx } else { Shlx };
        self.with_registers(Kmovq, Register::RAX, ALL_LANES);
        self.assembler.emit(shift, &[Register::RAX.into(), Register::RAX.into(), PARTIAL.into()]);
        self.with_registers(Kmovq, ACTIVE_LANES, Register::RAX);
        self.assembler.emit(Kandnq, &[ACTIVE_LANES.into(), ACTIVE_LANES.into(), ALL_LANES.into()]);
        self.section(Section::PartialStep);
        self.with_registers(self.advance(), POSITION, PARTIAL);
        self.with_registers(Sub, REMAINING, PARTIAL);
        self.assembler.jump(Code::Je_rel32_64, self.end);

        self.assembler.bind(full);
        self.with_registers(Kmovq, ACTIVE_LANES, ALL_LANES);
        self.full_steps();
        self.with_registers(Mov, ACTIVE_COUNT, Register::EDX);
        self.assembler.jump(Code::Jne_rel32_64, partial);
    }
}
