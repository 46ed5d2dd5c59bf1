//! Classes, and the registration of native methods.

use std::sync::atomic::Ordering::Release;

use cortado_classfile::mutf8;
use cortado_runtime::{ClassRef, Context, LoaderRef, Method, Obj, Result, throwable};

use super::{ByteArray, Chars, Env, Local, Ref, status};

use crate::layout::{ClassLoader, JdkClass, NativeLibraries};
use crate::mirrors;

/// The loader of the native method that is running; in `JNI_OnLoad`, of the class that loads the library; on a thread
/// without Java frames, the system loader.
fn calling_loader(cx: &mut Context) -> Result<LoaderRef> {
    let caller = cx.frames().next().map(|frame| frame.method.class());
    match caller {
        Some(class) if class.name() == NativeLibraries::name().as_bytes() => {
            let from_class = NativeLibraries::load(cx)?.from_class;
            let mirror = cx.call(from_class, &[])?.handle();
            Ok(mirror.map_or(class, |mirror| mirrors::class_of(cx.obj(mirror))).loader)
        }
        Some(class) => Ok(class.loader),
        None => cx.call(ClassLoader::get().system_loader, &[]).map(|loader| mirrors::loader_of(cx, loader.handle())),
    }
}

pub(super) extern "C" fn find(env: Env, name: Chars) -> Local {
    env.object(|cx| {
        let Some(name) = name.get() else { return Err(cx.throw(throwable::NO_CLASS_DEF_FOUND, "No class name given")) };
        let loader = calling_loader(cx)?;
        // Libraries in use name classes by their descriptors too.
        let class =
            cx.load_class(loader, name.strip_prefix(b"L").and_then(|name| name.strip_suffix(b";")).unwrap_or(name))?;
        cx.initialize(class).map(|()| class.mirror())
    })
}

pub(super) extern "C" fn define(env: Env, name: Chars, loader: Ref, bytes: ByteArray, length: i32) -> Local {
    env.object(|cx| {
        let bytes = bytes.to_vec(length).into();
        let definition = cortado_runtime::Definition::new(mirrors::loader_of(cx, loader.get(cx)), name.get(), bytes);
        Ok(cx.define_class(definition)?.mirror())
    })
}

pub(super) extern "C" fn superclass(env: Env, class: Ref) -> Local {
    env.with_class(class, |_, class| Ok(class.superclass.filter(|_| !class.is_interface()).map(|class| class.mirror())))
}

pub(super) extern "C" fn is_assignable(env: Env, from: Ref, to: Ref) -> bool {
    env.with_class(from, |cx, from| Ok(from.is_subtype_of(to.class(cx)?)))
}

pub(super) extern "C" fn of_object(env: Env, object: Ref) -> Local {
    env.object(|cx| object.require(cx).map(|object| cx.obj(object).class().mirror()))
}

pub(super) extern "C" fn is_instance(env: Env, object: Ref, class: Ref) -> bool {
    env.with_class(class, |cx, class| Ok(object.obj(cx).is_none_or(|object| object.is_instance_of(class))))
}

pub(super) extern "C" fn allocate(env: Env, class: Ref) -> Local {
    env.with_class(class, |cx, class| cx.instantiate(class, throwable::INSTANTIATION).map(Some))
}

pub(super) extern "C" fn module(env: Env, class: Ref) -> Local {
    env.with_class(class, |cx, class| Ok(cx.load_root(class.module().object).map(Obj::handle)))
}

/// `JNINativeMethod`.
#[repr(C)]
pub(super) struct Registration {
    name: Chars,
    descriptor: Chars,
    function: usize,
}

fn register_one(cx: &mut Context, class: ClassRef, registration: &Registration) -> Result<()> {
    let (name, descriptor) = (registration.name.bytes(), registration.descriptor.bytes());
    let problem = match class.find_method_in_ancestry(name, descriptor) {
        Some(method) if method.is_native() => {
            method.native_function.store(registration.function, Release);
            return Ok(());
        }
        Some(_) => "is not declared as native",
        None => "name or signature does not match",
    };
    let signature = match cortado_classfile::descriptor::is_valid_method(descriptor) {
        true => Method::signature_of(Some(class), name, descriptor),
        false => mutf8::to_string(&[name, descriptor].concat()),
    };
    Err(cx.throw(throwable::NO_SUCH_METHOD, format!("Method '{signature}' {problem}")))
}

pub(super) extern "C" fn register_natives(env: Env, class: Ref, registrations: *const Registration, count: i32) -> i32 {
    let succeeded = env.with_class(class, |cx, class| {
        // SAFETY: C code passes this many.
        (0..count as isize).try_for_each(|index| register_one(cx, class, unsafe { &*registrations.offset(index) }))?;
        Ok(true)
    });
    status(succeeded)
}

pub(super) extern "C" fn unregister_natives(env: Env, class: Ref) -> i32 {
    env.with_class(class, |_, class| {
        class.methods().iter().for_each(|method| method.native_function.store(0, Release));
        Ok(0)
    })
}
