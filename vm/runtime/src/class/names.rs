//! The names of classes and members, in the forms that the JVM, reflection and messages use.

use std::sync::Arc;

use cortado_classfile::{BasicType, descriptor, mutf8};

use crate::{Class, ClassRef, Field, Method};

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

/// The phrases with which linkage errors say where a class is from.
impl Class {
    /// `interface`, `abstract class` or `class`.
    pub(crate) fn kind_name(&self) -> &'static str {
        match () {
            _ if self.is_interface() => "interface",
            _ if self.is_abstract() => "abstract class",
            _ => "class",
        }
    }

    fn home(&self) -> String {
        let module = &self.package.module;
        let is_jdk = module.location.get().is_some_and(|location| location.starts_with("jrt:/"));
        let module = match (&module.name, module.version.get().filter(|_| !is_jdk)) {
            (Some(name), Some(version)) => format!("module {name}@{version}"),
            (Some(name), None) => format!("module {name}"),
            (None, _) => "unnamed module".to_owned(),
        };
        format!("{module} of loader {}", self.loader.name)
    }

    /// `A is in unnamed module of loader 'app'`.
    pub fn whereabouts(&self) -> String {
        format!("{} is in {}", self.java_name(), self.home())
    }

    /// [`Class::whereabouts`], and the parent of a custom loader.
    pub(crate) fn lineage(&self) -> String {
        let parent = self.loader.parent_name.as_ref().map(|parent| format!(", parent loader {parent}"));
        self.whereabouts() + &parent.unwrap_or_default()
    }

    /// [`Class::whereabouts`] of two classes, joined if they are from the same module.
    pub fn whereabouts_with(&self, other: &Class) -> String {
        if Arc::ptr_eq(&self.package.module, &other.package.module) {
            format!("{} and {} are in {}", self.java_name(), other.java_name(), self.home())
        } else {
            format!("{}; {}", self.whereabouts(), other.whereabouts())
        }
    }
}

impl Field {
    /// `pkg.Class.name`.
    pub fn qualified_name(&self) -> String {
        format!("{}.{}", self.class().java_name(), mutf8::to_string(self.name))
    }
}

impl Method {
    /// As in a stack trace: `pkg.Class.method(File.java:12)`.
    pub fn position(&self, bytecode_index: Option<u16>) -> String {
        let name = self.qualified_name();
        match (self.class().source_file().map(mutf8::to_string), bytecode_index.and_then(|index| self.line_at(index))) {
            _ if self.is_native() => format!("{name}(Native Method)"),
            (Some(file), Some(line)) => format!("{name}({file}:{line})"),
            (Some(file), None) => format!("{name}({file})"),
            (None, _) => format!("{name}(Unknown Source)"),
        }
    }

    /// `pkg.Class.name`.
    pub fn qualified_name(&self) -> String {
        format!("{}.{}", self.class().java_name(), mutf8::to_string(self.name()))
    }

    /// `void pkg.Class.name(int, long)`.
    pub fn signature(&self) -> String {
        Method::signature_of(Some(self.class()), self.name(), self.descriptor())
    }

    /// [`Method::signature`] of a method that need not exist; without a class, `void name(int, long)`.
    pub fn signature_of(class: Option<ClassRef>, name: &[u8], method_descriptor: &[u8]) -> String {
        let parameters: Vec<_> = descriptor::parameters(method_descriptor).map(descriptor::java_name).collect();
        let result = descriptor::java_name(descriptor::result(method_descriptor));
        let class = class.map_or(String::new(), |class| class.java_name() + ".");
        format!("{result} {class}{}({})", mutf8::to_string(name), parameters.join(", "))
    }
}
