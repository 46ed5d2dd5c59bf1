//! Which access flags go together (JVMS 4.1, 4.5 and 4.6).

use super::{Checked, Checker, require};
use crate::access::*;
use crate::{ClassError, ErrorKind, mutf8};

fn has_one_visibility(flags: u16) -> bool {
    (flags & (PUBLIC | PROTECTED | PRIVATE)).count_ones() <= 1
}

impl Checker<'_, '_> {
    /// `flags`, if the class file is at least of version `major`.
    fn since(&self, major: u16, flags: u16) -> u16 {
        if self.major >= major { flags } else { 0 }
    }

    pub(super) fn class_flags(&self, flags: u16) -> Checked {
        if flags & MODULE != 0 {
            let message = format!("{} is not a class because access_flag ACC_MODULE is set", self.label());
            return Err(ClassError { kind: ErrorKind::NoClassDef, message });
        }
        let is_legal = if flags & INTERFACE != 0 {
            flags & (ABSTRACT | FINAL | self.since(49, SUPER | ENUM)) == ABSTRACT
        } else {
            flags & (ABSTRACT | FINAL) != ABSTRACT | FINAL && flags & self.since(49, ANNOTATION) == 0
        };
        self.modifiers(is_legal, "class", flags)
    }

    pub(super) fn field_flags(&self, flags: u16) -> Checked {
        let is_legal = if self.is_interface() {
            flags & !(SYNTHETIC | ENUM) == PUBLIC | STATIC | FINAL && flags & self.since(49, ENUM) == 0
        } else {
            has_one_visibility(flags) && flags & (FINAL | VOLATILE) != FINAL | VOLATILE
        };
        self.modifiers(is_legal, "field", flags)
    }

    fn modifiers(&self, is_legal: bool, kind: &str, flags: u16) -> Checked {
        let illegal = || format!("Illegal {kind} modifiers in class {}: 0x{flags:X}", self.label());
        if is_legal { Ok(()) } else { Err(ClassError::format(illegal())) }
    }

    /// Returns the flags that count.
    pub(super) fn method_flags(&self, flags: u16, name: &[u8]) -> Checked<u16> {
        if name == b"<clinit>" {
            require!(self, self.major < 51 || flags & STATIC != 0, "Method <clinit> is not static");
            return Ok(STATIC);
        }
        let is_constructor = name == b"<init>";
        let strict = STRICT & !self.since(61, STRICT);
        let if_abstract = |forbidden| if flags & ABSTRACT != 0 { forbidden } else { 0 };
        let (required, forbidden) = if self.is_interface() && self.major >= 52 {
            let visibility = if flags & PRIVATE == 0 { PUBLIC } else { PRIVATE };
            (visibility, NATIVE | FINAL | SYNCHRONIZED | if_abstract(PRIVATE | STATIC | strict))
        } else if self.is_interface() {
            (PUBLIC | ABSTRACT, STATIC | FINAL | NATIVE | self.since(49, SYNCHRONIZED | STRICT))
        } else if is_constructor {
            (0, STATIC | FINAL | SYNCHRONIZED | NATIVE | ABSTRACT | self.since(49, BRIDGE))
        } else {
            (0, if_abstract(FINAL | NATIVE | PRIVATE | STATIC | self.since(49, SYNCHRONIZED | strict)))
        };
        let message = if flags & required != required || flags & forbidden != 0 || !has_one_visibility(flags) {
            format!("Method {} in class {} has illegal modifiers: 0x{flags:X}", mutf8::to_string(name), self.label())
        } else if is_constructor && self.is_interface() {
            format!("Interface cannot have a method named <init>, class file {}", self.label())
        } else {
            return Ok(flags);
        };
        Err(ClassError::format(message))
    }
}
