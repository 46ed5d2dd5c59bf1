//! Deoptimisation: the interpreter finishes what a compiled frame has begun.
//!
//! The frame's activations become interpreter frames, which run on top of it until the outermost returns; the stub then
//! returns that result from the compiled frame. If the interpreter was the caller, the new frames take the compiled
//! one's place instead, so that a loop which goes in and out of compiled code needs no more stack for that.

use cortado_classfile::{BasicType, Kind};
use cortado_heap::ObjectRef;
use cortado_interpreter::{FrameImage, Resumption};
use cortado_log::Level;
use cortado_runtime::{Context, Handle, Obj, Result, Value};

use super::StoppedFrame;
use crate::code::{Location, StoredValue};
use crate::jit;

/// A value that has been read from a frame.
#[derive(Clone, Copy)]
enum Read {
    Value(Value),
    /// The virtual object with this index, which has yet to be allocated.
    Virtual(usize),
}

pub(super) fn value_of(cx: &Context, kind: Kind, bits: u64) -> Value {
    match kind {
        // SAFETY: compiled code had this reference, and nothing has collected since.
        Kind::Reference => ObjectRef::from_bits(bits as u32).map(|object| unsafe { cx.adopt(object) }.handle()).into(),
        Kind::Int | Kind::Float => Value::from_bits(BasicType::Int, bits),
        Kind::Long | Kind::Double => Value::from_bits(BasicType::Long, bits),
    }
}

impl StoppedFrame {
    fn read(self, cx: &Context, value: StoredValue) -> Read {
        let bits = match self.code.location(value) {
            Location::Virtual(index) => return Read::Virtual(index as usize),
            Location::Constant(bits) => bits as u64,
            Location::Object(index) => self.code.roots()[index as usize].get().map_or(0, ObjectRef::bits).into(),
            Location::Frame(offset) => {
                let placement = (self.base - offset as usize) as *const u32;
                // SAFETY: the value is there, in a frame that is still on the stack or in that of the stub which it has called.
                unsafe {
                    if value.kind.slots() == 2 { placement.cast::<u64>().read() } else { placement.read().into() }
                }
            }
        };
        Read::Value(value_of(cx, value.kind, bits))
    }

    /// The frame is about to be popped.
    pub(super) fn forget_patch(self, cx: &Context) {
        if self.is_invalid {
            cx.patched_returns.borrow_mut().remove(&self.base);
        }
    }
}

fn resolve(read: Read, objects: &[Handle]) -> Value {
    match read {
        Read::Value(value) => value,
        Read::Virtual(index) => objects[index].into(),
    }
}

/// Allocates the objects that escape analysis took apart, and fills them with `fields`.
fn materialise(cx: &mut Context, frame: StoppedFrame, fields: &[Vec<Read>]) -> Result<Vec<Handle>> {
    let stored = frame.site.eliminated.as_ref().map_or(&[][..], |eliminated| &eliminated.virtuals);
    let allocate = |object: &crate::code::StoredObject| match object.length {
        Some(length) => cx.new_array(object.class, length as usize),
        None => cx.new_object(object.class),
    };
    let objects = stored.iter().map(allocate).collect::<Result<Vec<_>>>()?;
    for ((stored, &object), values) in stored.iter().zip(&objects).zip(fields) {
        for (&(key, ..), &value) in stored.fields.iter().zip(values) {
            let (object, value): (Obj<'_>, _) = (cx.obj(object), resolve(value, &objects));
            match stored.class.instance_field_at(key) {
                Some(field) => cx.write_field(Some(object), field, value),
                None => _ = object.write_element(key as usize, value),
            }
        }
    }
    Ok(objects)
}

/// A line of `-Xlog:deoptimization=debug`.
fn log(cx: &Context, frame: StoppedFrame) {
    const TAGS: &[&str] = &["deoptimization"];
    if cx.vm.log.enabled(Level::Debug, TAGS) {
        let scope = frame.code.scope(frame.site);
        let position = scope.method.position(Some(scope.bytecode_index));
        cx.vm.log.write(
            Level::Debug,
            TAGS,
            format_args!("{} goes on in the interpreter at {position}", frame.code.task),
        );
    }
}

/// Returns the bits of the frame's result, or what it throws. From here on no walk sees the frame.
pub(super) fn deoptimise(cx: &mut Context, frame: StoppedFrame, how: Resumption) -> Result<u64> {
    log(cx, frame);
    // The code may be freed at the next collection, but its tables and its classes are needed until the frames exist.
    let _tables = jit().cache.share_at(frame.code.range.start);
    cx.scope(|cx| {
        frame.code.roots().iter().for_each(|root| _ = cx.load_root(root).map(Obj::handle));
        let variables: Vec<_> = frame
            .code
            .variables(frame.site)
            .iter()
            .map(|&(variable, value)| (variable, frame.read(cx, value)))
            .collect();
        let objects = frame.site.eliminated.iter().flat_map(|eliminated| &eliminated.virtuals);
        let fields: Vec<Vec<_>> =
            objects.map(|object| object.fields.iter().map(|&(.., value)| frame.read(cx, value)).collect()).collect();
        frame.forget_patch(cx);
        cx.set_compiled_anchor(frame.base);

        let mut scopes: Vec<_> =
            std::iter::successors(Some(frame.code.scope(frame.site)), |scope| scope.caller).collect();
        scopes.reverse();
        let objects = materialise(cx, frame, &fields).inspect_err(|_| {
            (0..scopes.iter().map(|scope| scope.locks).sum())
                .for_each(|_| cx.release_newest_monitor_of(cx.top_frame()));
        })?;
        let mut images: Vec<_> =
            scopes.into_iter().map(|scope| FrameImage { scope, locals: Vec::new(), operands: Vec::new() }).collect();
        for (variable, value) in variables {
            let image = &mut images[usize::from(variable.depth)];
            if variable.is_operand { &mut image.operands } else { &mut image.locals }
                .push((variable.index, resolve(value, &objects)));
        }
        if StoppedFrame::caller_of(cx, frame.base).is_some() {
            return jit().interpreter.run_frames(cx, &images, how);
        }
        jit().interpreter.replace_frames(cx, &images, how);
        Ok(0)
    })
}
