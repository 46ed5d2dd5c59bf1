//! GHASH by carry-less multiplication.
//!
//! With the bytes of each block reversed, GHASH is POLYVAL (RFC 8452, appendix A), whose product is a Montgomery
//! multiplication that needs no reversal of bits. A step multiplies several blocks by powers of the key, and reduces their
//! sum once: the aggregated reduction of Gueron and Kounavis, "Intel Carry-Less Multiplication Instruction and its Usage for
//! Computing the GCM Mode" (2010).

use super::block_vectors::{Block, BlockVectors, Narrow, REVERSED_BLOCK, Wide, block_of, number_of};
use crate::intrinsics::ranges::Bytes;

/// POLYVAL's polynomial x^128 + x^127 + x^126 + x^121 + 1, without its first term.
const POLYNOMIAL: u128 = 0xc200_0000_0000_0000_0000_0000_0000_0001;

/// How many vectors share a reduction.
const AGGREGATED: usize = 4;

/// For each block of a vector, a sum of products that is not reduced yet: `high * x^128 + middle * x^64 + low`.
struct Products<V: BlockVectors> {
    isa: V,
    low: V::Vector,
    middle: V::Vector,
    high: V::Vector,
}

impl<V: BlockVectors> Products<V> {
    #[inline(always)]
    fn zero(isa: V) -> Self {
        let zero = isa.splat(block_of(0));
        Products { isa, low: zero, middle: zero, high: zero }
    }

    #[inline(always)]
    fn add(&mut self, a: V::Vector, b: V::Vector) {
        let isa = self.isa;
        self.low = isa.xor(self.low, isa.multiply::<0x00>(a, b));
        self.middle = isa.xor(self.middle, isa.xor(isa.multiply::<0x01>(a, b), isa.multiply::<0x10>(a, b)));
        self.high = isa.xor(self.high, isa.multiply::<0x11>(a, b));
    }

    /// The sum divided by x^128, in two steps that each cancel the lowest 64 bits with a multiple of the polynomial.
    #[inline(always)]
    fn reduce(self) -> V::Vector {
        let isa = self.isa;
        let polynomial = isa.splat(block_of(POLYNOMIAL));
        let middle =
            isa.xor(isa.xor(self.middle, isa.swap_halves(self.low)), isa.multiply::<0x10>(self.low, polynomial));
        isa.xor(isa.xor(self.high, isa.swap_halves(middle)), isa.multiply::<0x10>(middle, polynomial))
    }
}

#[inline(always)]
fn product<V: BlockVectors>(isa: V, a: V::Vector, b: V::Vector) -> V::Vector {
    let mut products = Products::zero(isa);
    products.add(a, b);
    products.reduce()
}

/// Hashes steps of `N` vectors while they fit, and returns the rest of `data`. The blocks of `powers` are the powers of the
/// key, down to the first.
#[inline(always)]
fn steps<'a, V: BlockVectors, const N: usize>(
    isa: V,
    hash: &mut Block,
    powers: [V::Vector; N],
    data: &'a Bytes,
) -> &'a Bytes {
    let zero = block_of(0);
    let mut steps = data.chunks_exact(N * V::BYTES);
    for step in &mut steps {
        let mut products = Products::zero(isa);
        // The first vector waits for the step before, so it comes last.
        for index in (0..N).rev() {
            let mut vector =
                isa.shuffle_bytes(isa.load(&step[index * V::BYTES..]), isa.splat(block_of(REVERSED_BLOCK)));
            if index == 0 {
                vector = isa.xor(vector, isa.pack([*hash, zero, zero, zero]));
            }
            products.add(vector, powers[index]);
        }
        *hash = isa.xor_across(products.reduce());
    }
    steps.remainder()
}

/// Hashes all whole vectors, and returns the rest of `data`. The blocks of `lowest` are the powers of the key from
/// `highest` down to the first.
#[inline(always)]
fn vectors<'a, V: BlockVectors>(
    isa: V,
    hash: &mut Block,
    lowest: V::Vector,
    highest: Block,
    mut data: &'a Bytes,
) -> &'a Bytes {
    if data.len() >= AGGREGATED * V::BYTES {
        let mut powers = [lowest; AGGREGATED];
        for index in (1..AGGREGATED).rev() {
            powers[index - 1] = product(isa, powers[index], isa.splat(highest));
        }
        data = steps(isa, hash, powers, data);
    }
    steps(isa, hash, [lowest], data)
}

fn update_with(narrow: Narrow, wide: Option<Wide>, hash: u128, key: u128, mut data: &Bytes) -> u128 {
    // The key times x, without a branch on its highest bit.
    let key = block_of(key << 1 ^ (POLYNOMIAL & (key as i128 >> 127) as u128));
    let mut hash = block_of(hash);
    if let Some(wide) = wide
        && data.len() >= AGGREGATED * Wide::BYTES
    {
        data = wide.run(
            #[inline(always)]
            || {
                let square = product(narrow, key, key);
                let cube = product(narrow, square, key);
                let fourth = product(narrow, square, square);
                vectors(wide, &mut hash, wide.pack([fourth, cube, square, key]), fourth, data)
            },
        );
    }
    narrow.run(
        #[inline(always)]
        || vectors(narrow, &mut hash, key, key, data),
    );
    number_of(hash)
}

/// The hash after the whole blocks of `data`, or `None` if the processor lacks the instructions. The hash and the key are
/// their blocks as big-endian numbers.
pub(in crate::intrinsics) fn update(hash: u128, key: u128, data: &Bytes) -> Option<u128> {
    Some(update_with(Narrow::detect()?, Wide::detect(), hash, key, data))
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    /// Algorithm 1 of NIST SP 800-38D.
    fn product_by_bits(x: u128, mut y: u128) -> u128 {
        let mut product = 0;
        for bit in (0..128).rev() {
            product ^= y * (x >> bit & 1);
            y = y >> 1 ^ ((0xe1 << 120) * (y & 1));
        }
        product
    }

    #[test]
    fn vectors_of_each_width_agree_with_the_specification() {
        let narrow = Narrow::detect().expect("the tests need a processor with carry-less multiplication");
        let data: Vec<u8> = (0..16 * 45).map(|index| (index * index / 5) as u8).collect();
        let cells: Vec<_> = data.iter().copied().map(Cell::new).collect();
        for key in [0x66e9_4bd4_ef8a_2c3b_884c_fa59_ca34_2b2e, 0xb83b_5337_08bf_535d_0aa6_e529_80d5_3b78] {
            let mut expected = 99;
            for (count, block) in (1..).zip(data.as_chunks().0) {
                expected = product_by_bits(expected ^ u128::from_be_bytes(*block), key);
                for wide in [None, Wide::detect()] {
                    assert_eq!(update_with(narrow, wide, 99, key, &cells[..16 * count]), expected);
                }
            }
        }
    }
}
