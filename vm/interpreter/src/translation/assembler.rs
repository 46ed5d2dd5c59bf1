//! Lays out instructions and resolves branch targets.

use cortado_runtime::metaspace::Block;

use crate::machine::{Call, Handler};

#[derive(Default)]
pub(crate) struct Assembler {
    words: Vec<u64>,
    /// The offsets of the 32-bit operands that hold a label for now.
    label_uses: Vec<u32>,
}

/// The operands `a`, `b` and the immediate.
pub(super) fn with_immediate(a: u16, b: u16, immediate: u32) -> [u16; 4] {
    [a, b, immediate as u16, (immediate >> 16) as u16]
}

impl Assembler {
    /// Code that has no branches.
    pub(crate) fn stub(write: impl FnOnce(&mut Assembler)) -> Block {
        let mut assembler = Assembler::default();
        write(&mut assembler);
        assembler.finish(&[])
    }

    pub(super) fn with_capacity(instructions: usize) -> Assembler {
        Assembler { words: Vec::with_capacity(2 * instructions + 8), label_uses: Vec::new() }
    }

    /// The offset of the next instruction.
    pub(super) fn offset(&self) -> u32 {
        8 * self.words.len() as u32
    }

    pub(crate) fn emit(&mut self, handler: Handler, operands: [u16; 4]) {
        let operands = operands.iter().rev().fold(0, |word, &operand| word << 16 | u64::from(operand));
        self.words.extend([handler as usize as u64, operands]);
    }

    pub(crate) fn emit_call(&mut self, handler: Handler, call: &Call) {
        self.words.push(handler as usize as u64);
        self.words.extend(call.words());
    }

    /// Removes the last instruction, which is a short one without a label.
    pub(super) fn retract(&mut self) {
        self.words.truncate(self.words.len() - 2);
    }

    /// Adds a word to the last instruction.
    pub(super) fn append(&mut self, word: u64) {
        self.words.push(word);
    }

    /// The upper half of the last word is a label.
    pub(super) fn mark_upper_label(&mut self) {
        self.label_uses.push(self.offset() - 4);
    }

    /// The lower half of the last word is a label.
    pub(super) fn mark_lower_label(&mut self) {
        self.label_uses.push(self.offset() - 8);
    }

    /// Places the code in the metaspace. `labels` has the offset of each label.
    pub(super) fn finish(mut self, labels: &[u32]) -> Block {
        let mut block = Block::new(self.offset() as usize);
        for offset in self.label_uses {
            let (word, shift) = (&mut self.words[offset as usize / 8], 8 * (offset % 8));
            let label = (*word >> shift) as u32;
            *word ^= u64::from(label ^ (block.address() + labels[label as usize])) << shift;
        }
        block.words_mut()[..self.words.len()].copy_from_slice(&self.words);
        block
    }
}
