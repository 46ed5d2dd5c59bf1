//! Moves and constants.

use cortado_classfile::Kind;
use cortado_runtime::{Context, Result, metaspace};

use super::{constant, fields};
use crate::machine::{Handler, LONG, Machine, Resume, SHORT, handler};

/// `a = b`, of one slot or two.
pub(crate) fn copy(is_wide: bool) -> Handler {
    if is_wide { handler!(|m| m.produce(m.get::<u64>(m.b()))) } else { handler!(|m| m.produce(m.get::<u32>(m.b()))) }
}

/// `a = b`, then `c = d`.
pub(crate) fn copy_two() -> Handler {
    handler!(|m| {
        m.set(m.a(), m.get::<u32>(m.b()));
        m.set(m.c(), m.get::<u32>(m.d()));
        m.next()
    })
}

/// `a = immediate`.
pub(crate) fn narrow_constant() -> Handler {
    handler!(|m| m.produce(m.immediate()))
}

/// `a = wide`.
pub(crate) fn wide_constant() -> Handler {
    handler!(|m| {
        m.set(m.a(), m.wide());
        m.skip(LONG)
    })
}

/// `a =` a constant that has to be resolved.
pub(crate) fn resolved_constant(kind: Kind) -> Handler {
    if kind == Kind::Reference { handler!(|m| m.leave(link_object)) } else { handler!(|m| m.leave(load_primitive)) }
}

/// From now on the instruction reads the constant's root as it would a static field.
fn link_object<'a>(cx: &mut Context, m: Machine<'a>) -> Result<Resume<'a>> {
    let (class, index) = constant(m);
    m.patch_immediate(metaspace::address_of(cx.resolve_object(class, index)?));
    m.quicken(fields::read_root(), true)
}

fn load_primitive<'a>(cx: &mut Context, m: Machine<'a>) -> Result<Resume<'a>> {
    let (class, index) = constant(m);
    m.set_value(m.a(), cx.resolve_value(class, index)?);
    m.resume_after(SHORT)
}
