//! The Java Native Interface.
//!
//! C code runs as a stopped thread. Each function here enters the VM through [`Env::call`], and holds references only
//! as handles. The exception is a critical section: from its start to its end the thread counts as running, so no
//! collection can move the array that C code points into.
//!
//! What the JNI specification leaves undefined (a stale reference, an ID of another class) is not checked.

mod arrays;
mod binding;
mod calls;
mod classes;
mod downcall;
mod fields;
mod invocation;
pub(crate) mod libraries;
mod references;
mod table;
mod text;
mod variadic;

use std::ffi::{CStr, c_char};

use cortado_classfile::BasicType;
use cortado_runtime::{ClassRef, Context, Handle, HandleMark, JavaThread, Obj, Result, Value, throwable};

pub(crate) use self::arrays::new_direct_buffer;
pub(crate) use self::downcall::call_native;
pub(crate) use self::libraries::NativeLibrary;
pub(crate) use self::table::function_table;
use crate::layout::{JdkClass, Mirror};
use crate::mirrors;

/// `JNIEnv*`.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Env(&'static JavaThread);

/// A `jobject` that C code passes in. A weak one may have been cleared.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Ref(Option<Handle>);

/// A `jobject` that C code gets back.
pub(crate) type Local = Option<Handle>;

/// A C string in modified UTF-8, or null.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Chars(*const c_char);

impl Chars {
    pub(crate) fn get(&self) -> Option<&[u8]> {
        // SAFETY: C code passes a string that lasts for the call, or null.
        (!self.0.is_null()).then(|| unsafe { CStr::from_ptr(self.0) }.to_bytes())
    }

    /// Null counts as empty.
    pub(crate) fn bytes(&self) -> &[u8] {
        self.get().unwrap_or_default()
    }
}

impl Ref {
    /// The context proves that no collection is clearing the slot.
    #[inline]
    pub(crate) fn get(self, cx: &Context) -> Option<Handle> {
        self.obj(cx).and(self.0)
    }

    #[inline]
    pub(crate) fn obj(self, cx: &Context) -> Option<Obj<'_>> {
        cx.load(self.0?.slot())
    }

    /// The reference, or a `NullPointerException`. A new local handle keeps a weak reference's object alive.
    #[inline]
    pub(crate) fn require(self, cx: &mut Context) -> Result<Handle> {
        let handle = self.obj(cx).map(Obj::handle);
        cx.non_null(handle)
    }

    /// The class that a `jclass` stands for.
    #[inline]
    pub(crate) fn class(self, cx: &mut Context) -> Result<ClassRef> {
        match self.obj(cx) {
            Some(mirror) if mirror.class() == Mirror::get().class => Ok(mirrors::class_of(mirror)),
            Some(_) => Err(cx.throw(throwable::ILLEGAL_ARGUMENT, "the jclass is not a class")),
            None => Err(cx.throw_bare(throwable::NULL_POINTER)),
        }
    }
}

/// What a function returns to C code; the default is for when it throws.
pub(crate) trait Outcome: Default {
    /// Releases the handles made since `mark`, except for one that is returned.
    #[inline]
    fn escape(self, cx: &Context, mark: HandleMark) -> Self {
        cx.release_handles(mark);
        self
    }
}

impl Outcome for Local {
    #[inline]
    fn escape(self, cx: &Context, mark: HandleMark) -> Self {
        let object = self.and_then(|handle| cx.load(handle.slot()));
        cx.release_handles(mark);
        object.map(Obj::handle)
    }
}

impl Outcome for () {}
impl Outcome for bool {}
impl Outcome for usize {}
impl<T> Outcome for *mut T {}
impl<T> Outcome for Option<&'static T> {}

/// A C type that stands for a Java type.
trait JavaType: Outcome + Copy {
    fn from_value(value: Value) -> Self;
    fn to_value(self, cx: &Context) -> Value;
}

/// `jboolean`, which C code may set to any value.
#[derive(Clone, Copy, Default)]
#[repr(transparent)]
pub(crate) struct Boolean(u8);

impl Boolean {
    pub(crate) fn get(self) -> bool {
        self.0 != 0
    }
}

macro_rules! java_types {
    ($($type:ty: $from_bits:expr, $to_value:expr;)*) => {$(
        impl JavaType for $type {
            #[inline]
            fn from_value(value: Value) -> Self {
                $from_bits(value)
            }

            #[inline]
            fn to_value(self, cx: &Context) -> Value {
                let convert: fn(Self, &Context) -> Value = $to_value;
                convert(self, cx)
            }
        }
    )*};
}

macro_rules! primitive_types {
    ($($type:ty: $from_bits:expr;)*) => {
        $(impl Outcome for $type {})*
        java_types!($($type: |value: Value| $from_bits(value.bits()), |value, _| value.into();)*);
    };
}

primitive_types! {
    i8: |bits| bits as i8;
    u16: |bits| bits as u16;
    i16: |bits| bits as i16;
    i32: |bits| bits as i32;
    i64: |bits| bits as i64;
    f32: |bits| f32::from_bits(bits as u32);
    f64: f64::from_bits;
}

impl Outcome for Boolean {}

java_types! {
    (): |_| (), |(), _| Value::Void;
    Boolean: |value: Value| Boolean(value.int() as u8), |value, _| Value::from_bits(BasicType::Boolean, value.0.into());
    Local: Value::handle, |handle, cx| Ref(handle).get(cx).into();
}

impl Env {
    /// The current thread's, for the functions that C code calls without one.
    pub(crate) fn current() -> Option<Env> {
        crate::threads::current().map(Env)
    }

    /// Runs `body` in the VM. It sees the pending exception, and the handles that it makes stay.
    #[inline]
    fn enter<T>(self, body: impl FnOnce(&mut Context) -> T) -> T {
        if self.0.critical_sections.get() == 0 {
            self.0.enter_vm();
        }
        // SAFETY: an `Env` is used on its own thread, whose call into C borrowed the context mutably.
        let result = body(&mut unsafe { Context::resume(self.0) });
        if self.0.critical_sections.get() == 0 {
            self.0.leave_vm();
        }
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
