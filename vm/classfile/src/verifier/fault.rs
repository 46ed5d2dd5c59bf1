//! What a verifier finds wrong, before it is put in its context.

use super::frame::Frame;
use crate::{ClassError, ErrorKind};

pub(super) type Verified<T = ()> = Result<T, Box<Fault>>;

pub(super) struct Fault {
    pub kind: ErrorKind,
    pub message: String,
    /// More about a fault of the current instruction; without it, the fault is the method's as a whole.
    pub reason: Option<String>,
    /// Whether it ends verification even where inference could be tried instead.
    pub is_fatal: bool,
    /// Whether the current frame helps to explain it.
    pub shows_frame: bool,
    /// The stack map frame that the current one does not match, and its position.
    pub target: Option<(u32, Frame)>,
}

impl Fault {
    /// A fault of the method as a whole.
    #[cold]
    pub fn of_method(message: impl Into<String>) -> Box<Self> {
        ClassError::verify(message).into()
    }

    /// A malformed table, found by the verifier.
    #[cold]
    pub fn of_format(message: impl Into<String>) -> Box<Self> {
        ClassError::format(message).into()
    }

    /// A stack map or a class that cannot be read at all.
    #[cold]
    pub fn fatal(message: impl Into<String>) -> Box<Self> {
        Box::new(Self { is_fatal: true, ..*Self::of_format(message) })
    }

    /// A fault of the current instruction.
    #[cold]
    pub fn of_code(message: impl Into<String>) -> Box<Self> {
        Self::of_method(message).because("Error exists in the bytecode")
    }

    /// A fault of the current instruction in the current frame.
    #[cold]
    pub fn in_frame(message: impl Into<String>, reason: impl Into<String>) -> Box<Self> {
        let mut fault = Self::of_method(message).because(reason);
        fault.shows_frame = true;
        fault
    }

    pub fn because(mut self: Box<Self>, reason: impl Into<String>) -> Box<Self> {
        self.reason = Some(reason.into());
        self
    }
}

impl From<ClassError> for Box<Fault> {
    fn from(ClassError { kind, message }: ClassError) -> Self {
        Box::new(Fault { kind, message, reason: None, is_fatal: false, shows_frame: false, target: None })
    }
}

/// Bounds the time that a class may cost, and the memory that a method may: both grow with products of a method's sizes.
pub(super) struct Budget {
    steps: usize,
    stored_types: usize,
}

impl Budget {
    pub const FULL: Self = Self { steps: 1 << 30, stored_types: 1 << 24 };

    pub fn begin_method(&mut self) {
        self.stored_types = Self::FULL.stored_types;
    }

    #[inline]
    pub fn spend(&mut self, steps: usize) -> Verified {
        Self::take(&mut self.steps, steps)
    }

    #[inline]
    pub fn store(&mut self, types: usize) -> Verified {
        Self::take(&mut self.stored_types, types)
    }

    #[inline]
    fn take(left: &mut usize, amount: usize) -> Verified {
        *left = left.checked_sub(amount).ok_or_else(|| Fault::of_method("Method is too complex to verify"))?;
        Ok(())
    }
}
