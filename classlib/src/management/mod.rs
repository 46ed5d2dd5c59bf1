//! `java.lang.management`: the table of functions (`jmm.h`) that the JDK's management libraries ask their VM for.

mod flags;
pub(crate) mod history;
mod memory;
mod notifications;
mod threads;

use std::sync::LazyLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64};

use cortado_log::Level;
use cortado_runtime::{Context, Result, Vm, throwable};

use crate::jni::{Boolean, Env, Ref};
use crate::library::library;
use crate::os::current_time_millis;
use crate::threads::CENSUS;
use crate::{heap_dump, layout, strings};

/// When start-up ended, in milliseconds since the epoch.
static START_TIME: AtomicI64 = AtomicI64::new(0);

/// Marks the end of start-up.
pub(crate) fn note_started() {
    START_TIME.store(current_time_millis(), Relaxed);
}

#[unsafe(no_mangle)]
extern "C" fn JVM_GetManagement(version: i32) -> usize {
    macro_rules! table {
        ($($function:expr),* $(,)?) => { vec![0, 0, $($function as *const () as usize),*] };
    }
    static TABLE: LazyLock<Vec<usize>> = LazyLock::new(|| {
        let mut table = table![
            interface_version,
            optional_support,
            threads::info,
            memory::pools_of,
            memory::managers_of,
            memory::pool_usage,
            memory::peak_usage,
            threads::allocated_bytes,
            threads::allocated_bytes_of_each,
            memory::total_usage,
            long_attribute,
            switch,
            set_switch,
            GetLongAttributes,
            threads::monitor_deadlocks,
            GetThreadCpuTime,
            flags::names,
            flags::values,
            internal_thread_times,
            reset_statistic,
            notifications::set_sensor,
            notifications::set_threshold,
            memory::collection_usage,
            memory::extra_attributes,
            memory::last_collection,
            threads::cpu_time,
            threads::cpu_time_of_each,
            dump_heap,
            threads::deadlocks,
            SetVMGlobal,
            threads::total_allocated_bytes,
            threads::dump,
            notifications::set_enabled,
            GetDiagnosticCommands,
            GetDiagnosticCommandInfo,
            GetDiagnosticCommandArgumentsInfo,
            ExecuteDiagnosticCommand,
            SetDiagnosticFrameworkNotificationEnabled,
        ];
        if let (_, Some(index)) = layout::management_interface() {
            table.insert(index, threads::total_allocated_bytes as *const () as usize);
        }
        table
    });
    if version == interface_version() { TABLE.as_ptr() as usize } else { 0 }
}

macro_rules! unsupported {
    ($($name:ident),*) => {$(
        #[expect(non_snake_case, reason = "the name is that in jmm.h")]
        extern "C" fn $name(env: Env) -> usize {
            let message = concat!("Cortado does not support the management function ", stringify!($name));
            env.call(|cx| Err(cx.throw(throwable::UNSUPPORTED_OPERATION, message)))
        }
    )*};
}

// The JDK calls none of these, given what `optional_support` and the flags tell it.
unsupported!(GetLongAttributes, GetThreadCpuTime, SetVMGlobal, GetDiagnosticCommands, GetDiagnosticCommandInfo);
unsupported!(GetDiagnosticCommandArgumentsInfo, ExecuteDiagnosticCommand, SetDiagnosticFrameworkNotificationEnabled);

extern "C" fn dump_heap(env: Env, path: Ref, live_only: Boolean) -> i32 {
    env.call(|cx| {
        let path = path.require(cx).map(|path| strings::to_string(cx.obj(path)))?;
        let written = heap_dump::write(cx, path.as_ref(), live_only.get());
        written.map(|_| 0).map_err(|error| cx.throw("java/io/IOException", error.to_string()))
    })
}

extern "C" fn interface_version() -> i32 {
    layout::management_interface().0
}

/// Everything but diagnostic commands.
extern "C" fn optional_support(_: Env, bits: &mut std::mem::MaybeUninit<u32>) -> i32 {
    bits.write(0b0_1111_1111);
    0
}

/// Every thread of Cortado's is a Java thread, so there are no others to list.
extern "C" fn internal_thread_times() -> i32 {
    0
}

/// A `jmmLongAttribute`. The interface takes -1 for a counter that the VM does not keep.
extern "C" fn long_attribute(env: Env, collector: Ref, attribute: i32) -> i64 {
    env.call(|cx| {
        let (census, (loaded, unloaded)) = (*CENSUS.lock(), cx.vm.class_counts());
        Ok(match attribute {
            1 => loaded as i64,
            2 => unloaded as i64,
            3 => census.started as i64,
            4 => census.live as i64,
            5 => census.peak as i64,
            6 => census.daemons as i64,
            7 => START_TIME.load(Relaxed),
            8 => cortado_jit::Jit::time_spent().map_or(-1, |time| time.as_millis() as i64),
            9 => memory::collector_totals(cx, collector)?.time.as_millis() as i64,
            10 => memory::collector_totals(cx, collector)?.count as i64,
            11 => cx.vm.log.uptime().as_millis() as i64,
            104 => library().options.flags.len() as i64,
            109 => internal_thread_times().into(),
            201 => std::process::id().into(),
            401 => memory::EXTRA_ATTRIBUTES.into(),
            _ => -1,
        })
    })
}

static MONITORS_CONTENTION: AtomicBool = AtomicBool::new(false);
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

extern "C" fn switch(env: Env, attribute: i32) -> bool {
    env.call(|cx| Ok(Switch::of(cx, attribute)?.is_on(cx.vm)))
}

/// Returns the setting that it replaces.
extern "C" fn set_switch(env: Env, attribute: i32, is_on: Boolean) -> bool {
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
extern "C" fn reset_statistic(env: Env, subject: i64, statistic: i32) -> bool {
    env.call(|cx| {
        match statistic {
            801 => {
                let mut census = CENSUS.lock();
                census.peak = census.live;
            }
            803 => threads::reset_contention_times(cx, subject),
            // SAFETY: for this statistic the value is a `jobject`.
            805 => memory::reset_peak(cx, unsafe { std::mem::transmute::<i64, Ref>(subject) })?,
            _ => return Err(cx.throw(throwable::ILLEGAL_ARGUMENT, format!("no resettable statistic {statistic}"))),
        }
        Ok(true)
    })
}
