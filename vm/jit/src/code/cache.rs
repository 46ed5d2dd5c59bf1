//! The memory for machine code.
//!
//! It is a file in memory that is mapped for reading and running alone. Code gets there by `pwrite`, so no page is ever
//! mapped writable.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::os::fd::FromRawFd;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Release};

use memmap2::{Mmap, MmapMut};
use parking_lot::Mutex;

use super::Code;

/// Code starts at a multiple of this, and each such granule belongs to at most one [`Code`].
const GRANULE: usize = 128;

pub(crate) struct CodeCache {
    file: File,
    memory: Mmap,
    /// For each granule, the address of its [`Code`].
    owners: MmapMut,
    /// The free ranges: their offsets and lengths.
    free: Mutex<BTreeMap<usize, usize>>,
}

impl CodeCache {
    pub(crate) fn new(size: usize) -> io::Result<CodeCache> {
        let size = size.next_multiple_of(4096);
        // SAFETY: the name is a C string.
        let descriptor = unsafe { libc::memfd_create(c"cortado-code".as_ptr(), libc::MFD_CLOEXEC) };
        if descriptor < 0 {
            return Err(io::Error::last_os_error());
        }
        // SAFETY: the descriptor is new, and nobody else owns it.
        let file = unsafe { File::from_raw_fd(descriptor) };
        file.set_len(size as u64)?;
        // SAFETY: the file is this cache's alone, and a range of it changes only while no thread runs it.
        let memory = unsafe { memmap2::MmapOptions::new().map_exec(&file) }?;
        let owners = MmapMut::map_anon(size / GRANULE * size_of::<usize>())?;
        Ok(CodeCache { file, memory, owners, free: Mutex::new([(0, size)].into()) })
    }

    fn owners(&self) -> &[AtomicPtr<Code>] {
        // SAFETY: the map is zeroed, aligned, and accessed through these atomics alone.
        unsafe { std::slice::from_raw_parts(self.owners.as_ptr().cast(), self.owners.len() / size_of::<usize>()) }
    }

    /// The code that has `address`. It lasts until the next safepoint, or for as long as it is on a stack.
    #[inline]
    pub(crate) fn code_at(&self, address: usize) -> Option<&'static Code> {
        let owner = self.owners().get(address.wrapping_sub(self.memory.as_ptr() as usize) / GRANULE)?;
        // SAFETY: an entry is cleared, with the world stopped, before its code is dropped.
        unsafe { owner.load(Acquire).as_ref() }
    }

    fn set_owner(&self, code: &Code, owner: *const Code) {
        let first = (code.range.start - self.memory.as_ptr() as usize) / GRANULE;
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
        self.file.write_all_at(machine_code, offset as u64).ok()?;
        free.remove(&offset);
        free.extend((available > size).then_some((offset + size, available - size)));
        let start = self.memory.as_ptr() as usize + offset;
        code.range = start..start + machine_code.len();
        let code = Arc::new(code);
        self.set_owner(&code, Arc::as_ptr(&code));
        Some(code)
    }

    /// Frees code that no thread runs or can reach.
    pub(crate) fn remove(&self, code: &Code) {
        self.set_owner(code, std::ptr::null());
        let (mut offset, mut size) =
            (code.range.start - self.memory.as_ptr() as usize, CodeCache::size_for(code.range.len()));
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
