//! Products of natural numbers that are slices of 64-bit limbs, the least significant first.
//!
//! These are algorithms 14.12, 14.16 and 14.32 of Menezes, van Oorschot and Vanstone, "Handbook of Applied Cryptography"
//! (1996), which add up one row for each limb. No branch and no address depends on the value of a limb.

use crate::intrinsics::x86_64::multiplication::TwoCarries;

/// Adds `limbs * multiplier` to as many limbs of `sum`, and returns the carry.
#[inline(always)]
fn add_row(instructions: Option<TwoCarries>, sum: &mut [u64], mut limbs: &[u64], multiplier: u64) -> u64 {
    let mut sum = &mut sum[..limbs.len()];
    let mut carry = 0;
    if let Some(instructions) = instructions {
        macro_rules! steps_of {
            ($count:literal) => {
                let (sum_steps, steps);
                (sum_steps, sum) = sum.as_chunks_mut::<$count>();
                (steps, limbs) = limbs.as_chunks::<$count>();
                for (sum, limbs) in sum_steps.iter_mut().zip(steps) {
                    carry = instructions.multiply_add(sum, limbs, multiplier, carry);
                }
            };
        }
        steps_of!(8);
        steps_of!(4);
    }
    for (sum, limb) in sum.iter_mut().zip(limbs) {
        (*sum, carry) = limb.carrying_mul_add(multiplier, *sum, carry);
    }
    carry
}

/// `product` is zero, and has as many limbs as the factors together.
pub(super) fn multiply(a: &[u64], b: &[u64], product: &mut [u64]) {
    let instructions = TwoCarries::detect();
    let (short, long) = if a.len() < b.len() { (a, b) } else { (b, a) };
    for (index, &limb) in short.iter().enumerate() {
        product[index + long.len()] = add_row(instructions, &mut product[index..], long, limb);
    }
}

/// The same for equal factors. Each product of two different limbs occurs twice, and is computed once.
pub(super) fn square(a: &[u64], product: &mut [u64]) {
    let instructions = TwoCarries::detect();
    for (index, &limb) in a.iter().enumerate() {
        product[index + a.len()] = add_row(instructions, &mut product[2 * index + 1..], &a[index + 1..], limb);
    }
    let mut shifted_out = 0;
    let mut carry = false;
    for (pair, &limb) in product.as_chunks_mut::<2>().0.iter_mut().zip(a) {
        let half = u128::from(pair[1]) << 64 | u128::from(pair[0]);
        let sum;
        (sum, carry) = (half << 1 | shifted_out).carrying_add(u128::from(limb) * u128::from(limb), carry);
        shifted_out = half >> 127;
        *pair = [sum as u64, (sum >> 64) as u64];
    }
}

/// Divides `number` by 2^(64 n) modulo the odd `modulus` of n limbs: Montgomery, "Modular multiplication without trial
/// division" (1985). `number` has 2 n limbs and is below the square of the modulus, and `inverse * modulus` is -1 modulo
/// 2^64. Returns the n limbs of `number` that hold the result.
pub(super) fn montgomery_reduce<'a>(number: &'a mut [u64], modulus: &[u64], inverse: u64) -> &'a [u64] {
    let instructions = TwoCarries::detect();
    // Each row cancels one limb of the low half. Its carry belongs n limbs further up, and waits in that limb's place.
    for index in 0..modulus.len() {
        let multiplier = number[index].wrapping_mul(inverse);
        number[index] = add_row(instructions, &mut number[index..], modulus, multiplier);
    }

    // The result is below twice the modulus. A mask selects between it and its difference from the modulus.
    let (low, high) = number.split_at_mut(modulus.len());
    let mut carry = false;
    let mut borrow = false;
    for ((low, high), &subtrahend) in low.iter_mut().zip(&mut *high).zip(modulus) {
        (*high, carry) = high.carrying_add(*low, carry);
        (*low, borrow) = high.borrowing_sub(subtrahend, borrow);
    }
    let is_reduced = std::hint::black_box(u64::from(borrow & !carry).wrapping_neg());
    for (difference, &limb) in low.iter_mut().zip(&*high) {
        *difference ^= (*difference ^ limb) & is_reduced;
    }
    low
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The end-to-end tests hold the processor's best instructions against the JDK's code.
    #[test]
    fn a_row_is_the_same_without_special_instructions() {
        for length in 0..30 {
            let limbs: Vec<u64> = (0..length).map(|index| u64::MAX - index * index).collect();
            let [plain, special] = [None, TwoCarries::detect()].map(|instructions| {
                let mut sum = vec![u64::MAX; limbs.len()];
                (add_row(instructions, &mut sum, &limbs, u64::MAX - 2), sum)
            });
            assert_eq!(plain, special);
        }
    }
}
