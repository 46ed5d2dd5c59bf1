//! The back end: from a low-level IR to machine code. It knows registers and frames, and nothing of Java.
//!
//! | Module | Job |
//! |---|---|
//! | `lir` | the low-level IR (LIR), in SSA form with block parameters |
//! | `selection` | appends instructions, and folds addresses and comparisons into their users |
//! | `preparation` | removes dead instructions, folds loads into their users, and splits critical edges |
//! | `null_checks` | leaves null checks to the accesses that follow them |
//! | `order`, `liveness` | the loops, an order of the blocks, and where each value is needed |
//! | `allocator` | gives out registers and spill slots |
//! | `x64` | encodes each instruction as it gets its registers, and lays out the blocks |
//!
//! The allocator says where every value is at every call and guard. So a safepoint costs the usual path nothing, and a
//! guard needs no code to save its state.

mod allocator;
pub(crate) mod lir;
mod liveness;
mod null_checks;
mod order;
mod preparation;
mod selection;
#[cfg(test)]
mod tests;
pub(crate) mod x64;

use self::lir::{FrameState, Function, Value};
use self::liveness::Liveness;
pub(crate) use self::null_checks::NULL_PAGE;
use self::order::Order;
pub(crate) use self::selection::Appender;

/// Where a value is while its frame stands at a [`Site`].
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Place {
    Constant(i64),
    /// This many bytes below the frame pointer: in a spill slot, or where the stub that was called has saved a register.
    Frame(u32),
}

/// A call at which the frame can stand.
pub(crate) struct Site {
    pub(crate) return_offset: u32,
    pub(crate) state: FrameState,
    /// Where each of the state's values is.
    pub(crate) places: Vec<Place>,
    /// Every copy of every live reference, with its distance below the frame pointer.
    pub(crate) references: Vec<(Value, u32)>,
}

/// Code that runs at any address which is a multiple of 64.
pub(crate) struct MachineCode {
    pub(crate) bytes: Vec<u8>,
    /// In the order of their offsets.
    pub(crate) sites: Vec<Site>,
    /// In the order of their offsets.
    pub(crate) null_checks: Vec<NullCheck>,
    pub(crate) direct_calls: Vec<DirectCall>,
}

/// A call of a [`Target::Method`](lir::Target::Method). Its last four bytes are the distance to its target, and lie within
/// one aligned word of eight, so that they can be patched while threads run them.
#[derive(Clone, Copy)]
pub(crate) struct DirectCall {
    pub(crate) return_offset: u32,
    pub(crate) method: u32,
    /// Where the call goes at first: to code that jumps through the method's entry.
    pub(crate) trampoline_offset: u32,
}

/// An access that faults for null, and the exit that is to run then.
#[derive(Clone, Copy)]
pub(crate) struct NullCheck {
    pub(crate) access_offset: u32,
    pub(crate) exit_offset: u32,
}

pub(crate) struct Settings {
    /// What a guard that fails calls. It saves the registers as [`x64::SavedRegisters`].
    pub(crate) exit_stub: usize,
    /// The offset from a Java call's first argument at which the address to call lies.
    pub(crate) entry_offset: i32,
    pub(crate) has_implicit_null_checks: bool,
}

pub(crate) fn compile(function: &mut Function, settings: &Settings) -> MachineCode {
    preparation::prepare(function, settings.has_implicit_null_checks);
    let order = Order::compute(function);
    let liveness = Liveness::compute(function, &order);
    x64::generate(function, &order, &liveness, settings)
}
