//! Starting and ending threads.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use cortado_runtime::{Context, Handle, Obj, Result, Vm, throwable};

use super::objects::system_group;
use super::status::TERMINATED;
use super::{Census, attach, create_object, detach, is_virtual, name, publish_status};
use crate::layout::{JdkClass, Thread, ThreadFields};
use crate::library::library;
use crate::os::{self, headroom};
use crate::{exit, strings, throwables};

/// How long a virtual thread waits for room to start.
const VIRTUAL_START_PATIENCE: Duration = Duration::from_secs(15);

/// Makes `object` the current thread's `java.lang.Thread`, and alive.
pub(super) fn adopt(cx: &Context, object: Obj<'_>) {
    cx.object.set(Some(object.raw()));
    object.set(Thread::get().vm_thread, i64::from(cx.id));
    publish_status(cx);
    Census::note_start(object);
}

/// `Thread.start`. Programs start more virtual threads than the system has room for, so one waits for others to end.
pub(crate) fn start(cx: &mut Context, object: Handle) -> Result<()> {
    let (is_virtual, since) = (is_virtual(cx.obj(object)), Instant::now());
    while !try_start(cx, object) {
        if !is_virtual || since.elapsed() > VIRTUAL_START_PATIENCE {
            let message = "unable to create native thread: possibly out of memory or process/resource limits reached";
            return Err(cx.throw(throwable::OUT_OF_MEMORY, message));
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
        // The thread that ends the process may have missed this one, when it stopped the others.
        if exit::has_begun() {
            cx.blocking(os::sleep_for_ever);
        }
        let outcome = cx.scope(|cx| cx.call_virtual(layout.run, &[Handle::of_root(&cx.object).into()]));
        finish(&mut cx, outcome.map(drop));
        detach(cx);
    };
    let builder = std::thread::Builder::new().name(name).stack_size(Vm::native_stack_size(stack_size));
    let Census { live, live_virtual, .. } = Census::now();
    let has_room = || headroom::check(2 * Vm::native_stack_size(stack_size), live + live_virtual).is_ok();
    cx.blocking(|| has_room() && builder.spawn(body).is_ok() && has_started.recv().is_ok())
}

/// Ends the current thread's `java.lang.Thread`, whose code had this `outcome`.
pub(crate) fn finish(cx: &mut Context, outcome: Result<()>) {
    cx.scope(|cx| {
        let (layout, uncaught) = (Thread::get(), outcome.err().map(|thrown| cx.catch(thrown)));
        let Some(object) = cx.load_root(&cx.object).map(Obj::handle) else { return };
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
            Census::note_end(cx.obj(object), cx.mutator.allocated_bytes());
            ThreadFields::of(cx.obj(object)).set(ThreadFields::get().status, TERMINATED);
            cx.obj(object).set(layout.vm_thread, 0);
            cx.monitor_notify(object, true)
        });
        cx.object.set(None);
    });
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
