//! The format of instructions, and how a slow path rewrites one.
//!
//! An instruction is the address of its handler, then four 16-bit operands `a`, `b`, `c`, `d`, of which `c` and `d`
//! may be one 32-bit immediate. A few have more words.

use std::mem::offset_of;
use std::sync::atomic::{AtomicPtr, AtomicU16, AtomicU32, Ordering};

use cortado_runtime::{Class, ClassRef, Method, MethodRef, Result};

use super::{Handler, Machine, Place, Plain, Resume};

/// The length in bytes of most instructions.
pub(crate) const SHORT: u32 = 16;
/// The length of an instruction with one more word.
pub(crate) const LONG: u32 = 24;
/// The length of every call.
pub(crate) const CALL: u32 = 48;
/// Where in an instruction its operands are.
pub(crate) const OPERAND_A: u32 = 8;
const OPERAND_B: u32 = 10;
pub(crate) const IMMEDIATE: u32 = 12;
pub(crate) const WIDE: u32 = 16;
/// How many argument slots a call can copy into place by itself.
pub(crate) const MAX_COPIES: usize = 5;

/// The operands of a call.
#[derive(Default)]
#[repr(C)]
pub(crate) struct Call {
    /// The slot for the result.
    pub(crate) result: u16,
    /// The slot of the first argument, which becomes the callee's first local.
    pub(crate) base: u16,
    /// The immediate: a method or a vtable index.
    pub(crate) target: u32,
    /// Where the first `copies` argument slots come from.
    pub(crate) sources: [u16; MAX_COPIES],
    pub(crate) copies: u8,
    pub(crate) argument_slots: u8,
    /// A class to check the receiver against, or a root with one more argument.
    pub(crate) extra: u32,
    pub(crate) receivers: Receivers,
}

/// The profile of a call.
#[derive(Default)]
#[repr(C)]
pub(crate) struct Receivers {
    /// The words of the first two classes that were seen.
    classes: [u32; 2],
    /// How often each was seen, and then how often any other. The last is not used.
    counts: [u16; 4],
}

impl Receivers {
    const START: u32 = OPERAND_A + offset_of!(Call, receivers) as u32;
    /// The index of the count for all other classes.
    pub(crate) const OTHERS: u32 = 2;

    /// Where in the instruction the class with this index is.
    pub(crate) const fn class(index: u32) -> u32 {
        Receivers::START + offset_of!(Receivers, classes) as u32 + 4 * index
    }

    pub(crate) const fn count(index: u32) -> u32 {
        Receivers::START + offset_of!(Receivers, counts) as u32 + 2 * index
    }
}

impl Call {
    /// Where in the instruction these operands are.
    const SOURCES: u32 = OPERAND_A + offset_of!(Call, sources) as u32;
    const COPIES: u32 = OPERAND_A + offset_of!(Call, copies) as u32;
    const ARGUMENT_SLOTS: u32 = OPERAND_A + offset_of!(Call, argument_slots) as u32;
    pub(crate) const EXTRA: u32 = OPERAND_A + offset_of!(Call, extra) as u32;

    pub(crate) fn words(&self) -> [u64; 5] {
        // SAFETY: the struct is 40 bytes of integers without padding.
        unsafe { std::mem::transmute_copy(self) }
    }
}

/// Operands.
impl<'a> Machine<'a> {
    /// What lies `offset` bytes into the instruction.
    #[inline(always)]
    pub(crate) fn operand<T: Plain>(self, offset: u32) -> T {
        // SAFETY: the instruction is that long.
        unsafe { ((self.ip as usize + offset as usize) as *const T).read() }
    }

    #[inline(always)]
    pub(crate) fn a(self) -> u16 {
        self.operand(OPERAND_A)
    }

    #[inline(always)]
    pub(crate) fn b(self) -> u16 {
        self.operand(OPERAND_B)
    }

    #[inline(always)]
    pub(crate) fn c(self) -> u16 {
        self.operand(IMMEDIATE)
    }

    #[inline(always)]
    pub(crate) fn d(self) -> u16 {
        self.operand(IMMEDIATE + 2)
    }

    #[inline(always)]
    pub(crate) fn immediate(self) -> u32 {
        self.operand(IMMEDIATE)
    }

    /// The word after the operands, in a [`LONG`] instruction.
    #[inline(always)]
    pub(crate) fn wide(self) -> u64 {
        self.operand(WIDE)
    }

    #[inline(always)]
    pub(crate) fn source(self, index: usize) -> u16 {
        self.operand(Call::SOURCES + 2 * index as u32)
    }

    pub(crate) fn copies(self) -> usize {
        self.operand::<u8>(Call::COPIES).into()
    }

    #[inline(always)]
    pub(crate) fn argument_slots(self) -> u16 {
        self.operand::<u8>(Call::ARGUMENT_SLOTS).into()
    }

    #[inline(always)]
    pub(crate) fn extra(self) -> u32 {
        self.operand(Call::EXTRA)
    }

    #[inline(always)]
    pub(crate) fn class_at(self, word: u32) -> ClassRef {
        // SAFETY: the operand was resolved to a class, which the running method's class keeps loaded.
        unsafe { Class::from_word(word) }
    }

    #[inline(always)]
    pub(crate) fn method_at(self, word: u32) -> MethodRef {
        // SAFETY: as in `class_at`.
        unsafe { Method::from_word(word) }
    }

    /// A static field or a root, by its address in the metaspace.
    #[inline(always)]
    pub(crate) fn place_at(self, address: u32) -> Place {
        Place(address as usize)
    }

    /// A part of the instruction that the profile is kept in. Threads race on it, and may lose counts.
    #[inline(always)]
    pub(crate) fn profile(self, offset: u32) -> Place {
        Place(self.ip as usize + offset as usize)
    }

    /// The function whose address is the [`Machine::wide`] operand.
    #[inline(always)]
    pub(crate) fn function<F: Copy>(self) -> F {
        // SAFETY: the translator put a function pointer of this type there.
        unsafe { std::mem::transmute_copy(&self.wide()) }
    }
}

/// Quickening. A slow path writes the operands that it resolved, and then the handler that uses them. Threads that
/// race write the same values, and the old handler reads none of them.
impl<'a> Machine<'a> {
    pub(crate) fn patch_b(self, value: u16) {
        // SAFETY: the operand is aligned and within the instruction.
        unsafe { AtomicU16::from_ptr((self.ip + OPERAND_B) as usize as *mut u16) }.store(value, Ordering::Relaxed);
    }

    fn patch_u32(self, offset: u32, value: u32) {
        // SAFETY: the operand is aligned and within the instruction.
        unsafe { AtomicU32::from_ptr((self.ip + offset) as usize as *mut u32) }.store(value, Ordering::Relaxed);
    }

    pub(crate) fn patch_immediate(self, value: u32) {
        self.patch_u32(IMMEDIATE, value);
    }

    pub(crate) fn patch_extra(self, value: u32) {
        self.patch_u32(Call::EXTRA, value);
    }

    #[inline(always)]
    pub(super) fn handler_cell(self) -> &'a AtomicPtr<()> {
        // SAFETY: an instruction starts with its handler.
        unsafe { AtomicPtr::from_ptr(self.ip as usize as *mut *mut ()) }
    }

    /// Runs the instruction with `handler`, from now on if `for_good`, or else this once.
    pub(crate) fn quicken(self, handler: Handler, for_good: bool) -> Result<Resume<'a>> {
        if for_good {
            self.handler_cell().store(handler as *mut (), Ordering::Release);
        }
        Ok(Resume { machine: self, handler })
    }
}

/// The method whose word a call holds.
pub(crate) fn method_in(place: Place) -> MethodRef {
    // SAFETY: the call has been linked to a method, which the calling class keeps loaded.
    unsafe { Method::from_word(place.read()) }
}
