//! Stack traces: as a `Throwable` keeps them, and as `StackTraceElement`s.
//!
//! A backtrace is a `long[]` with one element a frame. If some frame's class can be unloaded, an injected field
//! of the `Throwable` holds an array of those classes' mirrors.

#![expect(unsafe_code, reason = "a backtrace holds its methods' words")]

use std::ops::ControlFlow;

use cortado_runtime::{ClassRef, Context, Handle, JavaFrame, Method, MethodRef, Obj, Result, throwable};

use crate::layout::{ClassLoader, JdkClass, Module, StackTraceElement, Throwable};
use crate::library::library;
use crate::{mirrors, strings};

/// Most stacks are no deeper than this.
const USUAL_DEPTH: usize = 120;

/// A frame that may have ended. Whoever keeps it keeps the method's class alive.
#[derive(Clone, Copy)]
pub(crate) struct TracedFrame {
    pub(crate) method: MethodRef,
    pub(crate) bytecode_index: Option<u16>,
    /// Whether a frame above it was left out.
    pub(crate) follows_hidden: bool,
}

impl TracedFrame {
    pub(crate) fn of(frame: JavaFrame<'_>) -> TracedFrame {
        TracedFrame { method: frame.method, bytecode_index: frame.bytecode_index(), follows_hidden: false }
    }

    fn encode(self) -> i64 {
        let index = self.bytecode_index.map_or(0, |index| i64::from(index) + 1);
        i64::from(self.method.word()) << 32 | i64::from(self.follows_hidden) << 31 | index
    }

    fn decode(bits: i64) -> TracedFrame {
        // SAFETY: `encode` made the bits, and the exception that holds them keeps the class loaded.
        let method = unsafe { Method::from_word((bits >> 32) as u32) };
        let bytecode_index = if bits & 0x1_FFFF == 0 { None } else { Some((bits as u16).wrapping_sub(1)) };
        TracedFrame { method, bytecode_index, follows_hidden: bits >> 31 & 1 != 0 }
    }
}

/// Whether stack traces have the frames of `method`.
pub(crate) fn shows(method: MethodRef) -> bool {
    !method.is_hidden() || library().options.show_hidden_frames
}

/// The most frames in a stack trace.
pub(crate) fn max_depth() -> usize {
    Some(library().options.max_stack_trace_depth).filter(|&depth| depth > 0).unwrap_or(usize::MAX)
}

/// The frames that a stack trace shows, up to `limit`. Handles in the current scope keep their classes alive.
pub(crate) fn visible<'a>(cx: &Context, frames: impl Iterator<Item = JavaFrame<'a>>, limit: usize) -> Vec<TracedFrame> {
    let frames: Vec<_> = frames.filter(|frame| shows(frame.method)).take(limit).map(TracedFrame::of).collect();
    for frame in frames.iter().filter(|frame| !frame.method.class().group.is_permanent) {
        cx.obj(frame.method.class().mirror()).handle();
    }
    frames
}

/// The frames at the top of the stack that a trace leaves out because they make its exception, in their order.
const MAKERS: [&[u8]; 2] = [b"fillInStackTrace", b"<init>"];

/// The current thread's frames as a backtrace of an exception of `class` has them, and a class of each group among
/// theirs that can be unloaded.
fn capture(cx: &Context, class: ClassRef) -> (Vec<i64>, Vec<ClassRef>) {
    let mut frames = Vec::with_capacity(USUAL_DEPTH);
    let mut unloadable: Vec<ClassRef> = Vec::new();
    let mut makers = &MAKERS[..];
    let mut follows_hidden = false;
    let limit = max_depth();
    let _reached_the_limit = cx.visit_positions(|method, bytecode_index| {
        let holder = method.class();
        while let [maker, later @ ..] = makers {
            if class.is_subtype_of(holder) && method.name() == *maker {
                return ControlFlow::Continue(());
            }
            makers = later;
        }
        if !shows(method) {
            follows_hidden = frames.is_empty();
            return ControlFlow::Continue(());
        }
        frames.push(TracedFrame { method, bytecode_index, follows_hidden }.encode());
        follows_hidden = false;
        if !holder.group.is_permanent && unloadable.last().is_none_or(|last| !std::ptr::eq(last.group, holder.group)) {
            unloadable.push(holder);
        }
        if frames.len() < limit { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    (frames, unloadable)
}

/// `Throwable.fillInStackTrace`. The classes of the frames stay loaded meanwhile, since the frames are still there.
pub(crate) fn fill_in(cx: &mut Context, exception: Handle) -> Result<()> {
    let (frames, unloadable) = capture(cx, cx.obj(exception).class());
    let backtrace = cx.new_array_from(&frames)?;
    let mirrors = if unloadable.is_empty() { None } else { Some(mirrors::array(cx, &unloadable)?) };
    let layout = Throwable::get();
    let exception = cx.obj(exception);
    exception.set_handle(layout.traced_classes, mirrors);
    exception.set_handle(layout.backtrace, backtrace);
    exception.set(layout.depth, frames.len() as i32);
    Ok(())
}

/// The same, but an exception for whose trace there is no memory goes without.
pub(crate) fn fill_in_if_there_is_room(cx: &mut Context, exception: Handle) -> Result<()> {
    fill_in(cx, exception).or_else(|thrown| cx.catch_only(thrown, throwable::OUT_OF_MEMORY).map(drop))
}

/// The frames that `exception` recorded.
pub(crate) fn frames_of(exception: Obj<'_>) -> Vec<TracedFrame> {
    decode(exception.reference(Throwable::get().backtrace))
}

/// The frames in the backtrace of an exception that is alive.
pub(crate) fn decode(backtrace: Option<Obj<'_>>) -> Vec<TracedFrame> {
    backtrace.map_or(&[][..], Obj::slice).iter().map(|&bits| TracedFrame::decode(bits)).collect()
}

/// Makes a `StackTraceElement` describe `frame`.
pub(crate) fn fill_element(cx: &mut Context, element: Handle, frame: TracedFrame) -> Result<()> {
    let layout = StackTraceElement::load(cx)?;
    let method = frame.method;
    let class = method.class();
    let module = class.module();
    let texts = [
        (layout.class_name, Some(mirrors::name(cx, class)?)),
        (layout.method_name, Some(strings::intern_mutf8(cx, method.name())?)),
        (layout.file_name, strings::intern_optional(cx, class.source_file())?),
        (layout.module_version, strings::intern_optional(cx, module.version.get().map(String::as_bytes))?),
    ];
    let element = cx.obj(element);
    for (field, text) in texts {
        element.set_handle(field, text);
    }
    element.set_handle(layout.class_object, class.mirror());
    element.set_reference(
        layout.module_name,
        cx.load_root(module.object).and_then(|module| module.reference(Module::get().name)),
    );
    element.set_reference(
        layout.loader_name,
        cx.load_root(class.loader.object).and_then(|loader| loader.reference(ClassLoader::get().name)),
    );
    let line = method.line_at(frame.bytecode_index.unwrap_or(0)).map_or(-1, |line| line as i32);
    element.set(layout.line, if method.is_native() { -2 } else { line });
    Ok(())
}

/// A `StackTraceElement[]`.
pub(crate) fn elements(cx: &mut Context, frames: &[TracedFrame]) -> Result<Handle> {
    let class = StackTraceElement::initialized(cx)?.class;
    cx.new_array_with(class, frames, |cx, &frame| {
        let element = cx.new_object(class)?;
        fill_element(cx, element, frame).map(|()| element)
    })
}
