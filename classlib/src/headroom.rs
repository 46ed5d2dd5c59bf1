//! Whether the process can afford another thread.
//!
//! A new thread maps memory before any code of the VM's runs on it, and a failure there, or in a later `malloc`, would
//! end the process. So threads are refused while there is still room for an `OutOfMemoryError` and for going on.

use std::io;
use std::ptr::null_mut;

const PAGE: usize = 4096;
/// An arena of `malloc`'s for the thread, and half as much again for the rest of the process.
const SPARE_BYTES: usize = 96 << 20;
const SPARE_MAPPINGS: usize = 32;
/// Fewer threads than this are far from Linux's limit on the number of mappings.
const MANY_THREADS: usize = 2000;

/// Tries to map `stack_bytes` and the spare room, and gives them back.
pub(crate) fn check(stack_bytes: usize, live_threads: usize) -> io::Result<()> {
    let (size, flags) = (stack_bytes + SPARE_BYTES, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE);
    let splits = if live_threads < MANY_THREADS { 0 } else { SPARE_MAPPINGS / 2 };
    // SAFETY: the calls touch nothing but the new mapping, which nobody else knows.
    unsafe {
        let start = libc::mmap(null_mut(), size, libc::PROT_NONE, flags, -1, 0);
        if start == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        let can_split =
            (0..splits).all(|n| libc::mprotect(start.byte_add((2 * n + 1) * PAGE), PAGE, libc::PROT_READ) == 0);
        libc::munmap(start, size);
        can_split.then_some(()).ok_or(io::ErrorKind::OutOfMemory.into())
    }
}
