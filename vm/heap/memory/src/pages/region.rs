//! The division of a heap's reservation into regions, one for each space.

use super::mapping::prefer_huge_pages;
use super::raw::zero;
use super::reservation::Reservation;
use crate::arch::{HUGE_PAGE, OS_PAGE};
use crate::{Address, Bytes, HeapError, ObjectRef, STATUS_OFFSET, Span, status};

/// What `-XX:+ZapUnusedHeapArea` writes over freed memory.
pub const ZAP_WORD: u32 = 0xDEAD_BEEF;

impl Reservation {
    /// Reserves adjacent regions, the first lowest. Each size is a multiple of [`HUGE_PAGE`].
    pub fn new<const N: usize>(sizes: [Bytes; N]) -> Option<(Self, [Region; N])> {
        let whole = Self::reserve(sizes.into_iter().sum())?;
        let mut next = whole.span().start;
        let regions = sizes.map(|size| {
            let part = whole.part(Span::sized(next, size));
            next += size;
            Region::new(part)
        });
        Some((whole, regions))
    }
}

/// Reserves a heap that has a space of pools. `sizes` gives the sizes of all its regions, from the size of that space's
/// region.
///
/// That region is twice `max` if there are addresses enough. The spare ones let a large array find adjacent free pages,
/// however scattered the other pools are.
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

    /// Its part of the reservation, for making side tables that cover this region alone.
    pub fn reservation(&self) -> &Reservation {
        &self.reservation
    }

    /// All of its addresses.
    #[inline]
    pub fn reserved(&self) -> Span {
        self.reservation.span()
    }

    /// The part that has been committed, from its start on.
    #[inline]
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
        self.assert_holds(from);
        self.assert_holds(Span::sized(to, from.size()));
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

    /// Reads a word of the space's own metadata. It panics unless the word is accessible.
    #[inline]
    pub fn read(&self, address: Address) -> u32 {
        self.assert_holds(Span::sized(address, Bytes::new(4)));
        // SAFETY: the word is accessible.
        unsafe { address.as_ptr::<u32>().read_unaligned() }
    }

    /// Writes a word of the space's own metadata. It panics unless the word is accessible.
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
