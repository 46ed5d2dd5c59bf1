//! The instructions. Each function here picks the handler for one kind of instruction; its doc gives the operands.

pub(crate) mod arithmetic;
pub(crate) mod arrays;
pub(crate) mod branches;
pub(crate) mod calls;
pub(crate) mod counters;
pub(crate) mod entries;
pub(crate) mod fields;
pub(crate) mod intrinsics;
pub(crate) mod linking;
pub(crate) mod monitors;
pub(crate) mod moves;
pub(crate) mod objects;
pub(crate) mod tracking;

use cortado_runtime::{ClassRef, Context, Result, throwable};

use crate::code::Code;
use crate::machine::{Machine, Resume};

/// The class whose code runs, and the constant that the current instruction names.
fn constant(m: Machine<'_>) -> (ClassRef, u16) {
    let site = Code::of(m.method()).and_then(|code| code.site(m.ip));
    (m.method().class(), site.expect("an instruction that resolves is a site").constant)
}

fn null_pointer<'a>(cx: &mut Context, _: Machine<'a>) -> Result<Resume<'a>> {
    Err(cx.throw_bare(throwable::NULL_POINTER))
}

fn stack_overflow<'a>(cx: &mut Context, _: Machine<'a>) -> Result<Resume<'a>> {
    Err(cx.throw_stack_overflow())
}

/// Answers the poll, and runs the instruction again.
fn safepoint<'a>(cx: &mut Context, m: Machine<'a>) -> Result<Resume<'a>> {
    cx.safepoint().map(|()| m.resume())
}
