//! Direct buffers.

use std::ffi::c_void;

use cortado_runtime::{Context, Handle, Result, throwable};

use super::{Env, Local, Ref};
use crate::layout::{Buffer, DirectByteBuffer, JdkClass};

pub(crate) fn new_direct_buffer(cx: &mut Context, address: *mut c_void, capacity: i32) -> Result<Handle> {
    let layout = DirectByteBuffer::initialized(cx)?;
    let buffer = cx.new_object(layout.class)?;
    cx.call(layout.new, &[buffer.into(), (address as i64).into(), DirectByteBuffer::capacity(capacity)]).map(|_| buffer)
}

pub(super) extern "C" fn new_buffer(env: Env, address: *mut c_void, capacity: i64) -> Local {
    env.object(|cx| match i32::try_from(capacity) {
        Ok(capacity) => new_direct_buffer(cx, address, capacity),
        Err(_) => Err(cx.throw(throwable::ILLEGAL_ARGUMENT, format!("a buffer cannot have a capacity of {capacity}"))),
    })
}

/// The address and the capacity of a direct buffer.
fn direct_memory(cx: &mut Context, buffer: Ref) -> Result<Option<(i64, i32)>> {
    let (layout, direct) = (Buffer::load(cx)?, cx.boot_class("sun/nio/ch/DirectBuffer")?);
    let buffer = buffer.obj(cx).filter(|buffer| buffer.is_instance_of(direct) && buffer.is_instance_of(layout.class));
    Ok(buffer.map(|buffer| (buffer.get(layout.address), buffer.get(layout.capacity))))
}

pub(super) extern "C" fn buffer_address(env: Env, buffer: Ref) -> usize {
    env.call(|cx| Ok(direct_memory(cx, buffer)?.map_or(0, |(address, _)| address as usize)))
}

pub(super) extern "C" fn buffer_capacity(env: Env, buffer: Ref) -> i64 {
    env.call(|cx| Ok(direct_memory(cx, buffer)?.map_or(-1, |(_, capacity)| capacity.into())))
}
