//! Deoptimisation: the interpreter finishes what a compiled frame has begun.
//!
//! The frame's activations become interpreter frames, which run on top of it until the outermost returns; the stub then
//! returns that result from the compiled frame. If the interpreter was the caller, the new frames take the compiled
//! one's place instead, so that a loop which goes in and out of compiled code needs no more stack for that.

use cortado_classfile::{BasicType, Kind};
use cortado_heap::ObjectRef;
use cortado_interpreter::{FrameImage, Resumption};
use cortado_log::Level;
use cortado_runtime::{CompiledScope, Context, Handle, Obj, Result, Value};

use super::StoppedFrame;
use crate::code::{Eliminated, Location, StoredLock, StoredObject, StoredValue};
use crate::ir::lowest_cached_box;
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

/// The values of a [`StoredObject`].
struct ReadObject {
    box_cache: Option<Read>,
    fields: Vec<Read>,
}

impl ReadObject {
    fn new(cx: &Context, frame: StoppedFrame, object: &StoredObject) -> ReadObject {
        ReadObject {
            box_cache: object.box_cache.map(|cache| frame.read(cx, cache)),
            fields: object.fields.iter().map(|&(_, value)| frame.read(cx, value)).collect(),
        }
    }

    /// The box that `valueOf` would have found in its cache, if this is such a box.
    fn cached_box(&self, cx: &Context, object: &StoredObject) -> Option<Handle> {
        let (Read::Value(cache), &[Read::Value(value)]) = (self.box_cache?, &self.fields[..]) else { return None };
        let kind = object.class.instance_field_at(object.fields[0].0)?.kind;
        let number = if let Value::Int(int) = value { int.into() } else { value.long() };
        let index = usize::try_from(number.checked_sub(lowest_cached_box(kind))?).ok()?;
        cx.obj(cache.handle()?).element(index).map(Obj::handle)
    }
}

/// Allocates the objects that escape analysis took apart, and fills them with their `contents`.
fn materialise(cx: &mut Context, virtuals: &[StoredObject], contents: &[ReadObject]) -> Result<Vec<Handle>> {
    let mut objects = Vec::new();
    let mut empty = Vec::new();
    for (index, (stored, read)) in virtuals.iter().zip(contents).enumerate() {
        if let Some(cached) = read.cached_box(cx, stored) {
            objects.push(cached);
            continue;
        }
        objects.push(match stored.length {
            Some(length) => cx.new_array(stored.class, length as usize)?,
            None => cx.new_object(stored.class)?,
        });
        empty.push(index);
    }
    for index in empty {
        let object = cx.obj(objects[index]);
        for (&(key, _), &value) in virtuals[index].fields.iter().zip(&contents[index].fields) {
            let value = resolve(value, &objects);
            match object.class().instance_field_at(key) {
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

fn release_locks(cx: &Context, count: usize) {
    for _ in 0..count {
        cx.release_newest_monitor_of(cx.top_frame());
    }
}

/// Takes the elided `locks`, on `objects`, each in its place among those that the activations in `scopes` hold.
fn relock(cx: &mut Context, scopes: &mut [CompiledScope], locks: &[StoredLock], objects: impl Iterator<Item = Value>) {
    // The oldest come first, so all that are older than a lock are there by its turn.
    for (lock, object) in locks.iter().zip(objects) {
        let newer = count_locks(scopes) - usize::from(lock.position);
        cx.restore_monitor(object.handle().expect("null cannot be locked"), cx.top_frame(), newer);
        scopes[usize::from(lock.depth)].locks += 1;
    }
}

fn count_locks(scopes: &[CompiledScope]) -> usize {
    scopes.iter().map(|scope| usize::from(scope.locks)).sum()
}

/// Returns the bits of the frame's result, or what it throws. From here on no walk sees the frame.
pub(super) fn deoptimise(cx: &mut Context, frame: StoppedFrame, how: Resumption) -> Result<u64> {
    log(cx, frame);
    // The code may be freed at the next collection, but its tables and its classes are needed until the frames exist.
    let _tables = jit().cache.share_at(frame.code.range.start);
    let nothing = Eliminated::default();
    let eliminated = frame.site.eliminated.as_deref().unwrap_or(&nothing);
    cx.scope(|cx| {
        for root in frame.code.roots() {
            let _kept_by_the_scope = cx.load_root(root).map(Obj::handle);
        }
        let variables = frame.code.variables(frame.site).iter();
        let variables: Vec<_> = variables.map(|&(variable, value)| (variable, frame.read(cx, value))).collect();
        let contents: Vec<_> = eliminated.virtuals.iter().map(|object| ReadObject::new(cx, frame, object)).collect();
        let locked: Vec<_> = eliminated.elided_locks.iter().map(|lock| frame.read(cx, lock.object)).collect();
        frame.forget_patch(cx);
        cx.set_compiled_anchor(frame.base);

        let innermost_first = std::iter::successors(Some(frame.code.scope(frame.site)), |scope| scope.caller);
        let mut scopes: Vec<_> = innermost_first.map(|scope| CompiledScope { ..*scope }).collect();
        scopes.reverse();
        release_locks(cx, eliminated.surplus_locks.into());
        let objects = match cx.allocating_for_vm(|cx| materialise(cx, &eliminated.virtuals, &contents)) {
            Ok(objects) => objects,
            Err(thrown) => {
                release_locks(cx, count_locks(&scopes));
                return Err(thrown);
            }
        };
        relock(cx, &mut scopes, &eliminated.elided_locks, locked.into_iter().map(|object| resolve(object, &objects)));

        let mut images: Vec<_> =
            scopes.iter().map(|scope| FrameImage { scope, locals: Vec::new(), operands: Vec::new() }).collect();
        for (variable, value) in variables {
            let image = &mut images[usize::from(variable.depth)];
            let slots = if variable.is_operand { &mut image.operands } else { &mut image.locals };
            slots.push((variable.index, resolve(value, &objects)));
        }
        if StoppedFrame::caller_of(cx, frame.base).is_some() {
            return jit().interpreter.run_frames(cx, &images, how);
        }
        jit().interpreter.replace_frames(cx, &images, how);
        Ok(0)
    })
}
