//! `java.lang.Thread`: starting, attaching and ending threads, and their status.

use std::cell::Cell;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicI64, fence};
use std::sync::{Arc, OnceLock, mpsc};
use std::time::{Duration, Instant};

use cortado_heap::Slot;
use cortado_runtime::{Context, Handle, JavaThread, Obj, Result, Vm, Waiting};
use parking_lot::{Condvar, Mutex};

use crate::layout::{self, JdkClass, Thread, ThreadFields, ThreadGroup};
use crate::library::library;
use crate::{headroom, jni, strings, throwables};

/// The bits of `Thread.threadStatus`, which are JVMTI's.
pub(crate) mod status {
    pub(crate) const ALIVE: i32 = 0x1;
    pub(crate) const TERMINATED: i32 = 0x2;
    pub(crate) const RUNNABLE: i32 = 0x4;
    pub(crate) const UNTIMED: i32 = 0x10;
    pub(crate) const TIMED: i32 = 0x20;
    pub(crate) const SLEEPING: i32 = 0x40;
    pub(crate) const WAITING: i32 = 0x80;
    pub(crate) const IN_OBJECT_WAIT: i32 = 0x100;
    pub(crate) const PARKED: i32 = 0x200;
    pub(crate) const BLOCKED: i32 = 0x400;
}

/// How long a virtual thread waits for room to start.
const VIRTUAL_START_PATIENCE: Duration = Duration::from_secs(15);

/// How many threads there are and have been. Virtual ones count only as such.
#[derive(Clone, Copy)]
pub(crate) struct Census {
    pub(crate) live: usize,
    pub(crate) daemons: usize,
    live_virtual: usize,
    pub(crate) peak: usize,
    pub(crate) started: u64,
    /// The bytes that the threads which have ended allocated.
    pub(crate) allocated_by_ended: u64,
}

pub(crate) static CENSUS: Mutex<Census> =
    Mutex::new(Census { live: 0, daemons: 0, live_virtual: 0, peak: 0, started: 0, allocated_by_ended: 0 });
/// The next `Thread.threadId`, for the releases that keep it in the VM.
pub(crate) static NEXT_ID: AtomicI64 = AtomicI64::new(0);
static THREAD_ENDED: Condvar = Condvar::new();
/// The roots of the thread groups `system` and `main`.
static GROUPS: OnceLock<[&'static Slot; 2]> = OnceLock::new();

thread_local!(static CURRENT: Cell<Option<&'static JavaThread>> = const { Cell::new(None) });

/// The calling thread, if it is a Java thread.
pub(crate) fn current() -> Option<&'static JavaThread> {
    CURRENT.get()
}

/// Makes the calling OS thread a thread of the VM. It has no `java.lang.Thread` yet.
pub(crate) fn attach(vm: &'static Vm, stack_size: usize) -> std::io::Result<Context> {
    let cx = vm.attach(stack_size)?;
    cx.jni_functions.store(jni::function_table(), Relaxed);
    CURRENT.set(Some(cx.thread()));
    Ok(cx)
}

pub(crate) fn detach(cx: Context) {
    CURRENT.set(None);
    cx.detach();
}

/// The thread that runs a `java.lang.Thread`, if it is alive.
pub(crate) fn thread_of(cx: &Context, object: Obj<'_>) -> Option<Arc<JavaThread>> {
    cx.vm.thread(object.get(Thread::get().vm_thread) as u32).filter(|thread| cx.load(&thread.object) == Some(object))
}

/// The threads that are alive, each with its `java.lang.Thread`.
pub(crate) fn all(cx: &Context) -> Vec<(Arc<JavaThread>, Handle)> {
    let with_object = |thread: Arc<JavaThread>| {
        let object = cx.load(&thread.object).filter(|object| object.get(Thread::get().vm_thread) != 0)?.handle();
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

fn is_daemon(object: Obj<'_>) -> bool {
    ThreadFields::of(object).get(ThreadFields::get().daemon)
}

/// Makes `object` the current thread's `java.lang.Thread`, and alive.
fn adopt(cx: &Context, object: Obj<'_>) {
    cx.object.set(Some(object.raw()));
    object.set(Thread::get().vm_thread, i64::from(cx.id));
    publish_status(cx);
    let mut census = CENSUS.lock();
    if is_virtual(object) {
        census.live_virtual += 1;
        return;
    }
    census.live += 1;
    census.daemons += usize::from(is_daemon(object));
    census.peak = census.peak.max(census.live);
    census.started += 1;
}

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
pub(crate) fn system_group() -> Option<Handle> {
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

/// `Thread.start`. Programs start more virtual threads than the system has room for, so one waits for others to end.
pub(crate) fn start(cx: &mut Context, object: Handle) -> Result<()> {
    let (is_virtual, since) = (is_virtual(cx.obj(object)), Instant::now());
    while !try_start(cx, object) {
        if !is_virtual || since.elapsed() > VIRTUAL_START_PATIENCE {
            let message = "unable to create native thread: possibly out of memory or process/resource limits reached";
            return Err(cx.throw(cortado_runtime::throwable::OUT_OF_MEMORY, message));
        }
        cx.blocking(|| std::thread::sleep(Duration::from_millis(1)));
    }
    Ok(())
}

/// Returns whether the system had room for the thread.
fn try_start(cx: &mut Context, object: Handle) -> bool {
    let (vm, layout, thread) = (cx.vm, Thread::get(), cx.obj(object));
    let requested =
        usize::try_from(ThreadFields::of(thread).get(ThreadFields::get().stack_size)).ok().filter(|&size| size > 0);
    let stack_size = requested.unwrap_or(library().options.stack_size).min(1 << 30);
    let name = thread.reference(layout.name).map_or_else(String::new, strings::to_string).replace('\0', " ");
    let (started, has_started) = mpsc::sync_channel(1);
    let body = move || {
        let Ok(mut cx) = attach(vm, stack_size) else { return };
        // The starting thread waits, so its handle is still good.
        adopt(&cx, cx.obj(object));
        let _receiver_waits = started.send(());
        let outcome = cx.scope(|cx| cx.call_virtual(layout.run, &[Handle::of_root(&cx.object).into()]));
        finish(&mut cx, outcome.map(drop));
        detach(cx);
    };
    let builder = std::thread::Builder::new().name(name).stack_size(Vm::native_stack_size(stack_size));
    let Census { live, live_virtual, .. } = *CENSUS.lock();
    let has_room = || headroom::check(2 * Vm::native_stack_size(stack_size), live + live_virtual).is_ok();
    cx.blocking(|| has_room() && builder.spawn(body).is_ok() && has_started.recv().is_ok())
}

/// Ends the current thread's `java.lang.Thread`, whose code had this `outcome`.
pub(crate) fn finish(cx: &mut Context, outcome: Result<()>) {
    cx.scope(|cx| {
        let (layout, uncaught) = (Thread::get(), outcome.err().map(|thrown| cx.catch(thrown)));
        let Some(object) = cx.load(&cx.object).map(Obj::handle) else { return };
        if let Some(Err(thrown)) =
            uncaught.map(|exception| cx.call(layout.dispatch_uncaught, &[object.into(), exception.into()]))
        {
            let class = cx.obj(cx.catch(thrown)).class().java_name();
            cortado_log::tell!(
                "\nException: {class} thrown from the UncaughtExceptionHandler in thread \"{}\"",
                name(cx, cx)
            );
        }
        if ThreadFields::of(cx.obj(object)).reference(ThreadFields::get().group).is_some() {
            // Nobody is left to tell of an exception here.
            let _outcome = cx.call(layout.exit, &[object.into()]).map_err(|thrown| cx.catch(thrown));
        }
        cx.release_all_monitors();
        let _cannot_fail = cx.synchronized(object, |cx| {
            let mut census = CENSUS.lock();
            census.allocated_by_ended += cx.mutator.allocated_bytes();
            if is_virtual(cx.obj(object)) {
                census.live_virtual -= 1;
            } else {
                census.live -= 1;
                census.daemons -= usize::from(is_daemon(cx.obj(object)));
            }
            drop(census);
            ThreadFields::of(cx.obj(object)).set(ThreadFields::get().status, status::TERMINATED);
            cx.obj(object).set(layout.vm_thread, 0);
            cx.monitor_notify(object, true)
        });
        cx.object.set(None);
        THREAD_ENDED.notify_all();
    });
}

/// Waits until only daemon threads are left.
pub(crate) fn wait_for_last(cx: &mut Context) {
    cx.blocking(|| THREAD_ENDED.wait_while(&mut CENSUS.lock(), |census| census.live > census.daemons));
}

/// Runs `body` on a new daemon thread of the VM's own, and returns once that thread counts as alive.
pub(crate) fn start_service(cx: &mut Context, name: &'static str, body: fn(&mut Context)) {
    let (started, has_started) = mpsc::sync_channel::<()>(0);
    let (vm, stack_size) = (cx.vm, library().options.stack_size);
    let run = move || {
        let Ok(mut cx) = attach(vm, stack_size) else { return };
        let outcome = cx.scope(|cx| create_object(cx, Some(name), system_group(), true));
        drop(started);
        match outcome {
            Ok(()) => body(&mut cx),
            Err(thrown) => {
                cortado_log::tell!("Warning: no thread \"{name}\": {}", throwables::describe(cx.obj(cx.catch(thrown))))
            }
        }
        detach(cx);
    };
    if let Err(error) =
        std::thread::Builder::new().name(name.into()).stack_size(Vm::native_stack_size(stack_size)).spawn(run)
    {
        cortado_log::tell!("Warning: no thread \"{name}\": {error}");
    }
    let _sender_only_hangs_up = cx.blocking(|| has_started.recv());
}

pub(crate) fn name(cx: &Context, thread: &JavaThread) -> String {
    let name = cx.load(&thread.object).and_then(|object| object.reference(Thread::get().name));
    name.map_or_else(|| format!("#{}", thread.id), strings::to_string)
}

/// `Thread.threadStatus` of a thread that is alive.
pub(crate) fn status_of(waiting: Waiting) -> i32 {
    use status::*;
    ALIVE
        | match waiting {
            Waiting::Nothing => RUNNABLE,
            Waiting::Sleep => WAITING | TIMED | SLEEPING,
            Waiting::Park => WAITING | UNTIMED | PARKED,
            Waiting::TimedPark => WAITING | TIMED | PARKED,
            Waiting::Notification => WAITING | UNTIMED | IN_OBJECT_WAIT,
            Waiting::TimedNotification => WAITING | TIMED | IN_OBJECT_WAIT,
            Waiting::Monitor => BLOCKED,
        }
}

pub(crate) fn publish_status(cx: &Context) {
    if let Some(object) = cx.load(&cx.object).filter(|object| object.get(Thread::get().vm_thread) != 0) {
        ThreadFields::of(object).set(ThreadFields::get().status, status_of(cx.waiting()));
    }
}

pub(crate) fn is_interrupted(cx: &Context, clear: bool) -> bool {
    let Some(object) = cx.load(&cx.object).filter(|object| object.get(Thread::get().interrupted)) else { return false };
    if clear {
        object.set(Thread::get().interrupted, false);
        fence(SeqCst);
    }
    true
}
