//! A class's name, in the forms that the JVM, reflection and people use.

use cortado_classfile::{BasicType, descriptor, mutf8};

use crate::Class;

impl Class {
    /// The name in internal form: `java/lang/String`, `[I`, `int`.
    pub fn name(&self) -> &[u8] {
        &self.name
    }

    /// The name as `Class.getName` gives it, in modified UTF-8.
    pub fn binary_name(&self) -> Vec<u8> {
        let mut name: Vec<u8> = self.name.iter().map(|&byte| if byte == b'/' { b'.' } else { byte }).collect();
        if let Some(plus) = name.iter().rposition(|&byte| byte == b'+').filter(|_| self.innermost().is_hidden) {
            name[plus] = b'/';
        }
        name
    }

    /// The name as `Class.getName` gives it.
    pub fn java_name(&self) -> String {
        mutf8::to_string(&self.binary_name())
    }

    /// The name as source code writes it: `int[]`.
    pub fn type_name(&self) -> String {
        if self.is_array() { descriptor::java_name(&self.name) } else { self.java_name() }
    }

    /// The field descriptor of this type.
    pub fn field_descriptor(&self) -> Vec<u8> {
        match self.basic_type {
            BasicType::Reference if self.is_array() => self.name.to_vec(),
            BasicType::Reference => [b"L", self.name(), b";"].concat(),
            primitive => vec![primitive.letter()],
        }
    }
}
