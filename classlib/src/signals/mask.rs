//! The calling thread's signal mask. A thread inherits it from its creator, and a process from its parent.

use std::cell::Cell;
use std::ffi::c_int;

use libc::sigset_t;

/// Linux ends the process without calling a handler if one of these is blocked when an instruction causes it.
pub(super) const FAULTS: [c_int; 4] = [libc::SIGSEGV, libc::SIGBUS, libc::SIGILL, libc::SIGFPE];

thread_local!(static BEFORE_ATTACHING: Cell<Option<sigset_t>> = const { Cell::new(None) });

/// Returns the earlier mask.
pub(crate) fn unblock(signals: impl IntoIterator<Item = c_int>) -> sigset_t {
    // SAFETY: all zeros is the empty set, and the calls touch nothing but the two sets and the mask.
    unsafe {
        let mut set: sigset_t = std::mem::zeroed();
        let mut earlier: sigset_t = std::mem::zeroed();
        for signal in signals {
            libc::sigaddset(&mut set, signal);
        }
        libc::pthread_sigmask(libc::SIG_UNBLOCK, &set, &mut earlier);
        earlier
    }
}

/// Prepares a thread of a native library, which may block every signal, for running Java code.
pub(crate) fn on_attach() {
    BEFORE_ATTACHING.set(Some(unblock(FAULTS)));
}

/// Undoes [`on_attach`].
pub(crate) fn on_detach() {
    if let Some(mask) = BEFORE_ATTACHING.take() {
        // SAFETY: the mask is one that the thread has had.
        unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &mask, std::ptr::null_mut()) };
    }
}
