//! Fields. The value is slot `a`, the object is slot `b`, and the immediate becomes the field's offset or address.

use std::sync::atomic::{Ordering::SeqCst, fence};

use cortado_classfile::{BasicType, mutf8};
use cortado_runtime::{Context, FieldRef, MethodRef, Result, Thrown, throwable};

use super::{constant, null_pointer};
use crate::HeapHandlers;
use crate::machine::{Exit, Handler, HeapAccess, Machine, Object, Place, Plain, Resume, handler, heap_handler};

/// A field instruction that has yet to be resolved.
pub(crate) fn unresolved(is_static: bool, is_write: bool) -> Handler {
    match (is_static, is_write) {
        (false, false) => handler!(|m| m.leave(link::<false, false>)),
        (false, true) => handler!(|m| m.leave(link::<false, true>)),
        (true, false) => handler!(|m| m.leave(link::<true, false>)),
        (true, true) => handler!(|m| m.leave(link::<true, true>)),
    }
}

/// Resolves the field that an instruction of `method` names by the constant `index`, checks that the instruction may use
/// it, and initialises the class of a static one.
pub fn link_field(
    cx: &mut Context,
    method: MethodRef,
    index: u16,
    is_static: bool,
    is_write: bool,
) -> Result<FieldRef> {
    let field = cx.resolve_field(method.class(), index)?;
    if field.is_static() != is_static {
        let message =
            format!("Expected {}static field {}", if is_static { "" } else { "non-" }, field.qualified_name());
        return Err(cx.throw(throwable::INCOMPATIBLE_CLASS_CHANGE, message));
    }
    if is_write && field.is_final() && !field.may_be_assigned_by(method) {
        return Err(refuse_final_write(cx, method, field));
    }
    if is_static {
        cx.initialize(field.class())?;
    }
    Ok(field)
}

fn link<'a, const STATIC: bool, const WRITE: bool>(cx: &mut Context, m: Machine<'a>) -> Result<Resume<'a>> {
    let (_, index) = constant(m);
    let field = link_field(cx, m.method(), index, STATIC, WRITE)?;
    m.patch_immediate(field.offset);
    let handler = match (WRITE, field.is_volatile()) {
        _ if field.kind == BasicType::Reference => reference_handler(HeapHandlers::in_use(cx.vm), field, WRITE),
        // On x86-64 a volatile load is a plain one.
        (false, _) => read::<STATIC>(field.kind),
        (true, false) => write::<STATIC, false>(field.kind),
        (true, true) => write::<STATIC, true>(field.kind),
    };
    // While a class is being initialised, other threads must still wait for it here.
    m.quicken(handler, !STATIC || field.class().is_initialized())
}

fn reference_handler(handlers: &HeapHandlers, field: FieldRef, is_write: bool) -> Handler {
    match (is_write, field.is_static()) {
        (false, true) => read_root(),
        (false, false) if field.is_referent() => handlers.weak_loads.referent,
        (false, false) => handlers.loads.field,
        (true, true) if field.is_volatile() => handlers.weak_loads.volatile_static_store,
        (true, true) => handlers.weak_loads.static_store,
        (true, false) if field.is_volatile() => handlers.stores.volatile_field,
        (true, false) => handlers.stores.field,
    }
}

fn refuse_final_write(cx: &mut Context, writer: MethodRef, field: FieldRef) -> Thrown {
    let (kind, initializer) = if field.is_static() { ("static", "<clinit>") } else { ("non-static", "<init>") };
    let culprit = if writer.class() != field.class() {
        format!("class ({}) than the field's declaring class", writer.class().java_name())
    } else {
        format!("method ({}) than the initializer method {initializer} ", mutf8::to_string(writer.name()))
    };
    let message =
        format!("Update to {kind} final field {} attempted from a different {culprit}", field.qualified_name());
    cx.throw(throwable::ILLEGAL_ACCESS, message)
}

#[inline(always)]
fn place<const STATIC: bool>(m: Machine<'_>) -> Option<Place> {
    if STATIC { Some(m.place_at(m.immediate())) } else { Some(m.object(m.b())?.field(m.immediate())) }
}

/// `a =` the reference in the root whose address is the immediate.
pub(super) fn read_root() -> Handler {
    handler!(|m| load::<true, u32, u32>(m))
}

#[inline(always)]
fn load<const STATIC: bool, T: Plain, Wide: Plain + From<T>>(m: Machine<'_>) -> Exit {
    match place::<STATIC>(m) {
        Some(place) => m.produce(Wide::from(place.read::<T>())),
        None => m.leave(null_pointer),
    }
}

/// The handler that reads a primitive field.
fn read<const STATIC: bool>(kind: BasicType) -> Handler {
    match kind {
        BasicType::Boolean | BasicType::Byte => handler!(|m| load::<STATIC, i8, i32>(m)),
        BasicType::Char => handler!(|m| load::<STATIC, u16, i32>(m)),
        BasicType::Short => handler!(|m| load::<STATIC, i16, i32>(m)),
        BasicType::Long | BasicType::Double => handler!(|m| load::<STATIC, u64, u64>(m)),
        _ => handler!(|m| load::<STATIC, u32, u32>(m)),
    }
}

/// The handler that writes a primitive field.
fn write<const STATIC: bool, const VOLATILE: bool>(kind: BasicType) -> Handler {
    #[inline(always)]
    fn store<const STATIC: bool, const VOLATILE: bool>(m: Machine<'_>, value: impl Plain) -> Exit {
        let Some(place) = place::<STATIC>(m) else { return m.leave(null_pointer) };
        place.write(value);
        if VOLATILE {
            fence(SeqCst);
        }
        m.next()
    }
    match kind {
        BasicType::Boolean => handler!(|m| store::<STATIC, VOLATILE>(m, m.get::<i32>(m.a()) as i8 & 1)),
        BasicType::Byte => handler!(|m| store::<STATIC, VOLATILE>(m, m.get::<i32>(m.a()) as i8)),
        BasicType::Char | BasicType::Short => handler!(|m| store::<STATIC, VOLATILE>(m, m.get::<i32>(m.a()) as i16)),
        BasicType::Long | BasicType::Double => handler!(|m| store::<STATIC, VOLATILE>(m, m.get::<u64>(m.a()))),
        _ => handler!(|m| store::<STATIC, VOLATILE>(m, m.get::<u32>(m.a()))),
    }
}

pub(crate) fn read_reference<A: HeapAccess>() -> Handler {
    heap_handler!(A, |m| match place::<false>(m) {
        Some(place) => m.produce(Object::bits_of(A::load(m, place))),
        None => m.leave(null_pointer),
    })
}

pub(crate) fn read_referent<A: HeapAccess>() -> Handler {
    heap_handler!(A, |m| {
        let Some(place) = place::<false>(m) else { return m.leave(null_pointer) };
        let referent = A::load(m, place);
        A::keep_alive(m, referent);
        m.produce(Object::bits_of(referent))
    })
}

pub(crate) fn write_reference<A: HeapAccess, const VOLATILE: bool>() -> Handler {
    heap_handler!(A, |m| {
        let Some(holder) = m.object(m.b()) else { return m.leave(null_pointer) };
        m.store_reference::<A, VOLATILE>(holder, holder.field(m.immediate()))
    })
}

/// A static field is a root, so it holds a plain reference. The barrier sees only what is overwritten.
pub(crate) fn write_static_reference<A: HeapAccess, const VOLATILE: bool>() -> Handler {
    heap_handler!(A, |m| {
        let root = m.place_at(m.immediate());
        A::keep_alive(m, Object::from_bits(root.read()));
        root.write(m.get::<u32>(m.a()));
        if VOLATILE {
            fence(SeqCst);
        }
        m.next()
    })
}
