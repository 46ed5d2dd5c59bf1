//! Methods that Rust implements, and how they receive their arguments.

#![expect(unsafe_code, reason = "arguments are read from a frame's untagged slots")]

use std::marker::PhantomData;

use cortado_classfile::BasicType;
use cortado_heap::{ObjectRef, Slot};

use crate::{Context, Handle, MethodRef, Obj, Result, Value};

/// A native method. It has a frame of its own, and may collect, call Java and throw.
pub type Native = fn(&mut Context, MethodRef, Arguments<'_>) -> Result<Value>;

/// A fast path for a method. It cannot collect or throw: where it would have to, it changes nothing and declines,
/// and the method's own code runs. Compiled code calls it too.
pub type Intrinsic = extern "C" fn(&Context, Arguments<'_>) -> Attempt;

/// The result of an [`Intrinsic`], in two registers.
#[repr(C)]
pub struct Attempt {
    pub bits: u64,
    pub succeeded: bool,
}

impl From<Option<u64>> for Attempt {
    #[inline]
    fn from(result: Option<u64>) -> Attempt {
        Attempt { bits: result.unwrap_or(0), succeeded: result.is_some() }
    }
}

/// A cursor over the argument slots of a frame, which are to be read in the order and with the types of the
/// method's descriptor.
#[derive(Clone)]
#[repr(transparent)]
pub struct Arguments<'a>(*const u32, PhantomData<&'a u32>);

impl Arguments<'_> {
    /// # Safety
    /// `slots` are the arguments of the top frame, whose references are roots.
    #[inline]
    pub unsafe fn new(slots: *const u32) -> Self {
        Arguments(slots, PhantomData)
    }

    #[inline]
    fn advance<T>(&mut self) -> *const T {
        let place = self.0;
        self.0 = place.wrapping_add(size_of::<T>() / 4);
        place.cast()
    }

    #[inline]
    fn read<T>(&mut self) -> T {
        // SAFETY: the frame has an argument of this type here.
        unsafe { self.advance::<T>().read_unaligned() }
    }

    #[inline]
    fn slot(&mut self) -> &Slot {
        // SAFETY: the frame has a reference here.
        unsafe { &*self.advance::<Slot>() }
    }
}

impl Context {
    /// Runs the `intrinsic` of `method`, whose arguments are these objects. `None` if it declines.
    pub fn try_intrinsic(&self, intrinsic: Intrinsic, method: MethodRef, objects: &[Obj<'_>]) -> Option<Value> {
        let slots: Vec<u32> = objects.iter().map(|object| object.raw().bits()).collect();
        let are_all = method.argument_types().eq(objects.iter().map(|_| BasicType::Reference));
        // SAFETY: the slots are the method's arguments, and an intrinsic cannot collect.
        let arguments = are_all.then(|| unsafe { Arguments::new(slots.as_ptr()) })?;
        let attempt = Some(intrinsic(self, arguments)).filter(|attempt| attempt.succeeded)?;
        if method.result_type() != BasicType::Reference {
            return Some(Value::from_bits(method.result_type(), attempt.bits));
        }
        // SAFETY: the intrinsic has just returned this object.
        let object = ObjectRef::from_bits(attempt.bits as u32).map(|object| unsafe { self.adopt(object) });
        Some(object.map(Obj::handle).into())
    }
}

/// A type that an argument can be read as.
pub trait FromArguments<'a>: Sized {
    /// The next argument, or `None` if it is null and `Self` cannot be.
    fn next(cx: &'a Context, arguments: &mut Arguments<'_>) -> Option<Self>;
}

/// A type that an intrinsic can return.
pub trait IntoBits {
    fn into_bits(self) -> u64;
}

macro_rules! primitives {
    ($($type:ty: $slot:ty, $from_slot:expr;)*) => {$(
        impl FromArguments<'_> for $type {
            #[inline]
            fn next(_: &Context, arguments: &mut Arguments<'_>) -> Option<Self> {
                Some($from_slot(arguments.read::<$slot>()))
            }
        }

        impl IntoBits for $type {
            #[inline]
            fn into_bits(self) -> u64 {
                Value::from(self).bits()
            }
        }
    )*};
}

primitives! {
    bool: i32, |slot| slot != 0;
    i8: i32, |slot| slot as i8;
    u16: i32, |slot| slot as u16;
    i16: i32, |slot| slot as i16;
    i32: i32, |slot| slot;
    i64: i64, |slot| slot;
    f32: f32, |slot| slot;
    f64: f64, |slot| slot;
}

impl FromArguments<'_> for Handle {
    #[inline]
    fn next(_: &Context, arguments: &mut Arguments<'_>) -> Option<Self> {
        Handle::of_root(arguments.slot())
    }
}

impl<'a> FromArguments<'a> for Obj<'a> {
    #[inline]
    fn next(cx: &'a Context, arguments: &mut Arguments<'_>) -> Option<Self> {
        cx.load_root(arguments.slot())
    }
}

impl<'a, T: FromArguments<'a>> FromArguments<'a> for Option<T> {
    #[inline]
    fn next(cx: &'a Context, arguments: &mut Arguments<'_>) -> Option<Self> {
        Some(T::next(cx, arguments))
    }
}

impl IntoBits for () {
    #[inline]
    fn into_bits(self) -> u64 {
        0
    }
}

impl IntoBits for Obj<'_> {
    #[inline]
    fn into_bits(self) -> u64 {
        Some(self).into_bits()
    }
}

impl IntoBits for Option<Obj<'_>> {
    #[inline]
    fn into_bits(self) -> u64 {
        u64::from(self.map(Obj::raw).map_or(0, ObjectRef::bits))
    }
}

/// Makes a [`Native`] of a closure with typed parameters that returns `Result<impl Into<Value>>`. A null argument
/// for a [`Handle`] throws a `NullPointerException`.
#[macro_export]
macro_rules! native {
    (|$cx:ident $(, $name:tt: $type:ty)*| $body:expr) => {{
        let native: $crate::Native = |$cx, _, mut _arguments| {
            $(let Some($name) = <$type as $crate::FromArguments>::next($cx, &mut _arguments) else {
                return Err($cx.throw_bare($crate::throwable::NULL_POINTER));
            };)*
            let result: $crate::Result<_> = $body;
            result.map($crate::Value::from)
        };
        native
    }};
}

/// Makes an [`Intrinsic`] of a closure with typed parameters that returns `Option<impl IntoBits>`. A null argument
/// for an [`Obj`] makes it decline.
#[macro_export]
macro_rules! intrinsic {
    (|$cx:ident $(, $name:tt: $type:ty)*| $body:expr) => {{
        #[inline(always)]
        fn attempt($cx: &$crate::Context, mut _arguments: $crate::Arguments<'_>) -> Option<u64> {
            $(let $name = <$type as $crate::FromArguments>::next($cx, &mut _arguments)?;)*
            let result: Option<_> = $body;
            result.map($crate::IntoBits::into_bits)
        }
        extern "C" fn intrinsic(cx: &$crate::Context, arguments: $crate::Arguments<'_>) -> $crate::Attempt {
            attempt(cx, arguments).into()
        }
        intrinsic as $crate::Intrinsic
    }};
}
