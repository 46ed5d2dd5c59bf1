//! Making exceptions, the errors for exhausted memory and stack among them.

use std::cell::Cell;
use std::sync::OnceLock;

use cortado_classfile::mutf8;
use cortado_heap::Slot;
use cortado_runtime::{ClassRef, Context, Handle, Obj, Result, Thrown, Value, throwable};

use crate::layout::{JdkClass, Throwable};
use crate::library::library;
use crate::{backtrace, boot, out_of_memory, strings, threads};

/// The exceptions of failed run-time checks. Their constructors do nothing but set fields, so after the first instance
/// the VM copies a *prototype* instead of running them.
const IMPLICIT: [&str; 6] = [
    throwable::NULL_POINTER,
    throwable::ARRAY_INDEX,
    throwable::ARITHMETIC,
    throwable::CLASS_CAST,
    throwable::ARRAY_STORE,
    throwable::NEGATIVE_ARRAY_SIZE,
];
static PROTOTYPES: [OnceLock<&Slot>; IMPLICIT.len()] = [const { OnceLock::new() }; IMPLICIT.len()];

fn prototype_cell(class: &str) -> Option<&'static OnceLock<&'static Slot>> {
    IMPLICIT.iter().position(|&implicit| implicit == class).map(|index| &PROTOTYPES[index])
}

/// An instance of `class` as its constructor leaves it, but without a message, a cause or a stack trace.
pub(crate) fn prototype(class: &str) -> Option<Handle> {
    Handle::of_root(prototype_cell(class)?.get()?)
}

/// A new instance of the boot class `name`.
pub(crate) fn create_by_name(
    cx: &mut Context,
    name: &str,
    message: Option<&str>,
    cause: Option<Handle>,
) -> Result<Handle> {
    if cause.is_none()
        && let Some(prototype) = prototype(name)
    {
        return copy_prototype(cx, prototype, message);
    }
    let class = cx.boot_class(name)?;
    let exception = create(cx, class, message.map(mutf8::from_str).as_deref(), cause)?;
    // A patched class may have a constructor that does more.
    if let Some(cell) = prototype_cell(name)
        && class.ancestry().all(|ancestor| ancestor.is_stock)
    {
        let copy = cx.clone_object(exception)?;
        let layout = Throwable::get();
        for field in [layout.message, layout.cause, layout.backtrace, layout.traced_classes] {
            cx.obj(copy).set_reference(field, None);
        }
        cx.obj(copy).set(layout.depth, 0);
        cell.get_or_init(|| cx.vm.roots.add(Some(cx.obj(copy))));
    }
    Ok(exception)
}

fn copy_prototype(cx: &mut Context, prototype: Handle, message: Option<&str>) -> Result<Handle> {
    let exception = cx.clone_object(prototype)?;
    if let Some(message) = message {
        let message = strings::from_str(cx, message)?;
        cx.obj(exception).set_handle(Throwable::get().message, message);
    }
    // An exception is its own cause until it is given one.
    cx.obj(exception).set_handle(Throwable::get().cause, exception);
    backtrace::fill_in_if_there_is_room(cx, exception)?;
    Ok(exception)
}

/// A new exception, made by the constructor that takes its message, or its cause, or nothing.
pub(crate) fn create(
    cx: &mut Context,
    class: ClassRef,
    message: Option<&[u8]>,
    cause: Option<Handle>,
) -> Result<Handle> {
    let exception = cx.instantiate(class, throwable::INSTANTIATION)?;
    let (descriptor, argument) = match (message, cause) {
        (Some(message), _) => ("(Ljava/lang/String;)V", Some(strings::from_mutf8(cx, message)?)),
        (None, Some(cause)) => ("(Ljava/lang/Throwable;)V", Some(cause)),
        (None, None) => ("()V", None),
    };
    let constructor =
        cx.resolve_method_in(cortado_runtime::Access::Unchecked, class, (b"<init>", descriptor.as_bytes()), None)?;
    let arguments: Vec<Value> = [Some(exception), argument].into_iter().flatten().map(Value::from).collect();
    cx.call(constructor, &arguments)?;
    if message.is_some() && cause.is_some() {
        cx.obj(exception).set_handle(Throwable::get().cause, cause);
    }
    Ok(exception)
}

/// An exception whose constructor has not run, and which has no stack trace.
fn create_bare(cx: &mut Context, class: &str, message: Option<&str>) -> Result<Handle> {
    let class = cx.boot_class(class)?;
    let error = cx.new_object(class)?;
    let message = message.map(|message| strings::from_str(cx, message)).transpose()?;
    cx.obj(error).set_handle(Throwable::get().message, message);
    Ok(error)
}

pub(crate) fn reserve_out_of_memory(cx: &mut Context) -> Result<()> {
    let error = create_bare(cx, throwable::OUT_OF_MEMORY, Some("Java heap space"))?;
    library().last_out_of_memory.get_or_init(|| cx.vm.roots.add(Some(cx.obj(error))));
    Ok(())
}

/// Throws a `StackOverflowError` or an `OutOfMemoryError`, with a stack trace if there is room for one.
pub(crate) fn throw_exhausted(cx: &mut Context, class: &str, message: Option<&str>) -> Thrown {
    thread_local!(static IS_THROWING: Cell<bool> = const { Cell::new(false) });
    let Some(last_resort) = library().last_out_of_memory.get().and_then(|root| Handle::of_root(root)) else {
        boot::fail("The heap or the stack is too small to start the JDK. Raise -Xmx or -Xss.")
    };
    crate::jvm::scoped_values::forget(cx);
    if IS_THROWING.replace(true) {
        return cx.raise(last_resort);
    }
    if class == throwable::OUT_OF_MEMORY
        && let Some(reason) = message
    {
        out_of_memory::report(cx, reason);
    }
    let error = create_bare(cx, class, message).and_then(|error| backtrace::fill_in(cx, error).map(|()| error));
    IS_THROWING.set(false);
    error.map_or_else(|thrown| thrown, |error| cx.raise(error))
}

/// An `ExceptionInInitializerError` that tells of `exception` and has its stack trace, but does not keep it alive.
pub(crate) fn initialization_failure(cx: &mut Context, exception: Handle) -> Result<Handle> {
    let message = format!("Exception {} [in thread \"{}\"]", describe(cx.obj(exception)), threads::name(cx, cx));
    let error = create_bare(cx, throwable::EXCEPTION_IN_INITIALIZER, Some(&message))?;
    cx.initialize(cx.obj(error).class())?;
    let error_object = cx.obj(error);
    let exception = cx.obj(exception);
    let layout = Throwable::get();
    for field in [layout.backtrace, layout.traced_classes] {
        error_object.set_reference(field, exception.reference(field));
    }
    error_object.set(layout.depth, exception.get(layout.depth));
    Ok(error)
}

/// `Class: message`.
pub(crate) fn describe(exception: Obj<'_>) -> String {
    let message = exception.reference(Throwable::get().message);
    exception.class().java_name()
        + &message.map_or_else(String::new, |message| format!(": {}", strings::to_string(message)))
}

/// What `printStackTrace` would print, without running Java code.
pub(crate) fn describe_with_trace(exception: Obj<'_>) -> String {
    let causes = std::iter::successors(Some(exception), |exception| {
        exception.reference(Throwable::get().cause).filter(|cause| cause != exception)
    });
    let describe_one = |exception| {
        let frames = backtrace::frames_of(exception).into_iter();
        let lines = frames.map(|frame| format!("\tat {}\n", frame.method.position(frame.bytecode_index)));
        describe(exception) + "\n" + &lines.collect::<String>()
    };
    causes.take(20).map(describe_one).collect::<Vec<_>>().join("Caused by: ")
}
