//! The counters and switches that the interface knows by number.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64};

use cortado_log::Level;
use cortado_runtime::{Context, Result, Vm, throwable};

use super::{memory, threads};
use crate::jni::{Boolean, Env, Ref};
use crate::library::library;
use crate::os::current_time_millis;
use crate::threads::Census;

// The values of `jmmLongAttribute`.
const CLASSES_LOADED: i32 = 1;
const CLASSES_UNLOADED: i32 = 2;
const THREADS_STARTED: i32 = 3;
const THREADS_LIVE: i32 = 4;
const THREADS_PEAK: i32 = 5;
const DAEMON_THREADS: i32 = 6;
const STARTED_AT: i32 = 7;
const COMPILATION_TIME: i32 = 8;
const COLLECTION_TIME: i32 = 9;
const COLLECTION_COUNT: i32 = 10;
const UPTIME: i32 = 11;
const FLAG_COUNT: i32 = 104;
const INTERNAL_THREADS: i32 = 109;
const PROCESS_ID: i32 = 201;
const EXTRA_COLLECTION_ATTRIBUTES: i32 = 401;

// The values of `jmmStatisticType`.
const PEAK_THREAD_COUNT: i32 = 801;
const CONTENTION_TIMES: i32 = 803;
const PEAK_POOL_USAGE: i32 = 805;

/// When start-up ended, in milliseconds since the epoch.
static START_TIME: AtomicI64 = AtomicI64::new(0);

/// Marks the end of start-up.
pub(crate) fn note_started() {
    START_TIME.store(current_time_millis(), Relaxed);
}

/// The VM's own threads are not listed.
pub(super) extern "C" fn internal_thread_times() -> i32 {
    0
}

/// The interface takes -1 for a counter that the VM does not keep.
pub(super) extern "C" fn long_attribute(env: Env, collector: Ref, attribute: i32) -> i64 {
    env.call(|cx| {
        let (census, (loaded, unloaded)) = (Census::now(), cx.vm.class_counts());
        Ok(match attribute {
            CLASSES_LOADED => loaded as i64,
            CLASSES_UNLOADED => unloaded as i64,
            THREADS_STARTED => census.started as i64,
            THREADS_LIVE => census.live as i64,
            THREADS_PEAK => census.peak as i64,
            DAEMON_THREADS => census.daemons as i64,
            STARTED_AT => START_TIME.load(Relaxed),
            COMPILATION_TIME => cortado_jit::Jit::time_spent().map_or(-1, |time| time.as_millis() as i64),
            COLLECTION_TIME => memory::collector_totals(cx, collector)?.time.as_millis() as i64,
            COLLECTION_COUNT => memory::collector_totals(cx, collector)?.count as i64,
            UPTIME => cx.vm.log.uptime().as_millis() as i64,
            FLAG_COUNT => library().options.flags.len() as i64,
            INTERNAL_THREADS => internal_thread_times().into(),
            PROCESS_ID => std::process::id().into(),
            EXTRA_COLLECTION_ATTRIBUTES => memory::EXTRA_ATTRIBUTES.into(),
            _ => -1,
        })
    })
}

pub(super) static MONITORS_CONTENTION: AtomicBool = AtomicBool::new(false);
static MEASURES_CPU_TIME: AtomicBool = AtomicBool::new(true);
static MEASURES_ALLOCATION: AtomicBool = AtomicBool::new(true);

/// A `jmmBoolAttribute`.
enum Switch {
    /// Whether messages with these tags are logged.
    Verbose(&'static [&'static str]),
    Measurement(&'static AtomicBool),
}

impl Switch {
    fn of(cx: &mut Context, attribute: i32) -> Result<Switch> {
        Ok(match attribute {
            21 => Switch::Verbose(&["gc"]),
            22 => Switch::Verbose(&["class", "load"]),
            23 => Switch::Measurement(&MONITORS_CONTENTION),
            24 => Switch::Measurement(&MEASURES_CPU_TIME),
            25 => Switch::Measurement(&MEASURES_ALLOCATION),
            _ => return Err(cx.throw(throwable::ILLEGAL_ARGUMENT, format!("no management attribute {attribute}"))),
        })
    }

    fn is_on(&self, vm: &Vm) -> bool {
        match self {
            Switch::Verbose(tags) => vm.log.enabled(Level::Info, tags),
            Switch::Measurement(flag) => flag.load(Relaxed),
        }
    }
}

pub(super) extern "C" fn switch(env: Env, attribute: i32) -> bool {
    env.call(|cx| Ok(Switch::of(cx, attribute)?.is_on(cx.vm)))
}

/// Returns the setting that it replaces.
pub(super) extern "C" fn set_switch(env: Env, attribute: i32, is_on: Boolean) -> bool {
    env.call(|cx| {
        let switch = Switch::of(cx, attribute)?;
        let was_on = switch.is_on(cx.vm);
        match switch {
            Switch::Verbose(tags) => cx.vm.log.set_verbose(tags, is_on.get()),
            Switch::Measurement(flag) => flag.store(is_on.get(), Relaxed),
        }
        Ok(was_on)
    })
}

/// `subject` is a `jvalue`: a thread's id, or a memory pool.
pub(super) extern "C" fn reset_statistic(env: Env, subject: i64, statistic: i32) -> bool {
    env.call(|cx| {
        match statistic {
            PEAK_THREAD_COUNT => Census::reset_peak(),
            CONTENTION_TIMES => threads::reset_contention_times(cx, subject),
            // SAFETY: for this statistic the value is a `jobject`.
            PEAK_POOL_USAGE => memory::reset_peak(cx, unsafe { Ref::from_bits(subject as u64) })?,
            _ => return Err(cx.throw(throwable::ILLEGAL_ARGUMENT, format!("no resettable statistic {statistic}"))),
        }
        Ok(true)
    })
}
