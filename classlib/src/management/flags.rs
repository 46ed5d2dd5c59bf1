//! The `-XX` flags, as `HotSpotDiagnosticMXBean` reads them. None can be changed while the VM runs.

use std::mem::MaybeUninit;

use cortado_runtime::{Context, Handle, Result};

use crate::jni::{Env, Local, Ref};
use crate::library::library;
use crate::options::FlagValue;
use crate::strings;

/// `jmmVMGlobal`.
#[repr(C)]
pub(super) struct Global {
    name: Local,
    value: u64,
    kind: i32,
    origin: i32,
    /// Bit 0: writeable. Bit 1: part of the supported interface.
    traits: u32,
    reserved: [usize; 2],
}

const BOOLEAN: i32 = 1;
const STRING: i32 = 2;
const LONG: i32 = 3;

const DEFAULT: i32 = 1;
const COMMAND_LINE: i32 = 2;

pub(super) extern "C" fn names(env: Env) -> Local {
    env.object(|cx| strings::array(cx, library().options.flags.iter().map(|flag| flag.name)))
}

fn describe(cx: &mut Context, flag: Option<&FlagValue>) -> Result<Global> {
    let absent = Global { name: None, value: 0, kind: 0, origin: 0, traits: 0, reserved: [0; 2] };
    let Some(flag) = flag else { return Ok(absent) };
    let address = |text: Handle| std::ptr::from_ref(text.slot()) as u64;
    let (kind, value) = match (flag.value.parse::<bool>(), flag.value.parse::<i64>()) {
        (Ok(value), _) => (BOOLEAN, u64::from(value)),
        (_, Ok(value)) => (LONG, value as u64),
        _ => (STRING, address(strings::from_str(cx, &flag.value)?)),
    };
    let origin = if flag.is_default { DEFAULT } else { COMMAND_LINE };
    Ok(Global { name: Some(strings::from_str(cx, flag.name)?), value, kind, origin, traits: 0b10, ..absent })
}

/// Describes the flags in `names`, or all, and returns how many of them exist.
pub(super) extern "C" fn values(env: Env, names: Ref, globals: *mut MaybeUninit<Global>, count: i32) -> i32 {
    // SAFETY: the JDK passes room for this many.
    let globals = unsafe { std::slice::from_raw_parts_mut(globals, count as usize) };
    env.call_keeping_handles(|cx| {
        let flags = &library().options.flags;
        let find = |name: String| flags.iter().find(|flag| flag.name == name);
        let chosen: Vec<_> = match names.obj(cx) {
            Some(names) => names.references().map(|name| find(strings::to_string(name?))).collect(),
            None => flags.iter().map(Some).collect(),
        };
        let mut found = 0;
        for (global, flag) in globals.iter_mut().zip(chosen) {
            global.write(describe(cx, flag)?);
            found += i32::from(flag.is_some());
        }
        Ok(found)
    })
}
