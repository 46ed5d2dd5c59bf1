//! Java threads: each is an OS thread with a Java stack, local handles and an allocation buffer.

mod handshake;
mod parking;
mod safepoint;
mod stack;

use std::cell::Cell;
use std::marker::PhantomData;
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use cortado_heap::{Mutator, Slot};

pub(crate) use self::parking::Permit;
pub(crate) use self::safepoint::Threads;
pub use self::safepoint::World;
use self::stack::Stack;
pub use self::stack::{Frame, FramePosition, Frames, JavaFrame};
use crate::handles::LocalHandles;
use crate::monitor::LockStack;
use crate::{Handle, HandleMark, MethodRef, Result, Value, Vm};

/// Native stack that stays free for the VM's own work, and for C code, once calls into Java are refused.
const NATIVE_STACK_RESERVE: usize = 192 << 10;

/// What a thread waits for.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[repr(u8)]
pub enum Waiting {
    Nothing,
    Sleep,
    Park,
    TimedPark,
    Notification,
    TimedNotification,
    Monitor,
}

/// How often and how long a thread was blocked on a monitor, and waited in any other way.
#[derive(Default)]
pub struct ThreadStatistics {
    pub blocked_count: AtomicU64,
    pub blocked_nanos: AtomicU64,
    pub waited_count: AtomicU64,
    pub waited_nanos: AtomicU64,
}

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
    pub mutator: Mutator,
    pub(crate) locks: LockStack,
    pub(crate) handles: LocalHandles,
    pub(crate) async_exception: Slot,
    stopped: AtomicBool,
    stack: Stack,
    native_stack_limit: usize,
    waiting: AtomicU8,
    /// The inflated monitor that the thread waits for or in.
    pub(crate) awaited_monitor: AtomicU32,
    pub(crate) notified: AtomicBool,
    pub(crate) wake_up: Permit,
    park_permit: Permit,
    hash_state: Cell<u32>,
    /// Where the local handles of the running native method, or JNI local frame, begin.
    pub handle_floor: Cell<HandleMark>,
    /// The floors that JNI's `PushLocalFrame` has replaced.
    pub jni_local_frames: std::cell::RefCell<Vec<HandleMark>>,
    /// How many JNI critical sections the thread is in. It holds off safepoints while there is one.
    pub critical_sections: Cell<u32>,
    pub statistics: ThreadStatistics,
    /// The return addresses that have been replaced because their code is no longer valid, by the frame pointers of
    /// the frames that they return to.
    pub patched_returns: std::cell::RefCell<rustc_hash::FxHashMap<usize, usize>>,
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
    pub const EXCHANGE_WORDS: usize = 256;
    /// The offsets of the private fields that compiled code reads.
    pub const TOP_FRAME_OFFSET: usize = std::mem::offset_of!(JavaThread, top);
    pub const CONTEXT_OFFSET: usize = std::mem::offset_of!(JavaThread, this);
    pub const NATIVE_STACK_LIMIT_OFFSET: usize = std::mem::offset_of!(JavaThread, native_stack_limit);

    /// Whether the current thread, which this is, may go on calling on its native stack.
    #[inline]
    pub fn has_native_stack(&self) -> bool {
        let here = 0u8;
        &raw const here as usize >= self.native_stack_limit
    }

    pub fn waiting(&self) -> Waiting {
        use Waiting::*;
        [Nothing, Sleep, Park, TimedPark, Notification, TimedNotification, Monitor][self.waiting.load(Relaxed) as usize]
    }

    /// A context with which nothing can collect.
    ///
    /// # Safety
    /// This is the current thread, and its other contexts are mutably borrowed while the result is used.
    #[inline]
    pub unsafe fn shared_context(&self) -> &Context {
        // SAFETY: a context has the representation of a reference to its thread.
        unsafe { &*self.this.as_ptr().cast() }
    }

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

/// The right to touch the heap as the current thread. Whatever may collect takes it mutably.
#[repr(transparent)]
pub struct Context {
    thread: &'static JavaThread,
    not_send: PhantomData<*const ()>,
}

impl Deref for Context {
    type Target = JavaThread;

    #[inline]
    fn deref(&self) -> &JavaThread {
        self.thread
    }
}

/// The lowest address of the current thread's native stack.
fn native_stack_end() -> usize {
    let mut attributes = std::mem::MaybeUninit::uninit();
    let (mut end, mut size) = (std::ptr::null_mut(), 0);
    // SAFETY: the attributes are read and destroyed only after they were initialised.
    unsafe {
        if libc::pthread_getattr_np(libc::pthread_self(), attributes.as_mut_ptr()) == 0 {
            libc::pthread_attr_getstack(attributes.as_ptr(), &mut end, &mut size);
            libc::pthread_attr_destroy(attributes.as_mut_ptr());
        }
    }
    end as usize + NATIVE_STACK_RESERVE.min(size / 2)
}

impl Vm {
    /// The size of the native stack that goes with a Java stack of `stack_size` bytes.
    pub fn native_stack_size(stack_size: usize) -> usize {
        stack_size.saturating_mul(2).saturating_add(2 * NATIVE_STACK_RESERVE)
    }

    /// Makes the calling OS thread a Java thread, until [`Context::detach`].
    pub fn attach(&'static self, stack_size: usize) -> std::io::Result<Context> {
        let stack = Stack::new(stack_size)?;
        let (handles, native_stack_limit) = (LocalHandles::default(), native_stack_end());
        let thread = self.threads.add(|id, serial| JavaThread {
            jni_functions: AtomicUsize::new(0),
            poll: AtomicUsize::new(0),
            top: Cell::new(stack.bottom()),
            this: Cell::new(std::ptr::null()),
            vm: self,
            pending: Slot::null(),
            object: Slot::null(),
            id,
            mutator: self.heap.new_mutator(),
            locks: LockStack::default(),
            handle_floor: Cell::new(handles.mark()),
            handles,
            async_exception: Slot::null(),
            stopped: AtomicBool::new(false),
            stack,
            native_stack_limit,
            waiting: AtomicU8::new(Waiting::Nothing as u8),
            awaited_monitor: AtomicU32::new(0),
            notified: AtomicBool::new(false),
            wake_up: Permit::default(),
            park_permit: Permit::default(),
            hash_state: Cell::new(serial.wrapping_mul(0x9E37_79B9) | 1),
            jni_local_frames: Default::default(),
            critical_sections: Cell::new(0),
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
    /// The context of `thread`, for code that was called without one: the interpreter and JNI.
    ///
    /// # Safety
    /// `thread` is the current thread, and its other contexts are mutably borrowed until this one is dropped.
    #[inline]
    pub unsafe fn resume(thread: &JavaThread) -> Context {
        // SAFETY: a thread outlives the code that runs on it.
        Context { thread: unsafe { &*std::ptr::from_ref(thread) }, not_send: PhantomData }
    }

    #[inline]
    pub fn thread(&self) -> &'static JavaThread {
        self.thread
    }

    /// Ends this Java thread, and releases the monitors that it still owns.
    pub fn detach(mut self) {
        self.release_all_monitors();
        self.mutator.retire();
        self.vm.threads.remove(&self);
    }

    /// Runs `body`, then releases the local handles that it made.
    #[inline]
    pub fn scope<T>(&mut self, body: impl FnOnce(&mut Context) -> T) -> T {
        let mark = self.handles.mark();
        let result = body(self);
        self.handles.release(mark);
        result
    }

    #[inline]
    pub fn handle_mark(&self) -> HandleMark {
        self.handles.mark()
    }

    /// Releases the local handles made since `mark`.
    #[inline]
    pub fn release_handles(&self, mark: HandleMark) {
        self.handles.release(mark);
    }

    /// Releases one local handle early.
    pub fn delete_handle(&self, handle: Handle) {
        self.handles.delete(handle, self.handle_floor.get());
    }

    /// Runs exactly `method`, initialising its class first if it is static.
    pub fn call(&mut self, method: MethodRef, arguments: &[Value]) -> Result<Value> {
        self.check_native_stack()?;
        if method.is_static() {
            self.initialize(method.class())?;
        }
        self.vm.engine.call(self, method, arguments)
    }

    /// Runs the method that the receiver, the first argument, has for `method`.
    pub fn call_virtual(&mut self, method: MethodRef, arguments: &[Value]) -> Result<Value> {
        let receiver = self.non_null(arguments.first().and_then(|receiver| receiver.handle()))?;
        let selected = self.select(self.obj(receiver).class(), method)?;
        self.call(selected, arguments)
    }

    /// Throws a `StackOverflowError` if recursion through the VM has used up the native stack.
    #[inline]
    pub fn check_native_stack(&mut self) -> Result<()> {
        if self.has_native_stack() { Ok(()) } else { Err(self.throw_stack_overflow()) }
    }

    /// Runs `wait` as a stopped thread that is known to wait for `reason`.
    pub(crate) fn wait_for<T>(&mut self, reason: Waiting, wait: impl FnOnce() -> T) -> T {
        let statistics = &self.thread.statistics;
        let (count, nanos) = match reason {
            Waiting::Monitor => (&statistics.blocked_count, &statistics.blocked_nanos),
            _ => (&statistics.waited_count, &statistics.waited_nanos),
        };
        count.fetch_add(1, Relaxed);
        self.set_waiting(reason);
        let start = Instant::now();
        let result = self.blocking(wait);
        nanos.fetch_add(start.elapsed().as_nanos() as u64, Relaxed);
        self.set_waiting(Waiting::Nothing);
        result
    }

    fn set_waiting(&self, reason: Waiting) {
        self.waiting.store(reason as u8, Relaxed);
        self.vm.library.waiting_changed(self);
    }
}
