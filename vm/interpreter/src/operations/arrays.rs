//! Array elements. The value is slot `a`, the array is slot `b`, and the index is slot `c` or the number `c`.

use cortado_classfile::BasicType;
use cortado_runtime::{Context, Result};

use super::null_pointer;
use crate::checks;
use crate::machine::{Exit, Handler, Machine, Object, Place, Plain, Resume, SHORT, handler};

#[inline(always)]
fn index<const CONSTANT: bool>(m: Machine<'_>) -> i32 {
    if CONSTANT { i32::from(m.c()) } else { m.get(m.c()) }
}

#[inline(always)]
fn element<const CONSTANT: bool, T: Plain>(m: Machine<'_>) -> Option<(Object, Place)> {
    let array = m.object(m.b())?;
    Some((array, array.element::<T>(index::<CONSTANT>(m))?))
}

fn no_element<'a, const CONSTANT: bool>(cx: &mut Context, m: Machine<'a>) -> Result<Resume<'a>> {
    let Some(array) = m.object(m.b()) else { return null_pointer(cx, m) };
    Err(checks::index_out_of_bounds(cx, index::<CONSTANT>(m), array.length() as usize))
}

/// `a = b.length`.
pub(crate) fn length() -> Handler {
    handler!(|m| match m.object(m.b()) {
        Some(array) => m.produce(array.length()),
        None => m.leave(null_pointer),
    })
}

pub(crate) fn load(kind: BasicType, is_constant_index: bool) -> Handler {
    if is_constant_index { load_at::<true>(kind) } else { load_at::<false>(kind) }
}

fn load_at<const CONSTANT: bool>(kind: BasicType) -> Handler {
    #[inline(always)]
    fn load<const CONSTANT: bool, T: Plain, Wide: Plain + From<T>>(m: Machine<'_>) -> Exit {
        match element::<CONSTANT, T>(m) {
            Some((_, place)) => m.produce(Wide::from(place.read::<T>())),
            None => m.leave(no_element::<CONSTANT>),
        }
    }
    match kind {
        BasicType::Boolean | BasicType::Byte => handler!(|m| load::<CONSTANT, i8, i32>(m)),
        BasicType::Char => handler!(|m| load::<CONSTANT, u16, i32>(m)),
        BasicType::Short => handler!(|m| load::<CONSTANT, i16, i32>(m)),
        BasicType::Long | BasicType::Double => handler!(|m| load::<CONSTANT, u64, u64>(m)),
        _ => handler!(|m| load::<CONSTANT, u32, u32>(m)),
    }
}

pub(crate) fn store(kind: BasicType, is_constant_index: bool) -> Handler {
    if is_constant_index { store_at::<true>(kind) } else { store_at::<false>(kind) }
}

fn store_at<const CONSTANT: bool>(kind: BasicType) -> Handler {
    #[inline(always)]
    fn store<const CONSTANT: bool, T: Plain>(m: Machine<'_>, value: impl FnOnce(Object) -> T) -> Exit {
        let Some((array, place)) = element::<CONSTANT, T>(m) else { return m.leave(no_element::<CONSTANT>) };
        place.write(value(array));
        m.next()
    }
    match kind {
        BasicType::Boolean | BasicType::Byte => handler!(|m| store::<CONSTANT, i8>(m, |array| {
            let is_boolean = array.class().component.is_some_and(|element| element.basic_type() == BasicType::Boolean);
            m.get::<i32>(m.a()) as i8 & if is_boolean { 1 } else { -1 }
        })),
        BasicType::Char | BasicType::Short => handler!(|m| store::<CONSTANT, _>(m, |_| m.get::<i32>(m.a()) as i16)),
        BasicType::Long | BasicType::Double => handler!(|m| store::<CONSTANT, _>(m, |_| m.get::<u64>(m.a()))),
        BasicType::Reference => handler!(|m| {
            let value = m.object(m.a());
            match element::<CONSTANT, u32>(m) {
                Some((array, place)) if accepts(array, value) && m.try_store(place, value) => m.next(),
                _ => m.leave(store_reference::<CONSTANT>),
            }
        }),
        _ => handler!(|m| store::<CONSTANT, _>(m, |_| m.get::<u32>(m.a()))),
    }
}

#[inline(always)]
fn accepts(array: Object, value: Option<Object>) -> bool {
    match (value, array.class().component) {
        (Some(value), Some(element)) => value.class().is_subtype_of(element),
        _ => true,
    }
}

fn store_reference<'a, const CONSTANT: bool>(cx: &mut Context, m: Machine<'a>) -> Result<Resume<'a>> {
    let Some((array, place)) = element::<CONSTANT, u32>(m) else { return no_element::<CONSTANT>(cx, m) };
    let value = m.object(m.a());
    if let Some(misfit) = value.filter(|_| !accepts(array, value)) {
        return Err(checks::failed_store(cx, misfit.class()));
    }
    m.store(cx, array, place, value);
    m.resume_after(SHORT)
}
