//! Fields. The value is slot `a`, the object is slot `b`, and the immediate becomes the field's offset or address.

use std::sync::atomic::{Ordering::SeqCst, fence};

use cortado_classfile::{BasicType, mutf8};
use cortado_runtime::{Context, FieldRef, MethodRef, Result, Thrown, throwable};

use super::{constant, null_pointer};
use crate::machine::{Exit, Handler, Machine, Place, Plain, Resume, SHORT, handler};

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
        (false, _) if field.is_referent() => handler!(|m| match m.is_marking() {
            true => m.leave(load_referent),
            false => load::<false, u32, u32>(m),
        }),
        // On x86-64 a volatile load is a plain one.
        (false, _) => read::<STATIC>(field.kind),
        (true, false) => write::<STATIC, false>(field.kind),
        (true, true) => write::<STATIC, true>(field.kind),
    };
    // While a class is being initialised, other threads must still wait for it here.
    m.quicken(handler, !STATIC || field.class().is_initialized())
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
    read::<true>(BasicType::Reference)
}

#[inline(always)]
fn load<const STATIC: bool, T: Plain, Wide: Plain + From<T>>(m: Machine<'_>) -> Exit {
    match place::<STATIC>(m) {
        Some(place) => m.produce(Wide::from(place.read::<T>())),
        None => m.leave(null_pointer),
    }
}

fn load_referent<'a>(cx: &mut Context, m: Machine<'a>) -> Result<Resume<'a>> {
    let Some(place) = place::<false>(m) else { return null_pointer(cx, m) };
    m.set(m.a(), cx.load(place.slot()).map_or(0, |referent| referent.raw().bits()));
    m.resume_after(SHORT)
}

fn read<const STATIC: bool>(kind: BasicType) -> Handler {
    match kind {
        BasicType::Boolean | BasicType::Byte => handler!(|m| load::<STATIC, i8, i32>(m)),
        BasicType::Char => handler!(|m| load::<STATIC, u16, i32>(m)),
        BasicType::Short => handler!(|m| load::<STATIC, i16, i32>(m)),
        BasicType::Long | BasicType::Double => handler!(|m| load::<STATIC, u64, u64>(m)),
        _ => handler!(|m| load::<STATIC, u32, u32>(m)),
    }
}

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
        // A static field is a root, and only a snapshot needs a barrier for it.
        BasicType::Reference if STATIC => handler!(|m| match m.is_marking() {
            true => m.leave(store_static_reference),
            false => store::<STATIC, VOLATILE>(m, m.get::<u32>(m.a())),
        }),
        BasicType::Reference => handler!(|m| {
            let Some(holder) = m.object(m.b()) else { return m.leave(null_pointer) };
            if !m.try_store(holder.field(m.immediate()), m.object(m.a())) {
                return m.leave(store_reference);
            }
            if VOLATILE {
                fence(SeqCst);
            }
            m.next()
        }),
        _ => handler!(|m| store::<STATIC, VOLATILE>(m, m.get::<u32>(m.a()))),
    }
}

fn store_reference<'a>(cx: &mut Context, m: Machine<'a>) -> Result<Resume<'a>> {
    let Some(holder) = m.object(m.b()) else { return null_pointer(cx, m) };
    m.store(cx, holder, holder.field(m.immediate()), m.object(m.a()));
    fence(SeqCst);
    m.resume_after(SHORT)
}

fn store_static_reference<'a>(cx: &mut Context, m: Machine<'a>) -> Result<Resume<'a>> {
    let place = m.place_at(m.immediate());
    cx.mutator.keep_alive(place.slot().get());
    place.write(m.get::<u32>(m.a()));
    fence(SeqCst);
    m.resume_after(SHORT)
}
