//! The few pieces of assembly between Rust and compiled code.

use std::arch::naked_asm;
use std::mem::offset_of;

use cortado_heap::Mutator;
use cortado_runtime::{Class, JavaThread, Method};

use super::{bridge, exchange};

/// The offset in a thread of what the barrier keeps for it.
pub(crate) const BARRIER_THREAD: usize = offset_of!(JavaThread, mutator) + Mutator::BARRIER_THREAD_OFFSET;

/// Calls `code` with `count` argument slots from `slots`, and with `slots` itself in place of a method's word.
#[unsafe(naked)]
pub(crate) unsafe extern "C" fn enter(thread: &JavaThread, code: usize, slots: *const u32, count: usize) -> u64 {
    naked_asm!(
        "push rbp",
        "mov rbp, rsp",
        "push rbx",
        "push r12",
        "push r13",
        "push r14",
        "push r15",
        "push r15",
        "mov r15, rdi",
        "mov rax, rsi",
        "mov rdi, rdx",
        // The slots after the fifth go on the stack, which must end up aligned.
        "cmp rcx, 5",
        "jbe 3f",
        "test cl, 1",
        "jnz 2f",
        "push rcx",
        "2:",
        "mov edx, [rdi + 4 * rcx - 4]",
        "push rdx",
        "dec rcx",
        "cmp rcx, 5",
        "ja 2b",
        "3:",
        "mov esi, [rdi]",
        "mov edx, [rdi + 4]",
        "mov ecx, [rdi + 8]",
        "mov r8d, [rdi + 12]",
        "mov r9d, [rdi + 16]",
        "call rax",
        "lea rsp, [rbp - 40]",
        "pop r15",
        "pop r14",
        "pop r13",
        "pop r12",
        "pop rbx",
        "pop rbp",
        "ret",
    )
}

/// Defines stubs that compiled code calls like a method. One saves the argument registers, publishes its frame for
/// stack walks, and calls its function in `bridge`. That returns a result, and the frame that is to return it.
macro_rules! into_vm {
    ($($(#[$doc:meta])* $name:ident $(after $first:literal)?;)*) => {$(
        $(#[$doc])*
        #[unsafe(naked)]
        pub(crate) extern "C" fn $name() {
            naked_asm!(
                $($first,)?
                "push rbp", "mov rbp, rsp",
                "push r9", "push r8", "push rcx", "push rdx", "push rsi", "push rdi",
                "mov rax, [r15 + {top}]", "mov [rax], ebp",
                "mov rdi, r15", "mov rsi, rsp",
                "call {function}",
                "mov rbp, rdx", "leave", "ret",
                top = const JavaThread::TOP_FRAME_OFFSET,
                function = sym bridge::$name,
            )
        }
    )*};
}

into_vm! {
    /// Runs a method that has no compiled code.
    interpret;
    /// Selects a method by the receiver's class, and runs it.
    select;
    allocate;
    store;
    link;
    new_exception;
    throw;
    /// Hands the calling frame to the interpreter.
    exit;
    /// Stands in for a return address into invalid code. The callee's `ret` has just taken it off the stack.
    return_to_invalid after "2: mov rdi, rax; lea rax, [rip + 2b]; push rax";
}

/// Looks the interface method in `edi` up in the table of the receiver in `esi`, and jumps to its target.
#[unsafe(naked)]
pub(crate) extern "C" fn call_interface() {
    naked_asm!(
        "mov eax, esi", "mov eax, [8 * rax]", "mov r10, [rax + {table}]",
        "mov eax, edi", "shr eax, {shift}",
        "2:", "and rax, [r10]", "mov r11d, [r10 + 8 * rax + 8]",
        "cmp r11d, edi", "jne 3f",
        "mov edi, [r10 + 8 * rax + 12]", "jmp [rdi + {entry}]",
        "3:", "inc eax", "test r11d, r11d", "jnz 2b",
        "jmp {select}",
        table = const Class::INTERFACE_TABLE_OFFSET,
        shift = const Class::INTERFACE_HASH_SHIFT,
        entry = const offset_of!(Method, compiled_entry),
        select = sym select,
    )
}

/// The body of a stub that keeps every register. After the instructions `setup` it calls the function in `rax`, and leaves
/// the result in the thread's exchange area.
macro_rules! call_keeping_registers {
    ($setup:literal $(, $name:ident = $constant:expr)?) => {
        naked_asm!(
            "push rbp", "mov rbp, rsp",
            "push rax", "push rcx", "push rdx", "push rsi", "push rdi", "push r8", "push r9", "push r10", "push r11",
            "sub rsp, 136",
            ".irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15", "movsd [rsp + 8 * \\n], xmm\\n", ".endr",
            $setup, "call rax",
            "mov [r15 + {result}], rax",
            ".irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15", "movsd xmm\\n, [rsp + 8 * \\n]", ".endr",
            "add rsp, 136",
            "pop r11", "pop r10", "pop r9", "pop r8", "pop rdi", "pop rsi", "pop rdx", "pop rcx", "pop rax",
            "pop rbp", "ret",
            result = const exchange::offset(exchange::RESULT),
            $($name = const $constant,)?
        )
    };
}

/// Calls the routine in `rdi` with the thread and two more arguments, and keeps every register.
#[unsafe(naked)]
pub(crate) extern "C" fn call_routine() {
    call_keeping_registers!("mov rax, rdi; mov rdi, r15")
}

/// Calls a barrier's slow path, and keeps every register. The function comes in `rsi`, in place of its second argument:
/// the barrier's state for this thread.
#[unsafe(naked)]
pub(crate) extern "C" fn call_barrier_slow_path() {
    call_keeping_registers!("mov rax, rsi; lea rsi, [r15 + {state}]", state = BARRIER_THREAD)
}
