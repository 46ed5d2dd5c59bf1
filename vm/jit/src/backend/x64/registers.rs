//! The registers, and the other places where a value can be.

use crate::backend::lir::{Type, Value};

/// The general registers in the processor's order, and then the sixteen of SSE.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) struct Register(u8);

impl Register {
    pub(crate) const COUNT: usize = 32;

    pub(super) const fn float(number: usize) -> Register {
        Register(16 + number as u8)
    }

    pub(crate) fn index(self) -> usize {
        self.0.into()
    }

    pub(super) fn is_float(self) -> bool {
        self.0 >= 16
    }

    /// The number that instructions have for it.
    pub(super) fn number(self) -> u32 {
        u32::from(self.0 % 16)
    }
}

pub(super) const RAX: Register = Register(0);
pub(super) const RCX: Register = Register(1);
pub(super) const RDX: Register = Register(2);
pub(super) const RBX: Register = Register(3);
pub(super) const RSP: Register = Register(4);
pub(super) const RBP: Register = Register(5);
pub(super) const RSI: Register = Register(6);
pub(super) const RDI: Register = Register(7);
pub(super) const R8: Register = Register(8);
pub(super) const R9: Register = Register(9);
pub(super) const R10: Register = Register(10);
pub(super) const R11: Register = Register(11);
pub(super) const R12: Register = Register(12);
pub(super) const R13: Register = Register(13);
pub(super) const R14: Register = Register(14);
pub(super) const R15: Register = Register(15);

/// For one instruction's own use, and for copies from memory to memory.
pub(super) const SCRATCH: Register = Register::float(15);
/// Holds a value of any type while a cycle of moves is opened.
pub(in crate::backend) const CYCLE_SCRATCH: Register = Register::float(14);

const INTEGER_REGISTERS: RegisterSet = RegisterSet(0xFFFF).without(RegisterSet::of(&[RSP, RBP, R15]));
const FLOAT_REGISTERS: RegisterSet = RegisterSet(0xFFFF_0000).without(RegisterSet::of(&[SCRATCH, CYCLE_SCRATCH]));

/// The registers that the allocator may give to a value.
pub(in crate::backend) fn registers_for(value_type: Type) -> RegisterSet {
    if value_type.is_float() { FLOAT_REGISTERS } else { INTEGER_REGISTERS }
}

pub(in crate::backend) fn fixed_register(value: Value) -> Register {
    match value {
        Value::THREAD => R15,
        Value::STACK => RSP,
        Value::FRAME => RBP,
        _ => unreachable!("a memory operand has no register"),
    }
}

#[derive(Clone, Copy, PartialEq, Default)]
pub(in crate::backend) struct RegisterSet(u32);

impl RegisterSet {
    pub(in crate::backend) const EMPTY: RegisterSet = RegisterSet(0);
    pub(super) const ALL: RegisterSet = RegisterSet(u32::MAX);

    pub(super) const fn of(registers: &[Register]) -> RegisterSet {
        match registers {
            [] => RegisterSet::EMPTY,
            [first, others @ ..] => RegisterSet(1 << first.0 | RegisterSet::of(others).0),
        }
    }

    pub(in crate::backend) const fn without(self, other: RegisterSet) -> RegisterSet {
        RegisterSet(self.0 & !other.0)
    }

    pub(in crate::backend) fn within(self, other: RegisterSet) -> RegisterSet {
        RegisterSet(self.0 & other.0)
    }

    pub(in crate::backend) fn contains(self, register: Register) -> bool {
        self.0 >> register.0 & 1 != 0
    }

    pub(in crate::backend) fn insert(&mut self, register: Register) {
        self.0 |= 1 << register.0;
    }

    pub(in crate::backend) fn remove(&mut self, register: Register) {
        self.0 &= !(1 << register.0);
    }

    pub(in crate::backend) fn set(&mut self, register: Register, is_member: bool) {
        if is_member { self.insert(register) } else { self.remove(register) }
    }

    pub(in crate::backend) fn count(self) -> usize {
        self.0.count_ones() as usize
    }

    pub(in crate::backend) fn first(self) -> Option<Register> {
        if self.0 == 0 { None } else { Some(Register(self.0.trailing_zeros() as u8)) }
    }

    pub(in crate::backend) fn iter(mut self) -> impl Iterator<Item = Register> {
        std::iter::from_fn(move || {
            let register = self.first()?;
            self.remove(register);
            Some(register)
        })
    }
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub(in crate::backend) enum Location {
    Register(Register),
    /// This many bytes below the frame pointer.
    Slot(u32),
    /// This many bytes above the stack pointer.
    Outgoing(u32),
    Constant(i64),
}
