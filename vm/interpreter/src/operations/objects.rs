//! Allocation, type tests and `athrow`. The immediate becomes the word of the class.

use cortado_classfile::BasicType;
use cortado_heap::{ARRAY_LENGTH_OFFSET, Bytes, ObjectLayout};
use cortado_runtime::{ClassRef, Context, Result, throwable};

use super::{constant, null_pointer};
use crate::machine::{Exit, Handler, HeapAccess, Machine, OPERAND_A, Object, Resume, SHORT, handler, heap_handler};
use crate::{HeapHandlers, checks};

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
            m.quicken(HeapHandlers::in_use(cx.vm).allocations.instance, true)?;
        }
        m.resume_after(SHORT)
    }))
}

pub(crate) fn allocate_instance<A: HeapAccess>() -> Handler {
    heap_handler!(A, |m| {
        let size = Bytes::new(8 * usize::from(m.b()));
        let Some(object) = m.bump(m.immediate(), size) else { return m.leave(allocate_instance_slowly) };
        A::after_allocation(m, object);
        m.produce(Object::bits_of(Some(object)))
    })
}

fn allocate_instance_slowly<'a>(cx: &mut Context, m: Machine<'a>) -> Result<Resume<'a>> {
    m.set_value(m.a(), cx.new_object(m.class_at(m.immediate()))?.into());
    m.resume_after(SHORT)
}

/// `a = new T[b]`. For a primitive `T`, the site's constant is the [`BasicType`].
pub(crate) fn new_array(is_primitive: bool) -> Handler {
    fn link<'a>(cx: &mut Context, m: Machine<'a>, component: ClassRef) -> Result<Resume<'a>> {
        let class = cx.array_class(component)?;
        m.patch_immediate(class.word());
        let handler = HeapHandlers::in_use(cx.vm).allocations.arrays[usize::from(class.element_log2())];
        m.quicken(handler, true)
    }
    if is_primitive {
        handler!(|m| m.leave(|cx, m| link(cx, m, cx.vm.primitive_class(BasicType::of(&[constant(m).1 as u8])))))
    } else {
        handler!(|m| m.leave(|cx, m| resolve(cx, m).and_then(|component| link(cx, m, component))))
    }
}

/// The elements have `1 << LOG2` bytes, and `EXTRA_WORD` says which layout the heap has.
pub(crate) fn allocate_array<A: HeapAccess, const LOG2: u8, const EXTRA_WORD: bool>() -> Handler {
    heap_handler!(A, |m| {
        // A negative length is taken for a large one, which fits no TLAB.
        let length = m.get::<u32>(m.b());
        if length >= 1 << 30 {
            return m.leave(allocate_array_slowly);
        }
        let size = ObjectLayout { has_extra_word: EXTRA_WORD }.array_size(LOG2, length);
        let Some(array) = m.bump(m.immediate(), size) else { return m.leave(allocate_array_slowly) };
        array.field(ARRAY_LENGTH_OFFSET).write(length);
        A::after_allocation(m, array);
        m.produce(Object::bits_of(Some(array)))
    })
}

fn allocate_array_slowly<'a>(cx: &mut Context, m: Machine<'a>) -> Result<Resume<'a>> {
    let length = cx.array_length(m.get(m.b()))?;
    m.set_value(m.a(), cx.new_array(m.class_at(m.immediate()), length)?.into());
    m.resume_after(SHORT)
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
