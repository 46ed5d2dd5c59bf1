//! The code that comes before a method's bytecode, or in its place.

use std::sync::OnceLock;

use cortado_runtime::{Builtin, MethodRef, metaspace};

use super::SPARE_SLOTS;
use super::assembler::{Assembler, with_immediate};
use crate::Mode;
use crate::code::Code;
use crate::operations::{counters, entries, intrinsics, monitors};

/// What comes before a method's own code: its intrinsic, the count of its calls, and the lock of a synchronized
/// method. Returns the offset of the counter, if there is one.
pub(super) fn emit_prologue(asm: &mut Assembler, method: MethodRef, mode: Mode) -> Option<u32> {
    let class = method.class();
    if class.loader.is_boot() {
        emit_intrinsic(asm, method, mode);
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

/// Tries the method's intrinsic, if it has one: at once and then, for a bulk intrinsic, in pieces.
fn emit_intrinsic(asm: &mut Assembler, method: MethodRef, mode: Mode) {
    let vm = method.class().vm;
    let Some(intrinsic) = vm.library.intrinsic(method) else { return };
    // Bytecode that is to be inlined needs a profile, and so must run.
    if mode.profiles() && vm.library.builtin(method) == Some(Builtin::Inlined) {
        return;
    }
    let handler =
        if intrinsics::are_logged(vm) { intrinsics::logged() } else { intrinsics::at_once(method.result_type()) };
    asm.emit(handler, [0; 4]);
    asm.append(intrinsic as usize as u64);
    if let Some(piece) = vm.library.intrinsic_in_pieces(method) {
        asm.emit(intrinsics::in_pieces(), [0; 4]);
        asm.append(piece as usize as u64);
    }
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
