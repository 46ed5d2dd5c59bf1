//! The scrambling of references, and the seal in each object's extra header word.

use cortado_toolkit::barrier::{Arithmetic, Binary, Encoding, Immediate, Operations};
use cortado_toolkit::{Barrier, EXTRA_WORD_OFFSET};

/// A slot holds the negation of a reference's bits. That leaves null as it is, and turns the address of an object near the
/// start of the heap into one near the end of all addresses, where no heap of the usual size has any memory.
pub struct Scrambled;

impl Encoding for Scrambled {
    #[inline(always)]
    fn encode<A: Arithmetic>(ops: &mut A, reference: A::Word) -> A::Word {
        let zero = ops.constant(0);
        let negated = ops.binary(Binary::Subtract, zero, reference);
        ops.mask(negated, u32::MAX.into())
    }

    #[inline(always)]
    fn decode<A: Arithmetic>(ops: &mut A, stored: A::Word) -> A::Word {
        Self::encode(ops, stored)
    }
}

#[inline(always)]
fn seal<A: Arithmetic>(ops: &mut A, class_word: A::Word) -> A::Word {
    // A class word is even, so a seal is never 0.
    let pattern = ops.constant(0x5EA1_ED01);
    ops.binary(Binary::Xor, class_word, pattern)
}

/// What the extra word of an instance of this class holds.
pub(super) fn seal_of(class_word: u32) -> u32 {
    seal(&mut Immediate(()), class_word.into()) as u32
}

/// The barrier.
pub struct Poisoning;

// SAFETY: it writes only the extra header word, which is the collector's.
unsafe impl Barrier for Poisoning {
    type Encoding = Scrambled;

    #[inline(always)]
    unsafe fn after_allocation<O: Operations>(&self, ops: &mut O, object: O::Word) {
        let extra_word = ops.add(object, EXTRA_WORD_OFFSET.into());
        // SAFETY: the object starts with its class word, and has the extra word.
        unsafe {
            let class_word = ops.load_word(object);
            let seal = seal(ops, class_word);
            ops.store_word(extra_word, seal);
        }
    }
}
