//! `jdk.internal.perf.Perf`: counters that the JDK keeps. They live in private memory; no tool can attach to them.

use cortado_runtime::{Context, Handle, Native, Result, native, throwable};

use crate::{jni, os};

fn counter(cx: &mut Context, bytes: Vec<u8>) -> Result<Handle> {
    let bytes = bytes.leak();
    jni::new_direct_buffer(cx, bytes.as_mut_ptr().cast(), bytes.len() as i32)
}

pub(super) fn native(name: &[u8]) -> Option<Native> {
    Some(match name {
        b"createLong" => {
            native!(|cx, _: Handle, _: Handle, _: i32, _: i32, value: i64| counter(cx, value.to_ne_bytes().into()))
        }
        b"createByteArray" => native!(|cx, _: Handle, _: Handle, _: i32, _: i32, value: Handle, length: i32| {
            let mut bytes = cx.obj(value).slice::<u8>().to_vec();
            bytes.resize(cx.array_length(length)?, 0);
            counter(cx, bytes)
        }),
        b"highResCounter" => native!(|_cx| Ok(os::nano_time())),
        b"highResFrequency" => native!(|_cx| Ok(1_000_000_000i64)),
        b"attach" | b"attach0" | b"detach" => {
            native!(|cx| Err::<(), _>(cx.throw(throwable::ILLEGAL_ARGUMENT, "Cortado shares no performance counters")))
        }
        _ => return None,
    })
}
