//! Format checking (JVMS 4.8), in one pass over the file, so that the first fault is the one reported.
//!
//! Once it has passed, every attribute that the JVM reads has the length that it declares, and every constant pool
//! index outside bytecode, stack maps, annotations and `MethodParameters` leads to a constant of the right kind.

mod attributes;
mod class_attributes;
mod code;
mod constants;
mod flags;
mod names;

use std::fmt::Display;

use self::attributes::{Known, Site};
use self::names::Form;
use crate::class::{CLASS_FLAGS, FIELD_FLAGS, class_flags};
use crate::reader::Reader;
use crate::{ClassError, ConstantPool, ErrorKind, access, descriptor, mutf8, tag};

type Checked<T = ()> = Result<T, ClassError>;

const OBJECT: &[u8] = b"java/lang/Object";
const MAX_ARGUMENT_SLOTS: u16 = 255;

/// Checks that a platform whose newest version is `max_major` runs class files of this version (JVMS 4.1).
pub(crate) fn check_version(name: &[u8], major: u16, minor: u16, max_major: u16, preview: bool) -> Checked {
    const PREVIEW: u16 = u16::MAX;
    let class = || format!("{} (class file version {major}.{minor})", mutf8::to_string(name));
    let message = if major < 45 {
        format!("{} was compiled with an invalid major version", class())
    } else if major > max_major {
        format!(
            "{} has been compiled by a more recent version of the Java Runtime (class file version {major}.{minor}), \
             this version of the Java Runtime only recognizes class file versions up to {max_major}.0",
            mutf8::to_string(name)
        )
    } else if major < 56 || minor == 0 {
        return Ok(());
    } else if minor != PREVIEW {
        format!("{} was compiled with an invalid non-zero minor version", class())
    } else if major != max_major {
        format!(
            "{} was compiled with preview features that are unsupported. This version of the Java Runtime only \
             recognizes preview features for class file version {max_major}.{PREVIEW}",
            class()
        )
    } else if !preview {
        format!("Preview features are not enabled for {}. Try running with '--enable-preview'", class())
    } else {
        return Ok(());
    };
    Err(ClassError { kind: ErrorKind::UnsupportedVersion, message })
}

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
    checker.members("field", &mut reader, Checker::field)?;
    checker.members("method", &mut reader, Checker::method)?;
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
    /// For each UTF-8 constant, the set of [`Form`]s that it is known to have.
    valid_forms: Vec<u8>,
    bootstrap_methods_needed: u32,
    /// Whether two members may have the same name and descriptor.
    allows_twins: bool,
}

/// A member's name and descriptor.
type Signature<'a> = (&'a [u8], &'a [u8]);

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

    fn members(
        &mut self,
        kind: &str,
        reader: &mut Reader<'a>,
        check: impl Fn(&mut Self, &mut Reader<'a>) -> Checked<Signature<'a>>,
    ) -> Checked {
        let count = reader.u16()?;
        let mut signatures = Vec::with_capacity(count.into());
        for _ in 0..count {
            let (name, descriptor) = check(self, reader)?;
            // The length comes first because it settles most comparisons.
            signatures.push((name.len(), name, descriptor));
        }
        duplicate(&mut signatures).filter(|_| !self.allows_twins).map_or(Ok(()), |(_, name, descriptor)| {
            let [name, descriptor] = [name, descriptor].map(mutf8::to_string);
            Err(self.error(format_args!("Duplicate {kind} name \"{name}\" with signature \"{descriptor}\"")))
        })
    }

    fn field(&mut self, reader: &mut Reader<'a>) -> Checked<Signature<'a>> {
        let (flags, name, descriptor) = (reader.u16()? & FIELD_FLAGS, reader.u16()?, reader.u16()?);
        self.field_flags(flags)?;
        require!(self, self.is_utf8(name), "Invalid constant pool index {name} for field name");
        self.name(Form::FieldName, name)?;
        require!(self, self.is_utf8(descriptor), "Invalid constant pool index {descriptor} for field signature");
        self.descriptor(Form::FieldDescriptor, name, descriptor)?;
        let descriptor = self.pool.utf8(descriptor);
        self.attributes(Site::Field, reader, |checker, mut attribute| {
            if attribute.kind != Known::ConstantValue || flags & access::STATIC == 0 {
                return Ok(());
            }
            require!(checker, !attribute.is_repeated, "Duplicate ConstantValue attribute");
            let length = attribute.length;
            require!(checker, length == 2, "Invalid ConstantValue field attribute length {length}");
            checker.constant_value(attribute.body.u16()?, descriptor)
        })?;
        Ok((self.pool.utf8(name), descriptor))
    }

    fn constant_value(&self, index: u16, descriptor: &[u8]) -> Checked {
        let in_range = (1..self.pool.len()).contains(&index.into());
        require!(self, in_range, "Bad initial value index {index} in ConstantValue attribute");
        let expected = match descriptor {
            b"J" => tag::LONG,
            b"F" => tag::FLOAT,
            b"D" => tag::DOUBLE,
            [b'L', ..] => {
                let is_string = self.pool.tag(index) == tag::STRING && descriptor == b"Ljava/lang/String;";
                require!(self, is_string, "Bad string initial value");
                tag::STRING
            }
            [b'[', ..] => return Err(self.error(format_args!("Unable to set initial value {index}"))),
            _ => tag::INTEGER,
        };
        require!(self, self.pool.tag(index) == expected, "Inconsistent constant value type");
        Ok(())
    }

    fn method(&mut self, reader: &mut Reader<'a>) -> Checked<Signature<'a>> {
        let (flags, name_index, descriptor_index) = (reader.u16()?, reader.u16()?, reader.u16()?);
        require!(self, self.is_utf8(name_index), "Illegal constant pool index {name_index} for method name");
        self.name(Form::MethodName, name_index)?;
        let is_utf8 = self.is_utf8(descriptor_index);
        require!(self, is_utf8, "Illegal constant pool index {descriptor_index} for method signature");
        let (name, descriptor) = (self.pool.utf8(name_index), self.pool.utf8(descriptor_index));
        let flags = self.method_flags(flags, name)?;
        self.method_descriptor(name_index, descriptor_index)?;
        let arguments = descriptor::parameter_slots(descriptor).saturating_add((flags & access::STATIC == 0).into());
        require!(self, arguments <= MAX_ARGUMENT_SLOTS, "Too many arguments in method signature");

        let needs_code = flags & (access::NATIVE | access::ABSTRACT) == 0;
        let mut has_code = false;
        self.attributes(Site::Method, reader, |checker, mut attribute| {
            match attribute.kind {
                Known::Code => {
                    require!(checker, needs_code, "Code attribute in native or abstract methods");
                    require!(checker, !attribute.is_repeated, "Multiple Code attributes");
                    has_code = true;
                    checker.code(&mut attribute.body, arguments)?;
                    require!(checker, attribute.is_read(), "Code segment has wrong length");
                }
                Known::Exceptions => {
                    require!(checker, !attribute.is_repeated, "Multiple Exceptions attributes");
                    for [index] in attribute.body.table()? {
                        require!(
                            checker,
                            checker.is_class(index),
                            "Exception name has bad type at constant pool {index}"
                        );
                    }
                    require!(checker, attribute.is_read(), "Exceptions attribute has wrong length");
                }
                Known::MethodParameters => {
                    require!(checker, !attribute.is_repeated, "Multiple MethodParameters attributes");
                    let (length, count) = (attribute.length, usize::from(attribute.body.u8()?));
                    require!(
                        checker,
                        length == 1 + 4 * count,
                        "Invalid MethodParameters method attribute length {length}"
                    );
                }
                _ => {}
            }
            Ok(())
        })?;
        require!(self, has_code || !needs_code, "Absent Code attribute in method that is not native or abstract");
        Ok((name, descriptor))
    }
}

/// Sorts the items, and finds one that occurs twice.
fn duplicate<T: Ord + Copy>(items: &mut [T]) -> Option<T> {
    items.sort_unstable();
    items.windows(2).find(|pair| pair[0] == pair[1]).map(|pair| pair[0])
}
