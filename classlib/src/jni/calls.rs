//! Calls from C into Java.

use cortado_classfile::{BasicType, descriptor, mutf8};
use cortado_runtime::{ClassRef, Context, Handle, MethodRef, Result, Value, throwable};

use super::variadic::{VaList, forward_as_list};
use super::{Chars, Env, JavaType, Local, Ref};
use crate::os::floating_point::in_java_mode;
use crate::reflection;

/// Where a call's arguments come from: a `va_list` or an array of `jvalue`.
pub(super) trait Source {
    /// The bits of the next argument, which has the type `kind`.
    fn next(&mut self, kind: BasicType) -> u64;
}

impl Source for &mut VaList {
    fn next(&mut self, kind: BasicType) -> u64 {
        // SAFETY: C code passes the arguments that the method's descriptor names.
        let bits = unsafe { VaList::next(self, matches!(kind, BasicType::Float | BasicType::Double)) };
        if kind == BasicType::Float { u64::from((f64::from_bits(bits) as f32).to_bits()) } else { bits }
    }
}

impl Source for *const u64 {
    fn next(&mut self, _: BasicType) -> u64 {
        *self = self.wrapping_add(1);
        // SAFETY: C code passes the arguments that the method's descriptor names.
        unsafe { self.sub(1).read() }
    }
}

fn collect(cx: &Context, method: MethodRef, receiver: Option<Handle>, mut source: impl Source) -> Vec<Value> {
    let values =
        descriptor::parameters(method.descriptor()).map(BasicType::of).map(|kind| match (kind, source.next(kind)) {
            (BasicType::Reference, bits) => {
                // SAFETY: the argument is a `jobject`.
                unsafe { Ref::from_bits(bits) }.obj(cx).map(|object| object.handle()).into()
            }
            (_, bits) => Value::from_bits(kind, bits),
        });
    receiver.map(Value::from).into_iter().chain(values).collect()
}

pub(super) extern "C" fn call_virtual<T: JavaType, S: Source>(
    env: Env,
    receiver: Ref,
    method: MethodRef,
    source: S,
) -> T {
    env.call(|cx| {
        let receiver = receiver.require(cx)?;
        in_java_mode(|| cx.call_virtual(method, &collect(cx, method, Some(receiver), source))).map(T::from_value)
    })
}

pub(super) extern "C" fn call_exact<T: JavaType, S: Source>(
    env: Env,
    receiver: Ref,
    _: Ref,
    method: MethodRef,
    source: S,
) -> T {
    env.call(|cx| {
        let receiver = receiver.require(cx)?;
        in_java_mode(|| cx.call(method, &collect(cx, method, Some(receiver), source))).map(T::from_value)
    })
}

pub(super) extern "C" fn call_static<T: JavaType, S: Source>(env: Env, _: Ref, method: MethodRef, source: S) -> T {
    env.call(|cx| in_java_mode(|| cx.call(method, &collect(cx, method, None, source))).map(T::from_value))
}

pub(super) extern "C" fn new_object<S: Source>(env: Env, class: Ref, constructor: MethodRef, source: S) -> Local {
    env.with_class(class, |cx, class| {
        let object = cx.instantiate(class, throwable::INSTANTIATION)?;
        in_java_mode(|| cx.call(constructor, &collect(cx, constructor, Some(object), source))).map(|_| Some(object))
    })
}

#[unsafe(naked)]
pub(super) extern "C" fn call_virtual_variadic<T: JavaType>() {
    forward_as_list!(3, "rcx", call_virtual::<T, &mut VaList>)
}

#[unsafe(naked)]
pub(super) extern "C" fn call_exact_variadic<T: JavaType>() {
    forward_as_list!(4, "r8", call_exact::<T, &mut VaList>)
}

#[unsafe(naked)]
pub(super) extern "C" fn call_static_variadic<T: JavaType>() {
    forward_as_list!(3, "rcx", call_static::<T, &mut VaList>)
}

#[unsafe(naked)]
pub(super) extern "C" fn new_object_variadic() {
    forward_as_list!(3, "rcx", new_object::<&mut VaList>)
}

fn find_method(
    cx: &mut Context,
    class: ClassRef,
    name: &[u8],
    descriptor: &[u8],
    is_static: bool,
) -> Result<MethodRef> {
    cx.initialize(class)?;
    let found = if name.starts_with(b"<") {
        class.declared_method(name, descriptor)
    } else {
        class.find_method(name, descriptor)
    };
    found.filter(|method| method.is_static() == is_static && method.descriptor() == descriptor).ok_or_else(|| {
        let [class, name, descriptor] = [&class.field_descriptor(), name, descriptor].map(mutf8::to_string);
        cx.throw(
            throwable::NO_SUCH_METHOD,
            format!("{}{class}.{name}{descriptor}", if is_static { "static " } else { "" }),
        )
    })
}

pub(super) extern "C" fn method_id<const STATIC: bool>(
    env: Env,
    class: Ref,
    name: Chars,
    descriptor: Chars,
) -> Option<MethodRef> {
    env.with_class(class, |cx, class| {
        find_method(cx, class, name.get().unwrap_or(b"<init>"), descriptor.bytes(), STATIC).map(Some)
    })
}

pub(super) extern "C" fn from_reflected(env: Env, executable: Ref) -> Option<MethodRef> {
    env.call(|cx| {
        let method = executable.require(cx).and_then(|executable| reflection::method_of(cx, executable))?;
        cx.initialize(method.class()).map(|()| Some(method))
    })
}

pub(super) extern "C" fn to_reflected(env: Env, _: Ref, method: MethodRef) -> Local {
    env.object(|cx| reflection::new_executable(cx, method))
}
