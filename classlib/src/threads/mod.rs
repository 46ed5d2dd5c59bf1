//! `java.lang.Thread`, and the runtime's thread behind it.

mod census;
mod collector;
mod life;
mod objects;
mod status;

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use cortado_runtime::{Context, Handle, JavaThread, Obj, Vm};

pub(crate) use self::census::{Census, wait_for_last};
pub(crate) use self::collector::start_collector_threads;
pub(crate) use self::life::{finish, start, start_service};
pub(crate) use self::objects::{NEXT_ID, create_main_thread, create_object};
pub(crate) use self::status::{is_interrupted, publish_status, status_of};
use crate::layout::{self, JdkClass, Thread};
use crate::{jni, strings};

thread_local!(static CURRENT: Cell<Option<&'static JavaThread>> = const { Cell::new(None) });

/// The calling thread, if it is a Java thread.
pub(crate) fn current() -> Option<&'static JavaThread> {
    CURRENT.get()
}

/// Makes the calling OS thread a thread of the VM. It has no `java.lang.Thread` yet.
pub(crate) fn attach(vm: &'static Vm, stack_size: usize) -> std::io::Result<Context> {
    let cx = vm.attach(stack_size)?;
    cx.jni_functions.store(jni::function_table(), SeqCst);
    CURRENT.set(Some(cx.thread()));
    Ok(cx)
}

pub(crate) fn detach(cx: Context) {
    CURRENT.set(None);
    cx.detach();
}

/// The thread that runs a `java.lang.Thread`, if it is alive.
pub(crate) fn thread_of(cx: &Context, object: Obj<'_>) -> Option<Arc<JavaThread>> {
    cx.vm
        .thread(object.get(Thread::get().vm_thread) as u32)
        .filter(|thread| cx.load_root(&thread.object) == Some(object))
}

/// The threads that are alive, each with its `java.lang.Thread`.
pub(crate) fn all(cx: &Context) -> Vec<(Arc<JavaThread>, Handle)> {
    let with_object = |thread: Arc<JavaThread>| {
        let object = cx.load_root(&thread.object).filter(|object| object.get(Thread::get().vm_thread) != 0)?.handle();
        Some((thread, object))
    };
    cx.vm.threads().into_iter().filter_map(with_object).collect()
}

/// Whether a `java.lang.Thread` is a virtual thread. The JDK's lists and counts of threads leave those out.
pub(crate) fn is_virtual(object: Obj<'_>) -> bool {
    object.class().name() == layout::VIRTUAL_THREAD
}

/// Those of [`all`] threads that are not virtual.
pub(crate) fn platform(cx: &Context) -> Vec<(Arc<JavaThread>, Handle)> {
    all(cx).into_iter().filter(|&(_, object)| !is_virtual(cx.obj(object))).collect()
}

pub(crate) fn name(cx: &Context, thread: &JavaThread) -> String {
    let name = cx.load_root(&thread.object).and_then(|object| object.reference(Thread::get().name));
    name.map_or_else(|| format!("#{}", thread.id), strings::to_string)
}
