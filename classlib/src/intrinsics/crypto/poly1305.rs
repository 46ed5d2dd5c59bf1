//! The authenticator Poly1305 (RFC 8439): a polynomial modulo 2^130 - 5, evaluated by Horner's rule on limbs of 64 bits.
//! The `poly1305` crate cannot start from a given state.

use std::cell::Cell;

use cortado_runtime::{BulkIntrinsic, Obj, Offset, Progress, Reference, bulk_intrinsic};

use crate::intrinsics::ranges::{PIECE_BYTES, part, read, write};
use crate::intrinsics::switches::SWITCHES;
use crate::layout::{FieldElement, Poly1305Mac};

const BLOCK: usize = 16;
const LIMB_BITS: u32 = 26;
const LIMB_MASK: i64 = (1 << LIMB_BITS) - 1;

/// The bits that a clamped multiplier may have.
const CLAMP: u128 = 0x0fff_fffc_0fff_fffc_0fff_fffc_0fff_ffff;

/// A number as the JDK keeps it: see [`FieldElement`].
type Limbs = [Cell<i64>; 5];

struct Polynomial {
    multiplier: u128,
    /// The accumulator is `high * 2^128 + low`, and `high` is at most 4 between blocks.
    low: u128,
    high: u64,
}

impl Polynomial {
    fn new(accumulator: &Limbs, multiplier: &Limbs) -> Option<Polynomial> {
        let multiplier =
            read(multiplier).iter().rev().fold(0u128, |sum, &limb| (sum << LIMB_BITS).wrapping_add(limb as u128));
        // Every key that the JDK has clamped passes this test, so it gives none away.
        if multiplier & !CLAMP != 0 {
            return None;
        }
        // Adding the prime four times makes the accumulator positive.
        let [limbs @ .., top] = read(accumulator);
        let mut low = 0;
        let mut carry: i64 = -4 * 5;
        for (index, limb) in (0..).zip(limbs) {
            carry = carry.wrapping_add(limb);
            low |= ((carry & LIMB_MASK) as u128) << (index * LIMB_BITS);
            carry >>= LIMB_BITS;
        }
        let top = top.wrapping_add(carry).wrapping_add(4 << LIMB_BITS) as u32;
        let mut polynomial = Polynomial { multiplier, low: 0, high: 0 };
        polynomial.reduce(low | u128::from(top) << (4 * LIMB_BITS), u64::from(top) >> (128 - 4 * LIMB_BITS));
        Some(polynomial)
    }

    /// Sets the accumulator, in which each 2^130 counts as 5.
    #[inline]
    fn reduce(&mut self, low: u128, high: u64) {
        let (low, carry) = low.overflowing_add(u128::from((high >> 2) * 5));
        self.low = low;
        self.high = (high & 3) + u64::from(carry);
    }

    fn absorb(&mut self, blocks: &[[u8; BLOCK]]) {
        let product = |a: u64, b: u64| u128::from(a) * u128::from(b);
        let [r0, r1] = [self.multiplier as u64, (self.multiplier >> 64) as u64];
        // Clamping makes `r1` a multiple of 4, so `r1 * 2^128` is congruent to this.
        let folded_r1 = (r1 >> 2) * 5;
        for block in blocks {
            let (low, carry) = self.low.overflowing_add(u128::from_le_bytes(*block));
            let [h0, h1, h2] = [low as u64, (low >> 64) as u64, self.high + u64::from(carry) + 1];
            let d0 = product(h0, r0) + product(h1, folded_r1);
            let d1 = product(h0, r1) + product(h1, r0) + u128::from(h2 * folded_r1) + (d0 >> 64);
            self.reduce(d1 << 64 | u128::from(d0 as u64), h2 * r0 + (d1 >> 64) as u64);
        }
    }

    fn store(&self, accumulator: &Limbs) {
        let limb = |index: u32| (self.low >> (index * LIMB_BITS)) as i64 & LIMB_MASK;
        let top = limb(4) | (self.high as i64) << (128 - 4 * LIMB_BITS);
        write(accumulator, [limb(0), limb(1), limb(2), limb(3), top]);
    }
}

fn limbs_of(mac: Obj<'_>, field: Offset<Reference>) -> Option<&Limbs> {
    let element = mac.reference(field)?;
    element.reference(FieldElement::of(element)?.limbs)?.cells().as_array()
}

fn update(progress: &mut Progress, mac: Obj<'_>, input: &[u8]) -> Option<()> {
    let layout = Poly1305Mac::of(mac)?;
    let accumulator = limbs_of(mac, layout.accumulator)?;
    let mut polynomial = Polynomial::new(accumulator, limbs_of(mac, layout.multiplier)?)?;
    let buffer = mac.reference(layout.buffer)?.cells::<u8>().as_array::<BLOCK>()?;
    let buffered = usize::try_from(mac.get(layout.buffered)).ok()?;
    let room = buffer.get(buffered..)?;
    let mut input = &input[progress.next_piece(input.len(), PIECE_BYTES)?];
    if buffered > 0 {
        write(room, input.iter().copied());
        let Some(rest) = input.get(room.len()..) else {
            mac.set(layout.buffered, (buffered + input.len()) as i32);
            return Some(());
        };
        polynomial.absorb(&[read(buffer)]);
        input = rest;
    }
    let (blocks, tail) = input.as_chunks();
    polynomial.absorb(blocks);
    polynomial.store(accumulator);
    write(buffer, tail.iter().copied());
    mac.set(layout.buffered, tail.len() as i32);
    Some(())
}

pub(in crate::intrinsics) fn find(name: &[u8], descriptor: &[u8]) -> Option<BulkIntrinsic> {
    Some(match (name, descriptor) {
        _ if !SWITCHES.poly1305 => return None,
        (b"engineUpdate", b"([BII)V") => bulk_intrinsic!(|progress, mac: Obj, input: Obj, start: i32, length: i32| {
            update(progress, mac, part(input.slice(), start, length)?)
        }),
        // From JDK 21 on, the contents of a `ByteBuffer` come this way.
        (b"processMultipleBlocks", b"([BII[J[J)V") => {
            bulk_intrinsic!(|progress,
                             _: Obj,
                             input: Obj,
                             start: i32,
                             length: i32,
                             accumulator: Obj,
                             multiplier: Obj| {
                let (blocks, _) = part(input.slice::<u8>(), start, length)?.as_chunks();
                let accumulator = accumulator.cells().as_array()?;
                let mut polynomial = Polynomial::new(accumulator, multiplier.cells().as_array()?)?;
                polynomial.absorb(&blocks[progress.next_piece(blocks.len(), PIECE_BYTES / BLOCK)?]);
                polynomial.store(accumulator);
                Some(())
            })
        }
        _ => return None,
    })
}
