//! Products of natural numbers that are slices of 64-bit limbs, the least significant first.
//!
//! All are computed column by column, with the running sum in registers: Comba, "Exponentiation cryptosystems on the IBM
//! PC" (1990). No branch and no address depends on the value of a limb.

/// The sum of a column's products, and of what the columns before it carry.
#[derive(Clone, Copy, Default)]
struct Column {
    low: u128,
    high: u64,
}

impl Column {
    #[inline(always)]
    fn add(&mut self, number: u128) {
        let (low, carry) = self.low.overflowing_add(number);
        self.low = low;
        self.high += u64::from(carry);
    }

    #[inline(always)]
    fn add_product(&mut self, a: u64, b: u64) {
        self.add(u128::from(a) * u128::from(b));
    }

    /// Adds the products of the limbs of `a`, upwards, with those of `b`, downwards.
    #[inline(always)]
    fn add_products(&mut self, a: &[u64], b: &[u64]) {
        for (&a, &b) in a.iter().zip(b.iter().rev()) {
            self.add_product(a, b);
        }
    }

    /// Returns the column's limb, and keeps the carry for the next.
    #[inline(always)]
    fn finish(&mut self) -> u64 {
        let limb = self.low as u64;
        *self = Column { low: self.low >> 64 | u128::from(self.high) << 64, high: 0 };
        limb
    }
}

/// `product` has as many limbs as the factors together, and each of those has at least one.
pub(super) fn multiply(a: &[u64], b: &[u64], product: &mut [u64]) {
    let mut column = Column::default();
    for (index, limb) in product.iter_mut().enumerate() {
        let first = (index + 1).saturating_sub(b.len());
        column.add_products(&a[first..], &b[..=index - first]);
        *limb = column.finish();
    }
}

/// The same for equal factors. Each product of two different limbs occurs twice, and is computed once.
pub(super) fn square(a: &[u64], product: &mut [u64]) {
    let mut column = Column::default();
    for (index, limb) in product.iter_mut().enumerate() {
        let first = (index + 1).saturating_sub(a.len());
        column.add_products(&a[first..index.div_ceil(2)], &a[..=index - first]);
        *limb = column.finish();
    }
    let mut column = Column::default();
    for (pair, &limb) in product.as_chunks_mut::<2>().0.iter_mut().zip(a) {
        let half = u128::from(pair[1]) << 64 | u128::from(pair[0]);
        column.add(half);
        column.add(half);
        column.add_product(limb, limb);
        *pair = [column.finish(), column.finish()];
    }
}

/// Divides `number` by 2^(64 n) modulo the odd `modulus` of n limbs: Montgomery, "Modular multiplication without trial
/// division" (1985). `number` has 2 n limbs and is below the square of the modulus, and `inverse * modulus` is -1 modulo
/// 2^64. Returns the n limbs of `number` that hold the result.
pub(super) fn montgomery_reduce<'a>(number: &'a mut [u64], modulus: &[u64], inverse: u64) -> &'a [u64] {
    let length = modulus.len();
    let (low, high) = number.split_at_mut(length);
    let mut column = Column::default();
    // The limbs of the multiple of the modulus that cancels the low half take that half's place.
    for index in 0..length {
        column.add(low[index].into());
        column.add_products(&low[..index], &modulus[..=index]);
        low[index] = (column.low as u64).wrapping_mul(inverse);
        column.add_product(low[index], modulus[0]);
        column.finish();
    }
    for (index, limb) in high.iter_mut().enumerate() {
        column.add((*limb).into());
        column.add_products(&low[index + 1..], modulus);
        *limb = column.finish();
    }

    // The result is below twice the modulus. A mask selects between it and the difference.
    let mut borrow = false;
    for ((difference, &limb), &subtrahend) in low.iter_mut().zip(&*high).zip(modulus) {
        (*difference, borrow) = limb.borrowing_sub(subtrahend, borrow);
    }
    let is_reduced = u64::from(borrow) & !column.finish();
    let mask = std::hint::black_box(is_reduced.wrapping_neg());
    for (difference, &limb) in low.iter_mut().zip(&*high) {
        *difference ^= (*difference ^ limb) & mask;
    }
    low
}
