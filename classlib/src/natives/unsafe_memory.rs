//! The methods of `Unsafe` that read, write and manage memory.
//!
//! A place is an object and an offset. Without an object the offset is an address. A static field lies outside the
//! heap: its object is its class's mirror, which keeps it alive, and its offset is its address plus
//! [`RawAccess::STATIC_BIAS`].
//!
//! Nothing here can be checked. Every `unsafe` block rests on the promise that a caller of `Unsafe` makes: the place
//! exists and has the type that it is accessed with.

#![expect(unsafe_code, reason = "it is the implementation of `Unsafe`")]

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicI32, AtomicI64, compiler_fence, fence};

use cortado_classfile::BasicType;
use cortado_heap::{ObjectRef, REFERENCE_SHIFT, Slot};
use cortado_runtime::{Builtin, Context, FieldRef, Handle, Intrinsic, Native, Obj, RawAccess, intrinsic, native};

use crate::intrinsics::scanning::first_difference;

pub(crate) fn offset_of(field: FieldRef) -> i64 {
    i64::from(field.offset) + if field.is_static() { RawAccess::STATIC_BIAS } else { 0 }
}

/// The object that holds the place, if it is in the heap, and the address.
#[inline]
fn locate(base: Option<Obj<'_>>, offset: i64) -> (Option<Obj<'_>>, usize) {
    match base {
        Some(object) if offset >= 0 => (base, object.address() + offset as usize),
        Some(_) => (None, (offset - RawAccess::STATIC_BIAS) as usize),
        None => (None, offset as usize),
    }
}

#[inline]
fn address<T>(base: Option<Obj<'_>>, offset: i64) -> *mut T {
    locate(base, offset).1 as *mut T
}

/// A value at any alignment, which the processor still accesses with one instruction.
#[derive(Clone, Copy)]
#[repr(C, packed)]
struct Unaligned<T>(T);

#[inline]
fn get<T: Copy>(base: Option<Obj<'_>>, offset: i64) -> Option<T> {
    // SAFETY: by the caller's promise.
    Some(unsafe { address::<Unaligned<T>>(base, offset).read_volatile() }.0)
}

#[inline]
fn put<T: Copy>(base: Option<Obj<'_>>, offset: i64, value: T, is_volatile: bool) -> Option<()> {
    // SAFETY: by the caller's promise.
    unsafe { address::<Unaligned<T>>(base, offset).write_volatile(Unaligned(value)) };
    if is_volatile {
        fence(SeqCst);
    }
    Some(())
}

#[inline]
fn atomic<'a, A>(base: Option<Obj<'a>>, offset: i64) -> &'a A {
    // SAFETY: by the caller's promise, which for an atomic access includes alignment.
    unsafe { &*address(base, offset) }
}

#[inline]
fn get_reference<'a>(cx: &'a Context, base: Ref<'_>, offset: i64) -> Ref<'a> {
    // SAFETY: by the caller's promise, the slot is in the object or is a static field.
    unsafe { cx.load(locate(base, offset).0, atomic::<Slot>(base, offset)) }
}

#[inline]
fn put_reference(
    cx: &Context,
    base: Option<Obj<'_>>,
    offset: i64,
    value: Option<Obj<'_>>,
    is_volatile: bool,
) -> Option<()> {
    // SAFETY: by the caller's promise, the slot is in the object or is a static field.
    unsafe { cx.store(locate(base, offset).0, atomic::<Slot>(base, offset), value) };
    if is_volatile {
        fence(SeqCst);
    }
    Some(())
}

type Ref<'a> = Option<Obj<'a>>;

#[inline]
fn exchange_reference<'a>(cx: &'a Context, base: Ref<'_>, offset: i64, expected: Ref<'_>, value: Ref<'_>) -> Ref<'a> {
    // SAFETY: as in `put_reference`.
    unsafe { cx.compare_exchange(locate(base, offset).0, atomic::<Slot>(base, offset), expected, value) }
}

/// How an access is ordered. On x86-64 only a volatile store needs a fence, and a weak exchange never fails by chance.
fn split_ordering(name: &[u8]) -> (&[u8], bool) {
    let suffixes: [&[u8]; 6] = [b"Volatile", b"Acquire", b"Release", b"Opaque", b"Plain", b"Unaligned"];
    (suffixes.iter().find_map(|suffix| name.strip_suffix(*suffix)).unwrap_or(name), name.ends_with(b"Volatile"))
}

/// What a method of this name does to a value of `java_type`, unless that is a plain load or store.
fn atomic_update<'a>(name: &'a [u8], java_type: &[u8]) -> Option<&'a [u8]> {
    name.strip_suffix(java_type).filter(|&operation| !matches!(operation, b"get" | b"put"))
}

/// The same methods as [`intrinsic()`] has, for the compiler.
pub(crate) fn builtin(name: &[u8], descriptor: &[u8]) -> Option<Builtin> {
    intrinsic(name, descriptor)?;
    if name.ends_with(b"Fence") {
        return Some(Builtin::Fence { is_full: name == b"fullFence" });
    }
    let (bare, is_volatile) = split_ordering(name);
    let is_ordered = bare != name && !name.ends_with(b"Unaligned");
    let operations: [(&[u8], _); 7] = [
        (b"compareAndSet", RawAccess::CompareAndSet),
        (b"weakCompareAndSet", RawAccess::CompareAndSet),
        (b"compareAndExchange", RawAccess::CompareAndExchange),
        (b"getAndAdd", RawAccess::GetAndAdd),
        (b"getAndSet", RawAccess::GetAndSet),
        (b"get", RawAccess::Get { is_ordered }),
        (b"put", RawAccess::Put { is_volatile }),
    ];
    let (_, access) = operations.into_iter().find(|(prefix, _)| bare.starts_with(prefix))?;
    // The type is that of the first operand after the place or, for a load, of the result.
    let operand = cortado_classfile::descriptor::parameters(descriptor).nth(2);
    let kind = BasicType::of(operand.unwrap_or(cortado_classfile::descriptor::result(descriptor)));
    if access == (RawAccess::Put { is_volatile: false }) && is_ordered {
        return Some(Builtin::OrderedStore(kind));
    }
    Some(Builtin::Access(access, kind))
}

pub(crate) fn intrinsic(name: &[u8], descriptor: &[u8]) -> Option<Intrinsic> {
    macro_rules! access {
        ($name:expr, $is_volatile:expr, $($java:literal: $type:ty),*) => {
            match ($name.split_at_checked(3)?, $is_volatile) {
                $(((b"get", $java), _) => intrinsic!(|_cx, _: Obj, base: Ref, at: i64| get::<$type>(base, at)),
                ((b"put", $java), false) => intrinsic!(|_cx, _: Obj, base: Ref, at: i64, value: $type| put(base, at, value, false)),
                ((b"put", $java), true) => intrinsic!(|_cx, _: Obj, base: Ref, at: i64, value: $type| put(base, at, value, true)),)*
                _ => return None,
            }
        };
    }
    macro_rules! atomics {
        ($operation:expr, $type:ty, $atomic:ty) => {
            match $operation {
                b"compareAndSet" | b"weakCompareAndSet" => {
                    intrinsic!(|_cx, _: Obj, base: Ref, at: i64, old: $type, new: $type| {
                        Some(atomic::<$atomic>(base, at).compare_exchange(old, new, SeqCst, SeqCst).is_ok())
                    })
                }
                b"compareAndExchange" => intrinsic!(|_cx, _: Obj, base: Ref, at: i64, old: $type, new: $type| {
                    Some(
                        atomic::<$atomic>(base, at)
                            .compare_exchange(old, new, SeqCst, SeqCst)
                            .unwrap_or_else(|witness| witness),
                    )
                }),
                b"getAndAdd" => intrinsic!(|_cx, _: Obj, base: Ref, at: i64, amount: $type| {
                    Some(atomic::<$atomic>(base, at).fetch_add(amount, SeqCst))
                }),
                b"getAndSet" => intrinsic!(|_cx, _: Obj, base: Ref, at: i64, new: $type| {
                    Some(atomic::<$atomic>(base, at).swap(new, SeqCst))
                }),
                _ => return None,
            }
        };
    }
    match name {
        b"fullFence" => {
            return Some(intrinsic!(|_cx| {
                fence(SeqCst);
                Some(())
            }));
        }
        b"loadFence" | b"storeFence" | b"storeStoreFence" => {
            return Some(intrinsic!(|_cx| {
                compiler_fence(SeqCst);
                Some(())
            }));
        }
        // The forms with a bare address, and those with a byte order, are Java code on top of the others.
        _ if !descriptor.starts_with(b"(Ljava/lang/Object;J") => return None,
        _ if name.ends_with(b"Unaligned") && descriptor.windows(2).any(|pair| pair == b"Z)") => return None,
        _ => {}
    }
    let (name, is_volatile) = split_ordering(name);
    Some(match (name, is_volatile) {
        (b"getReference", _) => intrinsic!(|cx, _: Obj, base: Ref, at: i64| Some(get_reference(cx, base, at))),
        (b"putReference", false) => {
            intrinsic!(|cx, _: Obj, base: Ref, at: i64, value: Ref| put_reference(cx, base, at, value, false))
        }
        (b"putReference", true) => {
            intrinsic!(|cx, _: Obj, base: Ref, at: i64, value: Ref| put_reference(cx, base, at, value, true))
        }
        (b"compareAndSetReference" | b"weakCompareAndSetReference", _) => {
            intrinsic!(|cx, _: Obj, base: Ref, at: i64, old: Ref, new: Ref| Some(
                exchange_reference(cx, base, at, old, new) == old
            ))
        }
        (b"compareAndExchangeReference", _) => {
            intrinsic!(|cx, _: Obj, base: Ref, at: i64, old: Ref, new: Ref| Some(exchange_reference(
                cx, base, at, old, new
            )))
        }
        (b"getBoolean", _) => intrinsic!(|_cx, _: Obj, base: Ref, at: i64| get::<i8>(base, at).map(|byte| byte != 0)),
        _ if let Some(update) = atomic_update(name, b"Int") => atomics!(update, i32, AtomicI32),
        _ if let Some(update) = atomic_update(name, b"Long") => atomics!(update, i64, AtomicI64),
        _ => {
            access!(name, is_volatile, b"Boolean": i8, b"Byte": i8, b"Char": u16, b"Short": i16, b"Int": i32, b"Long": i64, b"Float": f32, b"Double": f64)
        }
    })
}

/// The index of the first of `size` bytes in which two places differ.
#[inline]
pub(crate) fn mismatch(places: [(Ref<'_>, i64); 2], size: usize) -> Option<usize> {
    // SAFETY: by the caller's promise.
    let [a, b] = places.map(|(base, at)| unsafe { std::slice::from_raw_parts(address::<u8>(base, at), size) });
    first_difference(a, b)
}

/// The methods that fill and copy memory. They never decline.
pub(crate) fn bulk_intrinsic(name: &[u8]) -> Option<Intrinsic> {
    Some(match name {
        b"setMemory0" => intrinsic!(|_cx, _: Obj, base: Ref, at: i64, size: i64, value: i8| {
            // SAFETY: by the caller's promise.
            unsafe { address::<u8>(base, at).write_bytes(value as u8, size as usize) };
            Some(())
        }),
        b"copyMemory0" => intrinsic!(|_cx, _: Obj, from: Ref, from_at: i64, to: Ref, to_at: i64, size: i64| {
            // SAFETY: by the caller's promise.
            unsafe { address::<u8>(to, to_at).copy_from(address(from, from_at), size as usize) };
            Some(())
        }),
        _ => return None,
    })
}

/// A base and an offset as a native method gets them.
fn bytes_at(cx: &Context, base: Option<Handle>, offset: i64) -> *mut u8 {
    address(base.map(|base| cx.obj(base)), offset)
}

pub(super) fn native(name: &[u8]) -> Option<Native> {
    type Base = Option<Handle>;
    Some(match name {
        b"getUncompressedObject" => native!(|cx, _: Handle, at: i64| {
            let object =
                get::<usize>(None, at).and_then(|address| ObjectRef::from_bits((address >> REFERENCE_SHIFT) as u32));
            // SAFETY: by the caller's promise, the word is the address of an object.
            Ok(object.map(|object| unsafe { cx.adopt(object) }.handle()))
        }),
        // SAFETY: `malloc` has no preconditions.
        b"allocateMemory0" => native!(|_cx, _: Handle, size: i64| Ok(unsafe { libc::malloc(size as usize) } as i64)),
        b"reallocateMemory0" => native!(|_cx, _: Handle, block: i64, size: i64| {
            // SAFETY: by the caller's promise, the block came from here.
            Ok(unsafe { libc::realloc(block as *mut _, size as usize) } as i64)
        }),
        b"freeMemory0" => native!(|_cx, _: Handle, block: i64| {
            // SAFETY: by the caller's promise, the block came from here.
            unsafe { libc::free(block as *mut _) };
            Ok(())
        }),
        b"copySwapMemory0" => {
            native!(|cx, _: Handle, from: Base, from_at: i64, to: Base, to_at: i64, size: i64, unit: i64| {
                let target = bytes_at(cx, to, to_at);
                // SAFETY: by the caller's promise.
                let copied = unsafe {
                    target.copy_from(bytes_at(cx, from, from_at), size as usize);
                    std::slice::from_raw_parts_mut(target, size as usize)
                };
                for value in copied.chunks_exact_mut(unit.max(1) as usize) {
                    value.reverse();
                }
                Ok(())
            })
        }
        _ => return None,
    })
}
