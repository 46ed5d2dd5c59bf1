//! The `java.lang.Thread`s of the threads that Java code did not start, and the first thread groups.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use cortado_heap::Slot;
use cortado_runtime::{Context, Handle, Result};

use super::life::adopt;
use crate::layout::{JdkClass, Thread, ThreadFields, ThreadGroup};
use crate::strings;

/// The next `Thread.threadId`, for the releases that keep it in the VM.
pub(crate) static NEXT_ID: AtomicI64 = AtomicI64::new(0);

/// The roots of the thread groups `system` and `main`.
static GROUPS: OnceLock<[&'static Slot; 2]> = OnceLock::new();

pub(crate) fn create_main_thread(cx: &mut Context) -> Result<()> {
    let layout = ThreadGroup::initialized(cx)?;
    let (system, main, name) =
        (cx.new_object(layout.class)?, cx.new_object(layout.class)?, strings::from_str(cx, "main")?);
    cx.call(layout.new_system, &[system.into()])?;
    layout.construct(cx, main, system, name)?;
    GROUPS.get_or_init(|| [system, main].map(|group| cx.vm.roots.add(Some(cx.obj(group)))));
    // The JDK's start-up adds the thread to its group.
    let object = construct(cx, Some("main"), Some(main), false)?;
    NEXT_ID.store(cx.obj(object).get(Thread::get().id) + 1, Relaxed);
    adopt(cx, cx.obj(object));
    Ok(())
}

/// The group of the VM's own threads.
pub(super) fn system_group() -> Option<Handle> {
    Handle::of_root(GROUPS.get()?[0])
}

/// Gives the current thread, which Java code did not start, a `java.lang.Thread`; by default in the group `main`.
pub(crate) fn create_object(
    cx: &mut Context,
    name: Option<&str>,
    group: Option<Handle>,
    is_daemon: bool,
) -> Result<()> {
    let group = group.or_else(|| Handle::of_root(GROUPS.get()?[1]));
    let (object, add) = (construct(cx, name, group, is_daemon)?, ThreadGroup::load(cx)?.add);
    add.map(|add| cx.call(add, &[group.into(), object.into()])).transpose()?;
    adopt(cx, cx.obj(object));
    Ok(())
}

/// Runs the constructor of the current thread's own `java.lang.Thread`.
fn construct(cx: &mut Context, name: Option<&str>, group: Option<Handle>, is_daemon: bool) -> Result<Handle> {
    let layout = Thread::initialized(cx)?;
    let (object, name) = (cx.new_object(layout.class)?, name.map(|name| strings::from_str(cx, name)).transpose()?);
    layout.prepare_for_constructor(cx.obj(object));
    cx.object.set(object.slot().get());
    cx.call(if name.is_some() { layout.new } else { layout.new_unnamed }, &[object.into(), group.into(), name.into()])?;
    ThreadFields::of(cx.obj(object)).set(ThreadFields::get().daemon, is_daemon);
    Ok(object)
}
