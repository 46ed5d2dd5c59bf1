//! A thread that keeps C's exit handlers from waiting for ever for the threads that the VM has stopped.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use cortado_runtime::{Vm, Waiting};

use crate::{os, signals};

/// After this time, the threads that C code has attached go on: their library may be waiting to join them.
const FOREIGN_THREADS_RESUME: Duration = Duration::from_secs(1);
/// The handlers count as stuck if they use less than [`LEAST_PROGRESS`] of the processor in such a period.
const PERIOD: Duration = Duration::from_secs(2);
const LEAST_PROGRESS: Duration = Duration::from_millis(50);

/// Whether a thread stands still for good with C frames on its stack, which may hold a lock that a handler needs.
static MAY_HOLD_NATIVE_LOCK: AtomicBool = AtomicBool::new(false);

pub(super) fn note_thread_stopped_in_native_code() {
    MAY_HOLD_NATIVE_LOCK.store(true, Relaxed);
}

/// Watches the calling thread, which is about to run the handlers and to end the process with `status`.
pub(super) fn start(vm: &'static Vm, status: i32) {
    let exiting_thread = os::thread_number();
    let builder = std::thread::Builder::new().name("Exit Watchdog".into()).stack_size(128 << 10);
    let _handlers_run_unwatched = builder.spawn(move || watch(vm, exiting_thread, status));
}

fn watch(vm: &Vm, exiting_thread: i32, status: i32) {
    std::thread::sleep(FOREIGN_THREADS_RESUME);
    signals::restore_shutdown_signals();
    for thread in vm.threads() {
        if thread.is_foreign.load(Relaxed) {
            thread.resume_suspended();
        }
    }
    let time_used = || os::cpu_time_of(exiting_thread).unwrap_or_default();
    loop {
        let before = time_used();
        std::thread::sleep(PERIOD);
        if time_used() < before + LEAST_PROGRESS && may_wait_for_vm(vm) {
            cortado_log::tell!("Warning: an exit handler seems to wait for a stopped Java thread, and is cut short.");
            exit_at_once(status);
        }
    }
}

/// Whether the VM can be the reason for a handler's wait. A handler that is merely slow is left alone.
fn may_wait_for_vm(vm: &Vm) -> bool {
    let waits_in_java =
        vm.threads().iter().any(|thread| !thread.is_suspended() && thread.waiting() != Waiting::Nothing);
    waits_in_java || super::is_vm_unusable() || MAY_HOLD_NATIVE_LOCK.load(Relaxed)
}

/// Ends the process without the remaining handlers, but with what C code has written to its streams.
pub(super) fn exit_at_once(status: i32) -> ! {
    unsafe extern "C" {
        /// Unlike `fflush`, it takes no lock that a stopped thread could hold.
        fn fcloseall() -> i32;
    }
    // SAFETY: neither call has preconditions, and no stream is used afterwards.
    unsafe {
        fcloseall();
        libc::_exit(status)
    }
}
