//! The current thread's view of itself, and calls from Rust into Java.

use std::marker::PhantomData;
use std::ops::Deref;

use crate::{JavaThread, MethodRef, Result, Value};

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

impl JavaThread {
    /// A context with which nothing can collect.
    ///
    /// # Safety
    /// This is the current thread, and its other contexts are mutably borrowed while the result is used.
    #[inline]
    pub unsafe fn shared_context(&self) -> &Context {
        // SAFETY: a context has the representation of a reference to its thread.
        unsafe { &*self.this.as_ptr().cast() }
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
}
