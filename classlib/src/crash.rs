//! What happens when the VM itself fails.

use crate::threads;

/// Makes a panic on any thread end the process, after naming the Java code that ran.
pub(crate) fn install() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        eprintln!("Cortado has failed. This is a fault of the VM, not of the program.");
        report(panic);
        if let Some(thread) = threads::current() {
            // SAFETY: this is the current thread, and it never goes back to the code that holds its context.
            let cx = unsafe { thread.shared_context() };
            eprintln!("Java stack:");
            cx.frames().take(50).for_each(|frame| eprintln!("\tat {frame}"));
        }
        std::process::abort();
    }));
}
