//! The memory for machine code.
//!
//! It is mapped for reading and running alone, at all times. New code is written through a second mapping that cannot
//! be run and that is gone again before the code is published. So no mapping is ever both writable and executable.

#![expect(unsafe_code, reason = "it maps memory for machine code")]

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Release};

use memmap2::MmapMut;
use parking_lot::Mutex;

use super::Code;

/// Code starts at a multiple of this, and each such granule belongs to at most one [`Code`].
const GRANULE: usize = 128;
const PAGE: usize = 4096;

pub(crate) struct CodeCache {
    /// The address of the memory, which stays for as long as the process.
    start: usize,
    /// For each granule, the address of its [`Code`].
    owners: MmapMut,
    /// The free ranges: their offsets and lengths.
    free: Mutex<BTreeMap<usize, usize>>,
}

impl CodeCache {
    pub(crate) fn new(size: usize) -> io::Result<CodeCache> {
        let size = size.next_multiple_of(PAGE);
        // Only shared memory can be mapped twice.
        let flags = libc::MAP_SHARED | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
        // SAFETY: a new mapping at an address of the kernel's choosing disturbs nothing.
        let start = unsafe { libc::mmap(std::ptr::null_mut(), size, libc::PROT_READ | libc::PROT_EXEC, flags, -1, 0) };
        if start == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        let owners = MmapMut::map_anon(size / GRANULE * size_of::<usize>())?;
        Ok(CodeCache { start: start as usize, owners, free: Mutex::new([(0, size)].into()) })
    }

    /// Copies `bytes` to a free range of the cache.
    fn write(&self, offset: usize, bytes: &[u8]) -> Option<()> {
        let (page, length) = (self.start + offset / PAGE * PAGE, (offset % PAGE + bytes.len()).next_multiple_of(PAGE));
        // SAFETY: an old size of 0 asks for a second mapping of the same pages, and only the free range is written.
        unsafe {
            let alias = Some(libc::mremap(page as *mut _, 0, length, libc::MREMAP_MAYMOVE))
                .filter(|&alias| alias != libc::MAP_FAILED)?;
            let is_writable = libc::mprotect(alias, length, libc::PROT_READ | libc::PROT_WRITE) == 0;
            let written = is_writable
                .then(|| alias.cast::<u8>().add(offset % PAGE).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()));
            libc::munmap(alias, length);
            written
        }
    }

    fn owners(&self) -> &[AtomicPtr<Code>] {
        // SAFETY: the map is zeroed, aligned, and accessed through these atomics alone.
        unsafe { std::slice::from_raw_parts(self.owners.as_ptr().cast(), self.owners.len() / size_of::<usize>()) }
    }

    /// The code that has `address`. It lasts until the next safepoint, or for as long as it is on a stack.
    #[inline]
    pub(crate) fn code_at(&self, address: usize) -> Option<&'static Code> {
        let owner = self.owners().get(address.wrapping_sub(self.start) / GRANULE)?;
        // SAFETY: an entry is cleared, with the world stopped, before its code is dropped.
        unsafe { owner.load(Acquire).as_ref() }
    }

    /// A share in the code that has `address`, which keeps its tables after it has been removed.
    pub(crate) fn share_at(&self, address: usize) -> Option<Arc<Code>> {
        let code = std::ptr::from_ref(self.code_at(address)?);
        // SAFETY: `add` has put the code in an `Arc`, of which the registry holds a share until the world is stopped.
        unsafe {
            Arc::increment_strong_count(code);
            Some(Arc::from_raw(code))
        }
    }

    fn set_owner(&self, code: &Code, owner: *const Code) {
        let first = (code.range.start - self.start) / GRANULE;
        // A call at the very end returns to the address after the code.
        self.owners()[first..=first + code.range.len() / GRANULE]
            .iter()
            .for_each(|entry| entry.store(owner.cast_mut(), Release));
    }

    fn size_for(bytes: usize) -> usize {
        (bytes + 1).next_multiple_of(GRANULE)
    }

    /// Places `machine_code`; `None` if the cache is full.
    pub(crate) fn add(&self, mut code: Code, machine_code: &[u8]) -> Option<Arc<Code>> {
        let (size, mut free) = (CodeCache::size_for(machine_code.len()), self.free.lock());
        let (&offset, &available) = free.iter().find(|&(_, &available)| available >= size)?;
        self.write(offset, machine_code)?;
        free.remove(&offset);
        free.extend((available > size).then_some((offset + size, available - size)));
        let start = self.start + offset;
        code.range = start..start + machine_code.len();
        let code = Arc::new(code);
        self.set_owner(&code, Arc::as_ptr(&code));
        Some(code)
    }

    /// Frees code that no thread runs or can reach.
    pub(crate) fn remove(&self, code: &Code) {
        self.set_owner(code, std::ptr::null());
        let (mut offset, mut size) = (code.range.start - self.start, CodeCache::size_for(code.range.len()));
        let mut free = self.free.lock();
        size += free.remove(&(offset + size)).unwrap_or(0);
        if let Some((&before, &length)) =
            free.range(..offset).next_back().filter(|&(before, length)| before + length == offset)
        {
            (offset, size) = (before, length + size);
        }
        free.insert(offset, size);
    }
}
