//! Allocation, type tests and `athrow`. The immediate becomes the word of the class.

use cortado_classfile::BasicType;
use cortado_heap::{Bytes, array_size};
use cortado_runtime::{ClassRef, Context, Result, throwable};

use super::{constant, null_pointer};
use crate::checks;
use crate::machine::{Exit, Handler, Machine, OPERAND_A, Resume, SHORT, handler};

fn resolve(cx: &mut Context, m: Machine<'_>) -> Result<ClassRef> {
    let (referrer, index) = constant(m);
    cx.resolve_class(referrer, index)
}

/// `a = new C`. `b` becomes the size in words of 8 bytes.
pub(crate) fn new_instance() -> Handler {
    handler!(|m| m.leave(|cx, m| {
        let class = resolve(cx, m)?;
        let object = cx.instantiate(class, throwable::INSTANTIATION_ERROR)?;
        m.set_value(m.a(), object.into());
        if let Some(words) =
            u16::try_from(class.descriptor().instance_size() / 8).ok().filter(|_| class.is_initialized())
        {
            m.patch_b(words);
            m.patch_immediate(class.word());
            m.quicken(allocate_instance(), true)?;
        }
        m.resume_after(SHORT)
    }))
}

fn allocate_instance() -> Handler {
    handler!(|m| match m.thread.mutator.try_allocate(m.immediate(), Bytes::new(8 * usize::from(m.b()))) {
        Some(object) => m.produce(object.bits()),
        None => m.leave(|cx, m| {
            m.set_value(m.a(), cx.new_object(m.class_at(m.immediate()))?.into());
            m.resume_after(SHORT)
        }),
    })
}

/// `a = new T[b]`. For a primitive `T`, the site's constant is the [`BasicType`].
pub(crate) fn new_array(is_primitive: bool) -> Handler {
    fn link<'a>(cx: &mut Context, m: Machine<'a>, component: ClassRef) -> Result<Resume<'a>> {
        let class = cx.array_class(component)?;
        m.patch_immediate(class.word());
        let handler = match class.element_log2() {
            0 => handler!(|m| allocate_array::<0>(m)),
            1 => handler!(|m| allocate_array::<1>(m)),
            2 => handler!(|m| allocate_array::<2>(m)),
            _ => handler!(|m| allocate_array::<3>(m)),
        };
        m.quicken(handler, true)
    }
    if is_primitive {
        handler!(|m| m.leave(|cx, m| link(cx, m, cx.vm.primitive_class(BasicType::of(&[constant(m).1 as u8])))))
    } else {
        handler!(|m| m.leave(|cx, m| resolve(cx, m).and_then(|component| link(cx, m, component))))
    }
}

#[inline(always)]
fn allocate_array<const LOG2: u8>(m: Machine<'_>) -> Exit {
    let length = m.get::<u32>(m.b());
    let allocate = || m.thread.mutator.try_allocate_array(m.immediate(), array_size(LOG2, length), length);
    match (length < 1 << 30).then(allocate).flatten() {
        Some(array) => m.produce(array.bits()),
        None => m.leave(|cx, m| {
            let length = cx.array_length(m.get(m.b()))?;
            m.set_value(m.a(), cx.new_array(m.class_at(m.immediate()), length)?.into());
            m.resume_after(SHORT)
        }),
    }
}

/// `a = new T[b][b + 1]...`, with `c` lengths.
pub(crate) fn new_multi_array() -> Handler {
    handler!(|m| m.leave(|cx, m| {
        let class = resolve(cx, m)?;
        let lengths: Vec<i32> = (0..m.c()).map(|dimension| m.get(m.b() + dimension)).collect();
        m.set_value(m.a(), cx.new_multi_array(class, &lengths)?.into());
        m.resume_after(SHORT)
    }))
}

/// Throws unless slot `b` is null or an instance of the class. `a` becomes 1 once it has been null.
pub(crate) fn check_cast() -> Handler {
    #[inline(always)]
    fn saw_null(m: Machine<'_>) -> Exit {
        if m.a() == 0 {
            m.profile(OPERAND_A).write(1u16);
        }
        m.next()
    }
    fn resolved() -> Handler {
        handler!(|m| match m.object(m.b()) {
            Some(object) if !object.class().is_subtype_of(m.class_at(m.immediate())) => m.leave(failed_cast),
            Some(_) => m.next(),
            None => saw_null(m),
        })
    }
    // Null passes without the class being resolved.
    handler!(|m| match m.object(m.b()) {
        None => saw_null(m),
        Some(_) => m.leave(|cx, m| {
            m.patch_immediate(resolve(cx, m)?.word());
            m.quicken(resolved(), true)
        }),
    })
}

fn failed_cast<'a>(cx: &mut Context, m: Machine<'a>) -> Result<Resume<'a>> {
    let Some(object) = m.object(m.b()) else { return m.resume_after(SHORT) };
    Err(checks::failed_cast(cx, object.class(), m.class_at(m.immediate())))
}

/// `a = b instanceof C`.
pub(crate) fn instance_of() -> Handler {
    fn resolved() -> Handler {
        handler!(|m| {
            let is_instance =
                m.object(m.b()).is_some_and(|object| object.class().is_subtype_of(m.class_at(m.immediate())));
            m.produce(u32::from(is_instance))
        })
    }
    handler!(|m| match m.object(m.b()) {
        None => m.produce(0u32),
        Some(_) => m.leave(|cx, m| {
            m.patch_immediate(resolve(cx, m)?.word());
            m.quicken(resolved(), true)
        }),
    })
}

/// `throw b`.
pub(crate) fn throw() -> Handler {
    handler!(|m| m.leave(|cx, m| match m.handle(cx, m.b()) {
        Some(exception) => Err(cx.raise(exception)),
        None => null_pointer(cx, m),
    }))
}
