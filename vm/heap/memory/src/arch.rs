//! All that this crate knows of x86-64: the sizes of its pages and cache lines, and its prefetch instruction.

#![expect(unsafe_code, reason = "it uses the processor's prefetch instruction")]

use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};

use crate::{Address, Bytes};

/// The unit in which the system commits and releases memory.
pub const OS_PAGE: Bytes = Bytes::kilobytes(4);
/// The size of a transparent huge page. Every region starts at a multiple of it.
pub const HUGE_PAGE: Bytes = Bytes::megabytes(2);
/// The unit in which the processor fetches memory.
pub const CACHE_LINE: Bytes = Bytes::new(64);

/// Starts to fetch the cache line at `address`, which may be any address at all.
#[inline(always)]
pub fn prefetch(address: Address) {
    // SAFETY: a prefetch never faults, whatever the address.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(address.as_ptr::<i8>()) };
}
