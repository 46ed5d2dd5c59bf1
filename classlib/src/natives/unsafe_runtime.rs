//! The methods of `Unsafe` that concern classes and threads.

use std::time::Duration;

use cortado_runtime::{ClassRef, Context, Definition, FieldRef, Handle, Native, Result, native, throwable};

use super::unsafe_memory::offset_of;
use crate::{mirrors, os, reflection, strings, threads};

fn class(cx: &Context, mirror: Handle) -> ClassRef {
    mirrors::class_of(cx.obj(mirror))
}

fn reflected_field(cx: &mut Context, field: Handle, is_static: bool) -> Result<FieldRef> {
    Some(reflection::field_of(cx, field)?)
        .filter(|field| field.is_static() == is_static)
        .ok_or_else(|| cx.throw_bare(throwable::ILLEGAL_ARGUMENT))
}

fn element_log2(cx: &mut Context, mirror: Handle) -> Result<u8> {
    let array = Some(class(cx, mirror)).filter(|class| class.is_array());
    array.map(|array| array.element_log2()).ok_or_else(|| cx.throw_bare("java/io/InvalidClassException"))
}

fn park(cx: &mut Context, is_absolute: bool, time: i64) {
    let amount = time.max(0) as u64;
    cx.park(match (is_absolute, time) {
        (false, 0) => None,
        (false, _) => Some(Duration::from_nanos(amount)),
        (true, _) => Some(Duration::from_millis(amount).saturating_sub(os::since_epoch())),
    });
}

fn define_class(
    cx: &mut Context,
    name: Option<Handle>,
    bytes: Option<Vec<u8>>,
    loader: Option<Handle>,
    domain: Option<Handle>,
) -> Result<Handle> {
    let bytes = bytes.ok_or_else(|| cx.throw_bare(throwable::ARRAY_INDEX))?;
    let name = name.map(|name| strings::to_internal_name(cx.obj(name)));
    let definition = Definition::new(mirrors::loader_of(cx, loader), name.as_deref(), bytes.into());
    Ok(cx.define_class(Definition { protection_domain: domain, source: "__JVM_DefineClass__", ..definition })?.mirror())
}

pub(super) fn native(name: &[u8]) -> Option<Native> {
    Some(match name {
        b"allocateInstance" => {
            native!(|cx, _: Handle, mirror: Handle| cx.instantiate(class(cx, mirror), throwable::INSTANTIATION))
        }
        b"defineClass0" => native!(|cx,
                                    _: Handle,
                                    name: Option<Handle>,
                                    bytes: Handle,
                                    start: i32,
                                    length: i32,
                                    loader: Option<Handle>,
                                    domain: Option<Handle>| {
            let bytes = cx.obj(bytes).slice::<u8>().get(start as usize..).and_then(|rest| rest.get(..length as usize));
            define_class(cx, name, bytes.map(<[u8]>::to_vec), loader, domain)
        }),
        b"throwException" => native!(|cx, _: Handle, exception: Handle| Err::<(), _>(cx.raise(exception))),
        b"park" => native!(|cx, _: Handle, is_absolute: bool, time: i64| {
            park(cx, is_absolute, time);
            Ok(())
        }),
        b"unpark" => native!(|cx, _: Handle, thread: Option<Handle>| {
            thread.and_then(|thread| threads::thread_of(cx, cx.obj(thread))).inspect(|thread| thread.unpark());
            Ok(())
        }),
        b"objectFieldOffset0" => {
            native!(|cx, _: Handle, field: Handle| reflected_field(cx, field, false).map(offset_of))
        }
        b"staticFieldOffset0" => {
            native!(|cx, _: Handle, field: Handle| reflected_field(cx, field, true).map(offset_of))
        }
        b"staticFieldBase0" => {
            native!(|cx, _: Handle, field: Handle| reflected_field(cx, field, true).map(|field| field.class().mirror()))
        }
        b"objectFieldOffset1" => native!(|cx, _: Handle, mirror: Handle, name: Handle| {
            let name = strings::to_mutf8(cx.obj(name));
            let field = class(cx, mirror).fields().iter().find(|field| field.name == name);
            field.map(offset_of).ok_or_else(|| cx.throw_bare(throwable::INTERNAL))
        }),
        b"shouldBeInitialized0" => native!(|cx, _: Handle, mirror: Handle| Ok(!class(cx, mirror).is_initialized())),
        b"ensureClassInitialized0" => native!(|cx, _: Handle, mirror: Handle| cx.initialize(class(cx, mirror))),
        b"arrayBaseOffset0" => {
            native!(|cx, _: Handle, mirror: Handle| {
                let log2 = element_log2(cx, mirror)?;
                Ok(cx.vm.heap.layout().array_base(log2) as i32)
            })
        }
        b"arrayIndexScale0" => {
            native!(|cx, _: Handle, mirror: Handle| element_log2(cx, mirror).map(|log2| 1i32 << log2))
        }
        b"getLoadAverage0" => native!(|cx, _: Handle, averages: Handle, count: i32| {
            Ok(os::load_averages().map_or(-1, |mut values| {
                values.truncate(count.max(0) as usize);
                cx.obj(averages).write_elements(0, &values);
                values.len() as i32
            }))
        }),
        _ => return None,
    })
}
