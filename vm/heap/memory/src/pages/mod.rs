//! Virtual memory, and raw operations on ranges of it.
//!
//! Addresses are *reserved* at start-up, and *committed*, that is made writable, as a space grows. Linux counts only
//! writable memory against `ulimit -d` and against the commit limit of strict overcommit, so a reservation is free.

#![expect(unsafe_code, reason = "it maps and protects pages")]

mod reservation;

use std::io;

pub use self::reservation::{Reservation, SideTable};
use crate::{Address, Bytes, HeapError, ObjectRef, REFERENCE_SHIFT, STATUS_OFFSET, Span, status};

pub const OS_PAGE: Bytes = Bytes::kilobytes(4);
pub const HUGE_PAGE: Bytes = Bytes::megabytes(2);
/// Where a heap can lie: above the runtime's metadata, and within reach of a 32-bit reference. The last reference
/// stays unused, so that a barrier can compare against a value that no object has.
pub const HEAP_ADDRESSES: Span =
    Span::new(Address::new(2 << 30), Address::new((1 << (32 + REFERENCE_SHIFT)) - HUGE_PAGE.get()));
/// What `-XX:+ZapUnusedHeapArea` writes over freed memory.
pub const ZAP_WORD: u32 = 0xDEAD_BEEF;

pub fn physical_memory() -> Bytes {
    // SAFETY: the call has no preconditions.
    let pages = unsafe { libc::sysconf(libc::_SC_PHYS_PAGES) };
    OS_PAGE * usize::try_from(pages).unwrap_or(0)
}

/// Anonymous memory that reads as zero and costs nothing until it is touched.
pub struct Mapping {
    span: Span,
}

impl Mapping {
    /// Inaccessible address space inside `within`, aligned for huge pages.
    pub fn reserve(size: Bytes, within: Span) -> Option<Self> {
        const STEP: Bytes = Bytes::megabytes(32);
        let last = within.size().get().checked_sub(size.get())?;
        let mut offsets = (0..=last).step_by(STEP.get());
        offsets.find_map(|offset| Self::map(Some(within.start + Bytes::new(offset)), size, libc::PROT_NONE).ok())
    }

    fn map(at: Option<Address>, size: Bytes, protection: i32) -> io::Result<Self> {
        let placement = if at.is_some() { libc::MAP_FIXED_NOREPLACE } else { 0 };
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE | placement;
        // SAFETY: without MAP_FIXED, the call replaces no existing mapping.
        let start = unsafe { libc::mmap(at.unwrap_or_default().as_ptr(), size.get(), protection, flags, -1, 0) };
        if start == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        let mapping = Self { span: Span::sized(Address::new(start.expose_provenance()), size) };
        // A kernel that does not know MAP_FIXED_NOREPLACE takes the address as a hint.
        if at.is_some_and(|at| at != mapping.span.start) { Err(io::ErrorKind::AddrInUse.into()) } else { Ok(mapping) }
    }

    #[inline]
    pub fn span(&self) -> Span {
        self.span
    }

    /// Makes the pages that hold `span` writable, unless the system refuses.
    pub fn commit(&self, span: Span) -> io::Result<()> {
        assert!(self.span.start <= span.start && span.end <= self.span.end);
        let start = self.span.start + (span.start - self.span.start).round_down(OS_PAGE);
        let size = (span.end - start).round_up(OS_PAGE);
        // SAFETY: the pages are this mapping's own, and they only become more accessible.
        if unsafe { libc::mprotect(start.as_ptr(), size.get(), libc::PROT_READ | libc::PROT_WRITE) } != 0 {
            return Err(io::Error::last_os_error());
        }
        Ok(())
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: the range is this mapping's own, and whatever points into it is dropped with it.
        unsafe { libc::munmap(self.span.start.as_ptr(), self.span.size().get()) };
    }
}

fn prefer_huge_pages(span: Span) {
    // SAFETY: the advice changes no contents. Where it is refused, small pages serve.
    unsafe { libc::madvise(span.start.as_ptr(), span.size().get(), libc::MADV_HUGEPAGE) };
}

/// Has the system supply the pages of an accessible range, one huge page at a time so that other calls need not wait long.
pub fn populate(mut rest: Span) {
    while !rest.is_empty() {
        let piece;
        (piece, rest) = rest.split(rest.size().min(HUGE_PAGE));
        // SAFETY: the advice changes no contents. Where it is refused, the pages come at their first touch.
        unsafe { libc::madvise(piece.start.as_ptr(), piece.size().get(), libc::MADV_POPULATE_WRITE) };
    }
}

/// The address range of a heap: `sizes` gives its regions, from the size of the one for `max` bytes of pools.
/// Spare addresses let a large array find adjacent free pages, however scattered the other pools are.
pub fn reserve_heap<const N: usize>(
    max: Bytes,
    sizes: impl Fn(Bytes) -> [Bytes; N],
) -> Result<(Reservation, [Region; N]), HeapError> {
    let reserve = |pools: Bytes| Reservation::new(sizes(pools).map(|size| size.round_up(HUGE_PAGE)));
    reserve(max * 2).or_else(|| reserve(max)).ok_or(HeapError::Reserve(max))
}

/// One space's part of a heap's reservation, which becomes accessible from its start as the space grows.
pub struct Region {
    reservation: Reservation,
    accessible: Bytes,
}

impl Region {
    fn new(reservation: Reservation) -> Self {
        // A small space stays on small pages, so that a short program stays small.
        if reservation.span().size() > HUGE_PAGE {
            prefer_huge_pages(reservation.span().split(HUGE_PAGE).1);
        }
        Self { reservation, accessible: Bytes::ZERO }
    }

    /// For making side tables that cover this region alone.
    pub fn reservation(&self) -> &Reservation {
        &self.reservation
    }

    #[inline]
    pub fn reserved(&self) -> Span {
        self.reservation.span()
    }

    pub fn accessible(&self) -> Span {
        Span::sized(self.reserved().start, self.accessible)
    }

    /// Makes the first `size` bytes accessible, unless the system refuses or the region is smaller.
    pub fn commit(&mut self, size: Bytes) -> bool {
        let size = size.round_up(OS_PAGE);
        if self.accessible < size && size <= self.reserved().size() {
            let more = Span::new(self.accessible().end, self.reserved().start + size);
            if self.reservation.commit(more).is_ok() {
                self.accessible = size;
            }
        }
        size <= self.accessible
    }

    /// Gives whole pages back to the system. They stay accessible, and read as zero.
    pub fn release(&mut self, span: Span) {
        self.assert_holds(span);
        // SAFETY: the range is this region's own.
        if unsafe { libc::madvise(span.start.as_ptr(), span.size().get(), libc::MADV_DONTNEED) } != 0 {
            // SAFETY: the range is accessible. Locked pages cannot be given back, but must read as zero all the same.
            unsafe { zero(span) };
        }
    }

    /// Overwrites freed memory with [`ZAP_WORD`].
    pub fn zap(&mut self, span: Span) {
        self.assert_holds(span);
        // SAFETY: the range is accessible and this region's own.
        unsafe { std::slice::from_raw_parts_mut(span.start.as_ptr::<u32>(), span.size().get() / 4) }.fill(ZAP_WORD);
    }

    /// Copies memory within the region. The two ranges may overlap.
    pub fn copy_within(&mut self, from: Span, to: Address) {
        [from, Span::sized(to, from.size())].into_iter().for_each(|span| self.assert_holds(span));
        // SAFETY: both ranges are accessible and this region's own.
        unsafe { to.as_ptr::<u8>().copy_from(from.start.as_ptr(), from.size().get()) };
    }

    /// Where the object that was at `address` has gone, if that is in this region and still holds a forwarding address.
    pub fn forwarding_address(&self, address: Address) -> Option<ObjectRef> {
        if !self.accessible().contains(address)
            || self.read(address + Bytes::new(STATUS_OFFSET as usize)) != status::FORWARDED
        {
            return None;
        }
        ObjectRef::from_bits(self.read(address))
    }

    /// Reads a word of the space's own bookkeeping.
    #[inline]
    pub fn read(&self, address: Address) -> u32 {
        self.assert_holds(Span::sized(address, Bytes::new(4)));
        // SAFETY: the word is accessible.
        unsafe { address.as_ptr::<u32>().read_unaligned() }
    }

    #[inline]
    pub fn write(&mut self, address: Address, word: u32) {
        self.assert_holds(Span::sized(address, Bytes::new(4)));
        // SAFETY: the word is accessible and this region's own.
        unsafe { address.as_ptr::<u32>().write_unaligned(word) }
    }

    #[inline]
    fn assert_holds(&self, span: Span) {
        assert!(self.reserved().start <= span.start && span.end <= self.accessible().end);
    }
}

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
