//! Building interpreter frames from bytecode positions and values, for deoptimisation.

use cortado_runtime::{ClassRef, CompiledScope, Context, Frame, MethodRef, Result, Thrown, Value};

use crate::code::{Code, Probe, UNWOUND};
use crate::machine::{CALL, Machine, Resume, SHORT};
use crate::{Interpreter, driver, translation};

/// Compiled code is entered only with this many bytes of the Java stack free, so that its frames can always be built.
pub(crate) const RESERVE: usize = 24 << 10;

/// The state of one activation. Each but the innermost stands at a call, without the call's arguments.
pub struct FrameImage<'a> {
    pub scope: &'a CompiledScope,
    /// The live locals, by their numbers.
    pub locals: Vec<(u16, Value)>,
    /// The operands, by their positions on the stack.
    pub operands: Vec<(u16, Value)>,
}

/// How the innermost activation goes on.
pub enum Resumption {
    /// It runs the instruction at which it stands.
    Execute,
    /// The call at which it stands has returned this.
    Return(Value),
    /// The instruction at which it stands has thrown.
    Throw(Thrown),
}

impl FrameImage<'_> {
    /// The most bytes that the frames of one compiled frame may take together.
    pub const MAX_BYTES: usize = RESERVE - 1024;

    /// How many bytes of the Java stack a frame of `method`, which the interpreter has run, takes.
    pub fn bytes(method: MethodRef) -> usize {
        method.entry().frame_bytes as usize + size_of::<Frame>()
    }
}

fn code_of(method: MethodRef) -> &'static Code {
    Code::of(method).expect("only methods that the interpreter has translated are compiled")
}

/// The offset of the instruction at which `scope` resumes, and the slots of its operands.
fn resume_point(scope: &CompiledScope) -> (u32, &'static [Option<u16>]) {
    let code = code_of(scope.method);
    match scope.instruction {
        Some(instruction) => code
            .resume_points
            .get_or_init(|| Box::new(translation::resume_points(scope.method, code.mode)))
            .get(instruction),
        None => (code.probe(Probe::CALLS).map_or(0, |counter| code.offset(counter) + SHORT), &[]),
    }
}

/// Whether the activation `scope` has a handler that may catch an instance of `exception`.
pub fn may_catch(scope: &CompiledScope, exception: ClassRef) -> bool {
    let catches = &code_of(scope.method).catches;
    let offset = if catches.is_empty() { 0 } else { resume_point(scope).0 };
    let class = scope.method.class();
    let matches =
        |index| index == 0 || class.resolved_class(index).is_none_or(|caught| exception.is_subtype_of(caught));
    catches.iter().any(|catch| catch.covers.contains(&offset) && matches(catch.class))
}

/// Pushes the frames, outermost first, onto `caller`. The first one's slots are `slots`.
fn push_frames(
    cx: &Context,
    caller: Machine<'static>,
    slots: *mut u32,
    images: &[FrameImage<'_>],
    how: Resumption,
) -> Result<Resume<'static>> {
    let mut lock_holders = Vec::new();
    let mut m = caller;
    for (index, image) in images.iter().enumerate() {
        let (method, (offset, operand_slots)) = (image.scope.method, resume_point(image.scope));
        let slots = if index == 0 { slots } else { m.slots.wrapping_add(usize::from(m.b())) };
        m = m.push(method.word(), slots, code_of(method).instructions.address() + offset);
        let operands =
            image.operands.iter().filter_map(|&(position, value)| Some((operand_slots[usize::from(position)]?, value)));
        for (slot, value) in image.locals.iter().copied().chain(operands) {
            m.set_value(slot, value);
        }
        lock_holders.extend(std::iter::repeat_n(m.frame.cast_const(), image.scope.locks.into()));
    }
    cx.reassign_monitors(lock_holders.into_iter().rev());
    m = match &how {
        Resumption::Execute => m,
        Resumption::Return(value) => {
            m.set_value(m.a(), *value);
            m.at(m.ip + CALL)
        }
        Resumption::Throw(_) => m.at(m.ip | UNWOUND),
    };
    m.publish();
    if let Resumption::Throw(thrown) = how { Err(thrown) } else { Ok(m.resume()) }
}

impl Interpreter {
    /// Runs the frames on top of the current one until the outermost returns, and gives the bits of its result.
    pub fn run_frames(&self, cx: &mut Context, images: &[FrameImage<'_>], how: Resumption) -> Result<u64> {
        let push =
            |cx: &mut Context, boundary: Machine<'static>| push_frames(cx, boundary, boundary.slots, images, how);
        driver::enter(cx, self.return_to_rust.address(), 0, push).map(driver::result_bits)
    }

    /// Puts the frames in place of the top record, which stood for the one compiled frame that they replace. The
    /// interpreter goes on with them when [`Compiler::run`](cortado_runtime::Compiler::run) returns.
    pub fn replace_frames(&self, cx: &mut Context, images: &[FrameImage<'_>], how: Resumption) {
        let compiled = Machine::restore(cx.thread());
        let _pending_if_thrown = push_frames(cx, compiled.pop(), compiled.slots, images, how);
    }
}
