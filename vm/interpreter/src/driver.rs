//! Calls from Rust into Java, the loop that runs slow paths, and the search for exception handlers.

use cortado_classfile::BasicType;
use cortado_runtime::{Context, Frame, MethodRef, Result, Thrown, Value, throwable};

use crate::code::{Code, UNWOUND};
use crate::machine::{Machine, Resume};

/// How many slots the frame that `machine` stands in may be using.
#[inline]
fn extent(machine: Machine<'_>) -> usize {
    let Some(method) = machine.running() else { return 0 };
    usize::from(Code::of(method).map_or_else(|| method.argument_slots(), |code| code.frame_slots))
}

/// Lets `push` put frames of `bytes` in all on a record that returns to the call instruction at `return_to_rust`, and
/// runs them. Returns the machine at that record, whose first slot has the result.
#[inline]
pub(crate) fn enter(
    cx: &mut Context,
    return_to_rust: u32,
    bytes: usize,
    push: impl FnOnce(&mut Context, Machine<'static>) -> Result<Resume<'static>>,
) -> Result<Machine<'static>> {
    let outer = Machine::restore(cx.thread());
    let slots = outer.slots.wrapping_add(extent(outer));
    // Room for a second record and a result too.
    if !outer.has_room(slots, 32 + bytes) {
        return Err(cx.throw_stack_overflow());
    }
    let boundary = outer.push(Frame::FROM_RUST, slots, return_to_rust);
    let outcome = push(cx, boundary).or_else(|thrown| unwind(cx, thrown)).and_then(|resume| run(cx, resume));
    outer.publish();
    outcome.map(|()| boundary)
}

/// Runs `method` on top of the current frame.
pub(crate) fn call(cx: &mut Context, return_to_rust: u32, method: MethodRef, arguments: &[Value]) -> Result<Value> {
    let entry = method.entry();
    let boundary = enter(cx, return_to_rust, 8 * arguments.len() + entry.frame_bytes as usize, |_, boundary| {
        arguments.iter().fold(0, |slot, &argument| slot + boundary.set_value(slot, argument));
        Ok(boundary.push(method.word(), boundary.slots, entry.code).resume())
    })?;
    Ok(match method.result_type() {
        BasicType::Reference => boundary.handle(cx, 0).into(),
        kind => Value::from_bits(kind, result_bits(boundary)),
    })
}

#[inline]
pub(crate) fn call_with_slots(
    cx: &mut Context,
    return_to_rust: u32,
    method: MethodRef,
    slots: impl ExactSizeIterator<Item = u32>,
) -> Result<u64> {
    let entry = method.entry();
    let boundary = enter(cx, return_to_rust, 4 * slots.len() + entry.frame_bytes as usize, |_, boundary| {
        for (index, bits) in slots.enumerate() {
            boundary.set(index as u16, bits);
        }
        Ok(boundary.push(method.word(), boundary.slots, entry.code).resume())
    });
    boundary.map(result_bits)
}

/// The first two slots. They are read one by one, since mostly only the first has just been written.
#[inline]
pub(crate) fn result_bits(boundary: Machine<'_>) -> u64 {
    u64::from(boundary.get::<u32>(0)) | u64::from(std::hint::black_box(boundary.get::<u32>(1))) << 32
}

#[inline]
fn run(cx: &mut Context, mut resume: Resume<'static>) -> Result<()> {
    let (thread, handles) = (cx.thread(), cx.handle_mark());
    while let Some(slow_path) = resume.run() {
        let outcome = slow_path(cx, Machine::restore(thread)).or_else(|thrown| unwind(cx, thrown));
        cx.release_handles(handles);
        resume = outcome?;
    }
    Ok(())
}

/// Pops frames until one catches the pending exception, or until the next is Rust's.
#[cold]
fn unwind(cx: &mut Context, mut thrown: Thrown) -> Result<Resume<'static>> {
    let mut machine = Machine::restore(cx.thread());
    // The exception counts for the newest instruction: that of a native method counts for its call.
    let mut is_profiled = false;
    while let Some(method) = machine.running() {
        if let Some(code) = Code::of(method) {
            is_profiled = is_profiled || code.note_throw(machine.ip);
            let offset = code.offset(machine.ip);
            for catch in code.catches.iter().filter(|catch| catch.covers.contains(&offset)) {
                let exception = cx.catch(thrown);
                thrown = match (catch.class != 0).then(|| cx.resolve_class(method.class(), catch.class)).transpose() {
                    Ok(Some(class)) if !cx.obj(exception).is_instance_of(class) => cx.raise(exception),
                    Ok(_) => {
                        catch.was_entered.store(true, std::sync::atomic::Ordering::Relaxed);
                        machine.set_value(code.stack_base, exception.into());
                        return Ok(machine.at(code.instructions.address() + catch.target).resume());
                    }
                    // The error takes the exception's place.
                    Err(error) => error,
                };
            }
            if code.uses_monitors && cx.release_monitors_of(machine.frame) > usize::from(method.is_synchronized()) {
                thrown = cx.throw_bare(throwable::ILLEGAL_MONITOR_STATE);
            }
        }
        machine = machine.pop();
        machine = machine.at(machine.ip | UNWOUND);
        machine.publish();
    }
    Err(thrown)
}
