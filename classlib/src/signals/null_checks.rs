//! The faults that stand for failed null checks in compiled code.

use std::ffi::c_int;

use cortado_jit::Jit;

use crate::crash;

extern "C" fn on_segmentation_fault(signal: c_int, info: &libc::siginfo_t, context: &mut libc::ucontext_t) {
    let instruction = &mut context.uc_mcontext.gregs[libc::REG_RIP as usize];
    // SAFETY: the signal has an address when it comes from the kernel, which a positive code says.
    let address = if info.si_code > 0 { unsafe { info.si_addr() }.addr() } else { usize::MAX };
    match Jit::exit_for_fault(*instruction as usize, address) {
        Some(exit) => *instruction = exit as libc::greg_t,
        None => crash::on_signal(signal, info, context),
    }
}

pub(super) fn install() {
    crash::handle(libc::SIGSEGV, on_segmentation_fault);
}
