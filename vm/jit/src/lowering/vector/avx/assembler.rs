//! An assembler that takes mnemonics, on top of the encoder of `iced-x86`, which takes one form of an instruction.

use std::sync::LazyLock;

use iced_x86::{Code, Encoder, Instruction, MemoryOperand, Mnemonic, Register};

/// The first byte of the instructions that need AVX-512.
const EVEX_PREFIX: u8 = 0x62;

/// All forms of all instructions, by their mnemonics. The VEX forms of one come before its EVEX forms.
static FORMS: LazyLock<Vec<Code>> = LazyLock::new(|| {
    let mut forms: Vec<Code> = Code::values().collect();
    forms.sort_by_key(|form| form.mnemonic());
    forms
});

#[derive(Clone, Copy)]
pub(super) enum Operand {
    Register(Register),
    Memory(MemoryOperand),
    Immediate(i64),
}

impl From<Register> for Operand {
    fn from(register: Register) -> Operand {
        Operand::Register(register)
    }
}

/// The lanes that an AVX-512 instruction writes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Masking {
    All,
    /// Those in this mask register; the others keep their values.
    Merging(Register),
    Zeroing(Register),
}

#[derive(Clone, Copy)]
pub(super) struct Label(usize);

pub(super) struct Assembler {
    encoder: Encoder,
    has_avx512: bool,
    bytes: Vec<u8>,
    /// The offset of each label.
    labels: Vec<usize>,
    /// The ends of the instructions whose last four bytes are to be the distance to a label.
    references: Vec<(usize, Label)>,
    /// Whether some instruction does not exist on this processor.
    has_failed: bool,
}

fn instruction(form: Code, operands: &[Operand]) -> Option<Instruction> {
    use Operand::{Immediate as I, Memory as M, Register as R};
    let mut bare = Instruction::default();
    bare.set_code(form);
    if bare.op_count() as usize != operands.len() {
        return None;
    }
    let instruction = match *operands {
        [R(a)] => Instruction::with1(form, a),
        [R(a), R(b)] => Instruction::with2(form, a, b),
        [R(a), M(b)] => Instruction::with2(form, a, b),
        [M(a), R(b)] => Instruction::with2(form, a, b),
        [R(a), I(b)] => Instruction::with2(form, a, b),
        [R(a), R(b), R(c)] => Instruction::with3(form, a, b, c),
        [M(a), R(b), R(c)] => Instruction::with3(form, a, b, c),
        [R(a), R(b), I(c)] => Instruction::with3(form, a, b, c as i32),
        [R(a), R(b), R(c), R(d)] => Instruction::with4(form, a, b, c, d),
        [R(a), R(b), R(c), I(d)] => Instruction::with4(form, a, b, c, d as i32),
        _ => return None,
    };
    instruction.ok()
}

impl Assembler {
    pub(super) fn new(has_avx512: bool) -> Assembler {
        Assembler {
            encoder: Encoder::new(64),
            has_avx512,
            bytes: Vec::new(),
            labels: Vec::new(),
            references: Vec::new(),
            has_failed: false,
        }
    }

    /// Appends `instruction` if it is valid.
    fn try_append(&mut self, instruction: &Instruction) -> bool {
        let is_encoded = self.encoder.encode(instruction, 0).is_ok();
        let mut encoding = self.encoder.take_buffer();
        let is_evex = encoding.first() == Some(&EVEX_PREFIX);
        // The encoder drops a mask where the form has no room for one.
        let is_valid = is_encoded && if is_evex { self.has_avx512 } else { instruction.op_mask() == Register::None };
        if is_valid {
            self.bytes.extend(&encoding);
        }
        encoding.clear();
        self.encoder.set_buffer(encoding);
        is_valid
    }

    /// Appends the first form of `mnemonic` that takes these operands.
    pub(super) fn emit_masked(&mut self, mnemonic: Mnemonic, operands: &[Operand], masking: Masking) {
        let first = FORMS.partition_point(|form| form.mnemonic() < mnemonic);
        for &form in FORMS[first..].iter().take_while(|form| form.mnemonic() == mnemonic) {
            let Some(mut instruction) = instruction(form, operands) else { continue };
            if let Masking::Merging(mask) | Masking::Zeroing(mask) = masking {
                instruction.set_op_mask(mask);
                instruction.set_zeroing_masking(masking == Masking::Zeroing(mask));
            }
            if self.try_append(&instruction) {
                return;
            }
        }
        self.has_failed = true;
    }

    pub(super) fn emit(&mut self, mnemonic: Mnemonic, operands: &[Operand]) {
        self.emit_masked(mnemonic, operands, Masking::All);
    }

    /// An instruction without operands, which therefore cannot tell its forms apart.
    pub(super) fn emit_form(&mut self, form: Code) {
        self.has_failed |= !self.try_append(&Instruction::with(form));
    }

    pub(super) fn new_label(&mut self) -> Label {
        self.labels.push(0);
        Label(self.labels.len() - 1)
    }

    pub(super) fn bind(&mut self, label: Label) {
        self.labels[label.0] = self.bytes.len();
    }

    /// Makes the last instruction, which ends with a 32-bit displacement from its own end, refer to `label`.
    pub(super) fn refer_to(&mut self, label: Label) {
        self.references.push((self.bytes.len(), label));
    }

    /// `form` is a jump with a 32-bit displacement.
    pub(super) fn jump(&mut self, form: Code, target: Label) {
        self.has_failed |= !Instruction::with_branch(form, 0).is_ok_and(|jump| self.try_append(&jump));
        self.refer_to(target);
    }

    pub(super) fn data(&mut self, bytes: &[u8]) {
        self.bytes.extend(bytes);
    }

    /// `None` if the processor lacks one of the instructions.
    pub(super) fn finish(mut self) -> Option<Vec<u8>> {
        if self.has_failed {
            return None;
        }
        for (end, label) in self.references {
            let distance = self.labels[label.0] as i32 - end as i32;
            self.bytes[end - 4..end].copy_from_slice(&distance.to_le_bytes());
        }
        Some(self.bytes)
    }
}
