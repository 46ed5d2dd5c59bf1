//! C's variable argument lists, which stable Rust cannot define, and the `jio_*printf` functions that need them.

use std::ffi::{c_char, c_int};

/// `va_list` in the System V ABI for x86-64.
#[repr(C)]
pub(super) struct VaList {
    integer_offset: u32,
    float_offset: u32,
    on_stack: *const u64,
    saved_registers: *const u8,
}

impl VaList {
    /// The bits of the next argument: a `double` if `is_float`, or else an integer or a pointer.
    ///
    /// # Safety
    /// The list has such an argument.
    pub(super) unsafe fn next(&mut self, is_float: bool) -> u64 {
        let (offset, end, step) =
            if is_float { (&mut self.float_offset, 176, 16) } else { (&mut self.integer_offset, 48, 8) };
        let place = if *offset < end {
            *offset += step;
            self.saved_registers.wrapping_add((*offset - step) as usize).cast()
        } else {
            self.on_stack = self.on_stack.wrapping_add(1);
            self.on_stack.wrapping_sub(1)
        };
        // SAFETY: by the caller's promise.
        unsafe { place.read() }
    }
}

/// The body of a naked variadic function with `$fixed` integer arguments. It calls `$target` with those and, in the
/// next argument register `$register`, a pointer to a [`VaList`] of the rest.
macro_rules! forward_as_list {
    ($fixed:literal, $register:literal, $target:path) => {
        std::arch::naked_asm!(
            "sub rsp, 216",
            "mov [rsp + 48], rdx", "mov [rsp + 56], rcx", "mov [rsp + 64], r8", "mov [rsp + 72], r9",
            "movaps [rsp + 80], xmm0", "movaps [rsp + 96], xmm1", "movaps [rsp + 112], xmm2", "movaps [rsp + 128], xmm3",
            "movaps [rsp + 144], xmm4", "movaps [rsp + 160], xmm5", "movaps [rsp + 176], xmm6", "movaps [rsp + 192], xmm7",
            "mov dword ptr [rsp], {integer_offset}",
            "mov dword ptr [rsp + 4], 48",
            "lea rax, [rsp + 224]", "mov [rsp + 8], rax",
            "lea rax, [rsp + 32]", "mov [rsp + 16], rax",
            concat!("mov ", $register, ", rsp"),
            "call {target}",
            "add rsp, 216",
            "ret",
            integer_offset = const 8 * $fixed,
            target = sym $target,
        )
    };
}
pub(super) use forward_as_list;

unsafe extern "C" {
    fn vsnprintf(buffer: *mut c_char, size: usize, format: *const c_char, arguments: *mut VaList) -> c_int;
    fn vfprintf(file: *mut libc::FILE, format: *const c_char, arguments: *mut VaList) -> c_int;
}

/// As `vsnprintf`, but text that does not fit gives -1.
#[unsafe(no_mangle)]
extern "C" fn jio_vsnprintf(buffer: *mut c_char, size: usize, format: *const c_char, arguments: *mut VaList) -> c_int {
    if size as isize <= 0 {
        return -1;
    }
    // SAFETY: the caller keeps to `vsnprintf`'s rules.
    let length = unsafe { vsnprintf(buffer, size, format, arguments) };
    if length as usize >= size { -1 } else { length }
}

#[unsafe(no_mangle)]
extern "C" fn jio_vfprintf(file: *mut libc::FILE, format: *const c_char, arguments: *mut VaList) -> c_int {
    // SAFETY: the caller keeps to `vfprintf`'s rules.
    unsafe { vfprintf(file, format, arguments) }
}

#[unsafe(no_mangle)]
#[unsafe(naked)]
extern "C" fn jio_snprintf() {
    forward_as_list!(3, "rcx", jio_vsnprintf)
}

#[unsafe(no_mangle)]
#[unsafe(naked)]
extern "C" fn jio_fprintf() {
    forward_as_list!(2, "rdx", jio_vfprintf)
}
