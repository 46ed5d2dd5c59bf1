//! `java.lang.management`: the table of functions (`jmm.h`) that the JDK's management libraries ask their VM for.

#![expect(unsafe_code, reason = "C code calls it with raw pointers")]

mod attributes;
mod flags;
pub(crate) mod history;
mod memory;
mod notifications;
mod threads;

use std::sync::LazyLock;

use cortado_runtime::throwable;

pub(crate) use self::attributes::note_started;
use crate::jni::{Boolean, Env, Ref};
use crate::{heap_dump, layout, strings};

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
            attributes::long_attribute,
            attributes::switch,
            attributes::set_switch,
            GetLongAttributes,
            threads::monitor_deadlocks,
            GetThreadCpuTime,
            flags::names,
            flags::values,
            attributes::internal_thread_times,
            attributes::reset_statistic,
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
