//! Accesses to a mapped file that has shrunk, which Linux answers with SIGBUS and Java with an `InternalError`.
//!
//! The handler puts a page of zeros in place of the missing one, so the access completes whatever code makes it. The
//! thread throws at its next poll, and puts the file's page back first.

use std::cell::Cell;
use std::ffi::{c_int, c_void};

use cortado_runtime::{Context, Thrown, throwable};

use crate::{crash, threads};

const PAGE: usize = 4096;

/// A page of a file, and the spare address at which it stays mapped while zeros stand in for it.
#[derive(Clone, Copy)]
struct Displaced {
    home: *mut c_void,
    spare: *mut c_void,
}

thread_local! {
    /// The newest last. One instruction touches at most four pages, so a long copy can put older ones back.
    static DISPLACED: Cell<[Option<Displaced>; 4]> = const { Cell::new([None; 4]) };
}

impl Displaced {
    /// Linux cannot map a private page twice, so one of those stays zero.
    fn put_back(self) {
        if self.spare != libc::MAP_FAILED {
            // SAFETY: this replaces the handler's own page of zeros with what was there before.
            unsafe { libc::mremap(self.spare, PAGE, PAGE, libc::MREMAP_MAYMOVE | libc::MREMAP_FIXED, self.home) };
        }
    }
}

/// Puts zeros in place of the page at `address`, which no file backs any more.
fn displace(address: *mut c_void) -> Option<Displaced> {
    let home = address.map_addr(|address| address & !(PAGE - 1));
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_FIXED;
    // SAFETY: the page has no contents to lose. An old size of 0 asks for a second mapping of it.
    unsafe {
        let spare = libc::mremap(home, 0, PAGE, libc::MREMAP_MAYMOVE);
        let zeros = libc::mmap(home, PAGE, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0);
        (zeros == home).then_some(Displaced { home, spare })
    }
}

extern "C" fn on_bus_error(signal: c_int, info: &libc::siginfo_t, context: &mut libc::ucontext_t) {
    // A stopped thread runs C code, whose faults end the process.
    let thread = threads::current().filter(|thread| !thread.is_stopped() && info.si_code == libc::BUS_ADRERR);
    // SAFETY: a signal with that code has an address.
    match thread.and_then(|thread| Some((thread, displace(unsafe { info.si_addr() })?))) {
        Some((thread, page)) => {
            let [oldest, second, third, newest] = DISPLACED.get();
            oldest.into_iter().for_each(Displaced::put_back);
            DISPLACED.set([second, third, newest, Some(page)]);
            thread.note_memory_fault();
        }
        None => crash::on_signal(signal, info, context),
    }
}

pub(super) fn install() {
    crash::handle(libc::SIGBUS, on_bus_error);
}

/// Throws the error for the faults since the current thread's last poll.
pub(crate) fn throw(cx: &mut Context) -> Thrown {
    DISPLACED.take().into_iter().flatten().for_each(Displaced::put_back);
    cx.throw(throwable::INTERNAL, "a fault occurred in a recent unsafe memory access operation")
}
