//! What happens when the VM or native code fails: a report, and then the end of the process by `SIGABRT`.
//!
//! The process is damaged by then, so writing a section of the report may fault or hang in its turn. Either comes back
//! here as a signal on the same thread, and the report goes on with the next section.

#![expect(unsafe_code, reason = "it runs in signal handlers, on a stack of its own")]

mod report;

use std::arch::naked_asm;
use std::ffi::{CStr, c_int, c_void};
use std::fmt;
use std::sync::atomic::AtomicI32;
use std::sync::atomic::Ordering::SeqCst;

use cortado_jit::Jit;
use cortado_runtime::Context;
use libc::{SIGABRT, SIGALRM, SIGBUS, SIGFPE, SIGILL, SIGSEGV, siginfo_t, ucontext_t};

pub(crate) use self::report::note_pause;
use crate::options::VmOptions;
use crate::os::{self, thread_number};
use crate::{signals, threads};

const FATAL_SIGNALS: [(c_int, &str); 5] =
    [(SIGSEGV, "SIGSEGV"), (SIGBUS, "SIGBUS"), (SIGILL, "SIGILL"), (SIGFPE, "SIGFPE"), (SIGABRT, "SIGABRT")];

/// How long a section may take before it counts as hanging.
const PATIENCE_SECONDS: u32 = 10;

/// The stack on which a signal's report is written. The thread's own may be full, and its spare one is tiny.
#[repr(align(16))]
struct Stack([u8; 1 << 20]);

static mut STACK: Stack = Stack([0; _]);

/// The operating system's number of the thread that writes the report, or 0.
static REPORTER: AtomicI32 = AtomicI32::new(0);

pub(crate) fn install(options: &VmOptions) {
    report::prepare(options);
    FATAL_SIGNALS.iter().for_each(|&(signal, _)| handle(signal, on_signal));
    std::panic::set_hook(Box::new(|panic| {
        fail(format_args!("Cortado {panic}\nThis is a fault of the VM, not of the program."))
    }));
}

/// Ends the process with a report.
pub(crate) fn fail(cause: fmt::Arguments<'_>) -> ! {
    if claim_report() {
        report::begin(cause);
    }
    finish()
}

pub(crate) fn handle(signal: c_int, handler: extern "C" fn(c_int, &siginfo_t, &mut ucontext_t)) {
    // SAFETY: all zeros is a valid `sigaction`, and the handler has the signature that `SA_SIGINFO` asks for.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = handler as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK | libc::SA_NODEFER;
        libc::sigaction(signal, &action, std::ptr::null_mut());
    }
}

/// Returns whether this is the first failure. Only the thread that had it returns at all.
fn claim_report() -> bool {
    match REPORTER.compare_exchange(0, thread_number(), SeqCst, SeqCst) {
        Ok(_) => {
            handle(SIGALRM, on_alarm);
            signals::mask::unblock([SIGALRM, SIGABRT]);
            restart_alarm();
            true
        }
        Err(reporter) if reporter == thread_number() => false,
        Err(_) => os::sleep_for_ever(),
    }
}

fn restart_alarm() {
    // SAFETY: `alarm` has no preconditions.
    unsafe { libc::alarm(PATIENCE_SECONDS) };
}

/// Any thread may get the alarm, and passes it on to the one that hangs.
extern "C" fn on_alarm(_: c_int, _: &siginfo_t, _: &mut ucontext_t) {
    // SAFETY: the call only sends a signal.
    unsafe { libc::syscall(libc::SYS_tgkill, std::process::id(), REPORTER.load(SeqCst), SIGABRT) };
}

fn finish() -> ! {
    restart_alarm();
    // SAFETY: this is the current thread, and it never goes back to the code that holds its context.
    let cx: Option<&Context> = threads::current().map(|thread| unsafe { thread.shared_context() });
    while report::write_next_section(cx) {
        restart_alarm();
    }
    // SAFETY: the default action needs no handler.
    unsafe { libc::signal(SIGABRT, libc::SIG_DFL) };
    std::process::abort()
}

/// What a signal interrupted.
struct Fault {
    is_first: bool,
    signal: c_int,
    /// The address that could not be accessed, unless a process sent the signal.
    address: Option<*mut c_void>,
    instruction: usize,
    frame: usize,
}

pub(crate) extern "C" fn on_signal(signal: c_int, info: &siginfo_t, context: &mut ucontext_t) {
    if os::is_forked_child() {
        return signals::take_default_action(signal);
    }
    let [instruction, frame] =
        [libc::REG_RIP, libc::REG_RBP].map(|name| context.uc_mcontext.gregs[name as usize] as usize);
    // SAFETY: these signals have an address when they come from the kernel, which a positive code says.
    let address = (info.si_code > 0).then(|| unsafe { info.si_addr() });
    let fault = Fault { is_first: claim_report(), signal, address, instruction, frame };
    // SAFETY: only the reporting thread comes here, and it never returns to an earlier use of the stack. The second
    // half is for when that use is this call's caller.
    unsafe {
        let start = (&raw mut STACK.0).cast::<u8>();
        let is_in_upper_half = (&raw const fault).addr().wrapping_sub(start.addr()) / (size_of::<Stack>() / 2) == 1;
        call_on_stack(&fault, report_fault, start.add(size_of::<Stack>() >> u32::from(is_in_upper_half)))
    }
}

/// The directives let a backtrace find its way back to the old stack.
#[unsafe(naked)]
unsafe extern "C" fn call_on_stack(fault: &Fault, body: extern "C" fn(&Fault) -> !, top: *mut u8) -> ! {
    naked_asm!(
        ".cfi_startproc",
        "push rbp",
        "mov rbp, rsp",
        ".cfi_def_cfa rbp, 16",
        ".cfi_offset rbp, -16",
        "mov rsp, rdx",
        "call rsi",
        "ud2",
        ".cfi_endproc",
    )
}

extern "C" fn report_fault(fault: &Fault) -> ! {
    if fault.is_first {
        report::begin(format_args!("{fault}"));
        if let Some((thread, method)) = threads::current().zip(Jit::method_at(fault.instruction)) {
            // Compiled code publishes its frames only when it calls the VM.
            thread.set_compiled_anchor(fault.frame);
            report::note_compiled_method(method);
        }
    }
    finish()
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = FATAL_SIGNALS.iter().find(|(signal, _)| *signal == self.signal).map_or("", |(_, name)| name);
        write!(f, "{name} at the instruction {:#x}", self.instruction)?;
        // SAFETY: all zeros is a valid `Dl_info`, and `dladdr` takes any address and leaves C strings or null there.
        let [library, symbol] = unsafe {
            let mut info: libc::Dl_info = std::mem::zeroed();
            libc::dladdr(self.instruction as *const c_void, &mut info);
            [info.dli_fname, info.dli_sname]
                .map(|name| (!name.is_null()).then(|| CStr::from_ptr(name).to_str().ok())?)
        };
        symbol.iter().chain(&library).try_for_each(|name| write!(f, " in {name}"))?;
        self.address.map_or(Ok(()), |address| write!(f, ", for the address {address:?}"))
    }
}
