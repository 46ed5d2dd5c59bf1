//! The VM's own memory comes from `malloc`, and running out of that is no crash.

#![expect(unsafe_code, reason = "it is a global allocator")]

use std::alloc::{GlobalAlloc, Layout, System};

/// The system's allocator, except that a failure ends the process with a message and status 1.
pub struct ExitingAllocator;

#[inline]
fn or_exit(block: *mut u8) -> *mut u8 {
    if block.is_null() { exit_for_lack_of_memory() } else { block }
}

/// Nothing more can be allocated, so neither Java's hooks nor C's exit handlers run.
#[cold]
fn exit_for_lack_of_memory() -> ! {
    let message = "Error: there is no memory left for the VM's own data. Use a smaller -Xmx, or raise the limit that \
                   `ulimit -d`, `ulimit -v` or strict overcommit sets.\n";
    // SAFETY: the message is valid for its length, and `_exit` has no preconditions.
    unsafe {
        libc::write(libc::STDERR_FILENO, message.as_ptr().cast(), message.len());
        libc::_exit(1)
    }
}

// SAFETY: every block comes from `System` and goes back to it.
unsafe impl GlobalAlloc for ExitingAllocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are those that `System` needs.
        or_exit(unsafe { System.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as in `alloc`.
        or_exit(unsafe { System.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as in `alloc`.
        or_exit(unsafe { System.realloc(block, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as in `alloc`.
        unsafe { System.dealloc(block, layout) }
    }
}
