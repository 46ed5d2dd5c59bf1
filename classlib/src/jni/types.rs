//! The types in which C code passes and takes values.

use std::ffi::{CStr, c_char};

use cortado_classfile::BasicType;
use cortado_runtime::{ClassRef, Context, Handle, HandleMark, Obj, Result, Value, throwable};

use crate::layout::{JdkClass, Mirror};
use crate::mirrors;

/// A `jobject` that C code passes in. A weak one may have been cleared.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Ref(pub(super) Option<Handle>);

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

/// The start of some bytes, whose number C code passes beside it.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct ByteArray(*const u8);

impl ByteArray {
    pub(crate) fn to_vec(self, length: i32) -> Vec<u8> {
        // SAFETY: C code passes this many bytes.
        if length > 0 { unsafe { std::slice::from_raw_parts(self.0, length as usize) }.to_vec() } else { Vec::new() }
    }
}

impl Ref {
    /// # Safety
    /// The bits are those of a `jobject`.
    #[inline]
    pub(crate) unsafe fn from_bits(bits: u64) -> Ref {
        // SAFETY: by the caller's promise.
        unsafe { std::mem::transmute(bits) }
    }

    /// The context proves that no collection is clearing the slot.
    #[inline]
    pub(crate) fn get(self, cx: &Context) -> Option<Handle> {
        self.obj(cx).and(self.0)
    }

    #[inline]
    pub(crate) fn obj(self, cx: &Context) -> Option<Obj<'_>> {
        cx.load_root(self.0?.slot())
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
        let object = self.and_then(|handle| cx.load_root(handle.slot()));
        cx.release_handles(mark);
        object.map(|object| cx.new_local_reference(object))
    }
}

impl Outcome for () {}
impl Outcome for bool {}
impl Outcome for usize {}
impl<T> Outcome for *mut T {}
impl<T> Outcome for Option<&'static T> {}

/// A C type that stands for a Java type.
pub(super) trait JavaType: Outcome + Copy {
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
