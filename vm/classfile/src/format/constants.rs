//! Checks of the constant pool (JVMS 4.4).

use super::names::Form;
use super::{Checked, Checker, require};
use crate::tag::*;
use crate::{ClassError, Constant, mutf8};

const NEW_INVOKE_SPECIAL: u8 = 8;

impl Checker<'_, '_> {
    fn each_constant(&mut self, check: impl Fn(&mut Self, u16, u8) -> Checked) -> Checked {
        (1..self.pool.len() as u16).try_for_each(|index| check(self, index, self.pool.tag(index)))
    }

    pub(super) fn constants(&mut self) -> Checked {
        self.each_constant(|checker, index, tag| checker.encoding(index, tag))?;
        self.each_constant(Self::links)?;
        self.each_constant(Self::contents)?;
        self.each_constant(Self::name_and_type)
    }

    /// Only module descriptors have these; they get their own error first.
    pub(super) fn no_module_constants(&mut self) -> Checked {
        self.each_constant(|checker, _, tag| {
            require!(checker, !matches!(tag, MODULE | PACKAGE), "Unknown constant tag {tag}");
            Ok(())
        })
    }

    fn encoding(&self, index: u16, tag: u8) -> Checked {
        match tag {
            UTF8 => {
                let is_valid = mutf8::is_valid(self.pool.utf8(index), self.major < 48);
                require!(self, is_valid, "Illegal UTF8 string in constant pool");
            }
            METHOD_HANDLE | METHOD_TYPE | INVOKE_DYNAMIC | DYNAMIC => {
                let since = if tag == DYNAMIC { 55 } else { 51 };
                require!(self, self.major >= since, "Class file version does not support constant tag {tag}");
            }
            MODULE | PACKAGE => {
                require!(self, self.major >= 53, "Unknown constant tag {tag}");
            }
            _ => {}
        }
        Ok(())
    }

    fn link(&self, index: u16, expected: u8) -> Checked {
        require!(self, self.pool.tag(index) == expected, "Invalid constant pool index {index}");
        Ok(())
    }

    /// Checks the kinds of the constants to which this one refers.
    fn links(&mut self, index: u16, tag: u8) -> Checked {
        let [first, second] = self.pool.operands(index, &[tag]);
        match tag {
            CLASS | STRING | METHOD_TYPE => self.link(first, UTF8),
            FIELD | METHOD | INTERFACE_METHOD => {
                self.link(first, CLASS).and_then(|()| self.link(second, NAME_AND_TYPE))
            }
            NAME_AND_TYPE => self.link(first, UTF8).and_then(|()| self.link(second, UTF8)),
            DYNAMIC | INVOKE_DYNAMIC => {
                self.bootstrap_methods_needed = self.bootstrap_methods_needed.max(u32::from(first) + 1);
                self.link(second, NAME_AND_TYPE)
            }
            METHOD_HANDLE => self.method_handle_link(index),
            _ => Ok(()),
        }
    }

    fn method_handle_link(&self, index: u16) -> Checked {
        let Some(Constant::MethodHandle { kind, member }) = self.pool.get(index) else { return Ok(()) };
        require!(self, (1..self.pool.len()).contains(&member.into()), "Invalid constant pool index {member}");
        let expected = match (kind, self.pool.tag(member)) {
            (1..=4, FIELD) | (5..=8, METHOD) | (9, INTERFACE_METHOD) => return Ok(()),
            (6 | 7, INTERFACE_METHOD) if self.major >= 52 => return Ok(()),
            (1..=4, _) => "a field",
            (5..=8, _) => "a method",
            (9, _) => "an interface method",
            _ => return Err(self.error(format_args!("Bad method handle kind at constant pool index {index}"))),
        };
        let error = self.error(format_args!("Invalid constant pool index {member}"));
        Err(ClassError::format(format!("{} (not {expected})", error.message)))
    }

    /// The indices of the name and descriptor of a member reference or a dynamic constant.
    fn signature_of(&self, index: u16) -> [u16; 2] {
        let [_, name_and_type] = self.pool.operands(index, &[self.pool.tag(index)]);
        self.pool.operands(name_and_type, &[NAME_AND_TYPE])
    }

    /// Checks the names and descriptors to which this constant refers.
    fn contents(&mut self, index: u16, tag: u8) -> Checked {
        let [first, second] = self.pool.operands(index, &[tag]);
        match tag {
            CLASS => self.name(Form::ClassName, first)?,
            METHOD_TYPE => self.descriptor(Form::MethodDescriptor, 0, first)?,
            NAME_AND_TYPE => {
                if let Some(empty) = [second, first].into_iter().find(|&text| self.pool.utf8(text).is_empty()) {
                    let message =
                        format!("Illegal zero length constant pool entry at {empty} in class {}", self.label());
                    return Err(ClassError::format(message));
                }
            }
            FIELD | DYNAMIC => {
                let [name, descriptor] = self.signature_of(index);
                self.name(Form::FieldName, name)?;
                self.descriptor(Form::FieldDescriptor, name, descriptor)?;
            }
            METHOD | INTERFACE_METHOD | INVOKE_DYNAMIC => {
                let [name, descriptor] = self.signature_of(index);
                self.name(Form::MethodName, name)?;
                self.method_descriptor(name, descriptor)?;
                let is_initializer = tag == METHOD && self.pool.utf8(name) == b"<clinit>";
                require!(self, !is_initializer, "Bad method name at constant pool index {name}");
            }
            METHOD_HANDLE => {
                if let Some(Constant::MethodHandle { kind: kind @ 5.., member }) = self.pool.get(index) {
                    let [name, _] = self.signature_of(member);
                    let text = self.pool.utf8(name);
                    if kind == NEW_INVOKE_SPECIAL {
                        require!(self, text == b"<init>", "Bad constructor name at constant pool index {name}");
                    } else {
                        require!(self, !text.starts_with(b"<"), "Bad method name at constant pool index {name}");
                    }
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// A name and type must be well formed even if no constant refers to it.
    fn name_and_type(&mut self, index: u16, tag: u8) -> Checked {
        if tag != NAME_AND_TYPE {
            return Ok(());
        }
        let [name, descriptor] = self.pool.operands(index, &[tag]);
        let forms = match self.pool.utf8(descriptor) {
            [b'(', ..] => (Form::MethodName, Form::MethodDescriptor),
            _ => (Form::FieldName, Form::FieldDescriptor),
        };
        self.name(forms.0, name)?;
        self.descriptor(forms.1, name, descriptor)
    }
}
