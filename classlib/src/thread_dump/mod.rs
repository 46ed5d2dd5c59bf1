//! What each thread is doing, holds and waits for: for `ThreadMXBean`, and as the text that SIGQUIT prints.

pub(crate) mod deadlock;
mod text;

use std::sync::Arc;

use cortado_runtime::{Context, Handle, JavaThread, Obj, Result, Waiting, World};

pub(crate) use self::text::print;
use crate::backtrace::{self, TracedFrame};
use crate::layout::{JdkClass, OwnableSynchronizer, Thread};
use crate::threads;

/// The object that a thread waits for.
#[derive(Clone, Copy)]
pub(crate) struct Blocker {
    pub(crate) object: Handle,
    /// The `java.lang.Thread` that owns the monitor or the synchronizer.
    pub(crate) owner: Option<Handle>,
}

/// A thread as of one safepoint. Its handles belong to the scope that took it.
pub(crate) struct Snapshot {
    pub(crate) thread: Arc<JavaThread>,
    pub(crate) object: Handle,
    pub(crate) waiting: Waiting,
    pub(crate) is_in_native: bool,
    pub(crate) blocker: Option<Blocker>,
    pub(crate) frames: Vec<TracedFrame>,
    /// Newest first, each with the index of the frame that locked it; none if C code did.
    pub(crate) monitors: Vec<(Handle, Option<usize>)>,
    pub(crate) synchronizers: Vec<Handle>,
}

/// How much a snapshot is to hold.
#[derive(Clone, Copy)]
pub(crate) struct Detail {
    pub(crate) max_frames: usize,
    /// Finding these takes a walk over the heap.
    pub(crate) synchronizers: bool,
}

/// Snapshots of the threads that are alive and whose `java.lang.Thread` is `wanted`.
pub(crate) fn take(cx: &mut Context, detail: Detail, wanted: impl Fn(Obj<'_>) -> bool) -> Result<Vec<Snapshot>> {
    let layout = OwnableSynchronizer::load(cx)?;
    Ok(cx.stop_the_world("ThreadDump", |world| {
        let cx = world.cx;
        let chosen = threads::all(cx).into_iter().filter(|&(_, object)| wanted(cx.obj(object)));
        let mut snapshots: Vec<_> =
            chosen.map(|(thread, object)| Snapshot::new(world, thread, object, detail.max_frames)).collect();
        if detail.synchronizers {
            world.for_each_object(|object| {
                let owner = object.is_instance_of(layout.class).then(|| object.reference(layout.owner)).flatten();
                if let Some(snapshot) =
                    owner.and_then(|owner| snapshots.iter_mut().find(|snapshot| cx.obj(snapshot.object) == owner))
                {
                    snapshot.synchronizers.push(object.handle());
                }
            });
        }
        snapshots
    }))
}

/// A snapshot of the thread behind `object`, if it is alive, without its synchronizers.
pub(crate) fn take_one(cx: &mut Context, object: Handle) -> Result<Option<Snapshot>> {
    OwnableSynchronizer::load(cx)?;
    Ok(cx.stop_the_world("ThreadDump", |world| {
        threads::thread_of(world.cx, world.cx.obj(object))
            .map(|thread| Snapshot::new(world, thread, object, usize::MAX))
    }))
}

impl Snapshot {
    fn new(world: &World<'_>, thread: Arc<JavaThread>, object: Handle, max_frames: usize) -> Snapshot {
        let cx = world.cx;
        let awaited = world.awaited_object(&thread).filter(|&monitor| !thread.holds_lock(monitor));
        let waiting = match thread.waiting() {
            // The thread has got its monitor, and waits only for the safepoint to end.
            Waiting::Monitor if awaited.is_none() => Waiting::Nothing,
            waiting => waiting,
        };
        let blocker = match waiting {
            Waiting::Nothing | Waiting::Sleep => None,
            Waiting::Park | Waiting::TimedPark => cx.obj(object).reference(Thread::get().park_blocker).map(|blocker| {
                let layout = OwnableSynchronizer::get();
                let owner = blocker.is_instance_of(layout.class).then(|| blocker.reference(layout.owner)).flatten();
                Blocker { object: blocker.handle(), owner: owner.map(Obj::handle) }
            }),
            Waiting::Monitor | Waiting::Notification | Waiting::TimedNotification => awaited.map(|monitor| {
                let owner = world.lock_owner(monitor);
                Blocker {
                    object: monitor.handle(),
                    owner: owner.and_then(|owner| Some(cx.load_root(&owner.object)?.handle())),
                }
            }),
        };
        let is_in_native = waiting == Waiting::Nothing
            && thread.id != cx.id
            && world.frames(&thread).next().is_some_and(|frame| frame.method.is_native());
        Snapshot {
            frames: backtrace::visible(cx, world.frames(&thread), max_frames),
            monitors: held_monitors(world, &thread, max_frames),
            synchronizers: Vec::new(),
            thread,
            object,
            waiting,
            is_in_native,
            blocker,
        }
    }
}

/// The monitors that `thread` owns and locked in C code or in one of its newest `max_frames` visible frames.
fn held_monitors(world: &World<'_>, thread: &JavaThread, max_frames: usize) -> Vec<(Handle, Option<usize>)> {
    let mut held = world.locked_objects(thread);
    // Of the objects that it has locked, a thread lacks only one that it waits in.
    if let Some(awaited) = world.awaited_object(thread).filter(|&awaited| !thread.holds_lock(awaited)) {
        held.retain(|&(object, _)| object != awaited);
    }
    let (mut monitors, mut depth) = (Vec::new(), 0);
    for frame in world.frames(thread) {
        if depth == max_frames || held.is_empty() {
            break;
        }
        // Compiled frames share a record, and each says how many of its locks are its own.
        for _ in 0..frame.compiled_locks().unwrap_or(usize::MAX) {
            let Some(index) = held.iter().rposition(|&(_, locker)| std::ptr::eq(locker, frame.record())) else { break };
            monitors.push((held.remove(index).0.handle(), Some(depth)));
        }
        depth += usize::from(backtrace::shows(frame.method));
    }
    let in_c = held.iter().rev().filter(|(_, locker)| locker.is_null());
    monitors.extend(in_c.map(|(object, _)| (object.handle(), None)));
    monitors
}
