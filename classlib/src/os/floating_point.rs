//! The floating-point mode of x86-64, which C code may change and Java's arithmetic depends on.

use std::arch::asm;

/// The bits of the MXCSR register that choose the mode. The others only record what has happened.
const CONTROL_BITS: u32 = 0xFFC0;
/// Round to nearest, keep subnormal numbers, and trap on nothing.
const JAVA_MODE: u32 = 0x1F80;

fn read() -> u32 {
    let mut mode = 0;
    // SAFETY: the instruction writes four bytes to `mode`.
    unsafe { asm!("stmxcsr [{}]", in(reg) &raw mut mode, options(nostack, preserves_flags)) };
    mode
}

fn write(mode: u32) {
    // SAFETY: the mode is one that the register has had, or the default, so no reserved bit is set.
    unsafe { asm!("ldmxcsr [{}]", in(reg) &raw const mode, options(nostack)) };
}

/// Runs `body` in Java's mode, and leaves the thread in the mode that it had, whatever `body` does to it.
#[inline]
pub(crate) fn in_java_mode<T>(body: impl FnOnce() -> T) -> T {
    let before = read();
    if before & CONTROL_BITS != JAVA_MODE {
        write(JAVA_MODE);
    }
    let result = body();
    if (read() ^ before) & CONTROL_BITS != 0 {
        write(before);
    }
    result
}
