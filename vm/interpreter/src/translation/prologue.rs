//! The code that comes before a method's bytecode, or in its place.

use std::sync::OnceLock;

use cortado_runtime::{Builtin, MethodRef, metaspace};

use super::SPARE_SLOTS;
use super::assembler::{Assembler, with_immediate};
use crate::Mode;
use crate::code::Code;
use crate::operations::{counters, entries, monitors};

/// What comes before a method's own code: its intrinsic, the count of its calls, and the lock of a synchronized
/// method. Returns the offset of the counter, if there is one.
pub(super) fn emit_prologue(asm: &mut Assembler, method: MethodRef, mode: Mode) -> Option<u32> {
    let class = method.class();
    // Bytecode that is to be inlined needs a profile, and so must run.
    let is_inlined = || mode.profiles() && class.vm.library.builtin(method) == Some(Builtin::Inlined);
    if let Some(intrinsic) =
        class.loader.is_boot().then(|| class.vm.library.intrinsic(method)).flatten().filter(|_| !is_inlined())
    {
        asm.emit(entries::intrinsic(method.result_type()), [0; 4]);
        asm.append(intrinsic as usize as u64);
    }
    let counter = mode.profiles().then(|| asm.offset());
    if counter.is_some() {
        asm.emit(counters::method(), [if mode == Mode::Eager { 0 } else { counters::METHOD_MASK }, 0, 0, 0]);
    }
    if method.is_object_constructor() {
        asm.emit(entries::register_finalizer(), [0; 4]);
    }
    match (method.is_synchronized(), method.is_static()) {
        (true, true) => {
            asm.emit(monitors::enter_class(), with_immediate(0, 0, metaspace::address_of(class.mirror_slot)));
        }
        (true, false) => asm.emit(monitors::enter(), [0; 4]),
        (false, _) => {}
    }
    counter
}

pub(super) fn without_bytecode(method: MethodRef) -> Code {
    let instructions = Assembler::stub(|asm| {
        emit_prologue(asm, method, Mode::Plain);
        if method.is_invoke_basic() {
            asm.emit(entries::invoke_basic(), [0; 4]);
        } else if method.is_native() {
            asm.emit(entries::native(), [0; 4]);
            asm.append(method.class().vm.library.native(method) as usize as u64);
        } else {
            asm.emit(entries::abstract_method(), [0; 4]);
        }
    });
    Code {
        instructions,
        frame_slots: method.argument_slots() + SPARE_SLOTS,
        stack_base: 0,
        uses_monitors: method.is_synchronized(),
        mode: Mode::Plain,
        probes: Box::default(),
        resume_points: OnceLock::new(),
        sites: Box::default(),
        catches: Box::default(),
        has_thrown: OnceLock::new(),
        maps: OnceLock::new(),
    }
}
