//! Array elements. The value is slot `a`, the array is slot `b`, and the index is slot `c` or the number `c`.
//!
//! Each handler exists for both kinds of index (`CONSTANT`) and for both layouts of the heap (`EXTRA_WORD`).

use cortado_classfile::BasicType;
use cortado_runtime::{Context, Result, Vm};

use super::null_pointer;
use crate::machine::{Exit, Handler, HeapAccess, Machine, Object, Place, Plain, Resume, handler, heap_handler};
use crate::{HeapHandlers, checks};

#[inline(always)]
fn index<const CONSTANT: bool>(m: Machine<'_>) -> i32 {
    if CONSTANT { i32::from(m.c()) } else { m.get(m.c()) }
}

#[inline(always)]
fn element<const CONSTANT: bool, const EXTRA_WORD: bool, T: Plain>(m: Machine<'_>) -> Option<(Object, Place)> {
    let array = m.object(m.b())?;
    Some((array, array.element::<T, EXTRA_WORD>(index::<CONSTANT>(m))?))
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

pub(crate) fn load(vm: &Vm, kind: BasicType, is_constant_index: bool) -> Handler {
    if kind == BasicType::Reference {
        let loads = &HeapHandlers::in_use(vm).loads;
        return if is_constant_index { loads.element_at_constant } else { loads.element };
    }
    match (is_constant_index, vm.heap.layout().has_extra_word) {
        (false, false) => load_primitive::<false, false>(kind),
        (false, true) => load_primitive::<false, true>(kind),
        (true, false) => load_primitive::<true, false>(kind),
        (true, true) => load_primitive::<true, true>(kind),
    }
}

fn load_primitive<const CONSTANT: bool, const EXTRA_WORD: bool>(kind: BasicType) -> Handler {
    #[inline(always)]
    fn load<const CONSTANT: bool, const EXTRA_WORD: bool, T: Plain, Wide: Plain + From<T>>(m: Machine<'_>) -> Exit {
        match element::<CONSTANT, EXTRA_WORD, T>(m) {
            Some((_, place)) => m.produce(Wide::from(place.read::<T>())),
            None => m.leave(no_element::<CONSTANT>),
        }
    }
    match kind {
        BasicType::Boolean | BasicType::Byte => handler!(|m| load::<CONSTANT, EXTRA_WORD, i8, i32>(m)),
        BasicType::Char => handler!(|m| load::<CONSTANT, EXTRA_WORD, u16, i32>(m)),
        BasicType::Short => handler!(|m| load::<CONSTANT, EXTRA_WORD, i16, i32>(m)),
        BasicType::Long | BasicType::Double => handler!(|m| load::<CONSTANT, EXTRA_WORD, u64, u64>(m)),
        _ => handler!(|m| load::<CONSTANT, EXTRA_WORD, u32, u32>(m)),
    }
}

pub(crate) fn load_reference<A: HeapAccess, const CONSTANT: bool, const EXTRA_WORD: bool>() -> Handler {
    heap_handler!(A, |m| match element::<CONSTANT, EXTRA_WORD, u32>(m) {
        Some((_, place)) => m.produce(Object::bits_of(A::load(m, place))),
        None => m.leave(no_element::<CONSTANT>),
    })
}

pub(crate) fn store(vm: &Vm, kind: BasicType, is_constant_index: bool) -> Handler {
    if kind == BasicType::Reference {
        let stores = &HeapHandlers::in_use(vm).stores;
        return if is_constant_index { stores.element_at_constant } else { stores.element };
    }
    match (is_constant_index, vm.heap.layout().has_extra_word) {
        (false, false) => store_primitive::<false, false>(kind),
        (false, true) => store_primitive::<false, true>(kind),
        (true, false) => store_primitive::<true, false>(kind),
        (true, true) => store_primitive::<true, true>(kind),
    }
}

fn store_primitive<const CONSTANT: bool, const EXTRA_WORD: bool>(kind: BasicType) -> Handler {
    #[inline(always)]
    fn store<const CONSTANT: bool, const EXTRA_WORD: bool, T: Plain>(
        m: Machine<'_>,
        value: impl FnOnce(Object) -> T,
    ) -> Exit {
        let Some((array, place)) = element::<CONSTANT, EXTRA_WORD, T>(m) else {
            return m.leave(no_element::<CONSTANT>);
        };
        place.write(value(array));
        m.next()
    }
    match kind {
        BasicType::Boolean | BasicType::Byte => handler!(|m| store::<CONSTANT, EXTRA_WORD, i8>(m, |array| {
            let is_boolean = array.class().component.is_some_and(|element| element.basic_type() == BasicType::Boolean);
            m.get::<i32>(m.a()) as i8 & if is_boolean { 1 } else { -1 }
        })),
        BasicType::Char | BasicType::Short => {
            handler!(|m| store::<CONSTANT, EXTRA_WORD, _>(m, |_| m.get::<i32>(m.a()) as i16))
        }
        BasicType::Long | BasicType::Double => {
            handler!(|m| store::<CONSTANT, EXTRA_WORD, _>(m, |_| m.get::<u64>(m.a())))
        }
        _ => handler!(|m| store::<CONSTANT, EXTRA_WORD, _>(m, |_| m.get::<u32>(m.a()))),
    }
}

pub(crate) fn store_reference<A: HeapAccess, const CONSTANT: bool, const EXTRA_WORD: bool>() -> Handler {
    heap_handler!(A, |m| {
        let Some((array, place)) = element::<CONSTANT, EXTRA_WORD, u32>(m) else {
            return m.leave(no_element::<CONSTANT>);
        };
        if !accepts(array, m.object(m.a())) {
            return m.leave(failed_store);
        }
        m.store_reference::<A, false>(array, place)
    })
}

#[inline(always)]
fn accepts(array: Object, value: Option<Object>) -> bool {
    match (value, array.class().component) {
        (Some(value), Some(element)) => value.class().is_subtype_of(element),
        _ => true,
    }
}

fn failed_store<'a>(cx: &mut Context, m: Machine<'a>) -> Result<Resume<'a>> {
    let value = m.object(m.a()).expect("every array of references accepts null");
    Err(checks::failed_store(cx, value.class()))
}
