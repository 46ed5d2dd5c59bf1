//! Format checking (JVMS 4.8), in one pass over the file, so that the first fault is the one reported.
//!
//! Once it has passed, every attribute that the JVM reads has the length that it declares, and every constant pool
//! index outside bytecode, stack maps, annotations and `MethodParameters` leads to a constant of the right kind.

mod attributes;
mod class_attributes;
mod code;
mod constants;
mod flags;
mod members;
mod names;
mod version;

use std::fmt::Display;

pub(crate) use self::version::check_version;
use crate::class::{CLASS_FLAGS, class_flags};
use crate::reader::Reader;
use crate::{ClassError, ConstantPool, access, mutf8, tag};

type Checked<T = ()> = Result<T, ClassError>;

const OBJECT: &[u8] = b"java/lang/Object";

/// Checks the constant pool, and what follows it, where `reader` stands.
pub(crate) fn check<'a>(
    pool: &ConstantPool<'a>,
    mut reader: Reader<'a>,
    expected_name: Option<&[u8]>,
    allows_twins: bool,
) -> Checked {
    let mut checker = Checker {
        pool,
        major: pool.major(),
        label: expected_name.unwrap_or(b"<Unknown>"),
        access: 0,
        valid_forms: vec![0; pool.len()],
        bootstrap_methods_needed: 0,
        allows_twins,
    };
    checker.constants()?;
    checker.access = class_flags(reader.u16()?, CLASS_FLAGS, checker.major);
    checker.class_flags(checker.access)?;
    checker.no_module_constants()?;
    let name = checker.this_class(reader.u16()?)?;
    checker.label = expected_name.unwrap_or(name);
    checker.supertypes(name, &mut reader)?;
    checker.fields_and_methods(&mut reader)?;
    checker.class_attributes(&mut reader)?;
    let extra_bytes = || ClassError::format(format!("Extra bytes at the end of class file {}", checker.label()));
    if reader.is_at_end() { Ok(()) } else { Err(extra_bytes()) }
}

struct Checker<'a, 'p> {
    pool: &'p ConstantPool<'a>,
    major: u16,
    /// What messages call the class.
    label: &'p [u8],
    access: u16,
    /// For each UTF-8 constant, the set of [`names::Form`]s that it is known to have.
    valid_forms: Vec<u8>,
    bootstrap_methods_needed: u32,
    /// Whether two members may have the same name and descriptor.
    allows_twins: bool,
}

/// Fails with a message that ends by naming the class file, unless the condition holds.
macro_rules! require {
    ($checker:expr, $condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($checker.error(format_args!($($message)+)));
        }
    };
}
use require;

impl<'a> Checker<'a, '_> {
    #[cold]
    fn error(&self, what: impl Display) -> ClassError {
        ClassError::format(format!("{what} in class file {}", self.label()))
    }

    fn label(&self) -> String {
        mutf8::to_string(self.label)
    }

    fn is_interface(&self) -> bool {
        self.access & access::INTERFACE != 0
    }

    fn is_utf8(&self, index: u16) -> bool {
        self.pool.tag(index) == tag::UTF8
    }

    fn is_class(&self, index: u16) -> bool {
        self.pool.tag(index) == tag::CLASS
    }

    fn is_array(&self, class: u16) -> bool {
        self.pool.class_name(class).starts_with(b"[")
    }

    fn this_class(&self, index: u16) -> Checked<&'a [u8]> {
        require!(self, self.is_class(index), "Invalid this class index {index} in constant pool");
        require!(self, !self.is_array(index), "Bad class name");
        Ok(self.pool.class_name(index))
    }

    fn supertypes(&self, name: &[u8], reader: &mut Reader<'a>) -> Checked {
        let superclass = reader.u16()?;
        let is_valid = if superclass == 0 { name == OBJECT } else { self.is_class(superclass) };
        require!(self, is_valid, "Invalid superclass index {superclass}");
        require!(self, !self.is_array(superclass), "Bad superclass name");
        let mut interfaces = Vec::new();
        for [index] in reader.table()? {
            require!(self, self.is_class(index), "Interface name has bad constant pool index {index}");
            require!(self, !self.is_array(index), "Bad interface name");
            interfaces.push(self.pool.class_name(index));
        }
        if let Some(twice) = duplicate(&mut interfaces) {
            return Err(self.error(format_args!("Duplicate interface name \"{}\"", mutf8::to_string(twice))));
        }
        require!(self, name != OBJECT || interfaces.is_empty(), "java.lang.Object cannot implement an interface");
        let has_valid_super = !self.is_interface() || self.pool.class_name(superclass) == OBJECT;
        require!(self, has_valid_super, "Interfaces must have java.lang.Object as superclass");
        Ok(())
    }
}

/// Sorts the items, and finds one that occurs twice.
fn duplicate<T: Ord + Copy>(items: &mut [T]) -> Option<T> {
    items.sort_unstable();
    items.windows(2).find(|pair| pair[0] == pair[1]).map(|pair| pair[0])
}
