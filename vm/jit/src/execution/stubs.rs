//! The few pieces of assembly between Rust and compiled code.

use std::arch::naked_asm;
use std::mem::offset_of;

use cortado_heap::Mutator;
use cortado_runtime::{Class, JavaThread, Method};

use super::{bridge, safepoints};

/// The offset in a thread of what the barrier keeps for it.
pub(crate) const BARRIER_THREAD: usize = offset_of!(JavaThread, mutator) + Mutator::BARRIER_THREAD_OFFSET;

/// What compiled code has left in the two registers for results.
#[repr(C)]
pub(crate) struct Results {
    pub(crate) integer: u64,
    pub(crate) float: f64,
}

/// Calls `code` with `count` argument slots from `slots`, and with `slots` itself in place of a method's word. The low byte
/// of `unusual` has a bit for each slot at which a `long` or a `double` starts. It is not 0 if there is any floating-point
/// argument either.
#[unsafe(naked)]
pub(crate) unsafe extern "C" fn enter(
    thread: &JavaThread,
    code: usize,
    slots: *const u32,
    count: usize,
    unusual: u32,
) -> Results {
    naked_asm!(
        "push rbp",
        "mov rbp, rsp",
        "push rbx",
        "push r12",
        "push r13",
        "push r14",
        "push r15",
        "mov r15, rdi",
        "mov rax, rsi",
        "mov rdi, rdx",
        "mov r12d, r8d",
        // The slots after the eighth go on the stack, which must end up aligned.
        "lea rdx, [4 * rcx]",
        "sub rsp, rdx",
        "and rsp, -16",
        "cmp rcx, 8",
        "ja 4f",
        "2:",
        "mov esi, [rdi]",
        "mov edx, [rdi + 4]",
        "mov ecx, [rdi + 8]",
        "mov r8d, [rdi + 12]",
        "mov r9d, [rdi + 16]",
        "mov r10d, [rdi + 20]",
        "mov r11d, [rdi + 24]",
        "mov ebx, [rdi + 28]",
        "test r12d, r12d",
        "jnz 5f",
        "3:",
        "call rax",
        "lea rsp, [rbp - 40]",
        "pop r15",
        "pop r14",
        "pop r13",
        "pop r12",
        "pop rbx",
        "pop rbp",
        "ret",
        "4:",
        "mov edx, [rdi + 4 * rcx - 4]",
        "mov [rsp + 4 * rcx - 36], edx",
        "dec rcx",
        "cmp rcx, 8",
        "ja 4b",
        "jmp 2b",
        "5:",
        ".irp n, 0,1,2,3,4,5,6,7",
        "movq xmm\\n, [rdi + 4 * \\n]",
        ".endr",
        "test r12b, 1",
        "cmovnz rsi, [rdi]",
        "test r12b, 2",
        "cmovnz rdx, [rdi + 4]",
        "test r12b, 4",
        "cmovnz rcx, [rdi + 8]",
        "test r12b, 8",
        "cmovnz r8, [rdi + 12]",
        "test r12b, 16",
        "cmovnz r9, [rdi + 16]",
        "test r12b, 32",
        "cmovnz r10, [rdi + 20]",
        "test r12b, 64",
        "cmovnz r11, [rdi + 24]",
        "test r12b, 128",
        "cmovnz rbx, [rdi + 28]",
        "jmp 3b",
    )
}

/// Makes a [`SavedRegisters`](crate::backend::x64::SavedRegisters), and fills in those that can have arguments or a result.
macro_rules! save_arguments {
    () => {
        "push rbp; mov rbp, rsp; sub rsp, 256
         mov [rsp], rax; mov [rsp + 8], rcx; mov [rsp + 16], rdx; mov [rsp + 24], rbx; mov [rsp + 48], rsi; mov [rsp + 56], rdi
         .irp n, 8,9,10,11; mov [rsp + 8 * \\n], r\\n; .endr
         .irp n, 0,1,2,3,4,5,6,7; movsd [rsp + 128 + 8 * \\n], xmm\\n; .endr"
    };
}

/// The same for all registers that can have a value.
macro_rules! save_all {
    () => {
        concat!(
            save_arguments!(),
            "\n.irp n, 12,13,14; mov [rsp + 8 * \\n], r\\n; .endr
             .irp n, 8,9,10,11,12,13; movsd [rsp + 128 + 8 * \\n], xmm\\n; .endr"
        )
    };
}

macro_rules! restore_all_and_return {
    () => {
        "mov rax, [rsp]; mov rcx, [rsp + 8]; mov rdx, [rsp + 16]; mov rbx, [rsp + 24]; mov rsi, [rsp + 48]; mov rdi, [rsp + 56]
         .irp n, 8,9,10,11,12,13,14; mov r\\n, [rsp + 8 * \\n]; .endr
         .irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13; movsd xmm\\n, [rsp + 128 + 8 * \\n]; .endr
         leave; ret"
    };
}

/// Publishes the stub's frame for stack walks, and calls its function, which returns a [`bridge::Continuation`].
macro_rules! call_in_vm {
    () => {
        "mov rax, [r15 + {top}]; mov [rax], ebp; mov rdi, r15; mov rsi, rsp; call {function}"
    };
}

/// Returns the continuation's bits, in both registers for results, from its frame.
macro_rules! return_from_frame {
    () => {
        "movq xmm0, rax; mov rbp, rdx; leave; ret"
    };
}

/// Defines stubs that compiled code calls like a method, each for the function of its name in `bridge`.
macro_rules! into_vm {
    ($($(#[$doc:meta])* $name:ident $(after $first:literal)?;)*) => {$(
        $(#[$doc])*
        #[unsafe(naked)]
        pub(crate) extern "C" fn $name() {
            naked_asm!(
                $($first,)? save_arguments!(), call_in_vm!(), return_from_frame!(),
                top = const JavaThread::TOP_FRAME_OFFSET,
                function = sym bridge::$name,
            )
        }
    )*};
}

/// Defines stubs that keep every register, each for the function of its name in `safepoints`.
macro_rules! at_safepoint {
    ($($name:ident),*) => {$(
        #[unsafe(naked)]
        pub(crate) extern "C" fn $name() {
            naked_asm!(
                save_all!(), call_in_vm!(), "cmp rdx, rbp", "jne 2f", restore_all_and_return!(), "2:", return_from_frame!(),
                top = const JavaThread::TOP_FRAME_OFFSET,
                function = sym safepoints::$name,
            )
        }
    )*};
}

at_safepoint!(poll, allocate_slowly, lock, exit);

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
    /// Stands in for a return address into invalid code. The callee's `ret` has just taken it off the stack.
    return_to_invalid after "2: lea rdi, [rip + 2b]; push rdi";
}

/// Looks the interface method in `edi` up in the table of the receiver in `esi`, and jumps to its target.
#[unsafe(naked)]
pub(crate) extern "C" fn call_interface() {
    naked_asm!(
        "mov eax, esi", "mov eax, [8 * rax]", "mov r12, [rax + {table}]",
        "mov eax, edi", "shr eax, {shift}",
        "2:", "and rax, [r12]", "mov r13d, [r12 + 8 * rax + 8]",
        "cmp r13d, edi", "jne 3f",
        "mov edi, [r12 + 8 * rax + 12]", "jmp [rdi + {entry}]",
        "3:", "inc eax", "test r13d, r13d", "jnz 2b",
        "jmp {select}",
        table = const Class::INTERFACE_TABLE_OFFSET,
        shift = const Class::INTERFACE_HASH_SHIFT,
        entry = const offset_of!(Method, compiled_entry),
        select = sym select,
    )
}

/// The room that [`call_routine`] needs at its caller's stack pointer.
pub(crate) const ROUTINE_ARGUMENT_BYTES: u32 = 24;

/// The body of a stub that runs `call` with the general registers saved, and puts the result in place of its first argument.
macro_rules! keeping_general_registers {
    ($call:literal $(, $name:ident = $constant:expr)?) => {
        naked_asm!(
            "push rbp; mov rbp, rsp",
            "push rax; push rcx; push rdx; push rsi; push rdi; push r8; push r9; push r10; push r11; push r11",
            $call,
            "mov [rbp + 16], rax",
            "pop r11; pop r11; pop r10; pop r9; pop r8; pop rdi; pop rsi; pop rdx; pop rcx; pop rax",
            "pop rbp; ret",
            $($name = const $constant,)?
        )
    };
}

/// Calls the routine that is its first argument with the thread and two more.
#[unsafe(naked)]
pub(crate) extern "C" fn call_routine() {
    keeping_general_registers!("mov rdi, r15; mov esi, [rbp + 24]; mov edx, [rbp + 32]; call [rbp + 16]")
}

/// Calls a barrier's slow path. The function comes in place of its second argument: the barrier's state for this thread.
#[unsafe(naked)]
pub(crate) extern "C" fn call_barrier_slow_path() {
    keeping_general_registers!(
        "mov rdi, [rbp + 16]; lea rsi, [r15 + {state}]; mov rdx, [rbp + 32]; mov rcx, [rbp + 40]; call [rbp + 24]",
        state = BARRIER_THREAD
    )
}
