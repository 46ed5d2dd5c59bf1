//! Anonymous mappings, which everything else here is made of.

use std::io;

use crate::arch::OS_PAGE;
use crate::{Address, Bytes, Span};

/// Anonymous memory that reads as zero and costs nothing until it is touched.
pub struct Mapping {
    span: Span,
}

impl Mapping {
    /// Inaccessible address space inside `within`, aligned for huge pages.
    pub fn reserve(size: Bytes, within: Span) -> Option<Self> {
        const STEP: Bytes = Bytes::megabytes(32);
        let last = within.size().get().checked_sub(size.get())?;
        for offset in (0..=last).step_by(STEP.get()) {
            if let Ok(mapping) = Self::map(Some(within.start + Bytes::new(offset)), size, libc::PROT_NONE) {
                return Some(mapping);
            }
        }
        None
    }

    pub(super) fn map(at: Option<Address>, size: Bytes, protection: i32) -> io::Result<Self> {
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

    /// Its addresses.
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

pub(super) fn prefer_huge_pages(span: Span) {
    // SAFETY: the advice changes no contents. Where it is refused, small pages serve.
    unsafe { libc::madvise(span.start.as_ptr(), span.size().get(), libc::MADV_HUGEPAGE) };
}
