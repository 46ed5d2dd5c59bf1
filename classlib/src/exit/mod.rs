//! The end of the process, whoever asks for it.
//!
//! C's exit handlers destroy what native methods use, so the Java threads stop before they run. The VM itself goes on
//! working, and a handler may attach its thread and call JNI. A `watchdog` sees to it that none waits for ever.

#![expect(unsafe_code, reason = "it stands in for the C library's `exit`")]

mod watchdog;

use std::ffi::{c_int, c_void};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicI32};
use std::time::{Duration, Instant};

use cortado_runtime::{Context, JavaFrame, JavaThread, Vm, World};

use crate::library::LIBRARY;
use crate::{os, threads};

/// How long a thread may take to reach its next poll.
const POLL_PATIENCE: Duration = Duration::from_secs(2);
/// How long a native method of the program's may take to return. HotSpot waits as long.
const NATIVE_PATIENCE: Duration = Duration::from_millis(300);

/// The operating system's number of the thread that ends the process, or 0.
static EXITING_THREAD: AtomicI32 = AtomicI32::new(0);
/// Whether that thread was in the middle of the VM's work, such as a collection, so that the VM cannot be used again.
static IS_VM_UNUSABLE: AtomicBool = AtomicBool::new(false);

/// Whether the process is on its way out, and no more Java threads may start to run.
pub(crate) fn has_begun() -> bool {
    EXITING_THREAD.load(SeqCst) != 0
}

/// Whether exit handlers must be kept out of the VM.
pub(crate) fn is_vm_unusable() -> bool {
    IS_VM_UNUSABLE.load(SeqCst)
}

/// Ends the process from a point at which the thread could as well block.
pub(crate) fn leave_vm_and_exit(cx: &mut Context, status: i32) -> ! {
    cx.leave_vm();
    exit(status)
}

/// Replaces the C library's function, for the VM and for every native library. An `atexit` handler of the VM's would
/// come too late, since the handlers that were registered after it run first.
#[unsafe(no_mangle)]
pub(crate) extern "C" fn exit(status: c_int) -> ! {
    let vm = LIBRARY.get().and_then(|library| library.vm.get());
    if let Some(vm) = vm
        && !os::is_forked_child()
    {
        let is_in_vm = threads::current().is_some_and(|thread| !thread.is_stopped());
        match EXITING_THREAD.compare_exchange(0, os::thread_number(), SeqCst, SeqCst) {
            Ok(_) => prepare(vm, status, is_in_vm),
            // An exit handler has called `exit` in its turn.
            Err(first) if first == os::thread_number() => {}
            // This thread holds up the first, which therefore cannot finish.
            Err(_) if is_in_vm => watchdog::exit_at_once(status),
            Err(_) => {
                watchdog::note_thread_stopped_in_native_code();
                os::sleep_for_ever()
            }
        }
    }
    // SAFETY: the next definition of the symbol is the C library's function, which has this signature.
    unsafe {
        let next = libc::dlsym(libc::RTLD_NEXT, c"exit".as_ptr());
        std::mem::transmute::<*mut c_void, extern "C" fn(c_int) -> !>(next)(status)
    }
}

/// Stops the program, and completes the VM's logs and files.
fn prepare(vm: &'static Vm, status: i32, is_in_vm: bool) {
    IS_VM_UNUSABLE.store(is_in_vm, SeqCst);
    let mut others = vm.threads();
    // The compiler's threads have no JNI functions. They run no Java code, and a handler that does may need them.
    others.retain(|thread| thread.jni_functions.load(SeqCst) != 0 && thread.os_id != os::thread_number());
    for thread in &others {
        thread.suspend();
    }
    if await_polls(vm, &others, is_in_vm) && !is_in_vm {
        await_native_methods(vm, &others);
    }
    watchdog::start(vm, status);
    vm.heap.at_exit();
}

/// Returns whether all of `threads` have stopped.
fn await_polls(vm: &Vm, threads: &[Arc<JavaThread>], is_in_vm: bool) -> bool {
    let mut deadline = Instant::now() + POLL_PATIENCE;
    loop {
        let is_collecting = !is_in_vm && vm.is_world_stopped();
        let running = threads.iter().filter(|thread| !thread.is_stopped()).count();
        if running == 0 && !is_collecting {
            return true;
        }
        // A collection that is under way ends by itself, however long it takes, and belongs in the logs.
        if running == 1 && is_collecting {
            deadline = Instant::now() + POLL_PATIENCE;
        }
        if Instant::now() > deadline {
            return false;
        }
        std::thread::sleep(Duration::from_micros(100));
    }
}

/// Gives those of the stopped `threads` that are in a native method of the program's the time to return from it. The
/// JDK's own native methods often block for good, as in `accept`, and use nothing that an exit handler destroys.
fn await_native_methods(vm: &'static Vm, threads: &[Arc<JavaThread>]) {
    let is_programs_native = |frame: JavaFrame<'_>| frame.method.is_native() && !frame.method.class().loader.is_boot();
    let mut in_native = Vec::new();
    with_context(vm, |cx| {
        // The threads are suspended, and nothing can collect while this one runs.
        let world = World { cx };
        for thread in threads {
            if world.frames(thread).next().is_some_and(is_programs_native) {
                in_native.push(thread);
            }
            if !thread.is_foreign.load(Relaxed) && world.frames(thread).any(is_programs_native) {
                watchdog::note_thread_stopped_in_native_code();
            }
        }
    });
    let deadline = Instant::now() + NATIVE_PATIENCE;
    while in_native.iter().any(|thread| !thread.is_held()) && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// Runs `body` in the VM, on the calling thread, which is in native code or not attached.
fn with_context(vm: &'static Vm, body: impl FnOnce(&Context)) {
    if let Some(thread) = threads::current() {
        thread.enter_vm();
        // SAFETY: this is the current thread, whose call into native code has borrowed its context mutably.
        body(unsafe { thread.shared_context() });
        thread.leave_vm();
    } else if let Ok(cx) = vm.attach(0) {
        body(&cx);
        cx.detach();
    }
}
