//! Signals: a handler writes the number to a pipe, and a Java thread reads it and calls the JDK.

#![expect(unsafe_code, reason = "it installs signal handlers, and exports C functions")]

pub(crate) mod mapping_faults;

use std::ffi::{CStr, c_char, c_int};
use std::io::{PipeReader, PipeWriter, Read, Write};
use std::sync::OnceLock;

use cortado_runtime::Context;
use libc::{SIG_DFL, SIG_ERR, SIG_IGN, SIGHUP, SIGINT, SIGQUIT, SIGTERM, sighandler_t};

use crate::layout::{JdkClass, Signal};
use crate::library::library;
use crate::{thread_dump, threads, throwables};

/// How `jdk.internal.misc.Signal` names the VM's handler.
const JAVA_HANDLER: sighandler_t = 2;

static PIPE: OnceLock<std::io::Result<(PipeReader, PipeWriter)>> = OnceLock::new();

extern "C" fn forward(signal: c_int) {
    if let Some(Ok((_, writer))) = PIPE.get() {
        // SAFETY: `errno` is the thread's own. The interrupted code must find it unchanged.
        let errno = unsafe { &mut *libc::__errno_location() };
        let saved = *errno;
        let _pipe_stays_open = (&*writer).write(&[signal as u8]);
        *errno = saved;
    }
}

/// Unlike `SIG_IGN`, a handler is not inherited by child processes.
extern "C" fn ignore(_: c_int) {}

fn set_handler(signal: c_int, handler: sighandler_t) -> sighandler_t {
    // SAFETY: the handlers of this module do only what is safe in one; any other comes from the JDK, which had it
    // from here.
    unsafe { libc::signal(signal, handler) }
}

fn is_ignored(signal: c_int) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and without a new action the call only reads the old one.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == SIG_IGN
    }
}

pub(crate) fn install() {
    PIPE.get_or_init(std::io::pipe);
    mapping_faults::install();
    for signal in [libc::SIGPIPE, libc::SIGXFSZ] {
        set_handler(signal, ignore as *const () as sighandler_t);
    }
}

pub(crate) fn start_dispatcher(cx: &mut Context) {
    threads::start_service(cx, "Signal Dispatcher", dispatch);
    if !library().options.reduce_signal_usage {
        set_handler(SIGQUIT, forward as *const () as sighandler_t);
    }
}

fn dispatch(cx: &mut Context) {
    let Some(Ok((reader, _))) = PIPE.get() else { return };
    let mut signal = [0];
    while cx.blocking(|| (&*reader).read_exact(&mut signal).is_ok()) {
        cx.scope(|cx| {
            let outcome = match c_int::from(signal[0]) {
                SIGQUIT => thread_dump::print(cx),
                number => Signal::load(cx).and_then(|layout| cx.call(layout.dispatch, &[number.into()])).map(drop),
            };
            if let Err(thrown) = outcome {
                let exception = throwables::describe(cx.obj(cx.catch(thrown)));
                cortado_log::tell!("Warning: the handler of signal {} failed: {exception}", signal[0]);
            }
        });
    }
}

/// The signals that end the VM, which the JDK may have unless `-Xrs` says otherwise.
fn is_shutdown(signal: c_int) -> bool {
    matches!(signal, SIGHUP | SIGINT | SIGTERM)
}

#[unsafe(no_mangle)]
extern "C" fn JVM_RegisterSignal(signal: c_int, handler: sighandler_t) -> sighandler_t {
    let own = forward as *const () as sighandler_t;
    match signal {
        libc::SIGFPE | libc::SIGILL | libc::SIGSEGV | SIGQUIT => return SIG_ERR,
        _ if is_shutdown(signal) && library().options.reduce_signal_usage => return SIG_ERR,
        // As under `nohup`.
        _ if is_shutdown(signal) && is_ignored(signal) => return SIG_IGN,
        _ => {}
    }
    match set_handler(signal, if handler == JAVA_HANDLER { own } else { handler }) {
        old if old == own => JAVA_HANDLER,
        old if old == ignore as *const () as sighandler_t => SIG_DFL,
        old => old,
    }
}

#[unsafe(no_mangle)]
extern "C" fn JVM_RaiseSignal(signal: c_int) -> bool {
    let is_withheld = library().options.reduce_signal_usage && (is_shutdown(signal) || signal == SIGQUIT);
    // SAFETY: `raise` has no preconditions.
    !(is_withheld || (is_shutdown(signal) && is_ignored(signal))) && unsafe { libc::raise(signal) } == 0
}

#[unsafe(no_mangle)]
extern "C" fn JVM_FindSignal(name: *const c_char) -> c_int {
    /// Linux's signals, from number 1 on.
    const NAMES: &str = "HUP INT QUIT ILL TRAP ABRT BUS FPE KILL USR1 SEGV USR2 PIPE ALRM TERM STKFLT CHLD CONT STOP \
                         TSTP TTIN TTOU URG XCPU XFSZ VTALRM PROF WINCH IO PWR SYS";
    // SAFETY: the JDK passes a C string.
    let name = unsafe { CStr::from_ptr(name) }.to_bytes();
    NAMES.split(' ').position(|known| known.as_bytes() == name).map_or(-1, |index| index as c_int + 1)
}
