//! Machine instructions on virtual registers.

use iced_x86::{Mnemonic, Register};
use smallvec::SmallVec;

use super::assembler::Masking;
use crate::ir::vector::Element;

/// The lanes in which a step of the loop has iterations to run.
pub(super) const ACTIVE_LANES: Register = Register::K1;
/// Holds the outcome of a comparison for the next instruction.
pub(super) const SCRATCH_MASK: Register = Register::K2;
/// In a partial step, how many lanes are active.
pub(super) const ACTIVE_COUNT: Register = Register::ESI;

/// A virtual vector register. It may be written more than once.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Virtual(pub(super) usize);

#[derive(Clone, Copy)]
pub(super) enum Argument {
    /// The smallest part of a register that holds so many bytes. What it holds beyond them means nothing.
    Vector(Virtual, u32),
    Fixed(Register),
    Immediate(i64),
    /// The elements for all lanes.
    Elements(Element),
    /// The word with this index among the routine's arguments and results.
    Word(usize),
    /// The program's constant with this index. It is the last argument.
    Constant(usize),
}

pub(super) struct Machine {
    pub(super) mnemonic: Mnemonic,
    pub(super) arguments: SmallVec<[Argument; 4]>,
    pub(super) masking: Masking,
    /// Whether the loop ends if the instruction clears the zero flag.
    pub(super) may_stop: bool,
}

impl Machine {
    pub(super) fn virtuals(&self) -> impl Iterator<Item = Virtual> {
        self.arguments.iter().filter_map(|argument| match argument {
            Argument::Vector(register, _) => Some(*register),
            _ => None,
        })
    }
}

/// The straight-line parts of a vector loop.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Section {
    /// Sets the registers that the other sections share.
    Prelude,
    /// Runs as many iterations as there are lanes.
    FullStep,
    /// Runs fewer iterations, under a mask. It is empty without AVX-512.
    PartialStep,
    /// Folds the lanes of each total.
    Epilogue,
}

#[derive(Default)]
pub(super) struct Program {
    /// In the order of [`Section`].
    pub(super) sections: [Vec<Machine>; 4],
    pub(super) constants: Vec<Vec<u8>>,
    pub(super) virtual_count: usize,
}

impl Program {
    pub(super) fn section(&self, section: Section) -> &[Machine] {
        &self.sections[section as usize]
    }
}
