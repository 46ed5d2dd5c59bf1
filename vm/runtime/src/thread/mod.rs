//! Java threads: each is an OS thread with a Java stack, local handles and an allocation buffer.

#![expect(
    unsafe_code,
    reason = "a thread's stacks are raw memory, and its cells are shared by the rules of safepoints"
)]

mod context;
mod handshake;
mod native_stack;
mod parking;
mod safepoint;
mod stack;
mod waiting;
mod walk;

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicUsize};

use cortado_heap::{Mutator, Slot};
use rustc_hash::FxHashMap;

pub use self::context::Context;
pub(crate) use self::parking::Permit;
pub(crate) use self::safepoint::Threads;
pub use self::safepoint::World;
pub use self::stack::Frame;
use self::stack::Stack;
pub use self::waiting::{ThreadStatistics, Waiting};
pub use self::walk::{FramePosition, Frames, JavaFrame};
use crate::Vm;
use crate::handles::LocalHandles;
use crate::monitor::LockStack;

/// A thread's state. Its cells are the thread's own, except while the world is stopped.
#[repr(C)]
pub struct JavaThread {
    /// JNI's function table. It comes first so that the thread's address is its `JNIEnv*`.
    pub jni_functions: AtomicUsize,
    /// Zero, or so large that no frame fits on the stack: one comparison checks for overflow and for requests.
    pub poll: AtomicUsize,
    top: Cell<*mut Frame>,
    /// The thread's own address, which is all that a [`Context`] consists of.
    this: Cell<*const JavaThread>,
    pub vm: &'static Vm,
    /// The exception that is being thrown.
    pub pending: Slot,
    /// The `java.lang.Thread`.
    pub object: Slot,
    /// Small, not zero, and unique among the threads that live.
    pub id: u32,
    /// For the engine: how many more barriers it may run before it unwinds its native stack.
    pub barrier_countdown: Cell<u32>,
    pub mutator: Mutator,
    pub(crate) locks: LockStack,
    pub(crate) handles: LocalHandles,
    pub(crate) async_exception: Slot,
    stopped: AtomicBool,
    held: AtomicBool,
    /// Whether C code made the thread, and attached it.
    pub is_foreign: AtomicBool,
    stack: Stack,
    native_stack_limit: usize,
    waiting: AtomicU8,
    /// The inflated monitor that the thread waits for or in.
    pub(crate) awaited_monitor: AtomicU32,
    pub(crate) notified: AtomicBool,
    pub(crate) wake_up: Permit,
    park_permit: Permit,
    hash_state: Cell<u32>,
    /// See [`Context::fail_next_allocation`].
    pub(crate) owes_out_of_memory: Cell<bool>,
    pub statistics: ThreadStatistics,
    /// The return addresses that have been replaced because their code is no longer valid, by the frame pointers of
    /// the frames that they return to.
    pub patched_returns: RefCell<FxHashMap<usize, usize>>,
    /// Where compiled code and the compiler's routines leave values for each other.
    pub exchange: [Cell<u64>; JavaThread::EXCHANGE_WORDS],
    /// The operating system's number for the thread.
    pub os_id: libc::pid_t,
}

// SAFETY: other threads touch the cells only through a `World`, while this thread is stopped.
unsafe impl Sync for JavaThread {}
// SAFETY: as above.
unsafe impl Send for JavaThread {}

impl JavaThread {
    pub const EXCHANGE_WORDS: usize = 8;
    /// The offsets of the private fields that compiled code reads.
    pub const TOP_FRAME_OFFSET: usize = std::mem::offset_of!(JavaThread, top);
    pub const CONTEXT_OFFSET: usize = std::mem::offset_of!(JavaThread, this);
    pub const NATIVE_STACK_LIMIT_OFFSET: usize = std::mem::offset_of!(JavaThread, native_stack_limit);

    /// A new identity hash: 26 bits, not all zero, from a xorshift generator.
    #[inline]
    pub(crate) fn next_hash(&self) -> u32 {
        loop {
            let mut state = self.hash_state.get();
            state ^= state << 13;
            state ^= state >> 17;
            state ^= state << 5;
            self.hash_state.set(state);
            if state >> 6 != 0 {
                return state >> 6;
            }
        }
    }
}

impl Vm {
    /// Makes the calling OS thread a Java thread, until [`Context::detach`].
    pub fn attach(&'static self, stack_size: usize) -> std::io::Result<Context> {
        let stack = Stack::new(stack_size, self.options.shadow_stacks)?;
        let native_stack_limit = native_stack::limit();
        let thread = self.threads.add(|id, serial| JavaThread {
            jni_functions: AtomicUsize::new(0),
            poll: AtomicUsize::new(0),
            top: Cell::new(stack.bottom()),
            this: Cell::new(std::ptr::null()),
            vm: self,
            pending: Slot::null(),
            object: Slot::null(),
            id,
            barrier_countdown: Cell::new(1),
            mutator: self.heap.new_mutator(),
            locks: LockStack::default(),
            handles: LocalHandles::default(),
            async_exception: Slot::null(),
            stopped: AtomicBool::new(false),
            held: AtomicBool::new(false),
            is_foreign: AtomicBool::new(false),
            stack,
            native_stack_limit,
            waiting: AtomicU8::new(Waiting::Nothing as u8),
            awaited_monitor: AtomicU32::new(0),
            notified: AtomicBool::new(false),
            wake_up: Permit::default(),
            park_permit: Permit::default(),
            hash_state: Cell::new(serial.wrapping_mul(0x9E37_79B9) | 1),
            owes_out_of_memory: Cell::new(false),
            statistics: ThreadStatistics::default(),
            patched_returns: Default::default(),
            exchange: [const { Cell::new(0) }; JavaThread::EXCHANGE_WORDS],
            // SAFETY: `gettid` has no preconditions.
            os_id: unsafe { libc::gettid() },
        });
        thread.this.set(Arc::as_ptr(&thread));
        // SAFETY: the list of threads keeps the thread until `detach` consumes this context.
        Ok(unsafe { Context::resume(&*Arc::as_ptr(&thread)) })
    }
}

impl Context {
    /// Ends this Java thread, and releases the monitors that it still owns.
    pub fn detach(mut self) {
        self.release_all_monitors();
        self.mutator.retire();
        self.vm.threads.remove(&self);
    }
}
