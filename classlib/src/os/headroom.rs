//! Whether the process can afford another thread.
//!
//! A new thread maps memory before any code of the VM's runs on it, and a failure there, or in a later `malloc`, would
//! end the process. So threads are refused while there is still room for an `OutOfMemoryError` and for going on.

use std::io;
use std::ptr::null_mut;

const PAGE: usize = 4096;
const SPARE_BYTES: usize = 32 << 20;
const SPARE_MAPPINGS: usize = 32;
/// Fewer threads than this are far from Linux's limit on the number of mappings.
const MANY_THREADS: usize = 2000;

/// Under `ulimit -v`, keeps `malloc` from taking 64 MB of addresses for each of the first threads.
pub(crate) fn economise() {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
    // SAFETY: `limit` is a place for the result, and `mallopt` has no preconditions.
    unsafe {
        if libc::getrlimit(libc::RLIMIT_AS, &mut limit) == 0 && limit.rlim_cur != libc::RLIM_INFINITY {
            libc::mallopt(libc::M_ARENA_MAX, 1);
        }
    }
}

/// Tries to map `stack_bytes` and the spare room, and gives them back. Only writable memory counts against every limit.
pub(crate) fn check(stack_bytes: usize, live_threads: usize) -> io::Result<()> {
    let (size, flags) = (stack_bytes + SPARE_BYTES, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE);
    let splits = if live_threads < MANY_THREADS { 0 } else { SPARE_MAPPINGS / 2 };
    // SAFETY: the calls touch nothing but the new mapping, which nobody else knows.
    unsafe {
        let start = libc::mmap(null_mut(), size, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0);
        if start == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        let can_split =
            (0..splits).all(|n| libc::mprotect(start.byte_add((2 * n + 1) * PAGE), PAGE, libc::PROT_READ) == 0);
        libc::munmap(start, size);
        can_split.then_some(()).ok_or(io::ErrorKind::OutOfMemory.into())
    }
}
