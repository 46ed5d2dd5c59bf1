//! Checks of names (JVMS 4.2) and descriptors (JVMS 4.3), each made once for a constant.

use super::{Checked, Checker};
use crate::descriptor::{self, MAX_DIMENSIONS};
use crate::{ClassError, mutf8};

/// A grammar that a UTF-8 constant may follow.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    ClassName,
    FieldName,
    MethodName,
    FieldDescriptor,
    MethodDescriptor,
}

impl Form {
    fn accepts(self, text: &[u8]) -> bool {
        let is_unqualified = || !text.is_empty() && !text.iter().any(|byte| matches!(byte, b'.' | b';' | b'[' | b'/'));
        match self {
            Self::ClassName => descriptor::is_valid_class_name(text),
            Self::FieldName => is_unqualified(),
            Self::MethodName if text.starts_with(b"<") => text == b"<init>" || text == b"<clinit>",
            Self::MethodName => is_unqualified() && !text.iter().any(|byte| matches!(byte, b'<' | b'>')),
            Self::FieldDescriptor => descriptor::is_valid_field(text),
            Self::MethodDescriptor => descriptor::is_valid_method(text),
        }
    }
}

/// The fault of the first bad type in a descriptor, if it is one that has a message of its own.
fn type_fault(form: Form, text: &[u8]) -> Option<&'static str> {
    let bad_type = match form {
        Form::MethodDescriptor if text.starts_with(b"(") => {
            let bad_parameter = descriptor::parameters(text).find(|parameter| !descriptor::is_valid_field(parameter));
            bad_parameter.unwrap_or(descriptor::result(text))
        }
        Form::FieldDescriptor => text,
        Form::ClassName if text.starts_with(b"[") => text,
        _ => return None,
    };
    let dimensions = descriptor::dimensions(bad_type);
    if dimensions > MAX_DIMENSIONS {
        return Some("Array type descriptor has more than 255 dimensions");
    }
    let element = &bad_type[dimensions..];
    let element = &element[..=element.iter().position(|&byte| byte == b';')?];
    (element.starts_with(b"L") && !descriptor::is_valid_field(element))
        .then_some("Class name is empty or contains illegal character in descriptor")
}

impl Checker<'_, '_> {
    /// `index` is that of a UTF-8 constant.
    fn has_form(&mut self, form: Form, index: u16) -> Checked<bool> {
        let (known, bit) = (&mut self.valid_forms[usize::from(index)], 1 << form as u8);
        if *known & bit != 0 || form.accepts(self.pool.utf8(index)) {
            *known |= bit;
            return Ok(true);
        }
        type_fault(form, self.pool.utf8(index)).map_or(Ok(false), |fault| Err(self.error(fault)))
    }

    pub(super) fn text(&self, index: u16) -> String {
        mutf8::to_string(self.pool.utf8(index))
    }

    pub(super) fn name(&mut self, form: Form, index: u16) -> Checked {
        if self.has_form(form, index)? {
            return Ok(());
        }
        let (name, class) = (self.text(index), self.label());
        Err(match form {
            Form::ClassName => self.error(format_args!("Illegal class name \"{name}\"")),
            Form::FieldName => ClassError::format(format!("Illegal field name \"{name}\" in class {class}")),
            _ => ClassError::format(format!("Illegal method name \"{name}\" in class {class}")),
        })
    }

    /// Checks the descriptor of the member called `name`.
    pub(super) fn descriptor(&mut self, form: Form, name: u16, index: u16) -> Checked {
        if self.has_form(form, index)? { Ok(()) } else { Err(self.illegal_descriptor(form, name, index)) }
    }

    /// Also checks what the name of an initialisation method demands (JVMS 2.9).
    pub(super) fn method_descriptor(&mut self, name: u16, index: u16) -> Checked {
        self.descriptor(Form::MethodDescriptor, name, index)?;
        let suits_name = match self.pool.utf8(name) {
            b"<clinit>" if self.major >= 51 => self.pool.utf8(index) == b"()V",
            [b'<', ..] => self.pool.utf8(index).ends_with(b"V"),
            _ => true,
        };
        if suits_name { Ok(()) } else { Err(self.illegal_descriptor(Form::MethodDescriptor, name, index)) }
    }

    #[cold]
    fn illegal_descriptor(&self, form: Form, name: u16, index: u16) -> ClassError {
        let kind = if form == Form::FieldDescriptor { "Field" } else { "Method" };
        let (name, class, descriptor) = (self.text(name), self.label(), self.text(index));
        ClassError::format(format!("{kind} \"{name}\" in class {class} has illegal signature \"{descriptor}\""))
    }
}
