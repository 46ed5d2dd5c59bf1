//! The interpreter: translation of bytecode into register-style threaded code, and its execution.
//!
//! | Module | Job |
//! |---|---|
//! | `translation` | turns a method, on its first call, into instructions whose operands are frame slots |
//! | `code` | holds the result: instructions, sites, exception ranges, reference maps |
//! | `machine` | the registers, the instruction format and dispatch; all raw memory access is here |
//! | `operations` | one handler for each instruction, with its slow path |
//! | `heap_handlers` | those of the handlers that are compiled anew for each collector's barrier |
//! | `checks` | the exceptions of failed run-time checks |
//! | `profile`, `resumption` | what a compiler reads of the counts, and how it hands frames back |
//! | `driver` | enters Java from Rust, runs slow paths and unwinds exceptions |

pub mod checks;
mod code;
mod driver;
mod heap_handlers;
mod machine;
mod operations;
mod profile;
mod resumption;
mod translation;

use std::borrow::Cow;

use cortado_heap::Heap;
use cortado_runtime::metaspace::Block;
use cortado_runtime::{Context, Engine, Entry, Frame, MethodRef, Result, Value};

use crate::code::Code;
pub use crate::heap_handlers::HeapHandlers;
pub use crate::operations::fields::link_field;
pub use crate::operations::linking::link_call_site;
pub use crate::profile::{Profile, Receivers};
pub use crate::resumption::{FrameImage, Resumption, may_catch};
use crate::translation::Assembler;
pub use crate::translation::decode;

/// What the interpreter does besides running the program.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Plain,
    /// It tracks what its slots hold, and checks the reference maps against that.
    Tracked,
    /// It counts calls, loops, branches and receivers, and tells the compiler what is hot.
    Profiled,
    /// The same, but a method is hot at its first call.
    Eager,
}

impl Mode {
    fn profiles(self) -> bool {
        matches!(self, Mode::Profiled | Mode::Eager)
    }
}

pub struct Interpreter {
    /// The instruction that a method's first call runs.
    first_call: Block,
    /// A call instruction for Java to return to when Rust called it, followed by the end of dispatch.
    return_to_rust: Block,
    heap_handlers: HeapHandlers,
}

impl Interpreter {
    /// The interpreter for a VM with this heap.
    ///
    /// # Panics
    /// If `handlers` are not those of the heap's collector.
    pub fn new(mode: Mode, handlers: HeapHandlers, heap: &Heap) -> Interpreter {
        Interpreter {
            heap_handlers: handlers.adapted_to(heap),
            first_call: Assembler::stub(|asm| asm.emit(operations::entries::first_call(mode), [0; 4])),
            return_to_rust: Assembler::stub(|asm| {
                asm.emit_call(operations::entries::finish(), &machine::Call::default());
                asm.emit(operations::entries::finish(), [0; 4]);
            }),
        }
    }

    /// Runs `method` for compiled code, on arguments in the form of slots. Returns the bits of the result.
    #[inline]
    pub fn call_with_slots(
        &self,
        cx: &mut Context,
        method: MethodRef,
        slots: impl ExactSizeIterator<Item = u32>,
    ) -> Result<u64> {
        driver::call_with_slots(cx, self.return_to_rust.address(), method, slots)
    }
}

impl Engine for Interpreter {
    fn first_entry(&self) -> Entry {
        Entry { code: self.first_call.address(), frame_bytes: 0 }
    }

    fn call(&self, cx: &mut Context, method: MethodRef, arguments: &[Value]) -> Result<Value> {
        driver::call(cx, self.return_to_rust.address(), method, arguments)
    }

    fn bytecode_index(&self, frame: &Frame) -> Option<u16> {
        Some(Code::of(frame.method()?)?.site(frame.ip)?.bytecode_index)
    }

    fn reference_slots<'a>(&self, frame: &'a Frame, in_call: bool) -> Cow<'a, [u16]> {
        frame.method().map_or(Cow::Borrowed(&[]), |method| code::reference_slots(method, frame.ip, in_call))
    }
}
