//! Counters that find hot code, and the way into compiled code.
//!
//! The immediate is the count. The slow path runs whenever the count has no bit in common with the mask `a`, which is
//! set to 0 while there is compiled code to go to.

use std::sync::atomic::Ordering::Acquire;

use cortado_runtime::{Compiler, Context, Result};

use crate::Mode;
use crate::code::{Code, UNWOUND};
use crate::machine::{CALL, Exit, Handler, IMMEDIATE, Machine, OPERAND_A, Resume, SHORT, SlowPath, handler};
use crate::resumption::RESERVE;

pub(crate) const METHOD_MASK: u16 = 255;
pub(crate) const LOOP_MASK: u16 = 1023;
/// Where in the instruction the mask and the count are.
pub(crate) const MASK: u32 = OPERAND_A;
pub(crate) const COUNT: u32 = IMMEDIATE;

#[inline(always)]
fn count(m: Machine<'_>, slow_path: SlowPath) -> Exit {
    let mask = u32::from(m.a());
    if mask == 0 || m.profile(COUNT).count() & mask == 0 { m.leave(slow_path) } else { m.next() }
}

/// Counts a method's calls.
pub(crate) fn method() -> Handler {
    handler!(|m| count(m, hot_method))
}

/// Counts a loop's iterations.
pub(crate) fn loop_header() -> Handler {
    handler!(|m| count(m, hot_loop))
}

/// Only counts.
pub(crate) fn block() -> Handler {
    handler!(|m| {
        m.profile(COUNT).count();
        m.next()
    })
}

fn hot_method<'a>(cx: &mut Context, m: Machine<'a>) -> Result<Resume<'a>> {
    let (method, Some(compiler)) = (m.method(), cx.vm.compiler) else { return m.resume_after(SHORT) };
    let compiled = || Some(method.compiled_entry.load(Acquire)).filter(|&entry| entry != compiler.interpreter_bridge());
    let mut entry = compiled();
    if entry.is_none() {
        m.profile(COUNT).count();
        compiler.on_hot_method(cx, method);
        entry = compiled();
    }
    let is_eager = || Code::of(method).is_some_and(|code| code.mode == Mode::Eager);
    set_mask(m, if entry.is_some() || is_eager() { 0 } else { METHOD_MASK });
    run_compiled(cx, m, compiler, entry, method.argument_slots().into())
}

fn hot_loop<'a>(cx: &mut Context, m: Machine<'a>) -> Result<Resume<'a>> {
    // Compiled code leaves asynchronous exceptions to the interpreter, so this must come before the way back.
    cx.safepoint()?;
    let (method, Some(compiler)) = (m.method(), cx.vm.compiler) else { return m.resume_after(SHORT) };
    let probe = Code::of(method).and_then(|code| code.probes.iter().find(|(_, offset)| *offset == code.offset(m.ip)));
    let entry = probe.and_then(|(probe, _)| compiler.on_hot_loop(cx, method, probe.block_start()));
    set_mask(m, if entry.is_some() { 0 } else { LOOP_MASK });
    run_compiled(cx, m, compiler, entry, 0)
}

/// Other threads run this instruction too, so it is written only if it changes.
#[inline]
fn set_mask(m: Machine<'_>, mask: u16) {
    if m.a() != mask {
        m.profile(MASK).write(mask);
    }
}

/// Lets compiled code finish the current frame, if there is some and the stacks have room for it.
#[inline]
fn run_compiled<'a>(
    cx: &mut Context,
    m: Machine<'a>,
    compiler: &dyn Compiler,
    entry: Option<usize>,
    arguments: usize,
) -> Result<Resume<'a>> {
    let Some(entry) = entry.filter(|_| m.has_room(m.slots, RESERVE) && cx.has_native_stack()) else {
        return m.resume_after(SHORT);
    };
    let method = m.method();
    m.mark_compiled();
    let bits = compiler.run(cx, method, entry, arguments);
    if !m.is_compiled() {
        return cx.check_pending().map(|()| Machine::restore(m.thread).resume());
    }
    let caller = m.pop();
    cx.check_pending().inspect_err(|_| caller.at(caller.ip | UNWOUND).publish())?;
    match method.result_slots() {
        0 => {}
        1 => caller.set(caller.a(), bits as u32),
        _ => caller.set(caller.a(), bits),
    }
    caller.resume_after(CALL)
}
