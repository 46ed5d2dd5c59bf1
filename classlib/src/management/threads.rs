//! `ThreadMXBean`. It names threads by their `Thread.getId`, and the current one by 0.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use cortado_runtime::{Context, Handle, JavaThread, Obj, Result, Value, World};
use rustc_hash::FxHashMap;

use crate::jni::{Boolean, Env, Local, Ref};
use crate::layout::{JdkClass, Object, Thread, ThreadInfo};
use crate::thread_dump::{self, Detail, Snapshot, deadlock};
use crate::{backtrace, os, threads};

// The bits that the interface adds to a thread's status.
const SUSPENDED: i32 = 0x10_0000;
const IN_NATIVE: i32 = 0x40_0000;

fn id_of(thread: Obj<'_>) -> i64 {
    thread.get(Thread::get().id)
}

fn ids_in(cx: &mut Context, ids: Ref) -> Result<Vec<i64>> {
    ids.require(cx).map(|ids| cx.obj(ids).slice().to_vec())
}

/// `measure` of each thread in `ids`; -1 for one that is not alive.
fn measure_each(cx: &Context, ids: &[i64], measure: impl Fn(&JavaThread) -> Option<u64>) -> Vec<i64> {
    let by_id: FxHashMap<i64, Arc<JavaThread>> = match ids {
        [0] => FxHashMap::default(),
        _ => threads::platform(cx).into_iter().map(|(thread, object)| (id_of(cx.obj(object)), thread)).collect(),
    };
    let thread = |id: &i64| if *id == 0 { Some(cx.thread()) } else { by_id.get(id).map(Arc::as_ref) };
    ids.iter().map(|id| thread(id).and_then(&measure).map_or(-1, |amount| amount as i64)).collect()
}

/// Fills the array `results` with what `measure` finds for the array `ids`.
fn fill(env: Env, ids: Ref, results: Ref, measure: impl FnOnce(&mut Context, &[i64]) -> Vec<i64>) {
    env.call(|cx| {
        let (ids, results) = (ids_in(cx, ids)?, results.require(cx)?);
        let amounts = measure(cx, &ids);
        cx.obj(results).write_elements(0, &amounts);
        Ok(())
    })
}

fn cpu_times(cx: &Context, ids: &[i64], with_system: Boolean) -> Vec<i64> {
    let clock = if with_system.get() { os::cpu_time } else { os::user_time };
    measure_each(cx, ids, |thread| clock(thread).map(|time| time.as_nanos() as u64))
}

pub(super) extern "C" fn cpu_time(env: Env, id: i64, with_system: Boolean) -> i64 {
    env.call(|cx| Ok(cpu_times(cx, &[id], with_system)[0]))
}

pub(super) extern "C" fn cpu_time_of_each(env: Env, ids: Ref, times: Ref, with_system: Boolean) {
    fill(env, ids, times, |cx, ids| cpu_times(cx, ids, with_system));
}

fn allocations(cx: &mut Context, ids: &[i64]) -> Vec<i64> {
    let measure = |cx: &Context| measure_each(cx, ids, |thread| Some(thread.mutator.allocated_bytes()));
    // Another thread's allocation buffer may be read only while that thread is stopped.
    if ids == [0] { measure(cx) } else { cx.stop_the_world("ThreadAllocatedBytes", |world| measure(world.cx)) }
}

pub(super) extern "C" fn allocated_bytes(env: Env, id: i64) -> i64 {
    env.call(|cx| Ok(allocations(cx, &[id])[0]))
}

pub(super) extern "C" fn allocated_bytes_of_each(env: Env, ids: Ref, sizes: Ref) {
    fill(env, ids, sizes, allocations);
}

pub(super) extern "C" fn total_allocated_bytes(env: Env) -> i64 {
    let total = |world: &World<'_>| {
        let living: u64 = threads::all(world.cx).iter().map(|(thread, _)| thread.mutator.allocated_bytes()).sum();
        living + threads::Census::now().allocated_by_ended
    };
    env.call(|cx| Ok(cx.stop_the_world("ThreadAllocatedBytes", total) as i64))
}

/// For the thread `id`; with 0, for all.
pub(super) fn reset_contention_times(cx: &Context, id: i64) {
    for (thread, _) in threads::all(cx).iter().filter(|(_, object)| id == 0 || id_of(cx.obj(*object)) == id) {
        thread.statistics.blocked_nanos.store(0, Relaxed);
        thread.statistics.waited_nanos.store(0, Relaxed);
    }
}

fn object_array(cx: &mut Context, objects: Vec<Handle>) -> Result<Value> {
    cx.new_array_with(Object::get().class, objects, |_, object| Ok(object)).map(Value::from)
}

/// A `ThreadInfo`.
fn new_info(cx: &mut Context, snapshot: &Snapshot, with_monitors: bool) -> Result<Handle> {
    let (layout, statistics) = (ThreadInfo::initialized(cx)?, &snapshot.thread.statistics);
    let status = threads::status_of(snapshot.waiting)
        | if snapshot.thread.is_suspended() { SUSPENDED } else { 0 }
        | if snapshot.is_in_native { IN_NATIVE } else { 0 };
    let count = |counter: &AtomicU64| Value::Long(counter.load(Relaxed) as i64);
    let is_timed = super::attributes::MONITORS_CONTENTION.load(Relaxed);
    let millis = |nanos: &AtomicU64| Value::Long(if is_timed { (nanos.load(Relaxed) / 1_000_000) as i64 } else { -1 });
    let monitors = snapshot.monitors.iter().filter(|_| with_monitors);
    let (monitors, depths): (Vec<_>, Vec<_>) =
        monitors.map(|&(monitor, depth)| (monitor, depth.map_or(-1, |depth| depth as i32))).unzip();
    let info = cx.new_object(layout.class)?;
    let arguments = [
        info.into(),
        snapshot.object.into(),
        status.into(),
        snapshot.blocker.map(|blocker| blocker.object).into(),
        snapshot.blocker.and_then(|blocker| blocker.owner).into(),
        count(&statistics.blocked_count),
        millis(&statistics.blocked_nanos),
        count(&statistics.waited_count),
        millis(&statistics.waited_nanos),
        backtrace::elements(cx, &snapshot.frames)?.into(),
        object_array(cx, monitors)?,
        cx.new_array_from(&depths)?.into(),
        object_array(cx, snapshot.synchronizers.clone())?,
    ];
    cx.call(layout.new, &arguments).map(|_| info)
}

/// A `ThreadInfo[]` for `ids`, with null for a thread that is not alive; without `ids`, for all threads.
fn new_infos(cx: &mut Context, ids: Option<&[i64]>, detail: Detail, with_monitors: bool) -> Result<Handle> {
    let snapshots = thread_dump::take(cx, detail, |thread| {
        !threads::is_virtual(thread) && ids.is_none_or(|ids| ids.contains(&id_of(thread)))
    })?;
    let find = |&id: &i64| snapshots.iter().find(|snapshot| id_of(cx.obj(snapshot.object)) == id);
    let ordered: Vec<_> = match ids {
        Some(ids) => ids.iter().map(find).collect(),
        None => snapshots.iter().map(Some).collect(),
    };
    let class = ThreadInfo::load(cx)?.class;
    cx.new_array_with(class, ordered, |cx, snapshot| {
        snapshot.map(|snapshot| new_info(cx, snapshot, with_monitors)).transpose()
    })
}

/// A negative depth asks for all frames.
fn detail(max_depth: i32, synchronizers: bool) -> Detail {
    Detail { max_frames: usize::try_from(max_depth).unwrap_or(usize::MAX), synchronizers }
}

pub(super) extern "C" fn info(env: Env, ids: Ref, max_depth: i32, results: Ref) -> i32 {
    env.call(|cx| {
        let (ids, results) = (ids_in(cx, ids)?, results.require(cx)?);
        let infos = new_infos(cx, Some(&ids), detail(max_depth, false), false)?;
        cx.obj(results).copy_references(0, cx.obj(infos), 0, cx.obj(infos).length());
        Ok(0)
    })
}

pub(super) extern "C" fn dump(env: Env, ids: Ref, monitors: Boolean, synchronizers: Boolean, max_depth: i32) -> Local {
    env.object(|cx| {
        let ids = ids.get(cx).map(|_| ids_in(cx, ids)).transpose()?;
        new_infos(cx, ids.as_deref(), detail(max_depth, synchronizers.get()), monitors.get())
    })
}

/// The threads that are in a deadlock, or null.
fn deadlocked(env: Env, monitors_only: bool) -> Local {
    env.call(|cx| {
        let snapshots = thread_dump::take(cx, detail(0, false), |thread| !threads::is_virtual(thread))?;
        let members = deadlock::find(cx, &snapshots, monitors_only).concat();
        let array = || cx.new_array_with(Thread::get().class, &members, |_, &index| Ok(snapshots[index].object));
        (!members.is_empty()).then(array).transpose()
    })
}

pub(super) extern "C" fn deadlocks(env: Env, monitors_only: Boolean) -> Local {
    deadlocked(env, monitors_only.get())
}

pub(super) extern "C" fn monitor_deadlocks(env: Env) -> Local {
    deadlocked(env, true)
}
