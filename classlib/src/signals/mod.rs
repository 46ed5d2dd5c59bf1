//! Signals: a handler writes the number to a pipe, and a Java thread reads it and calls the JDK.

#![expect(unsafe_code, reason = "it installs signal handlers, and exports C functions")]

pub(crate) mod mapping_faults;
pub(crate) mod mask;
mod null_checks;

use std::ffi::{CStr, c_char, c_int};
use std::io::{PipeReader, PipeWriter, Read, Write};
use std::sync::OnceLock;

use cortado_runtime::Context;
use libc::{SIG_DFL, SIG_ERR, SIG_IGN, SIGHUP, SIGINT, SIGQUIT, SIGTERM, sighandler_t};

use crate::layout::{JdkClass, Signal};
use crate::library::library;
use crate::options::VmOptions;
use crate::{os, thread_dump, threads, throwables};

/// How `jdk.internal.misc.Signal` names the VM's handler.
const JAVA_HANDLER: sighandler_t = 2;

static PIPE: OnceLock<std::io::Result<(PipeReader, PipeWriter)>> = OnceLock::new();

/// Added to a signal's number in the pipe, it asks the dispatcher to unblock that signal.
const UNBLOCK: u8 = 0x80;

const SHUTDOWN_SIGNALS: [c_int; 3] = [SIGHUP, SIGINT, SIGTERM];

extern "C" fn forward(signal: c_int) {
    // SAFETY: `errno` is the thread's own. The interrupted code must find it unchanged.
    let errno = unsafe { &mut *libc::__errno_location() };
    let saved = *errno;
    // A forked child shares the pipe with the VM, which would take the signal for its own.
    if os::is_forked_child() {
        take_default_action(signal);
    } else {
        tell_dispatcher(signal as u8);
    }
    *errno = saved;
}

fn tell_dispatcher(message: u8) {
    if let Some(Ok((_, writer))) = PIPE.get() {
        let _pipe_stays_open = (&*writer).write(&[message]);
    }
}

/// For a handler of `signal`: lets it do what it does to a process without a VM, once the handler returns.
pub(crate) fn take_default_action(signal: c_int) {
    set_handler(signal, SIG_DFL);
    // SAFETY: `raise` has no preconditions.
    unsafe { libc::raise(signal) };
}

/// Unlike `SIG_IGN`, a handler is not inherited by child processes.
extern "C" fn ignore(_: c_int) {}

fn set_handler(signal: c_int, handler: sighandler_t) -> sighandler_t {
    // SAFETY: the handlers of this module do only what is safe in one; any other comes from the JDK, which had it
    // from here.
    unsafe { libc::signal(signal, handler) }
}

fn handler_of(signal: c_int) -> sighandler_t {
    // SAFETY: all zeros is a valid `sigaction`, and without a new action the call only reads the old one.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action);
        action.sa_sigaction
    }
}

fn is_ignored(signal: c_int) -> bool {
    handler_of(signal) == SIG_IGN
}

/// Runs on the first thread, before there is any other, so that all the VM's threads inherit its mask. The signals that
/// the VM does not rely on stay as the parent left them, for the program's own children.
pub(crate) fn install(options: &VmOptions) {
    PIPE.get_or_init(std::io::pipe);
    mapping_faults::install();
    null_checks::install();
    for signal in [libc::SIGPIPE, libc::SIGXFSZ] {
        set_handler(signal, ignore as *const () as sighandler_t);
    }
    mask::unblock(mask::FAULTS);
    if !options.reduce_signal_usage {
        // A request for a thread dump during start-up waits in the pipe.
        set_handler(SIGQUIT, forward as *const () as sighandler_t);
        mask::unblock(SHUTDOWN_SIGNALS.into_iter().filter(|&signal| !is_ignored(signal)).chain([SIGQUIT]));
    }
}

/// Lets the signals that ask for a shutdown end the process, once no Java thread is left to answer them.
pub(crate) fn restore_shutdown_signals() {
    for signal in SHUTDOWN_SIGNALS {
        if handler_of(signal) == forward as *const () as sighandler_t {
            set_handler(signal, SIG_DFL);
        }
    }
}

pub(crate) fn start_dispatcher(cx: &mut Context) {
    threads::start_service(cx, "Signal Dispatcher", dispatch);
}

fn dispatch(cx: &mut Context) {
    let Some(Ok((reader, _))) = PIPE.get() else { return };
    let mut signal = [0];
    while cx.blocking(|| (&*reader).read_exact(&mut signal).is_ok()) {
        if signal[0] & UNBLOCK != 0 {
            mask::unblock([c_int::from(signal[0] & !UNBLOCK)]);
            continue;
        }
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
    SHUTDOWN_SIGNALS.contains(&signal)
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
    let old = set_handler(signal, if handler == JAVA_HANDLER { own } else { handler });
    // Some thread must be open to a signal that the program handles, whatever mask the process has inherited.
    if handler == JAVA_HANDLER && old != SIG_ERR && !is_shutdown(signal) {
        tell_dispatcher(UNBLOCK | signal as u8);
    }
    match old {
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
