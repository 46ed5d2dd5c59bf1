//! Calls from Rust into Java, the loop that runs slow paths, and the search for exception handlers.

use cortado_classfile::BasicType;
use cortado_runtime::{Context, MethodRef, Result, Thrown, Value, throwable};

use crate::code::{Code, UNWOUND};
use crate::machine::{Machine, Resume};

/// How many slots the frame that `machine` stands in may be using.
fn extent(machine: Machine<'_>) -> usize {
    let Some(method) = machine.running() else { return 0 };
    let arguments = || method.argument_types().map(BasicType::slots).sum();
    usize::from(Code::of(method).map_or_else(arguments, |code| code.frame_slots))
}

/// Runs `method` on top of the current frame. It returns to the call instruction at `return_to_rust`.
pub(crate) fn call(cx: &mut Context, return_to_rust: u32, method: MethodRef, arguments: &[Value]) -> Result<Value> {
    let outer = Machine::restore(cx.thread());
    let (slots, entry) = (outer.slots.wrapping_add(extent(outer)), method.entry());
    // Room for a second record, a result, and the arguments or the frame.
    if !outer.has_room(slots, 32 + 8 * arguments.len() + entry.frame_bytes as usize) {
        return Err(cx.throw_stack_overflow());
    }
    let boundary = outer.push(0, slots, return_to_rust);
    arguments.iter().fold(0, |slot, &argument| slot + boundary.set_value(slot, argument));
    let outcome = run(cx, boundary.push(method.word(), slots, entry.code).resume());
    outer.publish();
    outcome.map(|()| match method.result_type() {
        BasicType::Reference => boundary.handle(cx, 0).into(),
        kind if kind.slots() == 2 => Value::from_bits(kind, boundary.get(0)),
        kind => Value::from_bits(kind, u64::from(boundary.get::<u32>(0))),
    })
}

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
    while let Some(method) = machine.running() {
        if let Some(code) = Code::of(method) {
            let offset = code.offset(machine.ip);
            for catch in code.catches.iter().filter(|catch| catch.covers.contains(&offset)) {
                let exception = cx.catch(thrown);
                thrown = match (catch.class != 0).then(|| cx.resolve_class(method.class(), catch.class)).transpose() {
                    Ok(Some(class)) if !cx.obj(exception).is_instance_of(class) => cx.raise(exception),
                    Ok(_) => {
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
