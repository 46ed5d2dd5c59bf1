//! Operations on ranges of memory, whoever owns them.

use crate::arch::HUGE_PAGE;
use crate::{Address, Bytes, Span};

/// Has the system supply the pages of an accessible range, one huge page at a time so that other calls need not wait
/// long.
pub fn populate(mut rest: Span) {
    while !rest.is_empty() {
        let piece;
        (piece, rest) = rest.split(rest.size().min(HUGE_PAGE));
        // SAFETY: the advice changes no contents. Where it is refused, the pages come at their first touch.
        unsafe { libc::madvise(piece.start.as_ptr(), piece.size().get(), libc::MADV_POPULATE_WRITE) };
    }
}

/// Fills a range with zeros.
///
/// # Safety
/// The range is accessible, and the caller's alone.
#[inline]
pub unsafe fn zero(span: Span) {
    // SAFETY: the caller vouches for the range.
    unsafe { span.start.as_ptr::<u8>().write_bytes(0, span.size().get()) };
}

/// Copies an object. Most are small, and two overlapping moves cost less than a call.
///
/// # Safety
/// Both ranges are accessible and do not overlap, and `size` is at least 8.
#[inline(always)]
pub unsafe fn copy(from: Address, to: Address, size: Bytes) {
    #[inline(always)]
    unsafe fn both_ends<T>(from: Address, to: Address, size: Bytes) {
        let last = size - Bytes::new(size_of::<T>());
        // SAFETY: both moves lie within `size`, which is at least one `T`.
        unsafe {
            to.as_ptr::<T>().write_unaligned(from.as_ptr::<T>().read_unaligned());
            (to + last).as_ptr::<T>().write_unaligned((from + last).as_ptr::<T>().read_unaligned());
        }
    }
    // SAFETY: the caller vouches for the ranges, and each arm's unit is no larger than `size`.
    unsafe {
        match size.get() {
            16..=32 => both_ends::<u128>(from, to, size),
            33..=64 => both_ends::<[u128; 2]>(from, to, size),
            0..16 => both_ends::<u64>(from, to, size),
            size => to.as_ptr::<u8>().copy_from_nonoverlapping(from.as_ptr(), size),
        }
    }
}
