//! The memory for machine code.
//!
//! It is mapped for reading and running alone, at all times. New code is written through a second mapping that cannot
//! be run and that is gone again before the code is published, and so are patches. So no mapping is ever both writable and
//! executable.
//!
//! Only shared memory can be mapped twice, and strict overcommit charges for all of it at once. So the cache starts as
//! a mere reservation, over which chunks of shared memory are mapped as it fills.

#![expect(unsafe_code, reason = "it maps memory for machine code")]

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU64};

use cortado_runtime::ReservedMemory;
use parking_lot::Mutex;

use super::Code;

/// Code starts at a multiple of this, and each such granule belongs to at most one [`Code`].
const GRANULE: usize = 128;
const PAGE: usize = 4096;
const CHUNK: usize = 1 << 20;

/// A new distance for the last four bytes of the call that ends at the address `end`. They lie within one aligned word.
#[derive(Clone, Copy)]
pub(crate) struct Patch {
    pub(crate) end: usize,
    pub(crate) distance: i32,
}

pub(crate) struct CodeCache {
    /// The address of the memory, which stays for as long as the process.
    start: usize,
    size: usize,
    /// How many bytes from the start have chunks.
    committed: Mutex<usize>,
    /// For each granule, the address of its [`Code`].
    owners: ReservedMemory,
    /// The free ranges: their offsets and lengths.
    free: Mutex<BTreeMap<usize, usize>>,
}

impl CodeCache {
    pub(crate) fn new(size: usize) -> io::Result<CodeCache> {
        let size = size.next_multiple_of(PAGE);
        let start = ReservedMemory::new(size)?.start();
        let owners = ReservedMemory::new(size / GRANULE * size_of::<usize>())?;
        Ok(CodeCache { start, size, committed: Mutex::new(0), owners, free: Mutex::new([(0, size)].into()) })
    }

    /// Maps chunks until the first `size` bytes can hold code.
    fn commit(&self, size: usize) -> io::Result<()> {
        let mut committed = self.committed.lock();
        while *committed < size {
            let length = CHUNK.min(self.size - *committed);
            self.owners.commit((*committed + length) / GRANULE * size_of::<usize>())?;
            let flags = libc::MAP_SHARED | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
            // The chunk is made elsewhere and then moved, because a MAP_FIXED that fails may leave a hole.
            // SAFETY: the chunk replaces a part of the cache's own reservation, which holds nothing yet.
            unsafe {
                let chunk = libc::mmap(std::ptr::null_mut(), length, libc::PROT_READ | libc::PROT_EXEC, flags, -1, 0);
                if chunk == libc::MAP_FAILED {
                    return Err(io::Error::last_os_error());
                }
                let place = (self.start + *committed) as *mut libc::c_void;
                if libc::mremap(chunk, length, length, libc::MREMAP_MAYMOVE | libc::MREMAP_FIXED, place) != place {
                    let error = io::Error::last_os_error();
                    libc::munmap(chunk, length);
                    return Err(error);
                }
            }
            *committed += length;
        }
        Ok(())
    }

    /// Copies `bytes` to a free range of the cache.
    fn write(&self, mut offset: usize, mut bytes: &[u8]) -> Option<()> {
        while !bytes.is_empty() {
            let piece;
            (piece, bytes) = bytes.split_at(bytes.len().min(CHUNK - offset % CHUNK));
            self.write_within_chunk(offset, piece)?;
            offset += piece.len();
        }
        Some(())
    }

    fn write_within_chunk(&self, offset: usize, bytes: &[u8]) -> Option<()> {
        // SAFETY: the alias has room for the bytes, and the range is free.
        self.with_alias(offset..offset + bytes.len(), |alias| unsafe {
            alias.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len())
        })
    }

    /// Runs `write` with a writable address for the start of `offsets`, which lie in one chunk.
    fn with_alias(&self, offsets: Range<usize>, write: impl FnOnce(*mut u8)) -> Option<()> {
        let page = self.start + offsets.start / PAGE * PAGE;
        let length = (offsets.start % PAGE + offsets.len()).next_multiple_of(PAGE);
        // SAFETY: an old size of 0 asks for a second mapping of the same pages, which nothing else knows.
        unsafe {
            let alias = libc::mremap(page as *mut _, 0, length, libc::MREMAP_MAYMOVE);
            if alias == libc::MAP_FAILED {
                return None;
            }
            let is_writable = libc::mprotect(alias, length, libc::PROT_READ | libc::PROT_WRITE) == 0;
            if is_writable {
                write(alias.cast::<u8>().add(offsets.start % PAGE));
            }
            libc::munmap(alias, length);
            is_writable.then_some(())
        }
    }

    /// Changes the targets of calls that other threads may be running. No two threads may do so at once.
    pub(crate) fn patch(&self, patches: &mut [Patch]) {
        const WORD: usize = size_of::<u64>();
        let word_of = |patch: &Patch| (patch.end - 1 - self.start) / WORD * WORD;
        patches.sort_unstable_by_key(|patch| patch.end);
        for group in patches.chunk_by(|a, b| word_of(a) / CHUNK == word_of(b) / CHUNK) {
            let first = word_of(&group[0]);
            let written = self.with_alias(first..word_of(&group[group.len() - 1]) + WORD, |alias| {
                for patch in group {
                    // SAFETY: the word is aligned and within the alias, and only patches write to code that is in use.
                    let word = unsafe { AtomicU64::from_ptr(alias.add(word_of(patch) - first).cast()) };
                    let mut bytes = word.load(Relaxed).to_le_bytes();
                    let end = patch.end - self.start - word_of(patch);
                    bytes[end - size_of::<i32>()..end].copy_from_slice(&patch.distance.to_le_bytes());
                    word.store(u64::from_le_bytes(bytes), Release);
                }
            });
            // A call that stays as it is could lead to invalid code.
            if written.is_none() {
                std::alloc::handle_alloc_error(std::alloc::Layout::new::<[u8; PAGE]>());
            }
        }
    }

    fn owners(&self) -> &[AtomicPtr<Code>] {
        // SAFETY: the table is zeroed, aligned, and accessed through these atomics alone. An entry is written only for
        // a granule that holds code, and is committed with that.
        unsafe { std::slice::from_raw_parts(self.owners.start() as *const _, self.size / GRANULE) }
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

    /// Places `machine_code`; `None` if the cache is full, or the system has no memory for more of it.
    pub(crate) fn add(&self, mut code: Code, machine_code: &[u8]) -> Option<Arc<Code>> {
        let (size, mut free) = (CodeCache::size_for(machine_code.len()), self.free.lock());
        let (&offset, &available) = free.iter().find(|&(_, &available)| available >= size)?;
        self.commit(offset + size).ok()?;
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
