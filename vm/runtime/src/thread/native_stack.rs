//! The operating system's stack of a thread, on which Rust, C and compiled code run.

use crate::{Context, JavaThread, Result, Vm};

/// Native stack that stays free for the VM's own work, and for C code, once calls into Java are refused.
const RESERVE: usize = 192 << 10;

/// The address below which the current thread has only its reserve left.
pub(super) fn limit() -> usize {
    let mut attributes = std::mem::MaybeUninit::uninit();
    let (mut end, mut size) = (std::ptr::null_mut(), 0);
    // SAFETY: the attributes are read and destroyed only after they were initialised.
    unsafe {
        if libc::pthread_getattr_np(libc::pthread_self(), attributes.as_mut_ptr()) == 0 {
            libc::pthread_attr_getstack(attributes.as_ptr(), &mut end, &mut size);
            libc::pthread_attr_destroy(attributes.as_mut_ptr());
        }
    }
    end as usize + RESERVE.min(size / 2)
}

impl Vm {
    /// The size of the native stack that goes with a Java stack of `stack_size` bytes.
    pub fn native_stack_size(stack_size: usize) -> usize {
        stack_size.saturating_mul(2).saturating_add(2 * RESERVE)
    }
}

impl JavaThread {
    /// Whether the current thread, which this is, may go on calling on its native stack.
    #[inline]
    pub fn has_native_stack(&self) -> bool {
        let here = 0u8;
        &raw const here as usize >= self.native_stack_limit
    }

    /// The address in this thread's native stack whose low half is `low`.
    pub(super) fn native_address(&self, low: u32) -> usize {
        let end = self.native_stack_limit.saturating_sub(RESERVE);
        end + low.wrapping_sub(end as u32) as usize
    }
}

impl Context {
    /// Throws a `StackOverflowError` if recursion through the VM has used up the native stack.
    #[inline]
    pub fn check_native_stack(&mut self) -> Result<()> {
        if self.has_native_stack() { Ok(()) } else { Err(self.throw_stack_overflow()) }
    }
}
