//! The Java Native Interface.
//!
//! C code runs as a stopped thread. Each function here enters the VM through [`Env::call`], and holds references only
//! as handles. A critical region pins its array, so collections go on while C code points into it.
//!
//! What the JNI specification leaves undefined (a stale reference, an ID of another class) is not checked.

#![expect(unsafe_code, reason = "C code calls it with raw pointers")]

mod arrays;
mod binding;
mod buffers;
mod calls;
mod classes;
mod downcall;
mod exceptions;
mod fields;
mod invocation;
pub(crate) mod libraries;
mod monitors;
mod references;
mod table;
mod text;
mod types;
mod variadic;

use cortado_runtime::{ClassRef, Context, Handle, JavaThread, Result};
use jni_sys::{JNI_ERR, JNI_OK};

pub(crate) use self::buffers::new_direct_buffer;
pub(crate) use self::downcall::call_native;
pub(crate) use self::libraries::NativeLibrary;
pub(crate) use self::table::function_table;
use self::types::JavaType;
pub(crate) use self::types::{Boolean, ByteArray, Chars, Local, Outcome, Ref};

/// The result of a function that only succeeds or fails.
fn status(succeeded: bool) -> i32 {
    if succeeded { JNI_OK } else { JNI_ERR }
}

/// `JNIEnv*`.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Env(&'static JavaThread);

impl Env {
    /// The current thread's, for the functions that C code calls without one.
    pub(crate) fn current() -> Option<Env> {
        crate::threads::current().map(Env)
    }

    /// Runs `body` in the VM. It sees the pending exception, and the handles that it makes stay.
    #[inline]
    fn enter<T>(self, body: impl FnOnce(&mut Context) -> T) -> T {
        self.0.enter_vm();
        // SAFETY: an `Env` is used on its own thread, whose call into C borrowed the context mutably.
        let result = body(&mut unsafe { Context::resume(self.0) });
        self.0.leave_vm();
        result
    }

    /// Runs `body` in the VM, and leaves what it throws pending. An exception that was pending before waits aside.
    #[inline]
    pub(crate) fn call<T: Outcome>(self, body: impl FnOnce(&mut Context) -> Result<T>) -> T {
        self.enter(|cx| {
            let mark = cx.handle_mark();
            let earlier = cx.check_pending().err().map(|thrown| cx.catch(thrown));
            let result = body(cx).inspect(|_| _ = earlier.map(|exception| cx.raise(exception)));
            result.unwrap_or_default().escape(cx, mark)
        })
    }

    /// [`Env::call`] for a body that hands several local references to C code, which has no exception pending.
    pub(crate) fn call_keeping_handles<T: Default>(self, body: impl FnOnce(&mut Context) -> Result<T>) -> T {
        self.enter(|cx| body(cx).unwrap_or_default())
    }

    /// [`Env::call`] for a body that returns an object.
    #[inline]
    pub(crate) fn object(self, body: impl FnOnce(&mut Context) -> Result<Handle>) -> Local {
        self.call(|cx| body(cx).map(Some))
    }

    /// [`Env::call`] for a body that is about a class.
    #[inline]
    pub(crate) fn with_class<T: Outcome>(
        self,
        class: Ref,
        body: impl FnOnce(&mut Context, ClassRef) -> Result<T>,
    ) -> T {
        self.call(|cx| class.class(cx).and_then(|class| body(cx, class)))
    }
}
