//! Address space that is reserved at once, and committed as it is used.
//!
//! Linux counts only writable memory against `ulimit -d` and against the commit limit of strict overcommit.

#![expect(unsafe_code, reason = "it maps and protects pages")]

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};

const PAGE: usize = 4096;

/// Memory that reads as zero throughout, and becomes writable from its start. It lasts as long as the process.
pub struct ReservedMemory {
    start: usize,
    size: usize,
    committed: AtomicUsize,
}

impl ReservedMemory {
    pub fn new(size: usize) -> io::Result<ReservedMemory> {
        ReservedMemory::map(0, size, 0)
    }

    pub(crate) fn at(address: usize, size: usize) -> io::Result<ReservedMemory> {
        let memory = ReservedMemory::map(address, size, libc::MAP_FIXED_NOREPLACE)?;
        // A kernel that does not know MAP_FIXED_NOREPLACE takes the address as a hint.
        if memory.start == address { Ok(memory) } else { Err(io::ErrorKind::AddrInUse.into()) }
    }

    fn map(address: usize, size: usize, placement: i32) -> io::Result<ReservedMemory> {
        let size = size.next_multiple_of(PAGE);
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE | placement;
        // SAFETY: without MAP_FIXED, the call replaces no existing mapping.
        let start = unsafe { libc::mmap(address as _, size, libc::PROT_READ, flags, -1, 0) };
        if start == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        Ok(ReservedMemory { start: start as usize, size, committed: AtomicUsize::new(0) })
    }

    #[inline]
    pub fn start(&self) -> usize {
        self.start
    }

    #[inline]
    pub fn size(&self) -> usize {
        self.size
    }

    /// Makes the first `size` bytes writable, unless the system refuses or there are not so many.
    pub fn commit(&self, size: usize) -> io::Result<()> {
        let committed = self.committed.load(Ordering::Acquire);
        if size <= committed {
            return Ok(());
        }
        if size > self.size {
            return Err(io::ErrorKind::OutOfMemory.into());
        }
        let size = size.next_multiple_of(PAGE);
        let protection = libc::PROT_READ | libc::PROT_WRITE;
        // SAFETY: the pages are this reservation's own, and they only become more accessible.
        if unsafe { libc::mprotect((self.start + committed) as _, size - committed, protection) } != 0 {
            return Err(io::Error::last_os_error());
        }
        self.committed.fetch_max(size, Ordering::Release);
        Ok(())
    }
}
