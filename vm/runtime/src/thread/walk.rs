//! Walks over a thread's frames, interpreted and compiled alike.

use std::borrow::Cow;
use std::fmt;
use std::ops::ControlFlow;

use cortado_heap::Slot;

use crate::{CompiledFrame, CompiledScope, Context, Frame, JavaThread, MethodRef, World};

/// The activation of a Java method.
#[derive(Clone, Copy)]
pub struct JavaFrame<'a> {
    pub method: MethodRef,
    record: &'a Frame,
    activation: Activation<'a>,
}

#[derive(Clone, Copy)]
enum Activation<'a> {
    Interpreted {
        in_call: bool,
    },
    /// One of the scopes of a compiled frame.
    Compiled(CompiledFrame<'a>, &'a CompiledScope),
}

impl<'a> JavaFrame<'a> {
    /// The frame's record, which compiled frames share.
    pub fn record(&self) -> &'a Frame {
        self.record
    }

    /// The compiled frame of which this is the innermost activation.
    pub fn compiled_frame(&self) -> Option<CompiledFrame<'a>> {
        match self.activation {
            Activation::Compiled(frame, scope) if std::ptr::eq(frame.scope, scope) => Some(frame),
            _ => None,
        }
    }

    /// For a compiled activation, how many locks it holds.
    pub fn compiled_locks(&self) -> Option<usize> {
        if let Activation::Compiled(_, scope) = self.activation { Some(scope.locks.into()) } else { None }
    }

    /// The index of the bytecode at which the frame stands; `None` in a native method.
    #[inline]
    pub fn bytecode_index(&self) -> Option<u16> {
        match self.activation {
            Activation::Interpreted { .. } => self.method.class().vm.engine.bytecode_index(self.record),
            Activation::Compiled(_, scope) => Some(scope.bytecode_index),
        }
    }

    pub fn line(&self) -> Option<u32> {
        self.method.line_at(self.bytecode_index()?)
    }

    /// The slots that hold live references, each with the number of its local or operand. Activations of one compiled
    /// frame that hold the same value share one slot, which the innermost of them lists.
    pub fn references(&self) -> impl Iterator<Item = (u32, &'a Slot)> + use<'a> {
        let (numbers, compiled) = match self.activation {
            Activation::Interpreted { in_call } => {
                (self.method.class().vm.engine.reference_slots(self.record, in_call), None)
            }
            Activation::Compiled(frame, scope) => (Cow::Borrowed(&[][..]), Some((frame, scope))),
        };
        let slots = self.record.slots as usize;
        let interpreted = (0..numbers.len())
            .map(move |index| (numbers[index], slots + size_of::<Slot>() * usize::from(numbers[index])));
        let compiled = compiled.into_iter().flat_map(|(frame, scope)| {
            let own = frame.references.iter().filter(|reference| reference.depth == scope.depth);
            own.map(move |reference| (reference.slot, frame.base - reference.offset as usize))
        });
        // SAFETY: the frame's map says that these places of its stack hold references.
        interpreted.chain(compiled).map(|(number, address)| (number.into(), unsafe { &*(address as *const Slot) }))
    }
}

/// How far a walk has come. It stays good for as long as the frames from there on exist.
#[derive(Clone, Copy)]
pub struct FramePosition {
    /// The next record.
    record: *const Frame,
    /// Whether the record before it is that of a callee that took its arguments from it.
    in_call: bool,
    /// Within a run of compiled frames: the activation that came last.
    compiled: Option<(CompiledFrame<'static>, &'static CompiledScope)>,
}

/// A walk over a thread's frames, newest first.
#[derive(Clone)]
pub struct Frames<'a> {
    thread: &'a JavaThread,
    position: FramePosition,
}

impl Frames<'_> {
    pub fn position(&self) -> FramePosition {
        self.position
    }

    fn next_compiled(&self, record: &Frame) -> Option<(CompiledFrame<'static>, &'static CompiledScope)> {
        let callee = match self.position.compiled {
            Some((frame, CompiledScope { caller: Some(caller), .. })) => return Some((frame, caller)),
            Some((frame, _)) => frame.base,
            None => self.thread.native_address(record.ip),
        };
        // SAFETY: the result is used only while the frames exist, and so their thread and their code.
        let thread: &'static JavaThread = unsafe { &*std::ptr::from_ref(self.thread) };
        thread.vm.compiler?.caller_of(thread, callee).map(|frame| (frame, frame.scope))
    }
}

impl<'a> Iterator for Frames<'a> {
    type Item = JavaFrame<'a>;

    #[inline]
    fn next(&mut self) -> Option<JavaFrame<'a>> {
        while self.position.record != self.thread.stack.bottom() {
            // SAFETY: the records from the published top to the bottom are valid, and stay so while the thread is
            // stopped or is the caller.
            let record = unsafe { &*self.position.record };
            if record.method == Frame::COMPILED {
                self.position.compiled = self.next_compiled(record);
                if let Some((frame, scope)) = self.position.compiled {
                    return Some(JavaFrame {
                        method: scope.method,
                        record,
                        activation: Activation::Compiled(frame, scope),
                    });
                }
            }
            let in_call = std::mem::replace(&mut self.position.in_call, record.method != Frame::FROM_RUST);
            self.position.record = self.position.record.wrapping_add(1);
            if let Some(method) = record.method() {
                return Some(JavaFrame { method, record, activation: Activation::Interpreted { in_call } });
            }
        }
        None
    }
}

/// As in a stack trace: `pkg.Class.method(File.java:12)`.
impl fmt::Display for JavaFrame<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.method.position(self.bytecode_index()))
    }
}

impl JavaThread {
    /// Shows the words of the Java frames, whatever they hold. The thread is stopped, or is the caller.
    pub(crate) fn for_each_raw_frame(&self, visit: &mut dyn FnMut(&[u32])) {
        let mut show = |start: usize, end: usize| {
            // SAFETY: both ends lie in the part of one of this thread's stacks that is in use.
            visit(unsafe { std::slice::from_raw_parts(start as *const u32, end.saturating_sub(start) / 4) })
        };
        let (mut slots_end, mut callee) = (0, None::<(&Frame, usize)>);
        for frame in self.frames() {
            if let Some(CompiledFrame { base, .. }) = frame.compiled_frame() {
                let same_run = callee.filter(|&(record, _)| std::ptr::eq(record, frame.record));
                show(same_run.map_or_else(|| self.compiled_anchor(frame.record), |(_, callee)| callee), base);
                callee = Some((frame.record, base));
            } else if let Activation::Interpreted { .. } = frame.activation {
                slots_end = slots_end.max(frame.record.slots as usize + frame.method.entry().frame_bytes as usize);
            }
        }
        show(self.stack.start() as usize, slots_end.min(self.top.get() as usize));
    }

    pub(crate) fn frames(&self) -> Frames<'_> {
        Frames { thread: self, position: FramePosition { record: self.top.get(), in_call: false, compiled: None } }
    }
}

impl Context {
    /// The current thread's frames, newest first.
    pub fn frames(&self) -> Frames<'_> {
        self.thread().frames()
    }

    /// Shows `visit` the method and the bytecode index of each of the current thread's frames, newest first, until it
    /// breaks. This is the inner loop of every stack trace, and several times as fast as [`Context::frames`].
    #[inline]
    pub fn visit_positions(&self, mut visit: impl FnMut(MethodRef, Option<u16>) -> ControlFlow<()>) -> ControlFlow<()> {
        let thread = self.thread();
        let bottom = thread.stack.bottom();
        let mut next = thread.top.get();
        while next != bottom {
            // SAFETY: the records from the published top to the bottom are valid, and this is their thread.
            let record = unsafe { &*next };
            next = next.wrapping_add(1);
            if let Some(method) = record.method() {
                visit(method, self.vm.engine.bytecode_index(record))?;
            } else if record.method == Frame::COMPILED
                && let Some(compiler) = self.vm.compiler
            {
                let mut callee = thread.native_address(record.ip);
                while let Some(frame) = compiler.caller_of(thread, callee) {
                    for scope in std::iter::successors(Some(frame.scope), |scope| scope.caller) {
                        visit(scope.method, Some(scope.bytecode_index))?;
                    }
                    callee = frame.base;
                }
            }
        }
        ControlFlow::Continue(())
    }

    /// Goes on with a walk of the current thread.
    ///
    /// # Safety
    /// The frames from `position` on have not returned since.
    pub unsafe fn frames_from(&self, position: FramePosition) -> Frames<'_> {
        Frames { thread: self, position }
    }
}

impl World<'_> {
    /// The frames of `thread`, newest first.
    pub fn frames<'a>(&'a self, thread: &'a JavaThread) -> Frames<'a> {
        thread.frames()
    }
}
