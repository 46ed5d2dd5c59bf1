//! The rounds of AES and the loops of its modes, after Gueron, "Intel Advanced Encryption Standard (AES) New Instructions
//! Set" (2010). A round has a long latency, so a mode whose blocks are independent works on many at a time.

use std::cell::Cell;

use super::block_vectors::{Block, BlockVectors, Narrow, REVERSED_BLOCK, Wide, block_of};
use crate::intrinsics::ranges::{Bytes, Transfer, read, write};

pub(in crate::intrinsics) const BLOCK: usize = 16;

/// How many vectors go through the rounds together.
const INTERLEAVED: usize = 8;

/// The shuffle that reverses the bytes of each word of a block.
const REVERSED_WORDS: u128 = 0x0c0d_0e0f_0809_0a0b_0405_0607_0001_0203;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::intrinsics) enum Direction {
    Encrypt,
    Decrypt,
}

/// AES with one key, in one direction.
pub(in crate::intrinsics) struct Aes {
    narrow: Narrow,
    wide: Option<Wide>,
    direction: Direction,
    rounds: usize,
    /// In the order of their use.
    keys: [Block; 15],
}

/// A mode of operation whose blocks do not depend on each other's output.
trait ParallelMode {
    /// Does the `N` vectors of `text`, which begins at the byte with index `at` of the whole.
    fn step<V: BlockVectors, const N: usize>(&self, isa: V, aes: &Aes, at: usize, text: Transfer<'_>);
}

struct Codebook;

impl ParallelMode for Codebook {
    #[inline(always)]
    fn step<V: BlockVectors, const N: usize>(&self, isa: V, aes: &Aes, _: usize, text: Transfer<'_>) {
        let output = aes.apply(isa, load::<V, N>(isa, text.from));
        for (index, vector) in output.into_iter().enumerate() {
            isa.store(&text.to[index * V::BYTES..], vector);
        }
    }
}

/// Decryption in CBC.
struct Unchaining<'a> {
    /// For each block, the block of ciphertext before it.
    previous: &'a Bytes,
}

impl ParallelMode for Unchaining<'_> {
    #[inline(always)]
    fn step<V: BlockVectors, const N: usize>(&self, isa: V, aes: &Aes, at: usize, text: Transfer<'_>) {
        let decrypted = aes.apply(isa, load::<V, N>(isa, text.from));
        store_xor(isa, text.to, decrypted, &self.previous[at..]);
    }
}

/// CTR, for as long as the low half of the counter does not wrap around.
struct Counting {
    first: u128,
}

impl ParallelMode for Counting {
    #[inline(always)]
    fn step<V: BlockVectors, const N: usize>(&self, isa: V, aes: &Aes, at: usize, text: Transfer<'_>) {
        let lane_numbers = isa.pack([block_of(0), block_of(1), block_of(2), block_of(3)]);
        let first = isa.add_halves(isa.splat(block_of(self.first + (at / BLOCK) as u128)), lane_numbers);
        let mut counters = [first; N];
        for (index, counter) in counters.iter_mut().enumerate() {
            let number = isa.add_halves(first, isa.splat(block_of((index * V::BLOCKS) as u128)));
            *counter = isa.shuffle_bytes(number, isa.splat(block_of(REVERSED_BLOCK)));
        }
        store_xor(isa, text.to, aes.apply(isa, counters), text.from);
    }
}

#[inline(always)]
fn load<V: BlockVectors, const N: usize>(isa: V, bytes: &Bytes) -> [V::Vector; N] {
    let bytes = &bytes[..N * V::BYTES];
    let mut vectors = [isa.splat(block_of(0)); N];
    for (index, vector) in vectors.iter_mut().enumerate() {
        *vector = isa.load(&bytes[index * V::BYTES..]);
    }
    vectors
}

#[inline(always)]
fn store_xor<V: BlockVectors, const N: usize>(isa: V, to: &Bytes, vectors: [V::Vector; N], others: &Bytes) {
    let others = load::<V, N>(isa, others);
    for index in 0..N {
        isa.store(&to[index * V::BYTES..], isa.xor(vectors[index], others[index]));
    }
}

impl Aes {
    /// `None` if the processor has no AES, or if `words` are not the round keys of an
    /// [`AesCipher`](crate::layout::AesCipher).
    #[inline]
    pub(in crate::intrinsics) fn new(words: &[i32], direction: Direction) -> Option<Aes> {
        let narrow = Narrow::detect()?;
        let (keys, []) = words.as_chunks::<4>() else { return None };
        if !matches!(keys.len(), 11 | 13 | 15) {
            return None;
        }
        let mut aes = Aes { narrow, wide: Wide::detect(), direction, rounds: keys.len() - 1, keys: [block_of(0); 15] };
        let (last, first) = keys.split_at(usize::from(direction == Direction::Decrypt));
        narrow.run(
            #[inline(always)]
            || {
                for (key, words) in aes.keys.iter_mut().zip(first.iter().chain(last)) {
                    // SAFETY: both types are any 16 bytes.
                    let words = unsafe { std::mem::transmute::<[i32; 4], Block>(*words) };
                    *key = narrow.shuffle_bytes(words, block_of(REVERSED_WORDS));
                }
            },
        );
        Some(aes)
    }

    /// Encrypts or decrypts each block.
    #[inline(always)]
    fn apply<V: BlockVectors, const N: usize>(&self, isa: V, mut states: [V::Vector; N]) -> [V::Vector; N] {
        macro_rules! round {
            ($instruction:ident, $key:expr) => {{
                let key = isa.splat($key);
                for state in &mut states {
                    *state = isa.$instruction(*state, key);
                }
            }};
        }
        round!(xor, self.keys[0]);
        match self.direction {
            Direction::Encrypt => {
                for &key in &self.keys[1..self.rounds] {
                    round!(encrypt_round, key);
                }
                round!(encrypt_last_round, self.keys[self.rounds]);
            }
            Direction::Decrypt => {
                for &key in &self.keys[1..self.rounds] {
                    round!(decrypt_round, key);
                }
                round!(decrypt_last_round, self.keys[self.rounds]);
            }
        }
        states
    }

    /// Takes steps of `N` vectors from the byte with index `at` on, while they fit. Returns where they end.
    #[inline(always)]
    fn steps<V: BlockVectors, const N: usize>(
        &self,
        isa: V,
        mode: &impl ParallelMode,
        text: Transfer<'_>,
        mut at: usize,
    ) -> usize {
        while text.len() - at >= N * V::BYTES {
            let step = Transfer { from: &text.from[at..][..N * V::BYTES], to: &text.to[at..][..N * V::BYTES] };
            mode.step::<V, N>(isa, self, at, step);
            at += N * V::BYTES;
        }
        at
    }

    fn run_with(&self, isa: impl BlockVectors, mode: &impl ParallelMode, text: Transfer<'_>, at: usize) -> usize {
        isa.run(
            #[inline(always)]
            || {
                let at = self.steps::<_, INTERLEAVED>(isa, mode, text, at);
                self.steps::<_, 1>(isa, mode, text, at)
            },
        )
    }

    fn run(&self, mode: &impl ParallelMode, text: Transfer<'_>) {
        let mut at = 0;
        if let Some(wide) = self.wide
            && text.len() >= Wide::BYTES
        {
            at = self.run_with(wide, mode, text, at);
        }
        self.run_with(self.narrow, mode, text, at);
    }

    /// ECB, on whole blocks.
    pub(in crate::intrinsics) fn codebook(&self, text: Transfer<'_>) {
        self.run(&Codebook, text);
    }

    /// CTR, on whole blocks. Returns the counter for the next one.
    pub(in crate::intrinsics) fn count(&self, mut counter: u128, mut text: Transfer<'_>) -> u128 {
        while text.len() >= BLOCK {
            let before_carry = (1 << 64) - u128::from(counter as u64);
            let blocks = before_carry.min((text.len() / BLOCK) as u128);
            let (run, rest) = text.split_at(blocks as usize * BLOCK);
            self.run(&Counting { first: counter }, run);
            counter = counter.wrapping_add(blocks);
            text = rest;
        }
        counter
    }

    /// CBC, on whole blocks. `previous` is the block of ciphertext before them, and becomes their last. For decryption
    /// the input and the output must not overlap.
    pub(in crate::intrinsics) fn chain(&self, previous: &[Cell<u8>; BLOCK], text: Transfer<'_>) {
        match self.direction {
            Direction::Encrypt => self.encrypt_chained(previous, text),
            Direction::Decrypt => {
                let Some(last) = text.from.last_chunk::<BLOCK>() else { return };
                let (first, rest) = text.split_at(BLOCK);
                self.run(&Unchaining { previous }, first);
                self.run(&Unchaining { previous: text.from }, rest);
                write(previous, read(last));
            }
        }
    }

    fn encrypt_chained(&self, previous: &Bytes, text: Transfer<'_>) {
        let isa = self.narrow;
        isa.run(
            #[inline(always)]
            || {
                let mut block = isa.load(previous);
                for (from, to) in text.from.chunks_exact(BLOCK).zip(text.to.chunks_exact(BLOCK)) {
                    [block] = self.apply(isa, [isa.xor(block, isa.load(from))]);
                    isa.store(to, block);
                }
                isa.store(previous, block);
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The end-to-end tests hold the widest vectors against the JDK's code.
    #[test]
    fn narrow_vectors_compute_what_the_widest_do() {
        let words: Vec<i32> = (1..=52).map(|index: i32| index.wrapping_mul(0x3779_79b9)).collect();
        let input: Vec<_> = (0..47 * BLOCK).map(|index| Cell::new((index * index / 7) as u8)).collect();
        let modes: [fn(&Aes, Transfer<'_>); 3] = [
            |aes, text| aes.codebook(text),
            |aes, text| aes.chain(&[const { Cell::new(7) }; BLOCK], text),
            |aes, text| assert_eq!(aes.count(u128::MAX - 10, text), 36),
        ];
        for direction in [Direction::Encrypt, Direction::Decrypt] {
            let widest = Aes::new(&words, direction).expect("the tests need a processor with AES");
            let narrow = Aes { wide: None, ..widest };
            for mode in modes {
                let [expected, actual] = [&widest, &narrow].map(|aes| {
                    let output = input.clone();
                    mode(aes, Transfer { from: &input, to: &output });
                    output
                });
                assert_ne!(expected, input);
                assert_eq!(expected, actual);
            }
        }
    }
}
