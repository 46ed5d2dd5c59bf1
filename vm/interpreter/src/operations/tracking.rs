//! `-XX:+VerifyStackMaps`: the reference maps against what the slots really hold.
//!
//! Each slot has a shadow, which instructions set by the type of the value that they produce and which moves copy.
//! That takes no data-flow analysis, so it is independent of the maps. At every site the code acts as if a collection
//! had happened. A slot in the map must hold a reference. A reference that is not in the map would now dangle, so its
//! shadow says where it was dropped, and any later use of it is a root that the map missed.

use cortado_runtime::{Context, Result};

use crate::code::{self, Code};
use crate::machine::{CALL, Handler, Machine, Resume, SHORT, handler};

pub(crate) const UNSET: u32 = 0;
pub(crate) const PRIMITIVE: u32 = 1;
pub(crate) const REFERENCE: u32 = 2;
// Any greater shadow is the address of the site whose map left the slot's reference out.

/// Sets the shadows of `b` slots from `a` on to the immediate.
pub(crate) fn tag() -> Handler {
    handler!(|m| {
        (0..m.b()).for_each(|index| m.shadow().set(m.a() + index, m.immediate()));
        m.next()
    })
}

/// Copies the shadows of `c` slots from `b` to `a`.
pub(crate) fn copy() -> Handler {
    handler!(|m| {
        let shadow = m.shadow();
        if m.c() == 1 {
            shadow.set(m.a(), shadow.get::<u32>(m.b()))
        } else {
            shadow.set(m.a(), shadow.get::<u64>(m.b()))
        }
        m.next()
    })
}

/// The next instruction uses slot `a` as a reference.
pub(crate) fn check_use() -> Handler {
    handler!(|m| if m.shadow().get::<u32>(m.a()) == REFERENCE { m.next() } else { m.leave(missed_root) })
}

fn position(m: Machine<'_>, ip: u32) -> Option<u16> {
    Some(Code::of(m.method())?.site(ip)?.bytecode_index)
}

fn describe(m: Machine<'_>, shadow: u32) -> String {
    match (shadow, position(m, shadow)) {
        (UNSET, _) => "holds nothing".to_owned(),
        (PRIMITIVE, _) => "holds a primitive value".to_owned(),
        (_, Some(index)) => format!("holds a reference that the map at bytecode {index} leaves out"),
        (_, None) => "holds a reference that an earlier map left out".to_owned(),
    }
}

fn missed_root<'a>(cx: &mut Context, m: Machine<'a>) -> Result<Resume<'a>> {
    let (slot, shadow) = (m.a(), m.shadow().get(m.a()));
    m.shadow().set(slot, REFERENCE);
    let problem = format!("the slot is used as a reference, but {}", describe(m, shadow));
    cx.report_stack_map(m.method(), position(m, shadow), slot, m.get(slot), &problem);
    m.resume_after(SHORT)
}

/// Applies the map of the site `immediate` bytes ahead, to the `a` slots of the frame.
pub(crate) fn apply_map() -> Handler {
    handler!(|m| m.leave(|cx, m| apply(cx, m, m.ip + m.immediate(), false)))
}

/// Applies the map that held while the call before this instruction ran, to the `a` slots below its arguments.
pub(crate) fn apply_call_map() -> Handler {
    handler!(|m| m.leave(|cx, m| apply(cx, m, m.ip - CALL, true)))
}

fn apply<'a>(cx: &mut Context, m: Machine<'a>, site: u32, in_call: bool) -> Result<Resume<'a>> {
    let (roots, shadow) = (code::reference_slots(m.method(), site, in_call), m.shadow());
    for &slot in roots.iter().filter(|&&slot| shadow.get::<u32>(slot) != REFERENCE) {
        let problem = format!("the map lists the slot, which {}", describe(m, shadow.get(slot)));
        cx.report_stack_map(m.method(), position(m, site), slot, m.get(slot), &problem);
    }
    for slot in (0..m.a()).filter(|&slot| shadow.get::<u32>(slot) == REFERENCE) {
        shadow.set(slot, site);
    }
    roots.iter().for_each(|&slot| shadow.set(slot, REFERENCE));
    m.resume_after(SHORT)
}
