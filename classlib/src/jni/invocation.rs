//! The invocation interface: `JavaVM`, and threads that C code attaches.

use std::sync::LazyLock;
use std::sync::atomic::Ordering::Relaxed;

use cortado_classfile::mutf8;
use cortado_runtime::Context;
use jni_sys::{JNI_EDETACHED, JNI_ENOMEM, JNI_ERR, JNI_EVERSION, JNI_OK};

use super::{Chars, Env, Ref};
use crate::library::{library, vm};
use crate::{exit, layout, signals, threads};

/// `JavaVM`: a pointer to a table with three reserved entries.
type JavaVm = &'static [usize; 8];

static JAVA_VM: LazyLock<JavaVm> = LazyLock::new(|| {
    let functions = [destroy as *const (), attach::<false> as _, detach as _, get_env as _, attach::<true> as _];
    Box::leak(Box::new(std::array::from_fn(|index| index.checked_sub(3).map_or(0, |index| functions[index] as usize))))
});

pub(super) extern "C" fn version(_: Env) -> i32 {
    layout::jni_versions().last().copied().unwrap_or_default()
}

#[unsafe(no_mangle)]
extern "C" fn JVM_IsSupportedJNIVersion(version: i32) -> bool {
    layout::jni_versions().contains(&version)
}

pub(super) extern "C" fn is_virtual_thread(env: Env, object: Ref) -> bool {
    env.call(|cx| Ok(object.obj(cx).is_some_and(threads::is_virtual)))
}

pub(super) extern "C" fn java_vm(_: Env, result: &mut std::mem::MaybeUninit<&'static JavaVm>) -> i32 {
    result.write(&JAVA_VM);
    JNI_OK
}

#[unsafe(no_mangle)]
extern "C" fn JNI_GetCreatedJavaVMs(result: *mut &'static JavaVm, capacity: i32, count: Option<&mut i32>) -> i32 {
    if capacity > 0 {
        // SAFETY: C code passes room for `capacity` VMs.
        unsafe { result.write(&JAVA_VM) };
    }
    count.into_iter().for_each(|count| *count = 1);
    JNI_OK
}

/// The launcher made the VM, and only it ends it.
extern "C" fn destroy(_: &JavaVm) -> i32 {
    JNI_ERR
}

type EnvResult<'a> = &'a mut std::mem::MaybeUninit<Option<Env>>;

extern "C" fn get_env(_: &JavaVm, result: EnvResult<'_>, version: i32) -> i32 {
    let (env, status) = match Env::current() {
        None => (None, JNI_EDETACHED),
        Some(_) if exit::is_vm_unusable() => (None, JNI_EDETACHED),
        // JVMTI's versions end up here too.
        Some(_) if !JVM_IsSupportedJNIVersion(version) => (None, JNI_EVERSION),
        env => (env, JNI_OK),
    };
    result.write(env);
    status
}

/// `JavaVMAttachArgs`.
#[repr(C)]
struct AttachArguments {
    version: i32,
    name: Chars,
    group: Ref,
}

extern "C" fn attach<const DAEMON: bool>(
    _: &JavaVm,
    result: EnvResult<'_>,
    arguments: Option<&AttachArguments>,
) -> i32 {
    if exit::is_vm_unusable() {
        return JNI_ERR;
    }
    if Env::current().is_none() {
        let Ok(mut cx) = threads::attach(vm(), library().options.stack_size) else { return JNI_ENOMEM };
        cx.is_foreign.store(true, Relaxed);
        let arguments = arguments.filter(|arguments| JVM_IsSupportedJNIVersion(arguments.version));
        let name = arguments.and_then(|arguments| arguments.name.get()).map(mutf8::to_string);
        let group = arguments.and_then(|arguments| arguments.group.get(&cx));
        if cx.scope(|cx| threads::create_object(cx, name.as_deref(), group, DAEMON)).is_err() {
            threads::detach(cx);
            return JNI_ERR;
        }
        signals::mask::on_attach();
        cx.leave_vm();
    }
    result.write(Env::current());
    JNI_OK
}

extern "C" fn detach(_: &JavaVm) -> i32 {
    let Some(env) = Env::current() else { return JNI_OK };
    if exit::is_vm_unusable() {
        return JNI_OK;
    }
    if env.enter(|cx| cx.frames().next().is_some()) {
        return JNI_ERR;
    }
    env.0.enter_vm();
    // SAFETY: this is the current thread, and with no Java frame on it there is no other context.
    let mut cx = unsafe { Context::resume(env.0) };
    let outcome = cx.check_pending();
    threads::finish(&mut cx, outcome);
    threads::detach(cx);
    signals::mask::on_detach();
    JNI_OK
}
