//! Notifications of collections and of crossed thresholds, which a thread of the VM's own delivers.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use cortado_classfile::BasicType;
use cortado_heap::{Scope, Slot, Usage};
use cortado_runtime::{Context, Handle, Result, Value};
use parking_lot::{Condvar, Mutex};

use super::history::{self, Collection};
use super::memory::{self, Beans};
use crate::jni::{Boolean, Env, Ref};
use crate::layout::{ExtendedCollector, GcInfo, JdkClass, Object, Sensor};
use crate::os::current_time_millis;
use crate::{boxing, strings, threads, throwables};

/// How often the pools are sampled between collections, while a usage threshold is set.
const SAMPLING_PERIOD: Duration = Duration::from_millis(20);

// The values of `jmmThresholdType` for the high thresholds. The JDK gives each low one the same value.
const USAGE: i32 = 901;
const COLLECTION_USAGE: i32 = 903;

/// A threshold of one pool. One on `USAGE` reports each crossing; one on `COLLECTION_USAGE` reports each collection
/// that leaves the pool above it.
struct Watch {
    pool: usize,
    kind: i32,
    sensor: &'static Slot,
    /// 0 switches the watch off.
    threshold: i64,
    is_exceeded: bool,
}

enum Event {
    Collected(Collection),
    Exceeded { sensor: &'static Slot, pool: usize, usage: Usage },
    Recovered { sensor: &'static Slot },
}

struct State {
    watches: Vec<Watch>,
    /// The collectors that have listeners.
    observed: Vec<usize>,
    events: Vec<Event>,
}

static STATE: Mutex<State> = Mutex::new(State { watches: Vec::new(), observed: Vec::new(), events: Vec::new() });
static CHANGED: Condvar = Condvar::new();

impl State {
    fn check(&mut self, kind: i32, pools: &[Usage], applies: impl Fn(usize) -> bool) {
        for watch in self.watches.iter_mut().filter(|watch| watch.kind == kind && applies(watch.pool)) {
            let Watch { sensor, pool, threshold, is_exceeded: was_exceeded, .. } = *watch;
            watch.is_exceeded = threshold > 0 && pools[pool].used.get() as i64 >= threshold;
            if watch.is_exceeded && (!was_exceeded || kind == COLLECTION_USAGE) {
                self.events.push(Event::Exceeded { sensor, pool, usage: pools[pool] });
            } else if was_exceeded && !watch.is_exceeded {
                self.events.push(Event::Recovered { sensor });
            }
        }
    }
}

/// Queues the notifications that a collection causes. The world is stopped.
pub(super) fn announce(collection: &Collection) {
    let (mut state, pools) = (STATE.lock(), &collection.after);
    state.check(USAGE, &collection.before, |_| true);
    state.check(USAGE, pools, |_| true);
    state.check(COLLECTION_USAGE, pools, |pool| memory::collects(collection.scope, pool, pools.len()));
    if state.observed.contains(&collection.collector) {
        state.events.push(Event::Collected(collection.clone()));
    }
    CHANGED.notify_one();
}

fn wake_deliverer(cx: &mut Context) {
    static IS_STARTED: AtomicBool = AtomicBool::new(false);
    if !IS_STARTED.swap(true, Relaxed) {
        threads::start_service(cx, "Notification Thread", deliver_forever);
    }
    CHANGED.notify_one();
}

pub(super) extern "C" fn set_sensor(env: Env, pool: Ref, kind: i32, sensor: Ref) {
    env.call(|cx| {
        let (pool, sensor) = (memory::pool_index(cx, pool)?, cx.vm.roots.add(sensor.obj(cx)));
        STATE.lock().watches.push(Watch { pool, kind, sensor, threshold: 0, is_exceeded: false });
        Ok(())
    })
}

/// Returns the threshold that it replaces.
pub(super) extern "C" fn set_threshold(env: Env, pool: Ref, kind: i32, threshold: i64) -> i64 {
    env.call(|cx| {
        let (pool, pools, mut state) = (memory::pool_index(cx, pool)?, history::sample(cx.vm), STATE.lock());
        let watch = state.watches.iter_mut().find(|watch| watch.pool == pool && watch.kind == kind);
        let replaced = watch.map_or(0, |watch| std::mem::replace(&mut watch.threshold, threshold));
        state.check(USAGE, &pools, |_| true);
        drop(state);
        wake_deliverer(cx);
        Ok(replaced)
    })
}

pub(super) extern "C" fn set_enabled(env: Env, collector: Ref, is_enabled: Boolean) {
    env.call(|cx| {
        let (collector, mut state) = (memory::collector_index(cx, collector)?, STATE.lock());
        state.observed.retain(|&other| other != collector);
        state.observed.extend(is_enabled.get().then_some(collector));
        drop(state);
        wake_deliverer(cx);
        Ok(())
    })
}

fn deliver_forever(cx: &mut Context) {
    loop {
        cx.blocking(|| {
            let mut state = STATE.lock();
            match state.watches.iter().any(|watch| watch.kind == USAGE && watch.threshold > 0) {
                _ if !state.events.is_empty() => {}
                true => drop(CHANGED.wait_for(&mut state, SAMPLING_PERIOD)),
                false => CHANGED.wait(&mut state),
            }
        });
        let pools = history::sample(cx.vm);
        STATE.lock().check(USAGE, &pools, |_| true);
        let events = std::mem::take(&mut STATE.lock().events);
        for event in events {
            cx.scope(|cx| {
                if let Err(thrown) = deliver(cx, event) {
                    let exception = throwables::describe(cx.obj(cx.catch(thrown)));
                    cortado_log::tell!("Warning: a memory notification failed: {exception}");
                }
            });
        }
    }
}

fn deliver(cx: &mut Context, event: Event) -> Result<Value> {
    let layout = Sensor::load(cx)?;
    match event {
        Event::Collected(collection) => deliver_collection(cx, &collection),
        Event::Exceeded { sensor, pool, usage } => {
            let usage = memory::new_pool_usage(cx, pool, usage)?;
            cx.call_virtual(layout.trigger, &[Handle::of_root(sensor).into(), 1.into(), usage.into()])
        }
        Event::Recovered { sensor } => cx.call_virtual(layout.clear, &[Handle::of_root(sensor).into()]),
    }
}

fn deliver_collection(cx: &mut Context, collection: &Collection) -> Result<Value> {
    let (layout, info_layout) = (ExtendedCollector::load(cx)?, GcInfo::initialized(cx)?);
    let bean = Value::from(Beans::get(cx)?.manager(collection.collector));
    let threads = boxing::box_value(cx, BasicType::Int, memory::collecting_threads().into())?;
    let info = cx.new_object(info_layout.class)?;
    let arguments = [
        info.into(),
        cx.call(layout.info_builder, &[bean])?,
        (collection.count as i64).into(),
        (collection.start.as_millis() as i64).into(),
        (collection.end.as_millis() as i64).into(),
        memory::new_usages(cx, &collection.before)?.into(),
        memory::new_usages(cx, &collection.after)?.into(),
        cx.new_array_with(Object::get().class, [threads], |_, value| Ok(value))?.into(),
    ];
    cx.call(info_layout.new, &arguments)?;
    let action = if collection.scope == Scope::Young { "end of minor GC" } else { "end of major GC" };
    let name = cx.vm.heap.collectors()[collection.collector].name;
    let arguments = [
        bean,
        current_time_millis().into(),
        strings::from_str(cx, name)?.into(),
        strings::from_str(cx, action)?.into(),
        strings::from_str(cx, &collection.cause.to_string())?.into(),
        info.into(),
    ];
    cx.call(layout.notify, &arguments)
}
