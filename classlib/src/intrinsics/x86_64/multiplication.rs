//! The inner loop of long multiplication on two chains of carries, after Ozturk and others, "New Instructions Supporting
//! Large Integer Arithmetic on Intel Architecture Processors" (2012). rustc cannot keep two carries in the flags.

use std::arch::asm;

/// Proof that the processor has `mulx`, `adcx` and `adox`.
#[derive(Clone, Copy)]
pub(in crate::intrinsics) struct TwoCarries(());

impl TwoCarries {
    #[inline]
    pub(in crate::intrinsics) fn detect() -> Option<TwoCarries> {
        if is_x86_feature_detected!("bmi2") && is_x86_feature_detected!("adx") { Some(TwoCarries(())) } else { None }
    }

    /// Adds `limbs * multiplier + carry` to `sum`, and returns the carry. `N` is 2, 4, 6 or 8.
    #[inline(always)]
    pub(in crate::intrinsics) fn multiply_add<const N: usize>(
        self,
        sum: &mut [u64; N],
        limbs: &[u64; N],
        multiplier: u64,
        mut carry: u64,
    ) -> u64 {
        const { assert!(matches!(N, 2 | 4 | 6 | 8)) };
        // SAFETY: `self` exists, so the processor has the instructions. They touch the two arrays alone.
        unsafe {
            asm!(
                "xor {zero:e}, {zero:e}",
                ".irp pair, 0, 1, 2, 3",
                ".if 2 * \\pair < {count}",
                "mulx {high}, {low}, [{limbs} + 16 * \\pair]",
                "adcx {low}, [{sum} + 16 * \\pair]",
                "adox {low}, {carry}",
                "mov [{sum} + 16 * \\pair], {low}",
                "mulx {carry}, {low}, [{limbs} + 16 * \\pair + 8]",
                "adcx {low}, [{sum} + 16 * \\pair + 8]",
                "adox {low}, {high}",
                "mov [{sum} + 16 * \\pair + 8], {low}",
                ".endif",
                ".endr",
                "adcx {carry}, {zero}",
                "adox {carry}, {zero}",
                count = const N,
                sum = in(reg) sum.as_mut_ptr(),
                limbs = in(reg) limbs.as_ptr(),
                in("rdx") multiplier,
                carry = inout(reg) carry,
                low = out(reg) _,
                high = out(reg) _,
                zero = out(reg) _,
                options(nostack),
            );
        }
        carry
    }
}
